"""Boussinesq's force (ρ(θ*) − ρ(θm)) H(φ*) g, as a rule with a density that is linear in θ."""

from collections.abc import Iterator

import numpy as np
from skfem import LinearForm
from skfem.helpers import dot

from ...fem.algebra import Tensor
from ...problem.materials.material import Material
from ...problem.materials.scaled import HeldMaterial
from ...problem.problem import Problem
from ..step import local
from .part import Part


def weight(material: Material, theta: Tensor) -> Tensor:
    """Return by how much the melt is denser than at the melting point."""
    if isinstance(material, HeldMaterial) and material.melt_density:
        return local(lambda _, at: material.weight(at), np.ones((1, 1)), theta)
    warming = theta - material.potential.melting_temperature
    return -material.density * material.thermal_expansion * warming


def terms(problem: Problem) -> Iterator[Part]:
    """Yield the buoyancy, if there is gravity and the melt expands."""
    material, melting = problem.material, problem.material.potential.melting_temperature
    if problem.gravity is not None and material.expansion(1e-3 * melting):
        g = np.asarray(problem.gravity)
        form = LinearForm(lambda v, w: -w.weight_star * w.H_star * dot(g, v))
        derived = {"weight_star": lambda w: weight(material, w.theta_star)}
        yield Part("buoyancy", "u", form, energy="buoyancy_work", derived=derived)
