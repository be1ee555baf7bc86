"""Boussinesq's force −ρ β (θ* − θm) H(φ*) g."""

from collections.abc import Iterator

import numpy as np
from skfem import LinearForm
from skfem.helpers import dot

from ...fem.algebra import Tensor
from ...model.problem import Problem
from ..step import Step
from .part import Part


def terms(problem: Problem) -> Iterator[Part]:
    """Yield the buoyancy, if there is gravity and the melt expands."""
    material, melting = problem.material, problem.material.potential.melting_temperature
    if problem.gravity is None or not material.thermal_expansion:
        return
    lift = material.density * material.thermal_expansion * np.reshape(problem.gravity, (-1, 1, 1))

    @LinearForm
    def buoyancy(v: Tensor, w: Step) -> Tensor:
        return (w.theta_star - melting) * w.H_star * dot(lift, v)

    yield Part("buoyancy", "u", buoyancy, energy="buoyancy_work")
