"""Users' terms, which see only the public part of ``w``, and whose faults are named."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from skfem import LinearForm

from ...errors import InputError
from ...fem.algebra import NONLINEAR, Symbol, Tensor, lift
from ...problem.fields import Term, table
from ...problem.problem import Problem
from ...support import checks
from ..step import Lookup, Step
from .part import Part

HINT = (
    "A form may use skfem.helpers, arithmetic, powers, and NumPy's exp, log, sqrt, tanh, abs, "
    "maximum and where. Take gradients of whole fields, and join components with np.stack."
)


def terms(problem: Problem) -> Iterator[Part]:
    """Yield the problem's own terms, each with a column in both laws."""
    fields = [field.name for field in table(problem.fields, flow=True)]
    for name, term in problem.terms.items():
        names = ["x", "t", "dt", "h", *["n"] * (term.wall is not None)]
        names += [field + suffix for suffix in ("", "_old", "_rate") for field in fields]
        form = LinearForm(partial(_checked, name, term, names))
        columns = f"energy:{name}", f"entropy:{name}"
        yield Part(
            f"own {name}", term.field, form, term.wall, *columns, region=term.region, in_parts=True
        )


def _checked(name: str, term: Term, names: list[str], v: Tensor, w: Step) -> Symbol:
    def fetch(key: str) -> Any:
        stem, _, suffix = checks.choice("entry of w", key, names).rpartition("_")
        if stem and suffix in ("old", "rate"):
            return w.levels[suffix].fields[stem]
        return getattr(w, key) if key in ("x", "t", "dt", "h", "n") else w.levels[""].fields[key]

    try:
        try:  # np.array can join symbols, or arrays, but not the two. So all are symbols at first.
            result = lift(term.form.form(_symbol(v), Lookup(lambda key: _symbol(fetch(key)))))
        except (TypeError, ValueError, AttributeError):  # other libraries need arrays
            result = lift(term.form.form(v, Lookup(fetch)))
        if isinstance(v, Symbol) and not all(test for test, _ in result.scalar()):
            raise ValueError(NONLINEAR)
    except Exception as error:
        cause = str(error).rstrip(".")
        hint = "" if isinstance(error, InputError) or cause == NONLINEAR else f" {HINT}"
        raise InputError(f"The term {name!r} cannot be used: {cause}.{hint}") from error
    return result


def _symbol(field: Any) -> Any:
    if isinstance(field, float | Symbol):
        return field
    symbol = lift(field)
    if getattr(field, "grad", None) is not None:
        symbol.grad = lift(field.grad)
    return symbol
