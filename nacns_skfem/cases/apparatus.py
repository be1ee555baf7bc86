"""A fin in wax and a laser on metal, in SI units."""

import math
from typing import Any

import numpy as np

from .. import substances
from ..errors import InputError
from ..problem.conditions.beam import Beam
from ..problem.conditions.wall import Wall
from ..problem.materials.datasheet import DataSheet
from ..problem.materials.material import WIDTH, Material
from ..problem.materials.solid import Solid
from ..problem.problem import Problem
from ..support import checks
from ..support.checks import Array
from .common import box, case, tensor_box

ROOM = 293.15  # K
GROWTH = 1.6  # of the cells outside the pool, from one to the next


@case
def fin(
    cells: int = 48,
    flow: bool = True,
    *,
    superheat: float = 10.0,
    length: float = 0.015,
    conductivity: float = 200.0,
    **changes: Any,
) -> Problem:
    """Octadecane melts in a 20 mm square, from its left wall and from an aluminium fin on that.

    The fin is 1.25 mm thick, at mid-height. It is rounded to whole cells.

    Parameters
    ----------
    cells, flow, **changes
        As in `melt`.
    superheat : float
        How many K the left wall is above the melting point. All else starts 1 K below it.
    length : float
        The fin's, in m.
    conductivity : float
        The fin's, in W/(m K).
    """
    side, sheet, cells = 0.02, substances.octadecane, checks.whole("cells", cells, 8)
    spacing, superheat = side / cells, checks.positive("superheat", superheat)
    length, rows = checks.number("length", length, spacing, side), max(round(cells / 16), 1)
    lowest = spacing * ((cells - rows) // 2)

    def inside(x: Array) -> Array:
        column, row = np.floor(x[0] / spacing), np.floor((x[1] - lowest) / spacing)
        return (column < round(length / spacing)) & (row >= 0) & (row < rows)

    return Problem(
        box(flow, (side, side), cells).with_regions(fin=inside),
        sheet.material(
            length=side, temperature_difference=max(superheat, 1), interface_width=WIDTH * spacing
        ),
        phi0=0.0,
        theta0=sheet.melting_temperature - 1,
        walls={"left": Wall(temperature=sheet.melting_temperature + superheat)},
        regions={"fin": Solid(conductivity, 2.4e6)},
        gravity=(0, -9.81),
        end_time=600.0,
    ).replace(flow=flow, **changes)


@case
def melt_pool(
    cells: int | None = None,
    flow: bool | None = None,
    *,
    power: float = 100.0,
    spot_size: float = 170e-6,
    absorptivity: float = 0.3,
    speed: float | None = None,
    substance: DataSheet = substances.steel_316l,
    dim: int = 2,
    **changes: Any,
) -> Problem:
    """A laser melts the top of a thick plate at 20 °C, and Marangoni's stress stirs the pool.

    In 2D it is an axisymmetric spot weld. In 3D it is the half with z ≥ 0 of a track along x, so
    measure it with ``state.pool(mirror=True)``. The mesh is fine where the pool is expected.

    Parameters
    ----------
    cells : int, optional
        Across the spot. The default is 64 in 2D and 20 in 3D.
    flow : bool, optional
        Whether the melt moves. By default it does in 2D, and not in 3D.
    power, spot_size, absorptivity : float
        As in `Beam`, in W and m.
    speed : float, optional
        The beam's in 3D, in m/s. The default is 0.4, and the run lasts for three spot sizes.
        In 2D it lasts as long as a beam of that speed takes to pass.
    substance : DataSheet
        The plate.
    dim : {2, 3}
        The dimension of space.
    **changes
        As in `Problem.replace`.
    """
    dim, spot = checks.whole("dim", dim, 2, 3), checks.positive("spot_size", spot_size)
    checks.instance("substance", substance, DataSheet, "a DataSheet, such as substances.in625")
    if dim == 2 and speed:
        raise InputError("In 2D the beam stands on the axis. Give dim=3 for one that moves.")
    speed, flow = checks.positive("speed", speed or 0.4), dim == 2 if flow is None else flow
    spacing = spot / checks.whole("cells", (64, 20)[dim - 2] if cells is None else cells, 4)
    duration = (1, 3)[dim - 2] * spot / speed
    material = substance.material(
        length=spot,
        temperature_difference=abs(substance.melting_temperature - ROOM),
        interface_width=WIDTH * spacing,
        gravity=0,
    )
    beam = Beam(power, spot, absorptivity, (0, 0) if dim == 2 else lambda t: (speed * t, 0, 0))
    problem = plate_under_beam(material, material.diffusivity, beam, duration, spacing, dim, flow)
    return problem.replace(flow=flow, **changes)


def plate_under_beam(
    material: Material | DataSheet,
    diffusivity: float,
    beam: Beam,
    duration: float,
    spacing: float,
    dim: int,
    flow: bool,
) -> Problem:
    """Return a cold plate that is thick for this duration, and has this spacing in the pool."""
    spot, reach = beam.spot_size, 2.5 * math.sqrt(diffusivity * duration)  # of the heat
    depth, across = (
        -_graded(0.35 * spot, reach, spacing)[::-1],
        _graded(0.5 * spot, reach, spacing),
    )
    axes = [_graded(0.8 * spot, reach, spacing), depth]
    if dim == 3:
        behind = -_graded(0.4 * spot, reach, spacing)[:0:-1]
        axes = [np.append(behind, _graded(3.4 * spot, 0.3 * spot, spacing)), depth, across]
    top = Wall(heat_flux=beam, velocity="free", heat_transfer=10, emissivity=0.4, ambient=ROOM)
    return Problem(
        tensor_box(flow, axes, axisymmetric=dim == 2),
        material,
        phi0=0.0,
        theta0=ROOM,
        walls={"top": top} | ({"front": Wall(velocity="slip")} if dim == 3 else {}),
        end_time=duration,
    )


def _graded(fine: float, beyond: float, spacing: float) -> Array:
    """Return coordinates from 0, evenly spaced up to `fine` and then ever wider."""
    points = list(spacing * np.arange(math.ceil(fine / spacing) + 1))
    while points[-1] < fine + beyond:
        points.append(points[-1] + GROWTH * (points[-1] - points[-2]))
    return np.array(points)
