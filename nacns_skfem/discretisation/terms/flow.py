"""The incompressible Navier–Stokes equations, and what drives the flow.

    ρ (∂t u + (u·∇)u) = div(η Du − p I) + b + (ρ(θ) − ρ(θm)) g        div u = 0

They are discretised with Taylor–Hood elements: P2 for u and P1 for p.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from skfem import LinearForm
from skfem.helpers import ddot, div, dot, grad, mul, prod

from ...fem.algebra import Tensor, value
from ...problem.conditions.openings import Inlet, Outlet
from ...problem.problem import Problem, walls_by_name
from ...support.checks import Array, sample
from ..context import FormContext, Lookup
from .term import WeakFormTerm


@LinearForm
def momentum(v: Tensor, w: FormContext) -> Tensor:
    """The Navier–Stokes equation, with skew-symmetric advection by half_flux = ρu/2."""
    inertia = w.rho * w.u_rate + mul(grad(w.u), w.half_flux_star)
    stress = w.eta_star * w.Du - prod(w.u, w.half_flux_star)
    return dot(inertia, v) + ddot(stress, grad(v)) - w.p * div(v)


@LinearForm
def continuity(q: Tensor, w: FormContext) -> Tensor:
    """Incompressibility. The sign makes the Stokes part of the Jacobian symmetric."""
    return -div(w.u) * q


def navier_stokes() -> Iterator[WeakFormTerm]:
    """Yield the two equations."""
    yield WeakFormTerm("momentum", "u", momentum, constants={"rho": lambda w: w.material.density})
    yield WeakFormTerm("continuity", "p", continuity)


def hoop(u: Tensor, w: FormContext) -> Tensor:
    """Return the hoop strain u_r/r of a body of revolution. In a plane or in space it is zero."""
    return w.per_radius * u[0]


def divergence(u: Tensor, w: FormContext) -> Tensor:
    """Return the divergence in any geometry."""
    return div(u) + hoop(u, w)


def hoop_dissipation(w: FormContext) -> Tensor:
    """Return the hoop strain's part in η |Du|²."""
    return w.eta_star * hoop(w.u, w) * hoop(w.u, w)


def axisymmetry(problem: Problem) -> Iterator[WeakFormTerm]:
    """Yield the hoop strain's part in the stress and the divergence. Batches bring the 2πr."""
    if problem.domain.axisymmetric:
        stress = LinearForm(lambda v, w: (w.eta_star * hoop(w.u, w) - w.p) * hoop(v, w))
        yield WeakFormTerm("hoop stress", "u", stress)
        yield WeakFormTerm("hoop continuity", "p", LinearForm(lambda q, w: -hoop(w.u, w) * q))


def body_force(problem: Problem) -> Iterator[WeakFormTerm]:
    """Yield the problem's force b, taken at t*."""
    if (force := problem.body_force) is not None:
        form = LinearForm(lambda v, w: -dot(w.b, v))
        constants = {"b": lambda w: sample("body_force", force, w.x, w.t_star, vector=True)}
        yield WeakFormTerm("body force", "u", form, energy="force_work", constants=constants)


def buoyancy(problem: Problem) -> Iterator[WeakFormTerm]:
    """Yield Boussinesq's force (ρ(θ*) − ρ(θm)) g, times the liquid fraction."""
    if problem.gravity is not None:
        g = np.asarray(problem.gravity)
        form = LinearForm(lambda v, w: -w.excess_density_star * w.liquid_fraction_star * dot(g, v))
        yield WeakFormTerm("buoyancy", "u", form, energy="buoyancy_work")


@LinearForm
def marangoni(v: Tensor, w: FormContext) -> Tensor:
    """The stress dγ/dθ ∇θ along a free surface, times the liquid fraction."""
    along = dot(grad(w.theta), v) - dot(grad(w.theta), w.n) * dot(v, w.n)
    return -w.tension_slope * w.liquid_fraction_star * along


def free_surfaces(problem: Problem) -> Iterator[WeakFormTerm]:
    """Yield Marangoni's stress on each free wall. It is booked as that wall's work."""
    constants = {"tension_slope": lambda w: w.material.surface_tension_slope}
    for name, wall in walls_by_name(problem).items():
        if isinstance(wall.velocity, str) and wall.velocity == "free":
            work = f"wall_work:{name}"
            yield WeakFormTerm(f"marangoni on {name}", "u", marangoni, name, work, None, constants)


@LinearForm
def inflow(v: Tensor, w: FormContext) -> Tensor:
    """The boundary term of skew-symmetric advection, ρ/2 (u·n) u·v."""
    return dot(w.half_flux_star, w.n) * dot(w.u, v)


@LinearForm
def outflow(v: Tensor, w: FormContext) -> Tensor:
    """`inflow` for the melt that leaves: the directional do-nothing condition.

    What turns back in brings no kinetic energy (Braack and Mucha 2014).
    """
    return np.maximum(dot(w.half_flux_star, w.n), 0) * dot(w.u, v)


@LinearForm
def traction(v: Tensor, w: FormContext) -> Tensor:
    """Frees μ ∂u/∂n − p n and not the whole stress, so that a developed flow leaves as it is."""
    transposed = dot(mul(grad(w.u), v), w.n) - divergence(w.u, w) * dot(v, w.n)
    return w.hydrostatic * dot(v, w.n) - w.least_viscosity_old * transposed


def openings(problem: Problem) -> Iterator[WeakFormTerm]:
    """Yield the momentum that crosses each inlet and outlet, and the stress on an outlet."""
    for name, wall in walls_by_name(problem).items():
        if isinstance(wall, Inlet | Outlet):
            form, column = inflow if isinstance(wall, Inlet) else outflow, f"inflow_energy:{name}"
            yield WeakFormTerm(f"inertia through {name}", "u", form, name, column)
        if isinstance(wall, Outlet):
            constants = {"hydrostatic": partial(_hydrostatic, problem, problem.domain.walls[name])}
            work = f"wall_work:{name}"
            yield WeakFormTerm(f"traction on {name}", "u", traction, name, work, None, constants)


def _hydrostatic(problem: Problem, vertices: Array, w: FormContext) -> Array:
    """Return the pressure that bears the buoyancy of the outlet's mean melt."""
    if problem.gravity is None:
        return np.zeros((1, 1))
    outlet = w.level_type(w.material, Lookup(lambda name: w.nodal[name][vertices]))
    melt = value(outlet.liquid_fraction) + 1e-30
    excess_density = np.average(value(outlet.excess_density), weights=melt)
    middle = problem.domain.points[:, vertices.ravel()].mean(axis=1)
    height = np.tensordot(np.asarray(problem.gravity), w.x - middle[:, None, None], 1)
    return excess_density * height
