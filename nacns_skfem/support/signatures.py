"""Refuse a function that was written for other arguments than it will get."""

import inspect
import warnings
from typing import Any

import numpy as np

from ..errors import InputError

TIME, HEAT = {"t", "time", "times"}, {"theta", "T", "temp", "temperature"}
OPTIONS = {"nu", "der", "method", "out", "axis", "dtype"}  # of NumPy's and SciPy's functions
# For each argument, the names that it goes by, and those that show that another is expected.
NAMES = {
    "x": ({"x"}, TIME | HEAT | {"phi"}),
    "t": (TIME, {"x", "y", "z", "theta", "phi"} | OPTIONS),
    "phi": ({"phi"}, HEAT | {"time"}),
    "theta": (HEAT | {"t"}, {"phi", "time"} | OPTIONS),
}
CURES = {
    ("x",): "The coordinates are x[0], x[1] and x[2].",
    ("x", "t"): (
        "The coordinates are x[0], x[1] and x[2]. For f of the time alone, give "
        "`lambda x, t: f(t)`, or a Table(times, values)."
    ),
    ("phi", "theta"): "For f of the temperature alone, give `lambda phi, theta: f(theta)`.",
}


def function(name: str, value: Any, *arguments: str) -> Any:
    """Return `value` if it is meant to be called with these arguments."""
    wanted, cure = (
        f"{name} must be a function of ({', '.join(arguments)})",
        CURES.get(arguments, ""),
    )
    inner = value.pyfunc if isinstance(value, np.vectorize) else value
    try:
        if isinstance(inner, np.ufunc) and inner.nin != len(arguments):
            raise TypeError
        signature = inspect.signature(inner)
        bound = signature.bind(*arguments).arguments
    except TypeError:
        raise InputError(f"{wanted}. {cure}".strip()) from None
    except ValueError:  # compiled functions have no signature to check
        return value
    for own, argument in bound.items():
        right, wrong = NAMES.get(argument, ({own}, ()))
        if own in wrong:
            raise InputError(f"{wanted}, but this one takes ({', '.join(bound)}). {cure}".strip())
        default = signature.parameters[own].default is not inspect.Parameter.empty
        if default and own not in right and argument != arguments[0] and own[0] != "_":
            text = f"{wanted}, so its argument {own!r} gets {argument} and not its default."
            warnings.warn(f"{text} If that is meant, call it {argument!r}.", stacklevel=4)
    return value
