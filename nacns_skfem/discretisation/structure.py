"""What the linear solvers may know of a block besides its matrix."""

from itertools import combinations

import numpy as np
import scipy.sparse as sp
from skfem.helpers import dot, grad

from ..fem.spaces import Spaces
from ..solvers.ordering import minimum_degree, nested_dissection
from ..support.checks import Array
from .system import StepSystem

GRADED = 3  # the ratio of spacings from which cuts by coordinates cross too many fine cells


def elimination_order(spaces: Spaces, block: int) -> Array:
    """Return an order of a block's unknowns that keeps its factors sparse."""
    components = [spaces.components[i] for f in spaces.blocks[block] for i in spaces.indices[f]]
    if (spacings := spaces.domain.grid.spacings).max() > GRADED * spacings.min():
        rank = minimum_degree(spaces.linear.cell_dofs)  # an edge goes with its earlier end
        ranks = [
            np.append(rank, rank[s.edges].min(0)) if s.degree == 2 else rank for s in components
        ]
        return np.argsort(np.concatenate(ranks), kind="stable")
    corners, dofs = spaces.domain.points[:, spaces.domain.cells], [s.cell_dofs for s in components]
    return nested_dissection(corners.min(axis=1), dofs, np.ptp(corners, axis=1))


def linear_velocities(system: StepSystem) -> sp.csr_array:
    """Return the embedding of P1 velocities, node by node, into the P2 ones that walls allow."""
    spaces, dim = system.spaces, system.spaces.dim
    count, size = spaces.linear.size, spaces.space("u").size
    ends = np.hstack([[np.arange(count)] * 2, spaces.space("u").edges])
    rows = np.tile(np.arange(size), 2)
    scalar = sp.csr_array((np.full(2 * size, 0.5), (rows, ends.ravel())), (size, count))
    embedding = sp.vstack([sp.kron(scalar, row[None], "csr") for row in np.eye(dim)], "csr")
    free = system.freedom.whole[spaces.span("u"), spaces.span("u")]
    vertices = (np.arange(count)[:, None] + size * np.arange(dim)).ravel()
    return free @ embedding @ free[vertices][:, vertices]


def rigid_motions(spaces: Spaces) -> Array:
    """Return the translations and rotations at the vertices, with shape (n, d, k)."""
    x, axes = spaces.linear.points.T, np.eye(spaces.dim)
    x = (x - x.mean(axis=0)) / np.ptp(x, axis=0).max()
    turns = [x @ (np.outer(a, b) - np.outer(b, a)) for a, b in combinations(axes, 2)]
    return np.stack([*(np.broadcast_to(axis, x.shape) for axis in axes), *turns], axis=-1)


def schur_limits(system: StepSystem) -> list[sp.csr_array]:
    """Return the pressure's Schur complement for friction alone, and for inertia alone."""
    p, q, rho = (
        system.spaces.trials["p"],
        system.spaces.tests["p"],
        system.scheme.problem.material.density,
    )
    every = system.steps(system.admissible(system.old))
    steps = [(batch, w) for batch, w in every if batch in system.freedom.flowing]
    held = system.scheme.held  # then the melt also has a stabilisation and a drag
    friction = ((at, p * q / (w.eta_star + w.grad_div if held else w.eta_star)) for at, w in steps)
    inertia = (
        (at, dot(grad(p), grad(q)) / (rho / w.dt + w.drag_star if held else rho / w.dt))
        for at, w in steps
    )
    limits = [system.scheme.assembler.matrix(each, ["p"], ["p"]) for each in (friction, inertia)]
    vents = np.isin(np.arange(system.spaces.linear.size), system.freedom.vents)
    limits[1] += sp.diags_array(vents * limits[1].diagonal())  # which hold the pressure's level
    return [a + sp.diags_array((a.diagonal() == 0) * (a.diagonal().max() or 1.0)) for a in limits]
