"""A function that is given by its values."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..support import checks, durations
from ..support.checks import Array
from ..support.summary import call_form

FEW = 50  # rows. A longer table is a sampled curve, and steps need not land on each of its times.


@dataclass(frozen=True, repr=False, eq=False)
class Table:
    """Values at some times, for a wall or a source. It is linear between them, and constant beyond.

    As a property of a material or a data sheet, it goes by the temperature.

    Parameters
    ----------
    times : sequence of float, of durations or of dates
        In rising order. One that stands twice is a jump. Durations become seconds, and dates the
        seconds since the first. A pandas Series alone gives the times by its index, and the values.
    values : sequence of float, or of vectors
        One for each time. None may be NaN or masked.
    """

    times: Array
    values: Array = None  # type: ignore[assignment]

    __repr__ = call_form

    def __post_init__(self) -> None:
        given: Any = self.times
        rows: Any = self.values
        if rows is None:
            # An index that only counts the rows is no time.
            if not checks.is_series(given) or type(given.index).__name__ == "RangeIndex":
                raise InputError(
                    "A Table needs times and values, or a pandas Series with the times as its "
                    "index."
                )
            given, rows = given.index, given
        times, first_date = durations.elapsed("times", given)
        values = checks.finite_array("values", rows)
        vars(self).update(times=times, values=values)
        if first_date is not None:
            vars(self)["_first_date"] = first_date
        if times.ndim != 1 or values.ndim > 2 or values.shape[:1] != times.shape or not times.size:
            raise InputError(
                f"A Table needs a list of times and one value for each, not the shapes "
                f"{times.shape} and {values.shape}."
            )
        if falls := np.flatnonzero(np.diff(times) < 0).tolist():
            raise InputError(
                f"A Table's times must rise, but fall in {checks.row(rows, falls[0] + 1)}. "
                "Sort its rows." + " Check how its dates were parsed." * (first_date is not None)
            )

    def __call__(self, *arguments: ArrayLike) -> ArrayLike:
        """Return the value at the last argument: t of ``(x, t)``, or θ of ``(phi, theta)``."""
        at = np.asarray(arguments[-1])
        if at.dtype.kind in "mMO":
            at = durations.array("A Table's argument", arguments[-1])
        if self.values.ndim == 1:
            return np.interp(at, self.times, self.values)
        return [np.interp(at, self.times, component) for component in self.values.T]


def check_first_dates(functions: Iterable[Any]) -> None:
    """Refuse tables whose dates would put t = 0 at different instants."""
    tables = (vars(given) for given in functions if isinstance(given, Table))
    dates = [table["_first_date"] for table in tables if "_first_date" in table]
    if dates and min(dates) != max(dates):
        raise InputError(
            f"A Table's first date is t = 0, but one starts on {min(dates)} and another on "
            f"{max(dates)}. Subtract one date from all, as in Table(dates - start, values)."
        )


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
