"""What the flow carries through inlets and outlets, and the stress that an outlet leaves free.

The energy that crosses is θs + F + ρ|u|²/2, each from its own term. A held solid's melt carries
only its sensible part, as the latent heat that enters with it also leaves.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from skfem import LinearForm
from skfem.helpers import dot, grad, mul

from ...fem.algebra import Tensor, value
from ...problem.conditions.openings import Inlet, Outlet
from ...problem.materials.material import coefficient
from ...problem.materials.potential import melt_fraction
from ...problem.materials.scaled import HeldMaterial
from ...problem.problem import Problem, walls_by_name
from ...support.checks import Array
from ..step import Recipes, Step
from . import buoyancy
from .axisymmetry import divergence
from .part import Part

entropy = LinearForm(lambda omega, w: w.s_carried * dot(w.u, w.n) * omega)
free_energy = LinearForm(lambda v, w: w.F_carried * dot(v, w.n))
inertia = LinearForm(lambda v, w: dot(w.half_flux_star, w.n) * dot(w.u, v))


@LinearForm
def backflow(omega: Tensor, w: Step) -> Tensor:
    """Melt that turns back in has the outlet's mean temperature."""
    inward = np.maximum(-dot(w.u_star, w.n), 0)
    return inward * w.s_by_theta_old * (w.theta - w.theta_mean) * omega


@LinearForm
def outflow(v: Tensor, w: Step) -> Tensor:
    """`inertia` for the melt that leaves. What turns back in brings no kinetic energy."""
    return np.maximum(dot(w.half_flux_star, w.n), 0) * dot(w.u, v)


@LinearForm
def traction(v: Tensor, w: Step) -> Tensor:
    """Frees μ ∂u/∂n − p n and not the whole stress, so that a developed flow leaves as it is."""
    turning = dot(mul(grad(w.u), v), w.n) - divergence(w.u, w) * dot(v, w.n)
    return w.hydrostatic * dot(v, w.n) - w.least_viscosity * turning


def terms(problem: Problem) -> Iterator[Part]:
    """Yield the terms of each opening."""
    material, held = problem.material, isinstance(problem.material, HeldMaterial)
    derived = {
        "s_carried": lambda w: w.sensible_star if held else w.s_star,
        "F_carried": _sensible_free_energy if held else _free_energy,
    }
    for name, wall in walls_by_name(problem).items():
        if not isinstance(wall, Inlet | Outlet):
            continue
        on = partial(Part, wall=name, energy=f"inflow_energy:{name}", carried=True)
        thermal = partial(on, field="theta", entropy=f"inflow_entropy:{name}")
        yield thermal(f"entropy through {name}", form=entropy, derived=derived)
        yield on(f"inertia through {name}", "u", inertia if isinstance(wall, Inlet) else outflow)
        if material.korteweg_force and not held:  # then p holds F, which an outlet must not free
            yield on(f"free energy through {name}", "u", free_energy)
        else:  # what crosses here is no part of the work that is left out
            leaving = LinearForm(lambda v, w: -free_energy.form(v, w))
            yield on(f"free energy through {name}", "u", leaving, left_out=True)
            yield on(f"korteweg on {name}", "u", free_energy, energy="korteweg_work", left_out=True)
        if isinstance(wall, Outlet):
            vertices = problem.domain.walls[name]
            given: Recipes = {
                "theta_mean": partial(_mean_temperature, vertices),
                "hydrostatic": partial(_hydrostatic, problem, vertices),
                "least_viscosity": partial(_least_viscosity, problem.domain.dim),
            }
            yield thermal(f"backflow through {name}", form=backflow)
            yield on(f"traction on {name}", "u", traction, energy=f"wall_work:{name}", given=given)


def _free_energy(w: Step) -> Tensor:
    return w.levels["star"].local(w.material.potential.value) + w.theta_star * w.G_star


def _sensible_free_energy(w: Step) -> Tensor:
    f, melt = w.material.potential, np.ones((1, 1))
    latent = f.entropy(melt, melt * f.melting_temperature)
    return f.value(melt, w.theta_star) + latent * (w.theta_star - f.melting_temperature)


def _mean_temperature(vertices: Array, w: Step) -> float:
    return float(w.nodal.theta[vertices].mean())


def _hydrostatic(problem: Problem, vertices: Array, w: Step) -> Array:
    """Return the pressure that bears the buoyancy of the outlet's mean melt."""
    if problem.gravity is None:
        return np.zeros((1, 1))
    theta, melt = w.nodal.theta[vertices], melt_fraction(w.nodal.phi[vertices]) + 1e-30
    weight = np.average(value(buoyancy.weight(problem.material, theta)), weights=melt)
    middle = problem.domain.points[:, vertices.ravel()].mean(axis=1)
    return weight * np.tensordot(np.asarray(problem.gravity), w.x - middle[:, None, None], 1)


def _least_viscosity(dim: int, w: Step) -> Array:
    """Return the thinner phase's viscosity. With a larger one, a solid could spin up there."""
    theta = np.asarray(w.theta_old)
    phases = (np.full_like(theta, phi) for phi in (0, 1))
    return np.minimum(*(coefficient(w.material, "viscosity", phi, theta, dim) for phi in phases))
