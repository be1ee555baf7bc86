"""What one call of `run` does when: where it ends, what it saves and whom it calls."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ..errors import InputError
from ..results.state import State
from ..support import checks, durations, memory
from .schedule import Every, Schedule
from .stepper import Stepper


def save_schedule(period: float | None, times: Any) -> Schedule | None:
    """Return the schedule of ``save_every`` and ``save_at``, if either is given."""
    if period is None and times is None:
        return None
    period = checks.optional(durations.positive)("save_every", period)
    return Schedule(period, durations.in_order("save_at", () if times is None else times))


def callback_periods(callbacks: Every | Sequence[Every]) -> list[float]:
    """Return the periods on whose multiples the steps land."""
    return sorted({callback.period for callback in _checked_callbacks(callbacks)})


def _checked_callbacks(callbacks: Every | Sequence[Every]) -> list[Every]:
    listed = list(callbacks) if isinstance(callbacks, Sequence) else [callbacks]
    for callback in listed:
        checks.instance("A callback", callback, Every, "an Every(period, function)")
    return listed


class Timetable:
    """The checked arguments of `Simulation.run`, or where they are missing the `stored` ones."""

    def __init__(
        self,
        stepper: Stepper,
        stored: dict[str, Any],
        until: float | None,
        period: float | None,
        times: Any,
        callbacks: Every | Sequence[Every],
    ) -> None:
        self.stepper, now = stepper, stepper.now.time
        if until is None:
            until, slack = stepper.problem.end_time, stepper.slack(now)
            goal = stored.get("until", -math.inf)  # holds until its snapshot is stored
            if goal >= now - slack:
                until = goal if goal > stored["times"][-1] + slack else max(goal, until or 0)
        if until is None:
            raise InputError("until is missing: give a time to run, or an end_time to Problem.")
        self.until = checks.number("until", durations.in_seconds("until", until))
        if self.until < now - stepper.slack(self.until):
            raise InputError(f"until = {until:g} lies before the present time, {now:g}.")
        self.saves = save_schedule(period, times) or Schedule(**stored.get("saves", {}))
        self.callbacks = _checked_callbacks(callbacks)
        self.schedules = [self.saves, *(Schedule(call.period) for call in self.callbacks)]

    def require_room(self, in_memory: bool) -> None:
        """Refuse a run whose ledger or whose saved states cannot fit."""
        now, dt = self.stepper.now, self.stepper.dt
        steps = Schedule(dt if isinstance(dt, float) else getattr(dt, "largest", None))
        counts = [each.count(now.time, self.until) for each in (*self.schedules, steps)]
        cure = "Raise dt, save_every or a callback's period, or give an earlier until or a stop"
        memory.require_record(max(counts), "steps in its ledger", 3 * len(now.ledger), cure)
        if in_memory:
            cure = "Raise save_every, or give an output folder"
            memory.require_record(counts[0], "states", len(now.x) + 300, cure)

    def saves_now(self) -> bool:
        """Tell whether the present time is one to save."""
        time = self.stepper.now.time
        return self.stepper.reached(self.saves.next_after(time - self.stepper.slack(time)))

    def follow(self, stop: Callable[[State], Any] | None) -> Iterator[bool]:
        """Step from one scheduled time to the next, and yield whether to save after each step."""
        stepper, until = self.stepper, self.until
        while not stepper.reached(until):
            present = stepper.now.time + stepper.slack(stepper.now.time)
            due = [schedule.next_after(present) for schedule in self.schedules]
            # Of times that only rounding parts, the end and then a snapshot's is exact.
            first = min(until, *due)
            target = next(t for t in (until, *due) if t <= first + stepper.slack(first))
            while stepper.now.time < min(target, until):
                stepper.step(target)
                if stop and checks.truth("stop", stop(stepper.now.state())):
                    until = stepper.now.time
                yield stepper.reached(due[0])
            for callback, when in zip(self.callbacks, due[1:], strict=True):
                if stepper.reached(when):
                    callback.function(stepper.now.state())
