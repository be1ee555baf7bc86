"""Conditions that can have no effect on the wall that they are given to."""

from collections.abc import Iterator

import numpy as np

from ...support.checks import Array
from ..fields import Term
from ..materials.datasheet import DataSheet
from ..problem import Problem, media, solid_parts, walls_by_name
from .openings import Inlet, Outlet
from .wall import Condition, Wall, lets_heat_in


def ineffective_conditions(problem: Problem) -> Iterator[str]:
    """Say which of the walls' conditions and terms cannot act, and why."""
    walls, domain = walls_by_name(problem), problem.domain
    given = [name for name in walls if name not in domain.grid.on_axis]
    held = [domain.walls[name].ravel() for name in given if walls[name].temperature is not None]
    held_vertices = np.concatenate([np.empty(0, dtype=int), *held])

    faults = {name: _fault(problem, name, walls[name], held_vertices) for name in given}
    if isinstance(problem.walls, Wall):  # one for all walls needs only one to act on
        faults = dict(list(faults.items())[:1]) if all(faults.values()) else {}
    yield from filter(None, faults.values())
    for name, term in problem.terms.items():
        if term.wall is not None and (cause := _term_fault(problem, term, walls[term.wall])):
            yield f"The term {name!r} has no effect on the wall {term.wall!r}, {cause}"


def _fault(problem: Problem, name: str, wall: Condition, held_vertices: Array) -> str:
    """Return what is without effect on one wall, or an empty string."""
    if isinstance(wall, Inlet | Outlet):
        subject, needs_flow = f"The {type(wall).__name__.lower()} {name!r} passes no melt", True
    else:
        subject = f"The velocity of the wall {name!r} has no effect"
        # Without flow, "slip" and "free" still describe a plane of symmetry and a surface.
        slips = isinstance(wall.velocity, str)
        needs_flow = problem.flow if slips else callable(wall.velocity) or _moves(wall)
    if needs_flow and not problem.flow:
        return f"{subject}, for nothing flows. That needs flow=True, in 2D or 3D."
    if needs_flow and not _borders_melt(problem, name):
        return (
            f"{subject}, for it borders only on what cannot flow, such as a Solid. Give the "
            "condition to a wall of the melt. On a Solid's own surface the melt never slips."
        )
    if lets_heat_in(wall) and np.isin(problem.domain.walls[name], held_vertices).all():
        return (
            f"The heat through the wall {name!r} has no effect, for the walls beside it fix the "
            "temperature of all its vertices. Mesh it more finely."
        )
    if isinstance(wall, Wall) and wall.stefan_boltzmann and wall.emissivity is None:
        return f"The stefan_boltzmann of the wall {name!r} has no effect. Add an emissivity."
    return ""


def _term_fault(problem: Problem, term: Term, wall: Condition) -> str:
    """Return why a term on a wall is without effect, or an empty string."""
    assert term.wall is not None
    if term.field == "theta" and wall.temperature is not None:
        return "which fixes the temperature. Leave that temperature out."
    slips = isinstance(wall, Outlet) or isinstance(wall.velocity, str)
    if term.field == "u" and problem.flow and not slips:
        return 'which fixes the velocity. Make it a Wall(velocity="slip").'
    on_parts = problem.domain.grid.inside(solid_parts(problem))[_cells(problem, term.wall)].all()
    if on_parts and term.field != "theta" and term.field not in problem.fields:
        return f"which lies on a Solid. That has no {term.field}, so choose a wall of the melt."
    return ""


def _moves(wall: Condition) -> bool:
    return wall.velocity is not None and bool(np.any(np.asarray(wall.velocity)))


def _cells(problem: Problem, wall: str) -> Array:
    grid = problem.domain.grid
    return grid.facet_places[1, grid.wall_facets[wall]]


def _borders_melt(problem: Problem, wall: str) -> bool:
    """Tell whether any cell along a wall is neither a part nor a second sheet that cannot flow."""
    sheets = {n: m for n, m in media(problem).items() if n and isinstance(m, DataSheet)}
    still = [*solid_parts(problem), *(n for n, sheet in sheets.items() if sheet.viscosity is None)]
    return not problem.domain.grid.inside(still)[_cells(problem, wall)].all()
