"""Where Newton's method starts."""

import numpy as np
from scipy.special import expit

from ..discretisation.system import StepSystem
from ..problem.materials.potential import front_distance
from ..solvers.extrapolation import History
from ..support.checks import Array

LEAP = 0.1  # the change of φ in a step, from which a polynomial cannot follow a front


def leaps(system: StepSystem, past: History, end: float) -> bool:
    """Tell whether the front will move by a good part of its width."""
    if len(past.times) < 2:
        return False
    return (
        np.abs(system.spaces.view(past.differences[1], "phi")).max() * (end - past.times[0]) > LEAP
    )


def first_guess(system: StepSystem, past: History, end: float) -> Array:
    """Extrapolate the last solutions. A front that leaps is moved along instead."""
    if not leaps(system, past, end):
        return past.guess(end, system.scale) if past.times else system.old
    view, tau = system.spaces.view, end - past.times[0]
    phi, rate = (view(difference, "phi") for difference in past.differences[:2])
    guess, last = system.old + tau * past.differences[1], past.times[0] - past.times[1]
    now, before = front_distance(phi), front_distance(phi - last * rate)
    view(guess, "phi")[:] = (
        phi + expit(now + np.clip((now - before) * tau / last, -3, 3)) - expit(now)
    )
    return guess
