"""The list of terms. Each module yields those that a problem has of one piece of physics."""

from ...model.problem import Problem
from . import buoyancy, cross_coupling, own, paper, sources, wall_heat
from .part import Part

PHYSICS = (paper, sources, buoyancy, cross_coupling, wall_heat, own)


def terms_of(problem: Problem) -> dict[str, Part]:
    """Return all terms of a problem by name. Those of the flow come only with it."""
    parts = (part for module in PHYSICS for part in module.terms(problem))
    return {part.name: part for part in parts if problem.flow or part.field not in ("u", "p")}
