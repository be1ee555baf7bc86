"""The heat that a wall lets in by a flux, convection and radiation."""

from collections.abc import Iterator
from functools import partial

from skfem import LinearForm

from ...fem.algebra import Tensor
from ...problem.conditions.wall import INFLOW, Wall, inflow_value, lets_heat_in
from ...problem.problem import Problem, walls_by_name
from ...support.checks import Array
from ..step import Step
from .part import Part

inflow = LinearForm(lambda omega, w: -inflow_at(w.theta, w) / w.theta * omega)


def inflow_at(theta: Tensor, w: Step) -> Tensor:
    """Return the inflow j at a temperature. ``w.emissivity`` includes σ."""
    radiation = w.emissivity * (w.ambient**4 - theta**4)
    return w.heat_flux + w.heat_transfer * (w.ambient - theta) + radiation


def terms(problem: Problem) -> Iterator[Part]:
    """Yield a term for each wall that lets heat in."""
    for name, wall in walls_by_name(problem).items():
        if lets_heat_in(wall):
            given = {part: partial(_sampled, wall, name, part) for part in INFLOW}
            columns = f"wall_heat:{name}", "wall_entropy"
            yield Part(f"wall {name}", "theta", inflow, name, *columns, given, in_parts=True)


def _sampled(wall: Wall, name: str, part: str, w: Step) -> Array:
    return inflow_value(wall, name, part, w.x, w.t_star)
