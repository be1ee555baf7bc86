"""The list of terms. Each module yields those that a problem has of one piece of physics."""

from ...problem.problem import Problem
from . import (
    axisymmetry,
    buoyancy,
    cross_coupling,
    free_surface,
    held_solid,
    kinetics,
    noise,
    nucleation,
    openings,
    own,
    paper,
    solid_parts,
    sources,
    stabilisation,
    wall_heat,
)
from .part import Part

PHYSICS = (
    paper,
    sources,
    buoyancy,
    cross_coupling,
    wall_heat,
    held_solid,
    stabilisation,
    nucleation,
    kinetics,
    noise,
    solid_parts,
    axisymmetry,
    free_surface,
    openings,
    own,
)


def terms_of(problem: Problem) -> dict[str, Part]:
    """Return all terms of a problem by name."""
    return {part.name: part for module in PHYSICS for part in module.terms(problem)}
