"""How the steps of a run are solved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from ..errors import InputError
from ..support import checks


class Defaults(NamedTuple):
    """What a model takes for the options that are not given."""

    order: int
    implicitness: float  # at first order
    quadrature_order: int
    tolerance: float


@dataclass(frozen=True)
class Options:
    """The arguments of `Simulation`, which documents each, with no default left open."""

    tolerance: float
    quadrature_order: int
    implicitness: float | None  # None for the second order
    linear_solver: str = "auto"
    substeps: bool = True
    probes: Mapping[str, Sequence[float]] = field(default_factory=dict)
    order: int = 1

    def __post_init__(self) -> None:
        checks.store(self, checks.positive, "tolerance")
        checks.store(self, lambda name, value: checks.whole(name, value, 1, 20), "quadrature_order")
        checks.store(self, checks.optional(partial(checks.number, low=0, high=1)), "implicitness")
        checks.choice("linear_solver", self.linear_solver, ("auto", "direct", "amg"))
        checks.store(self, checks.flag, "substeps")
        checks.instance("probes", self.probes, Mapping, 'a dict such as {"tip": (0.5, 0.5)}')
        checks.store(self, _points, "probes")


def _points(name: str, points: Mapping[str, Any]) -> dict[str, list[float]]:
    if len(set(map(str, points))) < len(points):
        raise InputError(f"Two {name} among {list(points)} would share their columns. Rename one.")
    return {
        str(key): checks.finite_array(f"{name}[{key!r}]", point).ravel().tolist()
        for key, point in points.items()
    }


def resolve_options(defaults: Defaults, **given: Any) -> Options:
    """Return the options, with a model's defaults for those that are missing or None."""
    given = {name: value for name, value in given.items() if value is not None}
    order = given.get("order", 1 if "implicitness" in given else defaults.order)
    given["order"] = checks.whole("order", order, 1, 2)
    if given["order"] == 2:
        if "implicitness" in given:
            raise InputError("implicitness belongs to order=1. Leave it out, or give order=1.")
        given["implicitness"] = None
    return Options(**defaults._asdict() | given)
