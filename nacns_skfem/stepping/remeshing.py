"""Move a simulation to another mesh, with its energy unchanged."""

from functools import lru_cache

import numpy as np

from ..discretisation import laws
from ..discretisation.norms import interpolator
from ..discretisation.scheme import Scheme
from ..mesh.domain import Domain
from ..model.problem import Problem
from ..support.checks import Array
from .adaptive_mesh import AdaptiveMesh, depths, fitting_mesh, needs, searched_mesh
from .integrator import Integrator, Moment, Options

SLACK = 1.6  # by which fields may grow too steep before that calls for a new mesh
REVIEW, SAVING = 50, 0.75  # every so many steps, take a mesh with at most this share of the cells

_depths = lru_cache(2)(depths)


def first_moment(control: AdaptiveMesh, problem: Problem, options: Options) -> Moment:
    """Return the initial state on a mesh that resolves it."""
    mesh = searched_mesh(control, problem)
    draft = Integrator(problem.replace(domain=mesh, flow=False), options).start().state()
    mesh = fitting_mesh(control, problem, draft, depths(problem.domain, mesh))
    return Integrator(problem.replace(domain=mesh), options).start()


def followed(now: Moment, control: AdaptiveMesh, problem: Problem) -> Moment:
    """Return the moment on a new mesh if its own is too coarse or much too fine."""
    state = now.state()
    depth = _depths(problem.domain, state.domain)
    outrun = (needs(control, problem, state, depth, SLACK) > depth).any()
    if outrun or len(now.ledger["time"]) % REVIEW == 0:
        mesh = fitting_mesh(control, problem, state, depth)
        if outrun or mesh.cells.size < SAVING * state.domain.cells.size:
            return moved(now, mesh)
    return now


def moved(now: Moment, mesh: Domain) -> Moment:
    """Interpolate the fields onto a mesh, restore the energy, and book the entropy."""
    old = now.integrator
    new = Integrator(old.problem.replace(domain=mesh), old.options)
    x = interpolator(old.scheme.spaces, new.scheme.spaces)(now.x)
    x = _with_energy(new.scheme, x, laws.totals(old.scheme, now.x)["energy"])
    old.newton.inverses.clear()  # before the new ones take their memory
    new.newton.effort.update(old.newton.effort)
    return new.take_over(now, x, {"entropy": "remesh_entropy"})


def _with_energy(scheme: Scheme, x: Array, energy: float) -> Array:
    """Scale θ, where no wall holds it, by the factor that gives this energy. It stays positive."""
    free, theta = scheme.boundary.shares == 0, scheme.spaces.view(x, "theta")
    phi, potential = scheme.spaces.view(x, "phi"), scheme.problem.material.potential
    for _ in range(30 * free.any()):
        # ∂e/∂log θ = θ² ∂θs, taken at the nodes, which is close enough for Newton's method.
        slopes = theta * theta * potential.entropy_slopes(phi, theta)[1]
        excess = (laws.totals(scheme, x)["energy"] - energy) / (scheme.mass @ slopes)[free].sum()
        theta[free] *= np.exp(-np.clip(excess, -1, 1))
        if abs(excess) < 1e-14:
            break
    return x
