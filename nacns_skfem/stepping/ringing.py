"""When a step of second order must damp: modes that relax far faster than it would ring."""

from collections.abc import Callable

import numpy as np

from ..discretisation.system import StepSystem
from ..solvers.extrapolation import History
from ..solvers.newton import Newton, NoConvergence
from ..support.checks import Array

OVERSHOOT = 0.7  # of a step's change. A mode with this keeps 0.4 of its size, and changes its sign.
VISIBLE = 0.003  # of a field's range
DAMPING, FADING = 8.0, 0.97  # a − ½ over the zigzag, and its share that the next step keeps
LEAST = 0.45  # Below ½ stiff modes grow, and only far too long a step has its root so low.


def least_fraction(system: StepSystem, past: History, last: float, noise: Array) -> float:
    """Return the floor on a. It rises with a zigzag in the last steps, and then sinks slowly."""
    view, changes, zigzag = system.spaces.view, past.changes(3), 0.0
    for name in system.spaces.evolving if len(changes) == 3 else ():
        latest, *others = (view(change, name) for change in changes)
        swing = np.minimum.reduce([np.abs(latest), *(np.sign(latest) * [-others[0], others[1]])])
        span = max(np.ptp(view(system.old, name)), view(noise, name).max() / VISIBLE)
        zigzag = max(zigzag, swing.max() / span)
    extra = max(min(DAMPING * zigzag, 0.25), FADING * (last - 0.5) * (last < 1))
    return 0.5 + extra if extra > DAMPING * VISIBLE else LEAST


def overshoots(
    newton: Newton,
    system: StepSystem,
    paper: Callable[[], StepSystem],
    guess: Array,
    new: Array,
    noise: Array,
) -> bool:
    """Tell whether the `paper`'s step would take back most of a sudden change."""
    view, change, sudden = system.spaces.view, new - system.old, []
    for name in system.spaces.evolving:
        visible = max(VISIBLE * np.ptp(view(new, name)), view(noise, name).max())
        own, surprise = view(change, name), view(new - guess, name)
        if np.abs(own).max() > visible and _norm(surprise) > OVERSHOOT * _norm(own):
            sudden.append(name)
    if not sudden:
        return False
    try:
        with np.errstate(all="ignore"):
            back = -newton.sweep(paper(), new)
    except NoConvergence:
        return True
    shares = (np.vdot(view(back, n), view(change, n)) / _norm(view(change, n)) ** 2 for n in sudden)
    return not all(share < OVERSHOOT for share in shares)


def _norm(values: Array) -> float:
    return float(np.linalg.norm(values))
