"""Materials from data sheets: their numbers, and a solver that does not see the units."""

import dataclasses
from functools import cache

import numpy as np
import pytest
from helpers import RATES, advance

import nacns_skfem as nacns
from nacns_skfem.substances import gallium, octadecane, tin

SCALES = {"length": 0.02, "temperature_difference": 8.0, "interface_width": 1e-3}
ROUND = nacns.DataSheet(2000, 500, 4, 0.024, 40000, 400, thermal_expansion=3e-4)  # α = 4e-6


def test_the_numbers_are_those_worked_out_by_hand():
    material = ROUND.material(**SCALES, gravity=10)
    assert (material.stefan, material.prandtl, material.rayleigh) == pytest.approx((0.1, 3, 4000))
    assert material.interface_width() == pytest.approx(1e-3)
    assert material.grid_spacing == pytest.approx(1e-3 / 0.6)
    assert "St = 0.1, Pr = 3, Ra = 4e+03" in repr(material) and "≤ 0.00167" in repr(material)


def test_strong_convection_asks_for_a_finer_mesh_and_a_shorter_step():
    still, stirred = (ROUND.material(**SCALES, gravity=g) for g in (0, 2.5e5))  # Ra = 1e8
    assert still.rayleigh == 0 and still.time_step == pytest.approx(5)
    assert stirred.grid_spacing == pytest.approx(0.02 / 100)
    assert stirred.time_step < still.time_step / 1000


def test_the_numbers_follow_replace():
    problem = nacns.Problem(nacns.Domain.box((0.02, 0.02), 2), ROUND.material(**SCALES, gravity=10))
    changed = problem.replace(latent_heat=4e7, viscosity=0.048, gravity=(0, -10)).material
    assert (changed.stefan, changed.prandtl, changed.rayleigh) == pytest.approx((0.2, 6, 2000))
    assert problem.replace(latent_heat=0).material.stefan == np.inf


def test_a_front_rests_where_both_phases_carry_the_same_heat():
    """With k_s = 3 k_l and walls equally far from melting, that is at a quarter of the bar."""
    sheet = dataclasses.replace(ROUND, solid_conductivity=12)
    material = sheet.material(**SCALES | {"interface_width": 1e-4}, gravity=0)
    problem = nacns.Problem(
        nacns.Domain.box(0.02, 120),
        material,
        phi0=lambda x: 0.5 - 0.5 * np.tanh((x[0] - 0.006) / 2e-4),
        theta0=lambda x: np.interp(x[0], [0, 0.006, 0.02], [408, 400, 392]),
        walls={"left": nacns.Wall(temperature=408), "right": nacns.Wall(temperature=392)},
    )
    assert advance(problem, 100, dt=3).state.front([1]) == pytest.approx(0.005, abs=1e-4)


@pytest.mark.parametrize("name", [field.name for field in dataclasses.fields(nacns.DataSheet)])
def test_a_bad_entry_is_named(name):
    for value in [np.nan, "1"] + [0] * (name not in ("thermal_expansion", "surface_tension_slope")):
        with pytest.raises(nacns.InputError, match=name):
            dataclasses.replace(ROUND, **{name: value})


@pytest.mark.parametrize(
    ("name", "value"), [*((name, -1) for name in [*SCALES, "gravity"]), ("interface_width", 1)]
)
def test_a_bad_scale_is_named(name, value):
    with pytest.raises(nacns.InputError, match=name):
        ROUND.material(**SCALES | {name: value})


def melting(sheet, metre=1.0):
    """Return a half molten cavity, in units in which a metre has this length."""
    powers = dict(density=-3, specific_heat=2, conductivity=1, viscosity=-1, latent_heat=2)
    sheet = dataclasses.replace(
        sheet, **{name: getattr(sheet, name) * metre**power for name, power in powers.items()}
    )
    side, width, gravity = 0.01 * metre, 6e-4 * metre, 9.81 * metre
    material = sheet.material(
        length=side, temperature_difference=8, interface_width=width, gravity=gravity
    )
    hot = sheet.melting_temperature + 8
    return nacns.Problem(
        nacns.Domain.box((side, side), 10),
        material,
        phi0=lambda x: 0.5 - 0.5 * np.tanh((x[0] - side / 2) / (2 * width)),
        theta0=lambda x: hot - 16 * np.minimum(x[0] / side, 0.6),
        walls={"left": nacns.Wall(temperature=hot)},
        gravity=(0, -gravity),
        dt=material.time_step,
    )


@cache
def melted(sheet, metre, solver, tolerance):
    return advance(
        melting(sheet, metre), 4, linear_solver=solver, tolerance=tolerance, substeps=False
    )


@pytest.mark.parametrize("solver", ["direct", "amg"])
def test_metres_and_millimetres_give_the_same_answer_for_the_same_effort(solver):
    metres, millimetres = (melted(gallium, metre, solver, 1e-8) for metre in (1, 1000))
    assert np.abs(metres.state.u).max() > 1e-4
    for name, power in {"phi": 0, "theta": 0, "u": 1, "p": -1}.items():
        a, b = getattr(metres.state, name), getattr(millimetres.state, name) / 1000.0**power
        assert np.abs(a - b).max() < 1e-7 * np.ptp(a), name
    for effort in ("iterations", "linear_iterations"):
        assert millimetres.ledger[effort].sum() == pytest.approx(metres.ledger[effort].sum(), 0.1)


@pytest.mark.parametrize(
    ("sheet", "solver"),
    [(gallium, "direct"), (gallium, "amg"), (octadecane, "direct"), (tin, "direct")],
)
@pytest.mark.parametrize("tolerance", [1e-8, 1e-10])
def test_both_laws_close_in_si_units(sheet, solver, tolerance):
    """A step brings only a hundredth of the stored heat, with which Newton's error scales."""
    ledger = melted(sheet, 1, solver, tolerance).ledger
    assert ledger["buoyancy_work"][1:].all() and ledger["korteweg_work"][1:].all()
    for total, rates in RATES.items():
        terms = np.array([ledger[rate][1:] * ledger["dt"][1:] for rate in rates])
        defect = np.diff(ledger[total]) - terms.sum(axis=0)
        assert (np.abs(defect) / np.abs(terms).max(axis=0)).max() < 10 * tolerance, total
        assert np.abs(defect).max() < 1e-9 * np.abs(ledger[total]).max(), total
