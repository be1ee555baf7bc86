"""A function that is given by its values."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..support import checks
from ..support.checks import Array
from ..support.summary import call_form

FEW = 50  # rows. A longer table is a sampled curve, and steps need not land on each of its times.


@dataclass(frozen=True, repr=False, eq=False)
class Table:
    """Values at some times, for a wall or a source. It is linear between them, and constant beyond.

    As a property of a material or a data sheet, it goes by the temperature.

    Parameters
    ----------
    times : sequence of float
        In rising order. One that stands twice is a jump.
    values : sequence of float, or of vectors
        One for each time.
    """

    times: Array
    values: Array

    __repr__ = call_form

    def __post_init__(self) -> None:
        checks.store(self, checks.finite_array, "times", "values")
        times, values = self.times, self.values
        if times.ndim != 1 or values.ndim > 2 or values.shape[:1] != times.shape or not times.size:
            raise InputError(
                f"A Table needs a list of times and one value for each, not the shapes "
                f"{times.shape} and {values.shape}."
            )
        if (np.diff(times) < 0).any():
            raise InputError("A Table's times must rise. Sort its rows.")

    def __call__(self, *arguments: ArrayLike) -> ArrayLike:
        """Return the value at the last argument: t of ``(x, t)``, or θ of ``(phi, theta)``."""
        at = np.asarray(arguments[-1])
        if self.values.ndim == 1:
            return np.interp(at, self.times, self.values)
        return [np.interp(at, self.times, component) for component in self.values.T]


def switches(table: Table) -> Array:
    """Return the times on which steps should land."""
    return table.times if len(table.times) <= FEW else jumps(table)


def jumps(table: Table) -> Array:
    """Return the times that stand twice."""
    return table.times[1:][np.diff(table.times) == 0]


def rows_within(table: Table, start: float, end: float) -> slice:
    """Return the rows whose times lie strictly between two others."""
    return slice(table.times.searchsorted(start, "right"), table.times.searchsorted(end))


def times_within(table: Table, start: float, end: float) -> Array:
    """Return two times, and those of the rows between them."""
    return np.concatenate([[start], table.times[rows_within(table, start, end)], [end]])
