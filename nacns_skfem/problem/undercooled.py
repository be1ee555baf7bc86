"""The part of the data sheets' rule that depends on how a problem starts."""

import dataclasses
import math

import numpy as np

from .materials.datasheet import BARRIER
from .materials.gradient_energy import Isotropic
from .materials.potential import MeltingPotential
from .materials.scaled import HeldMaterial
from .problem import Problem, initial_values

UNDERCOOLED = 0.25  # of ΔT, by which the melt starts below its melting point on average


def braced(problem: Problem) -> Problem:
    """Return the problem with twice the rule's barrier, if a front may meet an undercooled melt.

    The front's leading edge is then so cold that a mush would run ahead of it.
    """
    material, f, g = problem.material, problem.material.potential, problem.material.gradient_energy
    if not (
        isinstance(material, HeldMaterial)
        and isinstance(f, MeltingPotential)
        and isinstance(g, Isotropic)
    ):
        return problem
    grid, difference = problem.domain.grid, material.scales.temperature_difference
    if not math.isclose(f.barrier * f.melting_temperature, BARRIER * f.latent_heat * difference):
        return problem  # it is the user's own, or has been doubled
    phi, theta = (
        initial_values(problem, name, grid.points)[grid.cells] for name in ("phi", "theta")
    )
    melt = grid.vertex_volumes() * (phi > 0.99) * ~grid.inside(problem.regions)
    if np.vdot(melt, f.melting_temperature - theta - UNDERCOOLED * difference) <= 0:
        return problem
    potential = dataclasses.replace(f, barrier=2 * f.barrier)
    return problem.replace(potential=potential, gradient_energy=Isotropic(g.gamma * math.sqrt(2)))
