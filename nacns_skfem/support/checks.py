"""Checks of arguments and of what users' functions return, with errors that name them."""

import math
import numbers
from collections.abc import Callable, Collection
from difflib import get_close_matches
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError

Array = NDArray[Any]


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float between `low` and `high`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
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
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold numbers, not {value!r:.80}.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but it holds NaN or infinity.")
    return array


def times(name: str, value: Any) -> tuple[float, ...]:
    """Return one time or many, in order and without repeats."""
    return tuple(np.unique(finite_array(name, value)).tolist())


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
