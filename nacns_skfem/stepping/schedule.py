"""Where steps end, so that they land exactly on the times asked for."""

import math
from bisect import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ..support import checks, durations, signatures

SLACK = 1e-6  # of a step: times closer than this are the same


def round_time(time: float) -> float:
    """Remove rounding noise from a sum of decimal times, so that 0.1 + 0.2 is 0.3."""
    short = float(f"{time:.12g}")
    return short if abs(short - time) <= 1e-15 * abs(time) else time


def next_step(time: float, dt: float, stop: float) -> tuple[float, float]:
    """Return the length and the end of the next of the equal steps ≤ `dt` that reach `stop`."""
    if stop == math.inf:
        return dt, round_time(time + dt)
    count = max(1, math.ceil((stop - time) / dt - SLACK))
    tau = (stop - time) / count
    tau = dt if abs(tau - dt) < 1e-9 * dt else tau
    return tau, stop if count == 1 else round_time(time + tau)


@dataclass(frozen=True)
class Schedule:
    """The multiples of a period, and further times in order."""

    period: float | None = None
    times: Sequence[float] = ()

    def next_after(self, time: float) -> float:
        """Return the first of them after `time`, or infinity."""
        index = bisect(self.times, time)
        first = self.times[index] if index < len(self.times) else math.inf
        if self.period is None:
            return first
        count = math.floor(time / self.period)
        multiples = (round_time(n * self.period) for n in range(count, count + 3))
        return min(first, next((t for t in multiples if t > time), math.inf))

    def count(self, start: float, end: float) -> float:
        """Return about how many of them lie between two times."""
        listed = bisect(self.times, end) - bisect(self.times, start)
        return listed + (end - start) / (self.period or math.inf)


@dataclass(frozen=True)
class Every:
    """A callback for `Simulation.run`.

    Parameters
    ----------
    period : float
        Steps land on the multiples of this time.
    function : callable
        Is called with the `State` at each of them, but not with the one that a run starts from.
    """

    period: float
    function: Callable[[Any], Any]

    def __post_init__(self) -> None:
        checks.store(self, durations.positive, "period")
        signatures.function("Every's function", self.function, "state")
