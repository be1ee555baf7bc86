"""The energy and entropy laws, and the ledger's columns against integrals done by hand."""

import numpy as np
import pytest
import skfem
from helpers import BOUNDARIES, RATES, SIDES, advance, assert_laws, busy_problem, coupled_problem
from pytest import approx

import nacns_skfem as nacns

EVERYWHERE = [(d, b) for d in (1, 2, 3) for b in BOUNDARIES if (d, b) != (1, "mixed")]


def pure_melt(dim=2, periodic=True, cells=3, **changes):
    """A uniform melt at θ = 1.5 in a box of volume 2, where only what a test adds happens."""
    domain = nacns.Domain.box((2, 1, 1)[:dim], cells, periodic=periodic)
    return nacns.Problem(domain, nacns.Material(), phi0=1, theta0=1.5, dt=0.01).replace(**changes)


@pytest.mark.parametrize(("dim", "boundary"), EVERYWHERE)
def test_laws_close_with_anisotropy_flow_and_sources(dim, boundary):
    ledger = advance(busy_problem(dim, boundary), 3).ledger
    assert_laws(ledger, 1e-9)
    # Each term is far above the tolerance, so none can be wrong unnoticed.
    active = ["entropy_production", "numerical_dissipation", "source_heat", "source_entropy"]
    active += ["force_work"] * (dim > 1)
    walls = ["wall_heat", "wall_entropy"]
    active += ["wall_work"] * (dim > 1 and boundary == "driven")
    if boundary in ("mixed", "thermal", "driven"):
        active += walls
    else:
        assert not any(ledger[name].any() for name in walls)
    for name in active:
        assert np.abs(ledger[name] * ledger["dt"]).max() > 1e-6, name
    assert (ledger["kinetic_energy"][-1] > 1e-6) == (dim > 1)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("boundary", ["periodic", "thermal"])
def test_laws_close_without_flow(dim, boundary):
    sim = advance(busy_problem(dim, boundary, flow=False, body_force=None), 3)
    assert_laws(sim.ledger, 1e-9)
    assert not sim.ledger["kinetic_energy"].any()
    assert not sim.state.u.any()


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("implicitness", [0, 0.5, 1])
def test_laws_close_wherever_the_coefficients_are_taken(dim, implicitness):
    ledger = advance(coupled_problem(dim, "driven"), 3, implicitness=implicitness).ledger
    assert_laws(ledger, 1e-9)


@pytest.mark.parametrize(("dim", "order"), [(1, 1), (2, 1), (2, 3), (2, 7), (3, 3), (3, 4), (3, 6)])
def test_laws_close_with_any_quadrature(dim, order):
    assert_laws(advance(busy_problem(dim, "closed"), 1, quadrature_order=order).ledger, 1e-9)


@pytest.mark.parametrize("velocity", [None, "slip", lambda x, t: [-x[1], x[0], 0][: len(x)]])
@pytest.mark.parametrize("dim", [2, 3])
def test_laws_close_inside_a_curved_wall(dim, velocity):
    mesh = skfem.MeshTri.init_circle(2) if dim == 2 else skfem.MeshTet.init_ball(1)
    wall = nacns.Wall(temperature=0.9, velocity=velocity)
    ledger = advance(busy_problem(dim, domain=nacns.Domain(mesh), walls=wall), 2).ledger
    assert_laws(ledger, 1e-9)
    assert (ledger["wall_work"][1] > 1e-3) == callable(velocity)


def test_the_ledger_books_the_work_of_a_korteweg_force_left_out():
    ledger = advance(coupled_problem(2, "thermal", korteweg_force=False), 3).ledger
    assert_laws(ledger, 1e-9)
    for name in ("korteweg_work", "buoyancy_work"):
        assert np.abs(ledger[name] * ledger["dt"]).max() > 1e-6, name


@pytest.mark.parametrize("delta", [0.2, -0.2])
def test_laws_close_with_the_convex_hull(delta):
    assert_laws(advance(busy_problem(2, delta=delta), 3).ledger, 1e-9)


def test_laws_close_on_the_melt_case_with_huge_steps():
    ledger = advance(nacns.cases.melt(cells=32), 3, dt=0.1, substeps=False).ledger
    assert ledger["time"] == approx([0, 0.1, 0.2, 0.3])
    assert_laws(ledger, 1e-9)


@pytest.mark.parametrize("column", [*RATES["energy"], *RATES["entropy"], "energy_defect"])
def test_the_check_of_the_laws_notices_a_wrong_column(column):
    columns = dict(advance(busy_problem(1, "thermal"), 1).ledger)
    assert_laws(columns, 1e-9)
    with pytest.raises(AssertionError):
        assert_laws(columns | {column: columns[column] + [0, 1e-6]}, 1e-9)


@pytest.mark.parametrize("boundary", ["periodic", "closed"])
def test_an_isolated_system_gains_entropy_and_no_energy(boundary):
    ledger = advance(busy_problem(2, boundary, heat_source=None, body_force=None), 6).ledger
    assert (np.diff(ledger["entropy"]) > 0).all()
    assert (np.diff(ledger["energy"]) < 0).all()


@pytest.mark.parametrize("temperature", [0.7, 1.6])
def test_exergy_falls_with_one_wall_temperature(temperature):
    walls = nacns.Wall(temperature=temperature)
    problem = busy_problem(2, "closed", walls=walls, heat_source=None, body_force=None)
    ledger = advance(problem, 6).ledger
    exergy = ledger["energy"] - temperature * ledger["entropy"]
    loss = temperature * ledger["entropy_production"] - ledger["numerical_dissipation"]
    assert (np.diff(exergy) < 0).all()
    assert np.diff(exergy) == approx(-(ledger["dt"] * loss)[1:], abs=1e-9)
    assert ledger.exergy(temperature) == approx(exergy)
    assert (np.sign(ledger["wall_heat"][1:]) == np.sign(temperature - 1.1)).all()


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_totals_of_a_uniform_state(dim):
    velocity = np.array([0.3, -0.2, 0.1][:dim]) * (dim > 1)
    problem = pure_melt(
        dim, phi0=0.25, u0=list(velocity), latent_heat=3, heat_capacity=2, density=4,
        melting_temperature=1.2, barrier=0.7, barrier_slope=0.4,
    )  # fmt: skip
    well, melt, kinetic = 9 / 256, 53 / 512, 4 * velocity @ velocity / 2
    per_volume = {
        "energy": (0.7 + 0.4 * 1.2) * well + 3 * melt + 2 * (1.5 - 1.2) + kinetic,
        "entropy": 0.4 * well + 3 * melt / 1.2 + 2 * np.log(1.5 / 1.2),
        "kinetic_energy": kinetic,
        "integral_phi": 0.25,
        "integral_theta": 1.5,
        **{f"momentum_{axis}": 4 * u for axis, u in zip("xyz", velocity, strict=False)},
    }
    ledger = nacns.Simulation(problem).ledger
    assert {name: ledger[name][0] / 2 for name in per_volume} == approx(per_volume, abs=1e-12)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("implicitness", [0, 0.5, 1])
def test_source_heat_is_the_integral_of_the_source_at_the_chosen_time(dim, implicitness):
    problem = pure_melt(dim, False, flow=False, heat_source=lambda x, t: (1 + 30 * t) * x[0] ** 5)
    ledger = advance(problem, 2, dt=1e-3, implicitness=implicitness).ledger
    times = 1e-3 * (np.arange(2) + implicitness)
    assert ledger["source_heat"] == approx([0, *((1 + 30 * times) * 2**6 / 6)], rel=1e-12)


def test_uniform_heating_solves_the_entropy_equation():
    ledger = advance(pure_melt(heat_source=6.0, heat_capacity=3), 3).ledger
    theta = ledger["integral_theta"] / 2
    assert 3 * np.diff(np.log(theta)) == approx(0.01 * 6 / theta[1:], abs=1e-9)
    assert ledger["source_entropy"][1:] == approx(2 * 6 / theta[1:], abs=1e-9)
    assert ledger["entropy_production"] == approx(0, abs=1e-12)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_uniform_force_gives_momentum_and_does_work(dim):
    force, density = np.array([3.0, -1.0, 2.0][:dim]), 2.5
    sim = advance(pure_melt(dim, body_force=lambda x, t: list(force), density=density), 3)
    ledger, time = sim.ledger, 0.01 * np.arange(4)
    for axis, component in zip("xyz", force, strict=False):
        assert ledger[f"momentum_{axis}"] == approx(2 * component * time, abs=1e-9)
    assert ledger["force_work"] == approx(2 * force @ force / density * time, abs=1e-8)
    assert ledger["kinetic_energy"] == approx(force @ force / density * time**2, abs=1e-9)
    assert ledger["numerical_dissipation"][1:] == approx(-force @ force / density * 0.01, abs=1e-8)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_wall_heat_in_steady_conduction_is_fouriers(dim):
    walls = {"left": nacns.Wall(temperature=1.5), "right": nacns.Wall(temperature=1.501)}
    problem = pure_melt(
        dim, False, flow=False, walls=walls, conductivity=7, theta0=lambda x: 1.5 + 5e-4 * x[0]
    )
    ledger = advance(problem, 2, dt=1.0).ledger
    assert ledger["wall_heat:right"][-1] == approx(7 * 5e-4, rel=1e-5)
    assert ledger["wall_heat:left"][-1] == approx(-7 * 5e-4, rel=1e-5)
    assert ledger["wall_entropy"][-1] == approx(7 * 5e-4 * (1 / 1.501 - 1 / 1.5), rel=1e-3)
    assert not any(ledger[f"wall_heat:{name}"].any() for name in SIDES[2 : 2 * dim])


def test_viscosity_is_the_dynamic_one_in_channel_flow():
    # Poiseuille's parabola is steady and lies in P2. The heat capacity keeps θ uniform.
    def parabola(x):
        return [3 / (2 * 0.4) * x[1] * (1 - x[1]), 0]

    problem = pure_melt(
        2, (True, False), u0=parabola, body_force=(3, 0), viscosity=0.4, heat_capacity=1e3
    )
    sim = advance(problem.replace(density=2), 1)
    assert sim.state.u[0] == approx(parabola(sim.state.points)[0], abs=1e-5)
    power = 2 * 3**2 / (12 * 0.4)
    assert sim.ledger["force_work"][-1] == approx(power, rel=1e-5)
    assert sim.ledger["entropy_production"][-1] == approx(power / 1.5, rel=1e-4)
