"""Move a simulation to another mesh, with its energy unchanged."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..discretisation import laws
from ..discretisation.norms import interpolator
from ..discretisation.scheme import Scheme
from ..mesh.adaptive import AdaptiveMesh
from ..mesh.domain import Domain
from ..mesh.locate import locate
from ..mesh.refine import refined
from ..mesh.simplices import balls
from ..problem.problem import Problem
from ..support.checks import Array
from .adaptive_mesh import depths, fitting_mesh, needs, searched_mesh
from .integrator import Integrator, Options, SolutionState

SLACK = 1.6  # by which fields may grow too steep before that calls for a new mesh
REVIEW, SAVING = 50, 0.75  # every so many steps, take a mesh with at most this share of the cells

_depths = lru_cache(2)(depths)


def first_moment(control: AdaptiveMesh, problem: Problem, options: Options) -> SolutionState:
    """Return the initial state on a mesh that resolves it."""
    mesh = searched_mesh(control, problem)
    first = Integrator(problem.replace(domain=mesh), options)
    draft = first.state(0.0, first.scheme.initial())
    mesh = fitting_mesh(control, problem, draft, depths(problem.domain, mesh))
    return Integrator(problem.replace(domain=mesh), options).start()


def followed(now: SolutionState, control: AdaptiveMesh, problem: Problem) -> SolutionState:
    """Return the moment on a new mesh if its own is too coarse or much too fine."""
    state = now.state()
    depth = _depths(problem.domain, state.domain)
    outrun = (needs(control, problem, state, depth, SLACK) > depth).any()
    if outrun or len(now.ledger["time"]) % REVIEW == 0:
        mesh = fitting_mesh(control, problem, state, depth, _rate(now))
        if outrun or mesh.cells.size < SAVING * state.domain.cells.size:
            return moved(now, mesh)
    return now


def prepared(
    now: SolutionState, control: AdaptiveMesh, problem: Problem, distance: Callable[[Array], Array]
) -> SolutionState:
    """Return the moment on a mesh that is also fine where the `distance` of a point is negative."""
    mesh = now.integrator.problem.domain
    depth = _depths(problem.domain, mesh)

    def near(corners: Array) -> Array:
        centres, reach = balls(corners)
        return distance(centres) < reach

    def wanted(corners: Array, level: Array) -> Array:
        return near(corners) | (depth[locate(mesh, corners.mean(axis=1))[0]] >= level)

    if not (near(mesh.points[:, mesh.cells]) & (depth < control.levels)).any():
        return now
    return moved(now, refined(problem.domain, control.levels, wanted))


def _rate(now: SolutionState) -> Array | None:
    """Return ∂ₜφ at the vertices, if steps are so long that a mesh serves for only a few."""
    if now.integrator.options.order == 1 or len(now.history.times) < 2:
        return None
    return now.integrator.scheme.spaces.unpack(now.history.differences[1])["phi"]


def moved(now: SolutionState, mesh: Domain) -> SolutionState:
    """Interpolate the fields onto a mesh, restore the energy, and book the entropy."""
    old = now.integrator
    new = Integrator(old.problem.replace(domain=mesh), old.options)
    interpolate = interpolator(old.scheme.spaces, new.scheme.spaces)
    x = interpolate(now.x)
    new.scheme.clear_parts(x)
    x = _with_energy(new.scheme, x, laws.totals(old.scheme, now.x)["energy"])
    old.newton.inverses.clear()  # before the new ones take their memory
    new.newton.effort.update(old.newton.effort)
    after = new.take_over(now, x, {"entropy": "remesh_entropy"})
    return replace(after, history=now.history.mapped(interpolate, x))


def _with_energy(scheme: Scheme, x: Array, energy: float) -> Array:
    """Scale θ, where no wall holds it, by the factor that gives this energy. It stays positive."""
    free, theta = scheme.boundary.shares == 0, scheme.spaces.view(x, "theta")
    omega = scheme.spaces.tests["theta"]
    levels = ((batch, scheme.level(batch, x)) for batch in scheme.cells)
    # ∂e/∂log θ = θ² ∂θs, which changes too little to be found again.
    slopes = scheme.assembler.vector((p, at.s_by_theta * at.theta**2 * omega) for p, at in levels)
    slope = scheme.spaces.view(slopes, "theta")[free].sum()
    for _ in range(30 * free.any()):
        excess = (laws.totals(scheme, x)["energy"] - energy) / slope
        theta[free] *= np.exp(-np.clip(excess, -1, 1))
        if abs(excess) < 1e-14:
            break
    return x
