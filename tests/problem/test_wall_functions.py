"""A wall whose coefficients depend on its temperature, and functions with other arguments."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_laws
from pytest import approx
from scipy.interpolate import CubicSpline

import nacns_skfem as nacns
from nacns_skfem import Domain, Problem, Simulation, Wall
from nacns_skfem.models.enthalpy.loads import StepTimes
from nacns_skfem.simulation import stepper_of

SHEET = nacns.DataSheet(
    density=1, specific_heat=1, conductivity=1e4, latent_heat=1, melting_temperature=1
)
MATERIALS = {
    "enthalpy": SHEET,
    "paper": nacns.Material(conductivity=1e4),
    "thick": replace(SHEET, viscosity=1, thermal_expansion=0).material(
        length=1, temperature_difference=1, interface_width=0.02, gravity=0
    ),
}
ROD = Domain.box(1, 2)


def lump(model, domain=ROD, **wall):
    """Return a melt at θ = 3 with a heat capacity of 1, which conducts too well for a gradient."""
    return Problem(domain, MATERIALS[model], 1, 3, walls={"right": Wall(**wall)}, flow=False)


# Each gives dθ/dt = −(θ − 2)², so θ = 2 + 1/(1 + t).
WALLS = {
    "heat_flux": {"heat_flux": lambda x, t, theta: -((theta - 2) ** 2)},
    "heat_transfer": {"heat_transfer": lambda x, t, T: abs(T - 2), "ambient": 2},
    "emissivity": {
        "emissivity": lambda x, t, theta: abs(theta - 2) / ((theta + 2) * (theta**2 + 4)),
        "ambient": 2,
        "stefan_boltzmann": 1,
    },
}


@pytest.mark.parametrize("model", MATERIALS)
@pytest.mark.parametrize("part", WALLS)
def test_a_lump_cools_by_the_closed_form_at_second_order_and_keeps_both_laws(model, part):
    errors = []
    for dt in (0.1, 0.05):
        result = Simulation(lump(model, **WALLS[part]), dt, order=2).run(0.5)
        errors.append(abs(result[-1].theta.mean() - (2 + 1 / 1.5)))
        assert_laws(result.ledger, 1e-7)
    # BDF2 starts with backward Euler, which errs by θ″τ²/2 = τ², and that error then decays.
    assert errors[1] < dt**2 and errors[1] < errors[0] / 3


@pytest.mark.parametrize("model", ["enthalpy", "paper"])
def test_a_third_argument_that_is_not_used_changes_nothing(model):
    def flux(x, t):
        return (1 + x[1]) * (t < 0.137) + np.sin(9 * t)

    def run(**wall):
        domain = Domain.box((1, 1), 2, axisymmetric=True)
        return Simulation(lump(model, domain, ambient=2, **wall), 0.1, order=2).run(0.3).ledger

    plain = run(heat_flux=flux, heat_transfer=lambda x, t, h=3: h * x[1] + t)
    third = run(heat_flux=lambda x, t, _: flux(x, t), heat_transfer=lambda x, t, _: 3 * x[1] + t)
    assert third["wall_heat"] == approx(plain["wall_heat"], rel=1e-6)


@pytest.mark.parametrize("model", ["enthalpy", "paper"])
def test_automatic_steps_find_a_pulse_in_a_flux_that_depends_on_theta(model):
    problem = lump(model, heat_flux=lambda x, t, theta: (2 - theta) * 10 * (0.7 < t < 0.75))
    result = Simulation(problem).run(1)
    assert np.abs(result.ledger["time"] - 0.7).min() < 1e-9
    assert result[-1].theta == approx(2 + np.exp(-0.5), abs=0.01)


BUSY = {
    "heat_flux": lambda x, t, theta: np.sin(theta + x[1] + 9 * t),
    "heat_transfer": lambda x, t, theta: theta**2 + x[1],
    "emissivity": lambda x, t, theta: 1 / theta,
    "ambient": 2,
    "stefan_boltzmann": 0.1,
}


@pytest.mark.parametrize("wall", ["left", "top"])
def test_the_enthalpy_models_jacobian_equals_differences(wall):
    sim = Simulation(lump("enthalpy", Domain.box((1, 1), 2)).replace(walls={wall: Wall(**BUSY)}))
    theta, change = np.random.default_rng(0).uniform(2, 3, (2, 9))
    loads = stepper_of(sim).now.model.operator.loads
    (inflow,) = loads.inflows(StepTimes(0, 0.1, 0.2, 1 / 3), 0.2, theta)
    expected = (inflow.heat(theta - 1e-5 * change) - inflow.heat(theta + 1e-5 * change)) / 2e-5
    assert inflow.slope(theta) * change[inflow.nodes] == approx(expected, rel=1e-7)


def test_the_phase_fields_jacobian_equals_differences():
    problem = lump("paper", Domain.box((1, 1), 2), **BUSY).replace(conductivity=1)
    now = stepper_of(Simulation(problem, 0.1)).now
    system, change = now.model.step_system(now.x, 0, 0.1, 0.1, 1, True), np.zeros_like(now.x)
    change[system.spaces.span("theta")] = np.random.default_rng(0).uniform(-1, 1, 9)
    x = now.x + 0.3 * change
    ahead, behind = (system.residual(x + step * change, 0) for step in (1e-5, -1e-5))
    assert system.jacobian(x, 0, 0) @ change == approx((ahead - behind) / 2e-5, rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("model", ["enthalpy", "paper"])
def test_a_coefficient_that_fails_on_the_way_is_named(model):
    with pytest.raises(nacns.InputError, match="heat_transfer of wall 'right', for θ from 3 to"):
        lump(model, heat_transfer=lambda x, t, theta: 2 - theta, ambient=2)
    negative = lump(model, heat_transfer=lambda x, t, T: T - 2.9, ambient=2, heat_flux=-1)
    with pytest.raises(nacns.InputError, match="must not be negative"):
        Simulation(negative, 0.1).run(1)
    root = lump(model, heat_transfer=lambda x, t, T: (T - 3) ** 0.25, ambient=3, heat_flux=-1)
    with pytest.raises(nacns.Error, match="heat_transfer of wall 'right'.* is NaN"):
        Simulation(root, 0.1, substeps=False).run(1)


def test_a_stored_run_knows_its_function_of_theta(tmp_path):
    problem = lump("enthalpy", **WALLS["heat_flux"])
    Simulation(problem, 0.1).run(0.2, output=tmp_path)
    whole = Simulation(problem, 0.1).run(0.4)[-1].theta
    assert Simulation.resume(tmp_path, problem).run(0.4)[-1].theta == approx(whole, rel=1e-9)
    with pytest.raises(nacns.InputError, match="heat_flux of wall 'right'"):
        Simulation.resume(tmp_path, lump("enthalpy", heat_flux=lambda x, t, theta: 2 - theta))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Wall(heat_transfer=lambda x, T: 5, ambient=2), "'T' gets the time.*x, t, theta"),
        (lambda: Wall(heat_flux=lambda x, T_wall: 5), "'T_wall' gets the time"),
        (lambda: Wall(temperature=lambda x, Temp: 5), "'Temp' gets the time"),
        (lambda: nacns.Inlet(1, lambda x, temperature: 5), "gets the time"),
        (lambda: Problem(ROD, heat_source=lambda x, T: 0), "gets the time"),
        (lambda: Problem(ROD, body_force=lambda x, u: 0), "gets the time"),
        (lambda: Problem(ROD, theta0=lambda phase: 1), "gets the position"),
        (lambda: nacns.Beam(lambda T: 1, 1, 1, (0, 0)), "gets the time"),
        (lambda: nacns.Material(conductivity=lambda x, t: 1), "'x' gets the phase.*regions"),
        (lambda: nacns.Material(viscosity=lambda t, x: 1), "'t' gets the phase"),
        (lambda: nacns.Material(mobility=lambda phi, x: 1), "'x' gets the temperature"),
        (lambda: nacns.Solid(lambda x: 1, 1), "'x' gets the temperature"),
        (lambda: replace(SHEET, conductivity=lambda position: 1), "gets the temperature"),
        (lambda: nacns.Every(1, lambda t: None), "'t' gets the State"),
        (lambda: Simulation(Problem(ROD), 1).run(1, stop=lambda time: True), "gets the State"),
    ],
)
def test_a_name_of_another_quantity_draws_a_warning_at_the_users_line(make, message):
    with warnings.catch_warnings(record=True, action="always") as caught:
        make()
    assert {each.filename for each in caught} == {__file__}
    with pytest.raises(UserWarning, match=message):
        raise caught[0].message


@pytest.mark.parametrize("function", [lambda x, T, t: 1, lambda x, t, phi: 1, lambda x, y, z: 1])
def test_three_arguments_in_another_order_are_refused(function):
    with pytest.raises(nacns.InputError, match="`lambda x, t, theta: f"):
        Wall(heat_flux=function)


def test_what_cannot_depend_on_theta_says_what_can():
    with pytest.raises(nacns.InputError, match="heat_flux, heat_transfer and emissivity"):
        Problem(ROD, heat_source=lambda x, t, theta: 1)


def test_plain_names_and_interpolants_stay_quiet():
    spline = CubicSpline([0, 1, 2], [1, 2, 3])
    with warnings.catch_warnings(action="error"):
        Wall(heat_flux=lambda p, s: 1, heat_transfer=lambda x, t, T=3: T, ambient=lambda *_: 1)
        nacns.Material(conductivity=lambda p, t: 1, mobility=lambda _, T: 1)
        nacns.Solid(spline, np.sqrt), nacns.Beam(spline, 1, 1, (0, 0)), nacns.Every(1, lambda x: 0)
