"""The limits of a formula. Beyond them SymPy would overflow the stack or work for hours."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from ...errors import InputError

if TYPE_CHECKING:
    from sympy import Basic, Expr

LENGTH = 100_000  # characters, without comments and repeated spaces
DEPTH = 120  # operations inside one another
SIZE = 3_000_000  # estimated operations in a second derivative
CHOICES = 16  # varying arguments of a Min or Max, and levels of these inside one another
DIGITS = 1000  # of a number on the way; those that remain must fit a float

SHORTEN = "Collect its terms, or fit a shorter formula to it."
TOO_LARGE = "A number in the formula is too large: floats end at 1.8e308. Check its powers."


@contextmanager
def guarded() -> Iterator[None]:
    """Report Python's own limits as those of the formula."""
    try:
        yield
    except (RecursionError, MemoryError):  # the parser raises the latter when its stack is full
        raise InputError(f"The formula is too long or too deep for Python. {SHORTEN}") from None
    except OverflowError:
        raise InputError(TOO_LARGE) from None


def apply(function: Callable[..., Any], *arguments: Any, **options: bool) -> Any:
    """Return one operation's result, unless it makes a number of more than DIGITS digits."""
    import sympy

    if function is not sympy.Piecewise and any(isinstance(a, tuple) for a in arguments):
        raise TypeError("only Piecewise takes pairs")
    if function is sympy.Pow:
        _check_power(*arguments)
    elif function is sympy.exp:  # SymPy turns exp(n log x) into x**n
        for term in arguments[0].atoms(sympy.Mul):
            for log in (factor for factor in term.args if isinstance(factor, sympy.log)):
                _check_power(log.args[0], term / log)
    elif function in (sympy.Min, sympy.Max):
        _check_choice(function, arguments)
    result = function(*arguments, **options)
    if isinstance(result, sympy.Expr) and _magnitude(result) > 10**DIGITS:
        raise InputError(TOO_LARGE)
    return result


def substitute(expression: "Basic", values: Mapping["Basic", "Expr"]) -> "Basic":
    """Return ``expression.xreplace(values)``, with each operation checked by `apply`."""
    if expression in values:
        return values[expression]
    arguments = tuple(substitute(argument, values) for argument in expression.args)
    same = all(new is old for new, old in zip(arguments, expression.args, strict=True))
    return expression if same else apply(expression.func, *arguments)


def check_size(expression: "Basic", variables: tuple[str, ...] = ()) -> None:
    """Refuse an expression that is too deep, or whose derivatives would be too large."""
    import sympy

    known: dict[Basic, tuple[int, int, int, int]] = {}  # shared parts are measured once

    def measure(part: "Basic") -> tuple[int, int, int, int]:
        """Return the depth, and the operations in the part and in its first two derivatives."""
        if not part.args:
            return 0, 1, int(part.is_Symbol and part.name in variables), 0
        if part not in known:
            depths, *sizes = zip(*map(measure, part.args), strict=True)
            copies = 2 if isinstance(part, sympy.Abs) else 1  # it becomes Max(x, -x)
            value, first, second = (copies * sum(size) for size in sizes)
            # The chain and product rules copy the part for each argument.
            if not isinstance(part, sympy.Add | sympy.Piecewise | sympy.Tuple):
                varying = copies * sum(size > 0 for size in sizes[1])
                first += varying * value
                second += varying * first
            known[part] = max(depths) + 1, value + 1, first, second
        return known[part]

    depth, *sizes = measure(expression)
    if depth > DEPTH:
        raise InputError(f"The formula nests more than {DEPTH} operations. {SHORTEN}")
    if max(sizes) > SIZE:
        raise InputError(
            f"The formula's derivatives would have more than {SIZE:,} operations. {SHORTEN}"
        )


def _magnitude(expression: "Expr") -> Any:
    """Return the absolute value of a finite constant, and 0 for anything else."""
    value = abs(expression.evalf(3)) if expression.is_number else None
    return value if value is not None and value.is_Float else 0


def _check_choice(function: Any, arguments: tuple["Basic", ...]) -> None:
    """Refuse a Min or Max that is wide or deep, since SymPy compares all pairs at all levels."""
    import sympy

    def levels(part: "Basic") -> int:
        return isinstance(part, sympy.Min | sympy.Max) + max(map(levels, part.args), default=0)

    merged = {b for a in arguments for b in (a.args if a.func is function else [a])}
    if sum(not a.is_number for a in merged) > CHOICES or any(levels(a) >= CHOICES for a in merged):
        raise InputError(
            f"Min and Max take at most {CHOICES} arguments that vary, and nest at most {CHOICES} "
            "deep. Write a Piecewise instead."
        )


def _check_power(base: "Expr", exponent: "Expr") -> None:
    """Refuse a power of exact numbers that is too long to work out, as in (2 x)**9**9."""
    import sympy

    factors = (factor for factor in sympy.Mul.make_args(base) if factor.is_number)
    numbers = (n for factor in factors for n in factor.as_base_exp()[0].atoms(sympy.Rational))
    digits = sum(math.log10(max(abs(n.p), n.q)) for n in numbers)
    if exponent.is_Rational and digits * abs(exponent) > DIGITS:
        raise InputError(
            f"A power in the formula has more than {DIGITS} digits. Check its exponent, or write "
            "its base with a decimal point."
        )
