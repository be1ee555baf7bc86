"""Checks of arguments and of what users' functions return, with errors that name them."""

import datetime
import math
import numbers
from collections.abc import Callable, Collection
from difflib import get_close_matches
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError

Array = NDArray[Any]
TIME_TYPES = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64)


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float between `low` and `high`."""
    if isinstance(value, np.ndarray) and value.ndim == 0 and not np.ma.is_masked(value):
        value = value[()] if value.dtype.kind in "mM" else value.item()
    if is_series(value):
        raise InputError(f"{name} must be a number. For values in time, give Table(series).")
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool | np.timedelta64)
    if not is_number or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    if not low <= float(value) <= high:
        bounds = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise InputError(f"{name} must be {bounds}, not {value}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return `value` as a finite float above zero."""
    if number(name, value) <= 0:
        raise InputError(f"{name} must be positive, not {value}.")
    return float(value)


def absolute(name: str, value: Any) -> float:
    """Return `value` as an absolute temperature."""
    if number(name, value) <= 0:
        raise InputError(f"{name} must be positive, not {value}. Give it in kelvin, not Celsius.")
    return float(value)


def whole(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """Return `value` as an integer between `low` and `high`."""
    if not number(name, value, low, high).is_integer():
        raise InputError(f"{name} must be a whole number, not {value}.")
    return int(value)


def flag(name: str, value: Any) -> bool:
    """Return `value` as a bool. A string such as "no" would otherwise count as true."""
    if not isinstance(value, numbers.Integral | np.bool_) or value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def truth(name: str, answer: Any) -> bool:
    """Return whether a function's answer, which may be an array of one entry, is true."""
    if np.size(answer) != 1:
        raise InputError(f"{name} must give one True or False. Use .any() or .all() on an array.")
    return bool(np.all(answer))


def choice(name: str, value: Any, options: Collection[Any]) -> Any:
    """Return `value` if it is one of `options`."""
    if not any(value == option for option in options):
        near = get_close_matches(str(value), [str(option) for option in options], 1)
        hint = f" Did you mean {near[0]!r}?" if near else ""
        listed = ", ".join(map(repr, options)) or "nothing"
        raise InputError(f"Unknown {name} {value!r}.{hint} Choose from {listed}.")
    return value


def instance(name: str, value: Any, kind: Any, example: str) -> None:
    """Refuse a `value` that is not a `kind`."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {example}, not {value!r:.80}.")


def finite_array(name: str, value: Any) -> Array:
    """Return a copy of `value` as an array of finite floats."""
    refuse_masked(name, value)
    try:
        given = np.asarray(value)
        if given.dtype.kind in "OSU":  # text, or objects such as pandas' NA
            _refuse_other_entries(name, value, given)
        if given.dtype.kind in "mM" or (given.dtype.kind == "c" and given.imag.any()):
            raise TypeError
        array = np.array(given.real, dtype=float)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold numbers, not {value!r:.80}.") from None
    refuse_rows(f"{name} must be finite, but it", value, ~np.isfinite(array), "NaN or infinity")
    return array


def _refuse_other_entries(name: str, value: Any, entries: Array) -> None:
    for index, entry in np.ndenumerate(entries.astype(object)):
        try:
            float("" if isinstance(entry, TIME_TYPES) else entry)
        except (TypeError, ValueError):
            where = f" in {row(value, index[0])}" if index else ""
            hint = " Convert text to numbers or dates first." * (
                isinstance(entry, str) and bool(index)
            )
            raise InputError(f"{name} must hold numbers, not {entry!r:.80}{where}.{hint}") from None


def is_series(value: Any) -> bool:
    """Tell whether a value is a pandas Series or DataFrame, without importing pandas."""
    return hasattr(value, "iloc") and hasattr(value, "index")


def row(value: Any, index: int) -> str:
    """Return how messages name a row: by its position from 0, and by pandas' label for it."""
    label = value.index[index] if is_series(value) else index
    return f"row {index}" + ("" if str(label) == str(index) else f" ({label})")


def refuse_rows(name: str, value: Any, bad: Array, found: str) -> None:
    """Refuse an array that has `bad` entries, and name the first row with one."""
    if not np.any(bad):
        return
    if not np.ndim(bad):
        raise InputError(f"{name} holds {found}.")
    rows = np.unique(np.nonzero(bad)[0])
    more = f" and in {len(rows) - 1} more" if len(rows) > 1 else ""
    raise InputError(
        f"{name} holds {found} in {row(value, rows[0])}{more}. Fill each gap, or drop its row."
    )


def refuse_masked(name: str, value: Any) -> None:
    """Refuse masked entries, whose hidden values NumPy's conversions would use."""
    if isinstance(value, list | tuple):
        masked = [isinstance(part, np.ndarray) and np.ma.is_masked(part) for part in value]
        refuse_rows(name, value, np.array(masked), "a masked value")
    elif isinstance(value, np.ma.MaskedArray):
        refuse_rows(name, value, np.ma.getmaskarray(value), "a masked value")


def optional(check: Callable[[str, Any], Any]) -> Callable[[str, Any], Any]:
    """Return a check that lets None pass."""
    return lambda name, value: None if value is None else check(name, value)


def store(frozen: Any, check: Callable[[str, Any], Any], *names: str) -> None:
    """Pass fields of a frozen dataclass through `check`, and keep what it returns."""
    for name in names:
        object.__setattr__(frozen, name, check(name, getattr(frozen, name)))


def call(name: str, value: Any, *arguments: Any) -> Any:
    """Return `value`, or what it gives for `arguments` if it is a function."""
    if not callable(value):
        return value
    try:
        with np.errstate(all="ignore"):  # a NaN is reported later, with its place
            return value(*arguments)
    except InputError:
        raise
    except (TypeError, ValueError, IndexError, ArithmeticError) as error:
        raise InputError(
            f"{name} raised {type(error).__name__}: {error}. It is called with NumPy arrays "
            "(x has shape (d, n)), so use np.where for `if` and np.sin for math.sin."
        ) from error


def broadcast(name: str, value: Any, count: int, shape: tuple[int, ...] = ()) -> Array:
    """Return `value` with shape (*shape, count). Each component may be a plain number."""
    if shape:
        sized = isinstance(value, list | tuple) or np.ndim(value) > 0
        if not sized and value == 0:
            return np.zeros((*shape, count))
        if not sized or len(value) != shape[0]:
            found = len(value) if sized else repr(value)
            raise InputError(
                f"{name} has the wrong shape: it needs {shape[0]} components, not {found}."
            )
        return np.stack([broadcast(name, part, count, shape[1:]) for part in value])
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise InputError(
            f"{name} is masked at {np.ma.count_masked(value)} of {value.size} points, first at "
            f"number {np.ma.getmaskarray(value).argmax()}. Give it a value everywhere."
        )
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must give real numbers, not {value!r:.80}.")
    if array.shape not in ((), (count,), (1, count)):
        raise InputError(
            f"{name} has the wrong shape {array.shape}: give one number, or one for each of "
            f"the {count} points. The coordinates are x[0], x[1] and x[2]."
        )
    return np.broadcast_to(array.astype(float, copy=False).ravel(), (count,))


def place(point: Any) -> str:
    """Return coordinates as they appear in messages."""
    return "(" + ", ".join(f"{coordinate:.4g}" for coordinate in point) + ")"


def sample(
    name: str,
    value: Any,
    x: Array,
    time: float | None = None,
    *,
    vector: bool = False,
    above_zero: bool = False,
) -> Array:
    """Evaluate a number, or a function of x or of (x, t), at points of shape (d, ...)."""
    if time is not None and is_series(value) and value.index.dtype.kind in "mM":
        raise InputError(f"{name} is a series in time. Give it as Table(series).")
    points = x.reshape(len(x), -1).view()
    points.flags.writeable = False
    given = call(name, value, *((points,) if time is None else (points, time)))
    if (
        isinstance(given, float)
        and not vector
        and (0 if above_zero else -math.inf) < given < math.inf
    ):
        return np.full(x.shape[1:], given)  # the usual case, which a 1D step meets a dozen times
    values = broadcast(name, given, points.shape[1], (len(x),) if vector else ())
    good = np.isfinite(values) & (values > 0) if above_zero else np.isfinite(values)
    if not good.all():
        index = tuple(np.argwhere(~good)[0])
        when = "" if time is None else f", t = {time:.6g}"
        need = (
            "positive (temperatures are absolute: kelvin, not Celsius)" if above_zero else "finite"
        )
        raise InputError(
            f"{name} is {values[index]:g} at x = {place(points[:, index[-1]])}{when}. "
            f"It must be {need} everywhere.".replace(" nan ", " NaN ")
        )
    return values.reshape(x.shape if vector else x.shape[1:])
