"""Where the mesh must be fine. Each mesh comes anew from the problem's, which also coarsens."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from ..discretisation.terms.noise import fluctuation
from ..errors import InputError
from ..mesh.adaptive import AdaptiveMesh
from ..mesh.domain import Domain
from ..mesh.locate import locate
from ..mesh.refine import refined
from ..mesh.simplices import balls
from ..problem.conditions.beam import lit
from ..problem.problem import Problem, beams, initial_values
from ..results.state import State
from ..support.checks import Array

PURE = 0.02  # φ is in the interface when it is further than this from 0 and 1
SPECKLE = 8  # standard deviations of thermal noise, within which θ counts as flat
SPOT = 6  # cells across a beam
SAMPLES = 2e8  # the most points at which the initial values are searched for small features


def searched_mesh(control: AdaptiveMesh, problem: Problem) -> Domain:
    """Return a mesh that is fine wherever the initial values vary, also between coarse vertices."""
    base, dim = problem.domain, problem.domain.dim
    if (finest := base.cells.shape[1] * 2.0 ** (dim * control.levels)) > SAMPLES * dim:
        raise InputError(
            f"levels={control.levels} stands for a mesh of {finest:.1e} cells, too many to search "
            "for the initial interface. Use fewer levels."
        )
    spread = _spread(initial_values(problem, "theta", base.points), problem)

    def varies(corners: Array, level: Array) -> Array:
        parts = 2 ** (control.levels + 1 - int(level.min()))
        steps = np.indices((parts + 1,) * dim).reshape(dim, -1)
        steps = steps[:, steps.sum(axis=0) <= parts]
        weights, found = np.vstack([parts - steps.sum(axis=0), steps]).T / parts, []
        for some in np.array_split(corners, -(-len(level) * len(weights) // 10**6), axis=2):
            phi, theta = (initial_values(problem, n, weights @ some) for n in ("phi", "theta"))
            steep = np.ptp(theta, axis=0) > control.temperature_step * spread
            found.append(steep | (np.ptp(phi, axis=0) > PURE))
        under = [lit(beam, corners, 0.0) for beam in beams(problem).values()]
        return np.any([np.concatenate(found), *under], axis=0)

    return refined(base, control.levels, varies)


def depths(base: Domain, mesh: Domain) -> Array:
    """Return how many times each cell's spacing has been halved."""
    parents = locate(base, mesh.points[:, mesh.cells].mean(axis=1))[0]
    return np.round(mesh.dim * np.log2(base.grid.spacings[parents] / mesh.grid.spacings)) / mesh.dim


def needs(
    control: AdaptiveMesh, problem: Problem, state: State, depth: Array, slack: float
) -> Array:
    """Return the level that each cell needs, if fields may be `slack` times too steep for it."""
    grid = state.domain.grid
    phi, theta = state.phi[grid.cells], state.theta[grid.cells]
    low, high, finer = phi.min(axis=0), phi.max(axis=0), 2 ** (control.levels - depth)
    # A smooth mush needs no fine cells, even though its φ is not pure.
    interface = (high > PURE) & (low < 1 - PURE) & (high - low > 0.1 * PURE * finer * slack)
    step = slack * control.temperature_step * _spread(state.theta, problem)
    rise = np.maximum(np.ptp(theta, axis=0) - SPECKLE * fluctuation(problem, grid.spacings), 0)
    thermal = np.ceil(depth + np.log2(rise / step + 1e-9))
    for beam in beams(problem).values():
        spot = np.ceil(depth + np.log2(SPOT * grid.spacings / (slack * beam.spot_size)))
        thermal = np.maximum(thermal, spot * lit(beam, grid.points[:, grid.cells], state.time))
    interface &= ~grid.inside(problem.regions)
    return np.where(interface, control.levels, np.minimum(thermal, control.levels))


def fitting_mesh(
    control: AdaptiveMesh, problem: Problem, state: State, depth: Array, rate: Array | None = None
) -> Domain:
    """Return the coarsest mesh that gives each cell of a state what it needs, with a margin.

    Given the `rate` of φ, the margin lies ahead of the front, and is less where that is slow.
    """
    base, mesh, need = problem.domain, state.domain, needs(control, problem, state, depth, 1)
    periods = np.where(base.periodic, base.points.max(axis=1), 0)
    fine = mesh.grid.spacings * 2 ** (depth - control.levels)
    margin = control.margin * np.median(fine[need == need.max()])
    shares = np.ones(len(state.phi)) if rate is None else _haste(state.phi, rate)

    def trees(level: int) -> Iterator[tuple[float, KDTree]]:
        vertices = np.unique(mesh.cells[:, need >= level])
        for share in np.unique(shares[vertices]):
            points = mesh.points[:, vertices[shares[vertices] == share]].T
            wrapped = np.where(base.periodic, points % np.where(base.periodic, periods, 1), points)
            yield share * margin, KDTree(wrapped, boxsize=periods if any(base.periodic) else None)

    wanted = {level: list(trees(level)) for level in range(1, int(need.max()) + 1)}

    def near(corners: Array, levels: Array) -> Array:
        centres, reach = balls(corners)
        found = np.zeros(len(levels), dtype=bool)
        for level in wanted.keys() & set(levels):
            for more, tree in wanted[level]:
                if (own := (levels == level) & ~found).any():
                    bound = more + reach[own].max()
                    distance = tree.query(centres[:, own].T, distance_upper_bound=bound)[0]
                    found[own] = distance < more + reach[own]
        return found

    return refined(base, control.levels, near)


def _haste(phi: Array, rate: Array) -> Array:
    """Return each vertex's share of the margin, by how fast the front comes towards it."""
    impure = phi * (1 - phi)
    speed = np.maximum(rate * (0.5 - phi), 0) / np.maximum(impure * np.abs(0.5 - phi), 0.1 * PURE)
    usual = np.quantile(speed[impure > PURE], 0.99) if (impure > PURE).any() else 0
    return 2.0 ** np.ceil(np.log2(np.clip(speed / usual, 1 / 4, 2))) if usual else np.ones(len(phi))


def _spread(theta: Array, problem: Problem) -> float:
    """Return the range of θ and θm, and for a field that is uniform more than its rounding."""
    melting = problem.material.potential.melting_temperature
    return max(float(np.ptp(np.append(theta, melting))), 1e-6 * melting)
