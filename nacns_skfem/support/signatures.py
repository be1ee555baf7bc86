"""Notice a function that was written for other arguments than it will get.

Only its arguments' names can tell. A name that leaves no doubt is refused. One that may be meant,
such as T for the time, draws a warning.
"""

import inspect
import re
import warnings
from functools import partial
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
# The names that suggest each quantity.
SUGGESTIVE = {
    "x": r"[xyzX]|xyz?|pos|position|points?|coords?|coordinates",
    "t": r"t|(?i:times?|seconds)",
    "theta": r"T([wsKC]|wall|surf|_\w+)?|θ|(?i:(theta|temp|temperature)(_\w+)?|kelvin|celsius)",
    "phi": r"φ|ϕ|(?i:phi|phase|liquid_fraction)",
    "u": r"velocity|shear_rate|u",
}
MEANINGS = {
    "x": "the position",
    "t": "the time",
    "theta": "the temperature",
    "phi": "the phase",
    "state": "the State",
    "result": "the Result",
}
OF_POSITION = "For a property that varies in space, use regions."
CURES = {
    ("x",): "The coordinates are x[0], x[1] and x[2].",
    ("x", "t"): (
        "The coordinates are x[0], x[1] and x[2]. For f of the time alone, give "
        "`lambda x, t: f(t)`, or a Table(times, values). A wall's heat_flux, heat_transfer and "
        "emissivity may also take its temperature, as in `lambda x, t, theta: f(theta)`."
    ),
    ("x", "t", "theta"): "For f of the wall's temperature, give `lambda x, t, theta: f(theta)`.",
    ("phi", "theta"): (
        f"For f of the temperature alone, give `lambda phi, theta: f(theta)`. {OF_POSITION}"
    ),
    ("theta",): OF_POSITION,
}


def function(name: str, value: Any, *arguments: str, strict: bool = False) -> Any:
    """Return `value` if it is meant to be called with these arguments. `strict` refuses doubts."""
    wanted = f"{name} must be a function of ({', '.join(arguments)})"
    cure = CURES.get(arguments, "")
    try:
        if isinstance(value, np.ufunc) and value.nin != len(arguments):
            raise TypeError
        signature = inspect.signature(_unwrapped(value))
        bound = signature.bind(*arguments).arguments
    except TypeError:
        raise InputError(f"{wanted}. {cure}".strip()) from None
    except ValueError:  # compiled functions have no signature to check
        return value
    if arguments in (("t",), ("theta",)) and _is_from_library(value):
        return value  # an interpolant calls its argument x, whatever that is
    for own, argument in bound.items():
        if own in NAMES.get(argument, ((), ()))[1] or (strict and _suggests_another(own, argument)):
            raise InputError(f"{wanted}, but this one takes ({', '.join(bound)}). {cure}".strip())
    for own, argument in bound.items():
        right = NAMES.get(argument, [{own}])[0]
        default = signature.parameters[own].default is not inspect.Parameter.empty
        rename = f"If that is meant, call it {argument!r}."
        if default and own not in right and argument != arguments[0] and own[0] != "_":
            _warn(
                f"{wanted}, so its argument {own!r} gets {argument} and not its default. {rename}"
            )
        elif _suggests_another(own, argument):
            _warn(f"{wanted}, so its argument {own!r} gets {MEANINGS[argument]}. {rename} {cure}")
    return value


def required_count(value: Any) -> int:
    """Return how many positional arguments without a default a function has, as far as is known."""
    try:
        parameters = inspect.signature(_unwrapped(value)).parameters.values()
    except (TypeError, ValueError):
        return 0
    positional = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD
    return sum(each.kind in positional and each.default is each.empty for each in parameters)


def _unwrapped(value: Any) -> Any:
    return value.pyfunc if isinstance(value, np.vectorize) else value


def _is_from_library(value: Any) -> bool:
    """Tell whether NumPy or SciPy has named a function's arguments."""
    inner = value.func if isinstance(value, partial) else _unwrapped(value)
    module = getattr(inner, "__module__", None) or type(inner).__module__
    return module.partition(".")[0] in ("numpy", "scipy")


def _suggests_another(own: str, argument: Any) -> bool:
    """Tell whether a name is that of another quantity than the argument that it gets."""
    if argument not in MEANINGS or own in NAMES.get(argument, [()])[0]:
        return False
    if own == "x" and argument in ("state", "result"):  # as in `lambda x: x.time`
        return False
    return any(re.fullmatch(names, own) for kind, names in SUGGESTIVE.items() if kind != argument)


def _warn(text: str) -> None:
    """Warn at the line of the user's that has given the function."""
    frame, level, package = inspect.currentframe(), 1, __name__.partition(".")[0]
    while frame and frame.f_globals.get("__name__", "").startswith((package, "dataclasses")):
        frame, level = frame.f_back, level + 1
    warnings.warn(text.strip(), stacklevel=level)
