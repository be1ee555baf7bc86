"""The range that the temperature of a real substance cannot leave."""

import numpy as np
from numpy.typing import ArrayLike

from ..discretisation.scheme import Scheme
from ..problem.materials.scaled import ScaledMaterial
from ..problem.materials.thin_interface import ThinInterfaceMaterial
from ..problem.problem import Problem, walls_by_name
from ..support import checks
from ..support.checks import Array

SLACK = 0.05  # of ΔT


def imposed(problem: Problem, so_far: ArrayLike, *times: float) -> tuple[float, ...]:
    """Widen a range by θm and by the walls' and ambient temperatures at some times.

    Return nothing if there are no such bounds: with a source, a flux, a user's term or a crystal.
    """
    walls = walls_by_name(problem)
    driven = problem.heat_source is not None or bool(problem.terms)
    driven = driven or any(wall.heat_flux is not None for wall in walls.values())
    driven = driven or isinstance(problem.material, ThinInterfaceMaterial)  # by its curvature
    if driven or not isinstance(problem.material, ScaledMaterial):
        return ()
    seen = [np.append(so_far, problem.material.potential.melting_temperature)]
    for name, wall in walls.items():
        given = wall.ambient if wall.temperature is None else wall.temperature
        if given is not None:
            x = problem.domain.points[:, problem.domain.walls[name].ravel()]
            seen += [checks.sample(f"temperature of wall {name!r}", given, x, t) for t in times]
    return float(np.concatenate(seen).min()), float(np.concatenate(seen).max())


def excess(problem: Problem, theta: Array, temperatures: tuple[float, ...]) -> float:
    """Return how far θ is outside a range, as a multiple of what is allowed."""
    if not temperatures or not isinstance(problem.material, ScaledMaterial):
        return 0.0
    beyond = max(temperatures[0] - theta.min(), theta.max() - temperatures[1], 0)
    return float(beyond) / (SLACK * problem.material.scales.temperature_difference)


def leaps(
    scheme: Scheme, old: Array, new: Array, temperatures: tuple[float, ...], share: float = 1.0
) -> bool:
    """Tell whether a step has taken θ past a `share` of what is allowed, and not crept there."""
    before, after = (
        excess(scheme.problem, scheme.spaces.view(x, "theta"), temperatures) for x in (old, new)
    )
    return after > max(share, before + share - 0.5)
