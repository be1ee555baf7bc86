"""When a step of second order must damp: modes that relax far faster than it would ring."""

from collections.abc import Callable

import numpy as np

from ..discretisation.system import StepSystem
from ..solvers.extrapolation import History
from ..solvers.newton import Newton, NoConvergence
from ..support.checks import Array

OVERSHOOT = 0.6  # of a step's change. A mode with this overshoots by a fifth of its size.
KINK = 5.0  # by which the second derivative in time grows in one step
VISIBLE = 0.01  # of a field's range
CRYSTAL = 0.08  # the same for a dendrite, whose tip a damped step slows by several per cent
DAMPING, FADING = 8.0, 0.97  # a − ½ over the zigzag, and its share that the next step keeps
LEAST = 0.45  # Below ½ stiff modes grow, and only far too long a step has its root so low.


def least_fraction(system: StepSystem, past: History, last: float, noise: Array) -> float:
    """Return the floor on a. It rises with a zigzag in the last steps, and then sinks slowly."""
    if "noise" in system.scheme.terms:  # which is all zigzag
        return LEAST
    view, changes, zigzag = system.spaces.view, past.changes(3), 0.0
    for name in system.scheme.centred if len(changes) == 3 else ():
        latest, *others = (view(change, name) for change in changes)
        swing = np.minimum.reduce([np.abs(latest), *(np.sign(latest) * [-others[0], others[1]])])
        span = max(np.ptp(view(system.old, name)), view(noise, name).max() / VISIBLE)
        zigzag = max(zigzag, swing.max() / span)
    visible = CRYSTAL if system.scheme.crystal else VISIBLE
    kept = FADING * (last - 0.5) * (0.52 < last < 1)
    extra = max(min(DAMPING * zigzag, 0.25) * (zigzag > visible), kept)
    return 0.5 + extra if extra else LEAST


def overshoots(
    newton: Newton,
    system: StepSystem,
    paper: Callable[[], StepSystem],
    past: History,
    new: Array,
    noise: Array,
) -> bool:
    """Tell whether a step has a kink, or at a start whether the `paper`'s would take much back."""
    view, change = system.spaces.view, new - system.old
    moving = [
        name
        for name in system.scheme.centred
        if _size(view(change, name))
        > max(VISIBLE * np.ptp(view(new, name)), view(noise, name).max())
    ]
    if len(past.times) >= 3:
        bend, before = past.extended(system.end, new).differences[2], past.differences[2]
        sharp = change / (2 * system.tau * (system.end - past.times[1]))  # half of it is new
        return any(
            _size(view(bend, name))
            > max(KINK * _size(view(before, name)), _size(view(sharp, name)))
            for name in moving
        )
    try:
        with np.errstate(all="ignore"):
            back = -newton.block_correction(paper(), new) if moving else change
    except NoConvergence:
        return True
    places = ((name, np.abs(view(change, name)).argmax()) for name in moving)
    return not all(view(back, n).flat[i] / view(change, n).flat[i] < OVERSHOOT for n, i in places)


def _size(values: Array) -> float:
    return float(np.abs(values).max())
