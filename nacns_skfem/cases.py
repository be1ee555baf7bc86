"""Ready-made problems: the examples of Brunk and Höhn's paper, a crystal, and real substances.

Besides its own keywords, each takes whatever `Problem.replace` takes, such as ``mobility``,
``latent_heat``, ``gamma`` or ``dt``.
"""

import inspect
import math
from collections.abc import Callable
from functools import partial, wraps
from typing import Any, ParamSpec

import numpy as np

from . import substances
from .mesh.domain import Domain
from .model.datasheet import DataSheet
from .model.gradient_energy import Fourfold, Isotropic
from .model.material import Material, PaperConductivity
from .model.potential import MeltingPotential
from .model.problem import Problem, remember_case
from .model.scaled import WIDTH
from .model.wall import Wall
from .support import checks, memory
from .support.checks import Array

__all__ = ["convergence", "crystal", "dendrite", "gallium", "ice", "laser", "melt", "wax"]

_P = ParamSpec("_P")


def _case(make: Callable[_P, Problem]) -> Callable[_P, Problem]:
    """Let a problem remember its call, so that the panel can offer that case's sliders."""

    @wraps(make)
    def case(*args: _P.args, **kwargs: _P.kwargs) -> Problem:
        problem, names = make(*args, **kwargs), inspect.signature(make).parameters
        remember_case(problem, make.__name__, dict(zip(names, args, strict=False)) | kwargs)
        return problem

    return case


def _box(flow: bool, size: tuple[float, ...], cells: Any, **options: Any) -> Domain:
    """Return a box, unless a run would not fit. `Domain.box` cannot know of the flow."""
    counts = cells if np.ndim(cells) else [cells] * len(size)
    vertices = math.prod(checks.whole("cells", count, 1) + 1.0 for count in counts)
    memory.require(len(size), vertices, checks.flag("flow", flow))
    return Domain.box(size, cells, **options)


def _disc(x: Array, centre: tuple[float, ...], radius: float, width: float) -> Array:
    """Return 1 inside a disc and 0 outside, with a smooth rim."""
    distance = np.sqrt(sum((x[i] - c) ** 2 for i, c in enumerate(centre)))
    return (1 - np.tanh((distance - radius) / width)) / 2


def _pool_and_grain(x: Array) -> Array:
    return (1 + _disc(x, (0.25, 0.25), 0.15, 0.0325) - _disc(x, (0.75, 0.75), 0.15, 0.0325)) / 2


def _hot_and_cold_spots(x: Array) -> Array:
    return 0.5 ** ((np.sin(4 * np.pi * x).prod(axis=0) + 1) * np.sin(2 * np.pi * x).mean(axis=0))


@_case
def melt(cells: int = 32, flow: bool = True, *, diagonal: str = "/", **changes: Any) -> Problem:
    """Melting and freezing side by side in a periodic unit square.

    Parameters
    ----------
    cells : int
        Squares along a side.
    flow : bool
        Whether the melt moves.
    diagonal : str
        As in `Domain.box`.
    **changes
        As in `Problem.replace`.
    """
    domain = _box(flow, (1, 1), cells, periodic=True, diagonal=diagonal)
    problem = Problem(
        domain, Material(), _pool_and_grain, _hot_and_cold_spots, dt=2.5e-3, end_time=5
    )
    return problem.replace(flow=flow, **changes)


@_case
def convergence(cells: int = 32, flow: bool = True, **changes: Any) -> Problem:
    """The start of `melt` with an interface twice as thick, as in the paper's tables.

    Parameters
    ----------
    cells, flow, **changes
        As in `melt`.
    """
    defaults: dict[str, Any] = {
        "dt": 0.1 / 2**11,
        "end_time": 0.05,
        "gradient_energy": Isotropic(0.05),
    }
    return melt(cells, flow, **(defaults | changes))


@_case
def laser(
    cells: int = 80,
    flow: bool = True,
    *,
    power: float = 200.0,
    orbit: float = 1.5,
    position: float = 0.0,
    speed: float = 1.0,
    cooling: float = 1.0,
    **changes: Any,
) -> Problem:
    """A laser melts a ring into a periodic plate of side 5, which then freezes again.

    The laser is on until t = 1. From t = 1.5 to 2 the whole plate is cooled.

    Parameters
    ----------
    cells, flow, **changes
        As in `melt`.
    power : float
        The heat per volume and time in the middle of the beam.
    orbit : float
        The beam's distance from the centre.
    position : float
        Its angle on that circle at t = 0, in radians.
    speed : float
        Its turns per unit of time.
    cooling : float
        The heat taken out per volume and time.
    """
    for name, value in dict(
        power=power, orbit=orbit, position=position, speed=speed, cooling=cooling
    ).items():
        checks.number(name, value)

    def beam(x: Array, t: float) -> Any:
        if t > 1:
            return -cooling if 1.5 <= t <= 2 else 0.0
        turn = position + 2 * np.pi * speed * t
        centre = (2.5 + orbit * np.cos(turn), 2.5 + orbit * np.sin(turn))
        return power * _disc(x, centre, 0.2 / np.sqrt(2.5), 0.1 / np.sqrt(2.5))

    pool = partial(_disc, centre=(4, 2.5), radius=0.2 / np.sqrt(5), width=0.1)
    return Problem(
        _box(flow, (5, 5), cells, periodic=True),
        Material(gradient_energy=Isotropic(0.05), mobility=100, conductivity=PaperConductivity(2)),
        phi0=pool,
        theta0=lambda x: 0.95 + 0.55 * pool(x),
        heat_source=beam,
        dt=1e-3,
        end_time=2.25,
        switch_times=(1, 1.5, 2),
    ).replace(flow=flow, **changes)


@_case
def dendrite(
    cells: int | None = None,
    flow: bool = True,
    *,
    delta: float = 0.05,
    undercooling: float = 0.4,
    quarter: bool = False,
    diagonal: str = "/",
    **changes: Any,
) -> Problem:
    """A seed grows four arms into an undercooled melt, in a square of side 10 with cold walls.

    Parameters
    ----------
    cells, flow, diagonal, **changes
        As in `melt`. By default the grid spacing is 0.05.
    delta : float
        The anisotropy. The paper prints 0.9, at which its G is not convex.
    undercooling : float
        How far the melt and the walls are below the melting temperature.
    quarter : bool
        Whether to compute only a square of side 5, with the seed at the origin and slip walls
        as planes of symmetry.
    """
    checks.number("undercooling", undercooling, high=0.999)
    side, centre = (5, 0) if checks.flag("quarter", quarter) else (10, 5)

    def melt_at_start(x: Array) -> Array:
        return 0.5 + 0.5 * np.tanh((((x - centre) ** 2).sum(axis=0) - 0.05**2) / 0.008)

    material = Material(
        MeltingPotential(latent_heat=15),
        Fourfold(0.05 * np.sqrt(2), delta),  # the paper's G has no factor ½ here
        mobility=100,
        conductivity=PaperConductivity(200),
    )
    cold = Wall(temperature=1 - undercooling)
    return Problem(
        _box(flow, (side, side), 20 * side if cells is None else cells, diagonal=diagonal),
        material,
        phi0=melt_at_start,
        theta0=lambda x: 1 - undercooling * melt_at_start(x),
        walls=_mirrors(2) | {"right": cold, "top": cold} if quarter else cold,
        dt=2.5e-4,
        end_time=0.35,
    ).replace(flow=flow, **changes)


@_case
def crystal(
    cells: int | None = None,
    flow: bool = False,
    *,
    delta: float = 0.06,
    undercooling: float = 0.1,
    reach: float = 3.0,
    quarter: bool = True,
    dim: int = 2,
    diagonal: str = "/",
    **changes: Any,
) -> Problem:
    """A fully solid dendrite in a closed box, with parameters near Kobayashi's (1993).

    Parameters
    ----------
    cells, flow, diagonal, **changes
        As in `melt`. By default the grid spacing is 0.025.
    delta, undercooling
        As in `dendrite`.
    reach : float
        The distance from the seed to the walls.
    quarter : bool
        Whether to compute only the part with positive coordinates, which in 3D is an eighth.
        A crystal turned by an ``angle`` lacks that symmetry.
    dim : {2, 3}
        The dimension of space.
    """
    checks.number("undercooling", undercooling, high=0.999)
    reach, dim = checks.positive("reach", reach), checks.whole("dim", dim, 2, 3)
    side, centre = (reach, 0.0) if checks.flag("quarter", quarter) else (2 * reach, reach)
    cells = int(np.ceil(40 * side - 1e-9)) if cells is None else cells
    material = Material(
        MeltingPotential(latent_heat=2.6, heat_capacity=15.6, barrier=0.25, barrier_slope=0),
        Fourfold(0.01, delta),
        mobility=3000,
        conductivity=PaperConductivity(15.6),
    )
    return Problem(
        _box(flow, (side,) * dim, cells, diagonal=diagonal),
        material,
        phi0=lambda x: 1 - _disc(x, (centre,) * dim, 0.08, 0.02 * np.sqrt(2)),
        theta0=1 - undercooling,
        walls=_mirrors(dim) if quarter else Wall(),
        dt=2e-4,
        end_time=0.04 * reach,
    ).replace(flow=flow, **changes)


@_case
def wax(
    cells: int | None = None,
    flow: bool = True,
    *,
    superheat: float = 4.894,
    side: float | None = None,
    dim: int = 2,
    **changes: Any,
) -> Problem:
    """Octadecane melts in a square from its left wall, and most at the top. In SI units.

    Parameters
    ----------
    cells, flow, **changes
        As in `melt`. The default is 32 cells in 2D and 10 in 3D.
    superheat : float
        How many K the left wall is above the melting point. The right wall and the solid are a
        hundredth of that below it.
    side : float, optional
        In m. The default is 0.02 in 2D and 0.01 in 3D, and the run lasts until about half is melt.
    dim : {2, 3}
        The dimension of space.
    """
    superheat, dim = checks.positive("superheat", superheat), checks.whole("dim", dim, 2, 3)
    side = (0.02, 0.01)[dim - 2] if side is None else checks.positive("side", side)
    size, cells = (side,) * dim, (32, 10)[dim - 2] if cells is None else cells
    problem = _cavity(substances.octadecane, flow, size, cells, superheat, -0.01 * superheat)
    return problem.replace(**{"end_time": 1.8e5 * side} | changes)


@_case
def gallium(
    cells: int | None = None,
    flow: bool = True,
    *,
    superheat: float = 8.22,
    dim: int = 2,
    **changes: Any,
) -> Problem:
    """Gau and Viskanta's block of gallium, 88.9 × 63.5 × 38.1 mm, melts from its left wall.

    Parameters
    ----------
    cells, flow, **changes
        As in `melt`, along the longest side. The default is 35 cells in 2D and 14 in 3D.
    superheat, dim
        As in `wax`. The right wall and the solid are 1.48 K below the melting point.
    """
    size = (0.0889, 0.0635, 0.0381)[: checks.whole("dim", dim, 2, 3)]
    superheat = checks.positive("superheat", superheat)
    cells = (35, 14)[dim - 2] if cells is None else cells
    problem = _cavity(substances.gallium, flow, size, cells, superheat, -1.48)
    return problem.replace(**{"end_time": 1020.0} | changes)


@_case
def ice(
    cells: int = 32,
    flow: bool = True,
    *,
    superheat: float = 10.0,
    undercooling: float = 10.0,
    **changes: Any,
) -> Problem:
    """Water freezes onto the right wall of a 38 mm square, as in Kowalewski and Rebow's cavity.

    It starts at rest, halfway between the left wall's temperature and 0 °C. Being densest at
    4 °C, it then turns in two cells.

    Parameters
    ----------
    cells, flow, **changes
        As in `melt`.
    superheat, undercooling : float
        How many K the left wall is above the melting point, and the right wall below.
    """
    warm, cold = (
        checks.positive("superheat", superheat),
        checks.positive("undercooling", undercooling),
    )
    problem = _cavity(substances.water, flow, (0.038, 0.038), cells, warm, -cold)
    start = {"phi0": 1.0, "theta0": substances.water.melting_temperature + warm / 2}
    return problem.replace(**start | {"end_time": 2340.0} | changes)


def _cavity(
    sheet: DataSheet, flow: bool, size: tuple[float, ...], cells: int, left: float, right: float
) -> Problem:
    """Return a solid between two walls, which are so many K above its melting point."""
    spacing, melting = size[0] / checks.whole("cells", cells, 4), sheet.melting_temperature
    material = sheet.material(
        length=size[1], temperature_difference=max(left, -right), interface_width=WIDTH * spacing
    )
    return Problem(
        _box(flow, size, [round(side / spacing) for side in size]),
        material,
        phi0=0.0,
        theta0=melting + right,
        walls={
            "left": Wall(temperature=melting + left),
            "right": Wall(temperature=melting + right),
        },
        flow=flow,
        gravity=(0, -9.81, 0)[: len(size)],
    )


def _mirrors(dim: int) -> dict[str, Wall]:
    """Return the walls through the origin as planes of symmetry."""
    return dict.fromkeys(["left", "bottom", "front"][:dim], Wall(velocity="slip"))
