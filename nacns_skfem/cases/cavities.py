"""Real substances that melt or freeze between a warm wall and a cold one, in SI units."""

from typing import Any

from .. import substances
from ..problem.conditions.wall import Wall
from ..problem.materials.datasheet import DataSheet
from ..problem.materials.material import WIDTH
from ..problem.problem import Problem
from ..support import checks
from .common import box, case


@case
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


@case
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


@case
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
        box(flow, size, [round(side / spacing) for side in size]),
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
