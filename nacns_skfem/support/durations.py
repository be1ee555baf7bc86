"""Durations and dates of Python, NumPy and pandas, as seconds."""

import datetime
from typing import Any

import numpy as np

from ..errors import InputError
from . import checks
from .checks import Array

SECOND = np.timedelta64(1, "s")


def in_seconds(name: str, value: Any) -> Any:
    """Return one duration or many in seconds. Anything else comes back as it is."""
    stamps = _stamps(name, value)
    if stamps is None:
        return value
    if stamps.dtype.kind == "M":
        raise InputError(
            f"{name} must count from the start of the run, and cannot be a date. Subtract the "
            "date of t = 0."
        )
    return (stamps / SECOND)[()]


def positive(name: str, value: Any) -> float:
    """Return a number or a duration as a float above zero."""
    return checks.positive(name, in_seconds(name, value))


def array(name: str, value: Any) -> Array:
    """Return numbers or durations as an array of finite floats."""
    return checks.finite_array(name, in_seconds(name, value))


def in_order(name: str, value: Any) -> tuple[float, ...]:
    """Return one time or many, in order and without repeats."""
    return tuple(np.unique(array(name, value)).tolist())


def elapsed(name: str, value: Any) -> tuple[Array, np.datetime64 | None]:
    """Return times as floats. Dates count from the first, which is returned too."""
    stamps = _stamps(name, value)
    if stamps is None:
        return checks.finite_array(name, value), None
    if stamps.dtype.kind == "m":
        return np.asarray(stamps / SECOND), None
    return np.asarray((stamps - stamps.flat[0]) / SECOND), stamps.flat[0]


def _stamps(name: str, value: Any) -> Array | None:
    """Return dates or durations as one of NumPy's types for them, and None for other values."""
    checks.refuse_masked(name, value)
    try:
        # A list keeps its entries' types, where NumPy would take 1 beside an hour for an hour.
        stamps = np.asarray(value, dtype=object if isinstance(value, list | tuple) else None)
    except (TypeError, ValueError):
        return None
    if stamps.dtype == object and any(isinstance(s, checks.TIME_TYPES) for s in stamps.flat):
        entries = [_stamp(entry) for entry in stamps.flat]
        first = next((entry for entry in entries if entry is not None), np.datetime64("NaT"))
        odd = np.reshape([type(entry) is not type(first) for entry in entries], stamps.shape)
        checks.refuse_rows(name, value, odd, "a gap, or another kind of time")
        stamps = np.reshape(entries, stamps.shape)
    if stamps.dtype.kind not in "mM" or not stamps.size:
        return None
    checks.refuse_rows(name, value, np.isnat(stamps), "a gap (NaT)")
    if np.datetime_data(stamps.dtype)[0] in ("Y", "M", "generic"):
        if stamps.dtype.kind == "m":
            raise InputError(f"{name} has no fixed length in {stamps.dtype}. Give days or seconds.")
        return stamps.astype("datetime64[D]")
    return stamps


def _stamp(entry: Any) -> Any:
    """Return a date or a duration as NumPy's, and None for anything else."""
    if not isinstance(entry, checks.TIME_TYPES) or entry != entry:
        return None
    if hasattr(entry, "to_numpy"):  # pandas, which has nanoseconds and gives UTC
        return entry.to_numpy()
    if isinstance(entry, datetime.datetime) and entry.tzinfo:
        entry = entry.astimezone(datetime.UTC).replace(tzinfo=None)
    if isinstance(entry, datetime.date):
        return np.datetime64(entry)
    return np.timedelta64(entry) if isinstance(entry, datetime.timedelta) else entry
