"""Boussinesq's force (ρ(θ*) − ρ(θm)) H(φ*) g, as a rule with a density that is linear in θ."""

from collections.abc import Iterator

import numpy as np
from skfem import LinearForm
from skfem.helpers import dot

from ...fem.algebra import Tensor
from ...model.problem import Problem
from ...model.scaled import HeldMaterial
from ..step import Step
from .part import Part


def terms(problem: Problem) -> Iterator[Part]:
    """Yield the buoyancy, if there is gravity and the melt expands."""
    material, melting = problem.material, problem.material.potential.melting_temperature

    def weight(w: Step) -> Tensor:
        if isinstance(material, HeldMaterial) and material.melt_density:
            return w.levels["star"].local(lambda _, theta: material.weight(theta))
        return -material.density * material.thermal_expansion * (w.theta_star - melting)

    if problem.gravity is not None and material.expansion(1e-3 * melting):
        g = np.asarray(problem.gravity)
        form = LinearForm(lambda v, w: -w.weight_star * w.H_star * dot(g, v))
        yield Part("buoyancy", "u", form, energy="buoyancy_work", derived={"weight_star": weight})
