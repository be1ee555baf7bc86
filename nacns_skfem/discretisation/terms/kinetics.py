"""A mobility with the factor 1/a(n)², so that no direction is left with a kinetic undercooling."""

from collections.abc import Iterator

from skfem.helpers import dot, grad

from ...fem.algebra import Tensor
from ...problem.materials.thin_interface import ThinInterfaceMaterial
from ...problem.problem import Problem
from .. import forms
from ..step import Step
from .part import Part

FLAT = 1e-6  # (ℓ |∇φ|)² below which there is no direction, and the factor is 1


def terms(problem: Problem) -> Iterator[Part]:
    """Yield the phase equation again, with the mobility that P then takes too."""
    material = problem.material
    gamma = getattr(material.gradient_energy, "gamma", None)
    if not isinstance(material, ThinInterfaceMaterial) or gamma is None:
        return
    floor = FLAT * (gamma / material.interface_width()) ** 2

    def mobility(w: Step) -> Tensor:
        isotropic = gamma**2 / 2 * dot(grad(w.phi_star), grad(w.phi_star))
        return w.levels["star"].m * ((isotropic + floor) / (w.G_star + floor))

    yield Part("phase", "phi", forms.phase, derived={"m_star": mobility})
