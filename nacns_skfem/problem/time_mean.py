"""The mean over a time of a prescribed heat, with which a step delivers its exact integral."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..support.checks import Array
from .table import Table, times_within

TOLERANCE = 1e-3  # between two of Simpson's rules. The finer errs by a fifteenth of that.
DEPTH = 14  # halvings of a step, which place a jump to 1e-4 of it


def table_mean(table: Table, start: float, end: float) -> float:
    """Return a table's mean, by the midpoint rule between its rows. That is exact."""
    times = times_within(table, start, end)
    return float(np.diff(times) @ np.asarray(table((times[1:] + times[:-1]) / 2)) / (end - start))


def time_mean(given: Any, at: Callable[[float], Array], start: float, end: float) -> Array:
    """Return the mean of a constant, a table or a function, whose values at a time `at` gives."""
    start, end = sorted([start, end])
    if not callable(given) or start == end:
        return at(start)
    if isinstance(given, Table):
        return np.full_like(at(start), table_mean(given, start, end))
    return integral(at, start, end) / (end - start)


def integral(function: Callable[[float], Array], start: float, end: float) -> Array:
    """Integrate over time by the adaptive Simpson rule. The ends are taken from just inside."""
    nudge = min(1e-12 * abs(end), 1e-3 * (end - start))

    def refined(a: float, b: float, left: Array, middle: Array, right: Array, depth: int) -> Array:
        first, third = function((3 * a + b) / 4), function((a + 3 * b) / 4)
        coarse = (b - a) / 6 * (left + 4 * middle + right)
        fine = (b - a) / 12 * (left + 4 * first + 2 * middle + 4 * third + right)
        peak[0] = max(peak[0], np.abs(fine).sum() / (b - a))
        if np.abs(fine - coarse).sum() <= TOLERANCE * peak[0] * (b - a) or depth == DEPTH:
            return fine
        halves = (a, (a + b) / 2, left, first, middle), ((a + b) / 2, b, middle, third, right)
        return refined(*halves[0], depth + 1) + refined(*halves[1], depth + 1)

    peak = [0.0]  # the largest power so far
    values = (function(time) for time in (start + nudge, (start + end) / 2, end - nudge))
    left, middle, right = values
    return refined(start, end, left, middle, right, 0)
