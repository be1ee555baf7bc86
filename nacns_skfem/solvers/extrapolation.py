"""A guess for the next solution from the last ones."""

from collections.abc import Callable, Sequence

import numpy as np

from ..support.checks import Array

DEPTH = 8


class History:
    """The divided differences of the last solutions, newest first. It is never changed in place."""

    def __init__(self, times: Sequence[float] = (), differences: Sequence[Array] = ()) -> None:
        self.times, self.differences = list(times), list(differences)

    def extended(self, time: float, x: Array) -> "History":
        """Return the history with one more solution."""
        differences = [x]
        for earlier, difference in zip(self.times[: DEPTH - 1], self.differences, strict=False):
            differences.append((differences[-1] - difference) / (time - earlier))
        return History([time, *self.times[: DEPTH - 1]], differences)

    def mapped(self, linear: Callable[[Array], Array], x: Array) -> "History":
        """Return the history under a linear map, and shifted so that it ends at `x`."""
        return History(self.times, [x, *map(linear, self.differences[1:])][: len(self.times)])

    def guess(self, time: float, scale: Array) -> Array:
        """Sum Newton's interpolation series for as long as its terms shrink."""
        guess, factor, last = self.differences[0].copy(), 1.0, np.inf
        for earlier, difference in zip(self.times, self.differences[1:], strict=False):
            factor *= time - earlier
            size = abs(factor) * np.linalg.norm(difference / scale)
            if not size < last:
                break
            guess += factor * difference
            last = size
        return guess

    def changes(self, count: int) -> list[Array]:
        """Return the differences between neighbouring solutions, up to `count` of the latest."""
        rows, times, found = self.differences[: count + 1], self.times, []
        while len(rows) > 1:
            found.append(rows[1] * (times[0] - times[1]))
            rows = [
                a - b * (times[0] - t) for a, b, t in zip(rows, rows[1:], times[1:], strict=False)
            ]
            times = times[1:]
        return found
