"""When a step of second order must damp.

Like the Crank–Nicolson rule, it does not damp modes that relax far faster than a step, and those
oscillate from step to step. A fraction a above ½ damps them, and a = 1 is the paper's step.
"""

from collections.abc import Callable

import numpy as np

from ...discretisation.system import StepSystem
from ...solvers.extrapolation import History
from ...solvers.newton import Newton, NoConvergence
from ...support.checks import Array

OVERSHOOT = 0.6  # of a step's change. A mode with this overshoots by a fifth of its size.
KINK = 5.0  # by which the second derivative in time grows in one step
VISIBLE = 0.01  # of a field's range
DAMPING, FADING = 8.0, 0.97  # a − ½ over the oscillation, and its share that the next step keeps
LEAST = 0.45  # Below ½ stiff modes grow, and only far too long a step has its root so low.


def least_fraction(
    system: StepSystem, past: History, last: float, noise: Array, allowed: float = VISIBLE
) -> float:
    """Return the floor on a. It rises when the last steps oscillate, and then sinks slowly.

    `last` is the last step's a, `noise` the solver's error in each unknown, and `allowed` the
    oscillation over a field's range that needs no damping.
    """
    view, changes, oscillation = system.spaces.view, past.changes(3), 0.0
    for name in system.centred_fields if len(changes) == 3 else ():
        latest, before, earliest = (view(change, name) for change in changes)
        sign = np.sign(latest)
        amplitude = np.minimum.reduce([np.abs(latest), -sign * before, sign * earliest])
        span = max(np.ptp(view(system.old, name)), view(noise, name).max() / VISIBLE)
        oscillation = max(oscillation, amplitude.max() / span)
    kept = FADING * (last - 0.5) * (0.52 < last < 1)
    extra = max(min(DAMPING * oscillation, 0.25) * (oscillation > allowed), kept)
    return 0.5 + extra if extra else LEAST


def overshoots(
    newton: Newton,
    system: StepSystem,
    first_order: Callable[[], StepSystem],
    past: History,
    new: Array,
    noise: Array,
) -> bool:
    """Tell whether a step has a kink, or at a start whether `first_order` would take much back."""
    view, change = system.spaces.view, new - system.old
    moving = [
        name
        for name in system.centred_fields
        if _size(view(change, name))
        > max(VISIBLE * np.ptp(view(new, name)), view(noise, name).max())
    ]
    if len(past.times) >= 3:
        curvature, before = past.extended(system.end, new).differences[2], past.differences[2]
        sharp = change / (2 * system.tau * (system.end - past.times[1]))  # half of it is new
        return any(
            _size(view(curvature, name))
            > max(KINK * _size(view(before, name)), _size(view(sharp, name)))
            for name in moving
        )
    try:
        with np.errstate(all="ignore"):
            back = -newton.block_correction(first_order(), new) if moving else change
    except NoConvergence:
        return True
    places = ((name, np.abs(view(change, name)).argmax()) for name in moving)
    return not all(view(back, n).flat[i] / view(change, n).flat[i] < OVERSHOOT for n, i in places)


def _size(values: Array) -> float:
    return float(np.abs(values).max())
