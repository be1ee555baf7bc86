"""Polynomial extrapolation in time, which gives Newton's method its initial guess."""

from collections.abc import Callable, Sequence

import numpy as np

from ..support.checks import Array

MAX_SOLUTIONS = 8


class History:
    """The last solutions as Newton's divided differences. It is never changed in place.

    `times` is t₀ > t₁ > …, newest first. ``differences[k]`` is x[t₀, …, tₖ], shaped like a
    solution x, where x[t₀, …, tₖ] = (x[t₀, …, tₖ₋₁] − x[t₁, …, tₖ]) / (t₀ − tₖ).
    """

    def __init__(self, times: Sequence[float] = (), differences: Sequence[Array] = ()) -> None:
        self.times, self.differences = list(times), list(differences)

    def extended(self, time: float, x: Array) -> "History":
        """Return the history with one more solution."""
        differences = [x]
        for earlier, difference in zip(
            self.times[: MAX_SOLUTIONS - 1], self.differences, strict=False
        ):
            differences.append((differences[-1] - difference) / (time - earlier))
        return History([time, *self.times[: MAX_SOLUTIONS - 1]], differences)

    def mapped(self, linear: Callable[[Array], Array], x: Array) -> "History":
        """Return the history under a linear map, and shifted so that it ends at `x`."""
        return History(self.times, [x, *map(linear, self.differences[1:])][: len(self.times)])

    def guess(self, time: float, scale: Array) -> Array:
        """Extrapolate by Newton's series x(t) = Σₖ x[t₀, …, tₖ] (t − t₀) ⋯ (t − tₖ₋₁).

        The sum ends before the first term that does not shrink, in the 2-norm of term / `scale`.
        """
        guess, factor, previous_size = self.differences[0].copy(), 1.0, np.inf
        for earlier, difference in zip(self.times, self.differences[1:], strict=False):
            factor *= time - earlier
            size = abs(factor) * np.linalg.norm(difference / scale)
            if not size < previous_size:
                break
            guess += factor * difference
            previous_size = size
        return guess

    def without_newest(self) -> "History":
        """Return the history before t₀: x[t₁, …, tₖ] = x[t₀, …, tₖ₋₁] − x[t₀, …, tₖ] (t₀ − tₖ)."""
        orders = zip(self.differences, self.differences[1:], self.times[1:], strict=False)
        earlier = [lower - higher * (self.times[0] - time) for lower, higher, time in orders]
        return History(self.times[1:], earlier)

    def changes(self, count: int) -> list[Array]:
        """Return x(tₖ) − x(tₖ₊₁) for k = 0, 1, …, up to `count` of them."""
        past, changes = History(self.times[: count + 1], self.differences[: count + 1]), []
        while len(past.times) > 1:
            changes.append(past.differences[1] * (past.times[0] - past.times[1]))
            past = past.without_newest()
        return changes
