"""A solid that holds still: the flow carries heat but not φ, and a drag stops it at φ = ½."""

from collections.abc import Iterator

import numpy as np
from skfem import LinearForm
from skfem.helpers import dot, grad

from ...fem.algebra import Symbol, Tensor, chain
from ...problem.materials.material import TwoPhaseViscosity, coefficient
from ...problem.materials.scaled import HeldMaterial
from ...problem.problem import Problem
from ..step import Step
from .part import Part, heating

NO_SLIP = 1.361  # the drag over μ/ℓ² with which the flow stops as at a wall through φ = ½
POROSITY = 1e-3  # keeps the drag finite in the solid

advection = LinearForm(lambda omega, w: -dot(w.sensible_star * w.u, grad(omega)))
drag = LinearForm(lambda v, w: dot(w.drag_star * w.u, v))


def terms(problem: Problem) -> Iterator[Part]:
    """Yield the advection of heat, whose small work the ledger books, and the drag."""
    if not isinstance(material := problem.material, HeldMaterial):
        return
    f, melt, dim = material.potential, np.ones((1, 1)), problem.domain.dim
    latent = f.entropy(melt, melt * f.melting_temperature)
    strength = NO_SLIP / (2 * material.interface_width(dim) ** 2)

    def sensible(w: Step) -> Tensor:
        return chain(f.entropy, lambda _, *at: f.entropy_slopes(*at), melt, w.theta_star) - latent

    def eta(w: Step) -> Tensor:  # the melt's, in both phases
        if isinstance(material.viscosity, TwoPhaseViscosity):
            return 2 * material.viscosity.liquid * melt
        return 2 * w.levels["star"].local(
            lambda _, theta: coefficient(material, "viscosity", np.ones_like(theta), theta, dim)
        )

    # Where the mesh does not resolve the flow, its inertia would carry it into the solid. So the
    # drag also has the viscosity that `stabilisation` adds.
    derived = {
        "drift": lambda w: Symbol({}, (dim,)),
        "sensible_star": sensible,
        "eta_star": eta,
        "drag_star": lambda w: (
            strength * (w.eta_star + w.eta_added) * (1 - w.H_star) / (w.H_star + POROSITY)
        ),
    }
    yield Part(
        "advection", "theta", advection, None, "korteweg_work", derived=derived, carried=True
    )
    yield Part("drag", "u", drag)
    yield heating("drag", lambda w: w.drag_star * dot(w.u, w.u), carried=True)
