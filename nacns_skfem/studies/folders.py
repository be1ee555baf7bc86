"""The folders of a sweep's members, and whether a stored run is the one that is asked for."""

import hashlib
import json
import re
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from ..models import model_type
from ..problem.fingerprint import description
from ..problem.problem import Problem
from ..results import files, reader
from ..simulation import Simulation, stepper_of
from ..stepping import checkpoint
from ..stepping.control import AdaptiveStep
from ..stepping.schedule import Schedule
from ..stepping.timetable import callback_periods, save_schedule
from ..support import checks, durations
from ..support.summary import brief
from .workers import Row


def named(output: Path, members: list[Row], options: dict[str, object]) -> list[Path]:
    """Name each member by its values, so that it is found again in a larger or reordered sweep."""
    names: list[str] = []
    for member in members:
        text = json.dumps(description([member, options]), sort_keys=True)
        text = re.sub(r"(?<=\d)\.0\b", "", text)  # 1.0 is 1
        label = ",".join(f"{name}={brief(value)}" for name, value in sorted(member.items()))
        label = re.sub(r"[^\w.,=+-]+", "_", label)[:80]
        name = f"{label}-{hashlib.sha256(text.encode()).hexdigest()[:8]}"
        while name in names:  # functions are told apart only by their place
            name += "+"
        names.append(name)
    return [output / name for name in names]


def opened(
    first: Path, problem: Problem, options: dict[str, Any], plan: dict[str, Any]
) -> tuple[Simulation, Path]:
    """Return a member's simulation and its folder: a stored run that fits, or else a new one.

    `options` are the arguments of `Simulation`, and `plan` those of its ``run``.
    """
    for folder in _numbered(first):
        if not (folder / files.CHECKPOINT).exists() or (folder / files.UNFINISHED).exists():
            break
        record = reader.read_checkpoint(folder)[0]
        as_stored = checkpoint.matching(folder, record, problem)
        if _same_steps(record, as_stored, options) and _same_plan(record, plan):
            sim = Simulation.resume(folder, problem)
            if not _ran_past(sim, plan.get("stop")):
                return sim, folder
    return Simulation(problem, **options), folder


def _numbered(first: Path) -> Iterator[Path]:
    yield first
    yield from (first.with_name(f"{first.name}.{number}") for number in count(2))


def _same_steps(record: dict[str, Any], problem: Problem, options: dict[str, Any]) -> bool:
    """Compare the settings of a problem that `resume` lets differ. `options` are in the name."""
    given = {name for name, value in options.items() if value is not None}
    own = checkpoint.step_settings(problem, record["time"])
    stored = own | record.get("step_settings", {})  # releases did not store them
    if isinstance(options.get("dt"), AdaptiveStep) and own["dt"] != stored["dt"]:
        return False  # it is the first step
    stored |= {name: record["options"].get(name) for name in ("dt", "mesh")}
    stored["order"] = record["options"].get("order", 1)
    automatic = problem.dt is None and "dt" not in given
    own["order"] = problem.order or model_type(problem).defaults(problem, automatic).order
    given |= {"order"} if "implicitness" in given else set()
    return all(own[name] == stored[name] for name in own.keys() - given)


def _same_plan(record: dict[str, Any], plan: dict[str, Any]) -> bool:
    """Tell whether a run with this plan would have passed through the stored one's times."""
    time, until = record["time"], durations.in_seconds("until", plan["until"])
    if until is not None and checks.number("until", until) < time * (1 - 1e-12):
        return False
    periods = callback_periods(plan.get("callbacks", ()))
    if periods != record.get("callback_periods", periods):
        return False
    stored = Schedule(**record["saves"])
    wanted = save_schedule(plan.get("save_every"), plan.get("save_at")) or stored

    def so_far(times: Sequence[float]) -> set[float]:
        return {each for each in times if 0 < each < time}

    return wanted.period == stored.period and so_far(wanted.times) == so_far(stored.times)


def _ran_past(sim: Simulation, stop: Any) -> bool:
    """Tell whether `stop` would have ended the run a step before its checkpoint."""
    now = stepper_of(sim).now
    was_split = isinstance(sim.dt, float) and now.ledger["dt"][-1] < 0.501 * sim.dt
    if stop is None or was_split or not any(now.history.times[1:2]):
        return False  # `stop` sees neither substeps nor the start
    before = now.model.state(now.history.times[1], now.x - now.history.changes(1)[0])
    return checks.truth("stop", stop(before))
