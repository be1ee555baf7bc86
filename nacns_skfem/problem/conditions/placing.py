"""Put conditions and terms on the walls and regions that a domain has."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...mesh.domain import Domain
from ...support import checks
from ...support.checks import Array
from ..fields import BUILT_IN, Term
from ..materials.solid import region
from .beam import beams_in
from .beam_path import check_beam
from .openings import Inlet, sample_velocity
from .wall import INFLOW, Condition, Wall, inflow_value, lets_heat_in

MIRROR = Wall(velocity="slip")


def placed(term: Term, domain: Domain, parts: Collection[str]) -> Term:
    """Return a term with its wall by name, unless it would act nowhere."""
    lacking = [field.name for field in BUILT_IN if field.name != "theta"]
    if term.region is not None and region(term.region, domain) in parts and term.field in lacking:
        raise InputError(
            f"The region {term.region!r} is a Solid, which has no {term.field}. Put the term "
            "into the equation of theta, or on another region."
        )
    return term if term.wall is None else replace(term, wall=_wall(term.wall, domain))


def _wall(key: Any, domain: Domain) -> str:
    """Return the name of a wall that is given by its name or its number."""
    if (name := domain.grid.numbers.get(key, key)) in domain.grid.inner:
        raise InputError(
            f"The group {key!r} is not on the boundary of the mesh, so it cannot be a wall. "
            "Cut what it encloses out of the geometry."
        )
    if name in domain.grid.on_axis:
        raise InputError(f"The wall {key!r} is the axis, which takes no condition. Leave it out.")
    return checks.choice("wall", name, domain.walls)


def checked_walls(walls: Any, domain: Domain) -> Wall | dict[str, Condition]:
    """Return one condition for all walls, or conditions by name."""
    if walls is None or isinstance(walls, Wall):
        if not domain.walls and walls is not None and repr(walls) != repr(Wall()):
            raise InputError(f"walls is {walls}, but the domain is periodic and has no wall.")
        return walls or Wall()
    checks.instance("walls", walls, Mapping, 'a Wall or a dict such as {"left": Wall()}')
    named: dict[str, Condition] = {}
    for key, wall in walls.items():
        on_axis = domain.grid.numbers.get(key, key) in domain.grid.on_axis
        if on_axis and repr(wall) in (repr(Wall()), repr(MIRROR)):
            continue
        name = _wall(key, domain)
        checks.instance(f"walls[{key!r}]", wall, Condition, "a Wall, an Inlet or an Outlet")
        for other in named:
            if np.intersect1d(domain.grid.wall_facets[name], domain.grid.wall_facets[other]).size:
                raise InputError(f"The walls {other!r} and {key!r} overlap. Give only one of them.")
        named[name] = wall
    return named


def check_wall(name: str, wall: Condition, domain: Domain, theta: Array) -> Array:
    """Try the wall's functions at the vertices' θ, and return its temperatures if it has any."""
    nodes = np.unique(domain.walls[name])
    x = domain.points[:, nodes]
    for beam in beams_in(wall.heat_flux):
        check_beam(beam, name, domain)
    if lets_heat_in(wall):
        for part in INFLOW:
            inflow_value(wall, name, part, x, 0.0, theta[nodes])
    if isinstance(wall, Inlet):
        sample_velocity(f"velocity of wall {name!r}", wall.velocity, x, 0.0)
    elif not isinstance(wall.velocity, str | None):
        checks.sample(f"velocity of wall {name!r}", wall.velocity, x, 0.0, vector=True)
    if wall.temperature is None:
        return np.empty(0)
    return checks.sample(f"temperature of wall {name!r}", wall.temperature, x, 0.0, above_zero=True)
