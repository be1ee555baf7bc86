"""When a step of second order gives way to a damped one, which is the paper's step with a = 1.

Like the Crank–Nicolson rule, it does not damp modes that relax far faster than a step, and those
ring: they change their sign with every step. A step or two of first order remove them, and keep
the second order of the run (Rannacher 1984).
"""

from collections.abc import Callable, Iterable

import numpy as np

from ...discretisation.system import StepSystem
from ...solvers.extrapolation import History
from ...solvers.newton import Newton, NoConvergence
from ...support.checks import Array
from ..base import SolutionState

OVERSHOOT = 0.6  # of a step's change. A mode with this overshoots by a fifth of its size.
KINK = 5.0  # by which the second derivative in time grows in one step
VISIBLE = 0.01  # of a field's range


def ringing(now: SolutionState, names: Iterable[str]) -> dict[str, Array]:
    """Return the amplitude with which each field has zigzagged over three undamped steps."""
    changes, view = now.history.changes(3), now.model.discretisation.spaces.view
    if len(changes) < 3 or "fraction" not in now.ledger or 1 in now.ledger["fraction"][-3:]:
        return {}
    amplitudes = {}
    for name in names:
        latest, before, earliest = (view(change, name) for change in changes)
        sign = np.sign(latest)
        swing = np.minimum.reduce([np.abs(latest), -sign * before, sign * earliest])
        amplitudes[name] = np.maximum(swing, 0) / 2
    return amplitudes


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
