"""A term of the equations, with its part in the two laws."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from skfem import LinearForm

from ..context import Quantities

OWN = "own "  # starts the names of users' terms


class WeakFormTerm(NamedTuple):
    """A form that joins the residual of a field, in the volume or on a wall.

    Minus the form, tested with a law's multipliers, goes into the ledger's column `energy` or
    `entropy`. Without a column, it must cancel against another term.
    """

    name: str
    field: str
    form: LinearForm
    wall: str | None = None
    energy: str | None = None
    entropy: str | None = None
    constants: Quantities = {}  # more entries of `w`, which stay fixed during a step
    variables: Quantities = {}  # and those that change with the unknowns
    solved: bool = True  # or else it is in no equation, and is only booked
    advective: bool = False  # it vanishes where the melt rests
    region: str | None = None  # to which it is confined
    in_parts: bool = False  # it holds in a `Solid` too, and not only in the substance

    @property
    def needs_flow(self) -> bool:
        """Whether it may be skipped where there is no flow."""
        return self.advective or self.field in ("u", "p")


def negated(form: LinearForm) -> LinearForm:
    """Return minus a form."""
    return LinearForm(lambda v, w: -form.form(v, w))


def by_name(terms: Iterable[WeakFormTerm]) -> dict[str, WeakFormTerm]:
    """Return terms by their names, which must differ."""
    return _distinct((term.name, term) for term in terms)


def quantities_of(
    terms: list[WeakFormTerm],
) -> tuple[dict[str, Callable[[Any], Any]], dict[str, Callable[[Any], Any]]]:
    """Return the `constants` and the `variables` of some terms. No two may define one name."""
    constants = _distinct(item for term in terms for item in term.constants.items())
    return constants, _distinct(item for term in terms for item in term.variables.items())


def _distinct(items: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in items:
        if found.setdefault(name, value) is not value:
            raise ValueError(f"Two terms define {name!r}.")
    return found
