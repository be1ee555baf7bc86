"""Dissipation for flows that the mesh does not resolve. It vanishes where the mesh does."""

from collections.abc import Iterator

import numpy as np
from skfem import LinearForm
from skfem.helpers import dot, grad, mul

from ...fem.algebra import Symbol, Tensor, value
from ...problem.materials.scaled import HeldMaterial
from ...problem.problem import Problem
from ..step import Step
from .axisymmetry import divergence
from .part import Part, heating

GRAD_DIV, STREAMLINE, STREAMLINE_HEAT = 10.0, 0.1, 0.1  # each over h |uⁿ|


@LinearForm
def momentum(v: Tensor, w: Step) -> Tensor:
    """Grad-div, and diffusion of momentum along the streamlines."""
    along = mul(grad(w.u), w.upwind)
    return w.grad_div * divergence(w.u, w) * divergence(v, w) + dot(along, mul(grad(v), w.upwind))


@LinearForm
def heat(omega: Tensor, w: Step) -> Tensor:
    """Conduction along the streamlines."""
    return dot(w.upwind_heat, grad(w.theta)) * dot(w.upwind_heat, grad(omega))


def terms(problem: Problem) -> Iterator[Part]:
    """Yield both terms, and the entropy that they produce."""
    if not isinstance(material := problem.material, HeldMaterial):
        return
    alpha, nu = material.diffusivity, material.diffusivity * material.prandtl
    per_degree = material.capacity / material.potential.melting_temperature

    def excess(w: Step, factor: float, own: float) -> Tensor:
        """Return the diffusivity that must be added to the melt's `own`."""
        added = np.maximum(factor * w.h * w.speed - own, 0)
        return added if added.any() else Symbol({})

    def upwind(w: Step, weight: Tensor) -> Tensor:
        """Return the old velocity over its cell's speed, times the root of `weight`."""
        if isinstance(weight, Symbol):
            return Symbol({}, (problem.domain.dim,))
        return value(w.u_old) * (np.sqrt(weight) / np.maximum(w.speed, 1e-300))

    given = {
        "speed": lambda w: np.linalg.norm(value(w.u_old), axis=0).mean(
            w.points_axis, keepdims=True
        ),
        "grad_div": lambda w: material.density * excess(w, GRAD_DIV, GRAD_DIV * nu),
        "eta_added": lambda w: 2 * material.density * excess(w, STREAMLINE, nu),
        "upwind": lambda w: upwind(w, material.density * excess(w, STREAMLINE, nu)),
        "upwind_heat": lambda w: upwind(w, per_degree * excess(w, STREAMLINE_HEAT, alpha)),
    }
    yield Part("stabilisation", "u", momentum, given=given)
    yield Part("heat stabilisation", "theta", heat, carried=True)
    yield heating("stabilisation", lambda w: momentum.form(w.u, w) + heat.form(w.theta, w), True)
