"""Problems of the enthalpy model, in SI units: a heat store, a casting and a weld."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from .. import substances
from ..problem.conditions.beam import Beam
from ..problem.conditions.wall import Wall
from ..problem.materials import melting_curves
from ..problem.materials.datasheet import DataSheet
from ..problem.materials.solid import Solid
from ..problem.materials.two_phases import positive
from ..problem.problem import Problem
from ..problem.table import Table
from ..support import checks, durations
from ..support.checks import Array
from .apparatus import ROOM, plate_under_beam
from .common import case, tensor_box

ALUMINIUM = Solid(conductivity=200, heat_capacity=2.4e6)
SAND = Solid(conductivity=0.6, heat_capacity=1.6e6)
IN625 = replace(substances.in625, melting_range=(1410, 1620))


@case
def heat_store(
    cells: int = 18,
    flow: bool = True,
    *,
    fins: int = 3,
    superheat: float = 10.0,
    undercooling: float = 10.0,
    charging_time: float = 720.0,
    substance: DataSheet = substances.rt35hc,
    **changes: Any,
) -> Problem:
    """Water in a finned tube melts the wax around it, and then takes the heat back.

    The store is upright, axisymmetric, insulated, 24 mm high and 18 mm in radius. The tube has a
    bore of 10 mm, and its annular fins end 3 mm short of the shell. Both are aluminium, 1 mm thick,
    and make up the region ``"metal"``. The water is the wall ``"left"``, with 3000 W/(m² K).

    Parameters
    ----------
    cells, flow, **changes
        As in `melt`, across the 12 mm of wax.
    fins : int
        How many, from 0 to 10. They are evenly spaced.
    superheat, undercooling : float
        How many K the water is above the melting temperature while it charges the store, and below
        it afterwards. The store starts as cold as that.
    charging_time : float
        In s. The discharge lasts twice as long.
    substance : DataSheet
        What stores the heat.
    """
    bore, tube, tip, shell, height, thickness = 0.005, 0.006, 0.015, 0.018, 0.024, 0.001
    spacing = (shell - tube) / checks.whole("cells", cells, 4)
    fins = checks.whole("fins", fins, 0, 10)
    melting = _checked_sheet(substance).melting_temperature
    hot = melting + checks.positive("superheat", superheat)
    cold = melting - checks.positive("undercooling", undercooling)
    switch = durations.positive("charging_time", charging_time)
    middles = height * (np.arange(fins) + 0.5) / max(fins, 1)
    faces = np.add.outer(middles, [-thickness / 2, thickness / 2]).ravel()

    def metal(x: Array) -> Array:
        level_with_a_fin = np.searchsorted(faces, x[1]) % 2 == 1
        return (x[0] < tube) | (level_with_a_fin & (x[0] < tip))

    axes = [_through([bore, tube, tip, shell], spacing), _through([0, *faces, height], spacing)]
    water = Table(np.array([switch, switch]), np.array([hot, cold]))
    return Problem(
        tensor_box(flow, axes, axisymmetric=True).with_regions(metal=metal),
        substance,
        theta0=cold,
        walls={"left": Wall(heat_transfer=3000, ambient=water)},
        regions={"metal": ALUMINIUM},
        gravity=(0, -9.81),
        end_time=3 * switch,
    ).replace(flow=flow, **changes)


@case
def casting(
    cells: int = 20,
    flow: bool = False,
    *,
    superheat: float = 50.0,
    mould: Solid = SAND,
    mould_temperature: float = ROOM,
    substance: DataSheet = substances.aluminium,
    **changes: Any,
) -> Problem:
    """A T-section of aluminium freezes in a sand mould, and last where its two plates meet.

    The domain is the half with x ≥ 0. The section is 80 mm wide and 48 mm high, and its plates are
    16 mm thick. The region ``"mould"`` reaches 40 mm beyond it, is insulated outside, and is in
    perfect contact with the metal. It is full at the start.

    Parameters
    ----------
    cells, flow, **changes
        As in `melt`, across a plate.
    superheat : float
        How many K the metal starts above its liquidus.
    mould : Solid
        The default has round values for dry sand: 0.6 W/(m K) and 1.6 MJ/(m³ K).
    mould_temperature : float
        At the start, in K.
    substance : DataSheet
        The metal.
    """
    plate, half_width, height, margin = 0.016, 0.04, 0.048, 0.04
    spacing = plate / checks.whole("cells", cells, 4)
    _, liquidus = melting_curves.limits(melting_curves.melting_curve(_checked_sheet(substance)))
    poured = liquidus + checks.number("superheat", superheat, 0)

    def outside(x: Array) -> Array:
        flange = (x[0] < half_width) & (x[1] > height - plate)
        return ~(flange | (x[0] < plate / 2)) | (x[1] < 0) | (x[1] > height)

    beyond = _widening(margin, spacing, doubling=plate / 4)
    across = [_through([0, plate / 2, half_width], spacing), half_width + beyond]
    upwards = [-beyond[::-1], _through([0, height - plate, height], spacing), height + beyond]
    domain = tensor_box(flow, [np.concatenate(across), np.concatenate(upwards)])
    return Problem(
        domain.with_regions(mould=outside),
        substance,
        theta0={"mould": checks.absolute("mould_temperature", mould_temperature), None: poured},
        walls={"left": Wall(velocity="slip")},
        regions={"mould": mould},
        gravity=(0, -9.81),
        end_time=150.0,
    ).replace(flow=flow, **changes)


@case
def weld(
    cells: int = 20,
    flow: bool = False,
    *,
    power: float = 137.9,
    spot_size: float = 170e-6,
    absorptivity: float = 0.3,
    speed: float = 0.4,
    substance: DataSheet = IN625,
    **changes: Any,
) -> Problem:
    """A laser melts a track into a thick plate at 20 °C. The defaults are NIST's first on IN625.

    The domain is the half with z ≥ 0, so measure it with ``state.pool(mirror=True)``. The beam
    moves along x by three spot sizes, and the mesh is fine where the pool is expected.

    Parameters
    ----------
    cells, flow, **changes
        As in `melt`, across the spot. With flow, Marangoni's stress stirs the pool.
    power, spot_size, absorptivity : float
        As in `Beam`, in W and m.
    speed : float
        The beam's, in m/s.
    substance : DataSheet
        The plate. The default is ``substances.in625`` with its melting range of 1410 to 1620 K.
    """
    spot, speed = checks.positive("spot_size", spot_size), checks.positive("speed", speed)
    beam = Beam(power, spot, absorptivity, lambda t: (speed * t, 0, 0))
    diffusivity = _melt_diffusivity(_checked_sheet(substance))
    spacing, duration = spot / checks.whole("cells", cells, 4), 3 * spot / speed
    problem = plate_under_beam(substance, diffusivity, beam, duration, spacing, 3, flow)
    return problem.replace(flow=flow, **changes)


def _checked_sheet(substance: Any) -> DataSheet:
    checks.instance("substance", substance, DataSheet, "a DataSheet, such as substances.tin")
    return substance


def _melt_diffusivity(sheet: DataSheet) -> float:
    conductivity = positive("conductivity", sheet.conductivity, sheet.melting_temperature)
    specific_heat = positive("specific_heat", sheet.specific_heat, sheet.melting_temperature)
    return float(conductivity / (sheet.density * specific_heat))


def _through(marks: Sequence[float], spacing: float) -> Array:
    """Return coordinates that include the marks, and are about `spacing` apart."""
    pieces = [
        np.linspace(start, end, max(round((end - start) / spacing), 1), endpoint=False)
        for start, end in pairwise(marks)
    ]
    return np.concatenate([*pieces, marks[-1:]])


def _widening(length: float, spacing: float, doubling: float) -> Array:
    """Return distances above 0 up to `length`, with gaps of spacing · (1 + distance/doubling)."""
    span = math.log1p(length / doubling)
    return doubling * np.expm1(np.linspace(0, span, math.ceil(span * doubling / spacing) + 1)[1:])
