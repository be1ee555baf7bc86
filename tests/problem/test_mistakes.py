"""Values in another unit, and functions that were written for other arguments."""

import dataclasses
import warnings

import numpy as np
import pytest
from scipy import interpolate

import nacns_skfem as nacns
from nacns_skfem import Table, Wall
from nacns_skfem.substances import gallium, steel_316l, tin


def bar(sheet=gallium, size=0.02, length=0.02, difference=8, **settings):
    material = sheet.material(length=length, temperature_difference=difference)
    return nacns.Problem(nacns.Domain.box(size, 40), material, **{"phi0": 0} | settings)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"walls": {"left": Wall(temperature=38)}}, "'left' is 38.* Celsius, give 311.15"),
        ({"walls": Wall(heat_transfer=1000, ambient=60)}, "ambient .* Celsius, give 333.15"),
        ({"walls": Wall(temperature=584.3)}, "kelvin. If it is meant, raise temperature_diff"),
        ({"theta0": 25}, "theta0 is 25.* 298.15"),
        ({"sheet": steel_316l, "difference": 1400, "theta0": 20}, "Celsius, give 293.15"),
        ({"sheet": tin, "theta0": 240}, "Celsius, give 513.15"),
        ({"size": 20}, "millimetres"),
        ({"length": 20}, "millimetres"),
        ({"size": 20, "length": 20}, "millimetres"),
        ({"difference": 311}, "looks like a temperature"),
        ({"sheet": dataclasses.replace(gallium, melting_temperature=29.8)}, "Celsius"),
        ({"sheet": dataclasses.replace(gallium, latent_heat=80.16)}, "not kJ"),
    ],
)
def test_another_unit_is_named(settings, said):
    with pytest.warns(nacns.PhysicsWarning) as caught:
        nacns.Simulation(bar(**settings))
    with pytest.warns(match=said):
        warnings.warn(" ".join(str(each.message) for each in caught), stacklevel=1)


def test_a_wall_that_turns_to_celsius_in_mid_run_or_by_a_change_is_named():
    with pytest.warns(nacns.PhysicsWarning, match="At t = .* Celsius"):
        nacns.Simulation(bar(walls=Wall(temperature=Table([1, 1], [305, 38])))).run(1.1)
    with pytest.warns(nacns.PhysicsWarning, match="Celsius"):
        nacns.Simulation(bar()).change(bar(walls=Wall(temperature=38)))


@pytest.mark.filterwarnings("error")
def test_what_is_meant_draws_no_warning():
    nacns.Simulation(bar(tin, walls=Wall(heat_transfer=10, ambient=293)))
    nacns.Simulation(bar(steel_316l, difference=1400, theta0=293))
    for case in (nacns.cases.wax, nacns.cases.gallium, nacns.cases.ice):
        nacns.Simulation(case())


def test_a_temperature_below_zero_names_celsius():
    for make in (lambda: Wall(temperature=-10), lambda: bar(theta0=-5)):
        with pytest.raises(nacns.InputError, match="Celsius"):
            make()


TIMES, VALUES = [0, 0.1, 0.2, 0.5], [1, 1.2, 1.1, 1.3]
KINDS = "CubicSpline PchipInterpolator Akima1DInterpolator make_interp_spline UnivariateSpline"
OF_ONE = [getattr(interpolate, kind)(TIMES, VALUES) for kind in KINDS.split()] + [
    interpolate.interp1d(TIMES, VALUES),
    interpolate.RegularGridInterpolator([TIMES], VALUES),
    np.polynomial.Polynomial([1, 1]),
    np.exp,
    np.vectorize(lambda t: 1),
    lambda t: 1,
]
OF_TIME = {
    "temperature": lambda f: Wall(temperature=f),
    "heat_flux": lambda f: Wall(heat_flux=f),
    "heat_source": lambda f: nacns.Problem(nacns.Domain.box(1, 2), heat_source=f),
}


@pytest.mark.parametrize("function", [*OF_ONE, lambda t, x: 1, lambda x, y: 1, lambda t, a=1: 1])
@pytest.mark.parametrize("name", OF_TIME)
def test_a_function_of_other_arguments_is_refused_with_the_cure(name, function):
    with pytest.raises(nacns.InputError, match=f"{name} .* lambda|{name} .*`lambda x, t: f"):
        OF_TIME[name](function)


@pytest.mark.parametrize("function", [*OF_ONE, lambda theta, phi: 1])
def test_so_is_a_coefficient(function):
    with pytest.raises(nacns.InputError, match="conductivity .*`lambda phi, theta: f"):
        nacns.Material(conductivity=function)


def test_an_initial_value_is_no_function_of_time_and_a_default_is_not_lost_silently():
    with pytest.raises(nacns.InputError, match="phi0"):
        nacns.Problem(nacns.Domain.box(1, 2), phi0=lambda t: 1)
    with pytest.warns(UserWarning, match="'hot' gets t and not its default"):
        Wall(temperature=lambda x, hot=2: hot)
    with warnings.catch_warnings(action="error"):
        Wall(temperature=lambda x, t=0, hot=2: hot, velocity=lambda *_: (0, 0))


def test_a_wall_follows_its_table():
    problem = nacns.Problem(nacns.Domain.box(1, 20), walls=Wall(temperature=Table(TIMES, VALUES)))
    result = nacns.Simulation(problem, 0.01).run(0.6, save_at=[0.05, *TIMES])
    assert [state.theta[0] for state in result] == pytest.approx([1, 1.1, 1.2, 1.1, 1.3, 1.3])


def test_steps_land_on_a_tables_brief_pulse():
    pulse = Table([5, 5, 5.01, 5.01], [0, 10, 10, 0])
    ledger = (
        nacns.Simulation(nacns.Problem(nacns.Domain.box(1, 4), heat_source=pulse)).run(9).ledger
    )
    assert ledger.accumulated("source_heat")[-1] == pytest.approx(0.1, rel=1e-9)


def test_a_table_holds_vectors_and_properties():
    assert Table([0, 2], [(0, 1), (4, 1)])(np.zeros((2, 5)), 0.5) == [1, 1]
    sheet = dataclasses.replace(gallium, conductivity=Table([302.93, 312.93], [32, 42]))
    conductivity = bar(sheet).material.conductivity
    assert conductivity(np.ones(1), np.array([307.93])) == pytest.approx(37)


@pytest.mark.parametrize(
    "rows", [([0, 1], [1]), ([1, 0], [1, 2]), ([], []), ([0], [np.nan]), (0, 1)]
)
def test_a_bad_table_is_refused(rows):
    with pytest.raises(nacns.InputError, match="Table|values"):
        Table(*rows)
