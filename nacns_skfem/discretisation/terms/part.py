"""A term of the equations, with its part in the two laws."""

from collections.abc import Callable
from typing import NamedTuple

from skfem import LinearForm

from ...fem.algebra import Tensor
from ..step import Recipes, Step


class Part(NamedTuple):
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
    given: Recipes = {}  # more names for `w`, which stay fixed during a step
    derived: Recipes = {}  # and those that change with the unknowns
    left_out: bool = False  # of the equations. The ledger books the work that it would have done.
    carried: bool = False  # it vanishes where the melt rests
    region: str | None = None  # to which it is confined
    in_parts: bool = False  # it holds in a `Solid` too, and not only in the substance

    @property
    def needs_flow(self) -> bool:
        """Whether it may be skipped where there is no flow."""
        return self.carried or self.field in ("u", "p")


def heating(
    name: str, power: Callable[[Step], Tensor], carried: bool = False, energy: str | None = None
) -> Part:
    """Return the term that turns what others dissipate into heat, so that it joins P."""
    form = LinearForm(lambda omega, w: -power(w) / w.theta * omega)
    column = f"entropy_production:{name}"
    return Part(f"{name} heat", "theta", form, None, energy, column, carried=carried)
