"""The longest step that follows a problem's tables and functions of time."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...problem.conditions.beam import Beam
from ...problem.problem import Problem, walls_by_name
from ...problem.table import Table
from ...support import checks
from ...support.checks import Array

DEVIATION = 0.02  # of an input's size, by which it may leave the straight line across a step
SAMPLES = np.array([0, 0.09, 0.23, 0.38, 0.5, 0.64, 0.79, 0.93, 1])  # uneven, against aliasing
POINTS = 200  # the most at which a function is sampled in space


class TimedInput(NamedTuple):
    """A value that changes in time."""

    at: Callable[[float], Any]
    table: Table | None
    is_temperature: bool

    def deviation(self, start: float, end: float, theta_scale: float) -> float:
        """Return its greatest distance from its chord over a time, relative to its size."""
        if self.table is None:
            times = start + (end - start) * SAMPLES
            values = np.array([np.ravel(self.at(time)) for time in times])
            size = np.abs(values).max()
        else:
            rows = self.table.times
            times = np.concatenate([[start], rows[(start < rows) & (rows < end)], [end]])
            values = np.reshape(self.table(times), (-1, len(times))).T
            size = np.abs(self.table.values).max()
        chord = values[0] + np.outer((times - start) / (end - start), values[-1] - values[0])
        size = max(theta_scale, np.ptp(values)) if self.is_temperature else size
        return float(np.abs(values - chord).max() / (size or 1))


def timed_inputs(problem: Problem) -> Iterator[TimedInput]:
    """Yield the sources and the walls' values that are tables or functions."""
    points = problem.domain.points
    places = [
        (name, name, getattr(problem, name), points) for name in ("heat_source", "body_force")
    ]
    for name, wall in walls_by_name(problem).items():
        x = points[:, np.unique(problem.domain.walls[name])]
        places += [
            (f"{part} of wall {name!r}", part, given, x) for part, given in vars(wall).items()
        ]
    for label, part, given, x in places:
        if isinstance(given, Beam):  # whose motion has a limit of its own
            given = given.power
            at = partial(checks.call, "power", given)
        else:
            some = x[:, np.unique(np.linspace(0, x.shape[1] - 1, POINTS).astype(int))]
            vector = part in ("body_force", "velocity")
            at = partial(checks.sample, label, given, some, vector=vector)
        if callable(given):
            table = given if isinstance(given, Table) else None
            yield TimedInput(at, table, part in ("temperature", "ambient"))


def resolving_step(
    inputs: list[TimedInput], start: float, tau: float, shortest: float, theta_scale: float
) -> float:
    """Halve a step until every input is nearly straight across it, or it is the `shortest`."""
    while tau > shortest:
        ends: Array = start + tau * np.array([1e-9, 1 - 1e-9])  # inside any jump at either end
        if all(each.deviation(ends[0], ends[1], theta_scale) <= DEVIATION for each in inputs):
            break
        tau /= 2
    return tau
