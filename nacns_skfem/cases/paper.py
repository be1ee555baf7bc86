"""The examples of Brunk and Höhn's paper, and a crystal in its model."""

from functools import partial
from typing import Any

import numpy as np

from ..problem.conditions.wall import Wall
from ..problem.materials.coefficients import PaperConductivity
from ..problem.materials.gradient_energy import Fourfold, Isotropic
from ..problem.materials.material import Material
from ..problem.materials.potential import MeltingPotential
from ..problem.problem import Problem
from ..support import checks
from ..support.checks import Array
from .common import box, case, mirrors


def _disc(x: Array, centre: tuple[float, ...], radius: float, width: float) -> Array:
    """Return 1 inside a disc and 0 outside, with a smooth rim."""
    distance = np.sqrt(sum((x[i] - c) ** 2 for i, c in enumerate(centre)))
    return (1 - np.tanh((distance - radius) / width)) / 2


def _pool_and_grain(x: Array) -> Array:
    return (1 + _disc(x, (0.25, 0.25), 0.15, 0.0325) - _disc(x, (0.75, 0.75), 0.15, 0.0325)) / 2


def _hot_and_cold_spots(x: Array) -> Array:
    return 0.5 ** ((np.sin(4 * np.pi * x).prod(axis=0) + 1) * np.sin(2 * np.pi * x).mean(axis=0))


@case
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
    domain = box(flow, (1, 1), cells, periodic=True, diagonal=diagonal)
    problem = Problem(
        domain, Material(), _pool_and_grain, _hot_and_cold_spots, dt=2.5e-3, end_time=5
    )
    return problem.replace(flow=flow, **changes)


@case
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


@case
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
        box(flow, (5, 5), cells, periodic=True),
        Material(gradient_energy=Isotropic(0.05), mobility=100, conductivity=PaperConductivity(2)),
        phi0=pool,
        theta0=lambda x: 0.95 + 0.55 * pool(x),
        heat_source=beam,
        dt=1e-3,
        end_time=2.25,
        switch_times=(1, 1.5, 2),
    ).replace(flow=flow, **changes)


@case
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
        box(flow, (side, side), 20 * side if cells is None else cells, diagonal=diagonal),
        material,
        phi0=melt_at_start,
        theta0=lambda x: 1 - undercooling * melt_at_start(x),
        walls=mirrors(2) | {"right": cold, "top": cold} if quarter else cold,
        dt=2.5e-4,
        end_time=0.35,
    ).replace(flow=flow, **changes)


@case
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
        box(flow, (side,) * dim, cells, diagonal=diagonal),
        material,
        phi0=lambda x: 1 - _disc(x, (centre,) * dim, 0.08, 0.02 * np.sqrt(2)),
        theta0=1 - undercooling,
        walls=mirrors(dim) if quarter else Wall(),
        dt=2e-4,
        end_time=0.04 * reach,
    ).replace(flow=flow, **changes)
