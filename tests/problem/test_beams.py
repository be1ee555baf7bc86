"""Beams: their whole path, sums, a depth, beams within functions, and the pool along the track."""

import warnings

import numpy as np
import pytest
import skfem
from pytest import approx
from scipy.special import erf

import nacns_skfem as nacns
from nacns_skfem import Beam, Domain, Problem, Simulation, Table, Wall
from nacns_skfem.problem.conditions.beam_path import heading

SHEET = nacns.DataSheet(
    density=1, specific_heat=1, conductivity=1e-3, latent_heat=1, melting_temperature=300
)
MATERIALS = {"enthalpy": SHEET, "paper": nacns.Material(nacns.MeltingPotential(1, 1, 300))}
either_model = pytest.mark.parametrize("model", MATERIALS)
PLATE = Domain.box((4, 1), (16, 4))
LINE = np.sqrt(8 / np.pi)  # the heat per depth in a plane, over P/D


def plate(flux=None, model="enthalpy", domain=PLATE, wall="top", **changes):
    walls = {wall: Wall(heat_flux=flux)}
    return Problem(domain, MATERIALS[model], 0, 200, walls=walls, flow=False, **changes)


def said(problem, dt=0.5, until=None):
    """Return the warnings about beams."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        sim = Simulation(problem, dt)
        if until:
            sim.run(until)
    return " ".join(str(each.message) for each in caught if "beam" in str(each.message).lower())


LAYERS = Table([0, 1, 1, 2], [(1, 1), (1.2, 1), (1, 1.25), (1.2, 1.25)])


@either_model
def test_a_table_that_leaves_the_wall_is_named_before_the_run(model):
    assert "t = 1, which is 0.25 off the surface" in said(plate(Beam(1, 1, 1, LAYERS), model))


def test_a_function_that_leaves_the_wall_is_named_as_soon_as_it_is_known():
    beam = Beam(1, 1, 1, lambda t: (2, 1 + 0.2 * (t > 0.7)))
    assert "0.2 off" in said(plate(beam, end_time=1))
    assert not said(plate(beam), until=0.5)
    assert "At t = 1: " in said(plate(beam), until=1)
    assert "0.2 off" in said(plate(lambda x, t: beam(x, t)), until=1)


def test_a_beam_may_leave_while_it_is_off_after_the_end_or_past_the_edge():
    assert not said(plate(Beam(Table([1, 1], [1, 0]), 1, 1, LAYERS)), until=2)
    assert not said(plate(Beam(1, 1, 1, LAYERS), end_time=1), until=1)
    assert not said(plate(Beam(1, 1, 1, Table([0, 99], [(-5, 1), (9, 1)]))))


def test_slanted_and_curved_walls_and_the_axis_are_checked_too():
    mesh = skfem.MeshTri.init_circle(3).with_boundaries({"rim": lambda x: np.hypot(*x) > 0.9})
    disc = {"domain": Domain(mesh), "wall": "rim", "end_time": 1}
    assert not said(plate(Beam(1, 0.5, 1, lambda t: (np.cos(t), np.sin(t))), **disc))
    assert "off the surface" in said(plate(Beam(1, 0.5, 1, lambda t: (1, t)), **disc))
    beam, rod = (
        Beam(1, 1, 1, Table([0, 1], [(0, 1), (1, 1)])),
        Domain.box((2, 1), 8, axisymmetric=True),
    )
    assert "heats a ring" in said(plate(beam, domain=rod))


ONE, OTHER = Beam(1, 0.3, 1, (1.1, 1)), Beam(Table([0.03, 0.03], [4, 0]), 0.3, 0.5, (2.9, 1))
PAIRS = {
    "sum": sum([ONE, OTHER]),
    "function": lambda x, t: ONE(x, t) + OTHER(x, t),
    "of theta": lambda x, t, theta: (ONE + OTHER)(x, t) + 0 * theta,
}
COARSE = Domain.box((4, 1), (4, 1))


@pytest.mark.parametrize("kind", PAIRS)
def test_each_of_two_beams_gets_its_cells_its_steps_and_its_power(kind):
    problem = plate(PAIRS[kind], domain=COARSE)
    assert "0.3 across" in said(problem)
    sim = Simulation(problem, mesh=nacns.AdaptiveMesh(4))
    x = np.sort(sim.state.points[0, sim.state.points[1] == 1])
    assert np.diff(x)[np.searchsorted(x, [1.1, 2.9]) - 1] == approx(1 / 16)
    ledger = sim.run(0.04).ledger
    assert 0.03 in ledger["time"]
    assert ledger.accumulated("wall_heat")[-1] == approx(LINE / 0.3 * (0.04 + 2 * 0.03), rel=1e-3)


def test_a_beam_that_a_function_makes_or_calls_late_is_found():
    late = plate(lambda x, t: Beam(1, 0.3, 1, (t, 1))(x, 0) if t > 0.7 else 0, domain=COARSE)
    assert not said(late, until=0.5) and "0.3 across" in said(late, until=1)
    assert "other points" in said(plate(lambda x, t: ONE(x[::-1], t), domain=COARSE))


def test_steps_follow_the_faster_of_two_beams():
    fast = Beam(1e-3, 1, 1, lambda t: (1 + 2 * t, 1))
    problem = plate(Beam(1, 1, 1, (2, 1)) + fast)
    assert Simulation(problem).run(1).ledger["dt"].max() <= 1 / 4 / 2
    assert "moves 2 times its spot" in said(problem, dt=1, until=1)


@either_model
def test_a_beam_with_a_depth_leaves_its_power_in_the_body(model):
    rod, beam = Domain.box((1, 1), 10, axisymmetric=True), Beam(3, 0.8, 0.5, (0, 1), depth=0.4)
    ledger = Simulation(plate(None, model, rod, heat_source=beam), 0.1).run(0.1).ledger
    assert ledger["source_heat"][-1] == approx(1.5, rel=1e-3)


def test_its_heat_has_the_documented_shape_in_any_direction():
    beam = Beam(3, 0.8, 0.5, (1, 1, 1), depth=0.4, direction=(0, 0, -2))
    heat = beam(np.array([(1, 1, 1), (1.4, 1, 1), (1, 1, 0.6), (1, 1, 1.01)]).T, 0)
    peak = 8 * 1.5 / (np.pi * 0.64) / (0.4 * np.sqrt(np.pi / 8))
    assert heat == approx(peak * np.array([1, np.exp(-2), np.exp(-2), 0]))


def test_a_shallow_beam_gets_a_warning_or_finer_cells():
    problem = plate(heat_source=Beam(1, 2, 1, (2, 1), depth=0.1))
    assert "0.1 deep" in said(problem)
    ledger = Simulation(problem, 0.1, mesh=nacns.AdaptiveMesh(2)).run(0.1).ledger
    assert ledger["source_heat"][-1] == approx(LINE / 2, rel=5e-3)


def test_heat_that_misses_the_body_is_named():
    assert f"{1 - erf(2**0.5 / 2):.0%} of its power" in said(
        plate(heat_source=Beam(1, 1, 1, (2, 1), depth=2))
    )
    assert "0.25 off" in said(plate(heat_source=Beam(1, 1, 1, LAYERS, depth=0.5)))
    assert "has no depth" in said(plate(heat_source=Beam(1, 1, 1, (2, 1))))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: plate(Beam(1, 1, 1, (2, 1), depth=1)), "as the heat_source"),
        (lambda: plate(heat_source=Beam(1, 1, 1, (0, 0.5), depth=1)), "give a direction"),
        (lambda: plate(heat_source=Beam(1, 1, 1, (2, 1), 1, (0, 1))), "give a direction"),
        (lambda: plate(heat_source=Beam(1, 1, 1, (2, 1), 1, (0, -1, 0))), "2 components"),
        (lambda: plate(ONE + Beam(1, 1, 1, (0, 0))), "y = 1"),
        (lambda: Beam(1, 1, 1, (2, 1), direction=(0, -1)), "needs a depth"),
        (lambda: Beam(1, 1, 1, (2, 1), depth=0), "depth must be positive"),
        (lambda: ONE + 5, "Only a Beam"),
        (lambda: Simulation(plate()).state.pool(direction=(0, 1)), "along the wall"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(nacns.InputError, match=message):
        make()


@either_model
def test_a_pool_is_measured_along_the_track_also_once_it_is_stored(model, tmp_path):
    def theta(x):  # linear in each cell, with a rhombus as its isotherm 250
        return 260 - 10 * (abs(x[0] - x[2]) / 0.5 + abs(x[0] + x[2] - 2) / 1.5) - 20 * (1 - x[1])

    path = Table([0, 1, 1, 2], [(1, 1, 1), (1.2, 1, 1.2), (0, 1, 1), (1, 1, 1)])
    problem = plate(Beam(1e-9, 2, 1, path), model, Domain.box((2, 1, 2), (8, 1, 8)))
    Simulation(problem.replace(theta0=theta), 1e-6).run(1e-6, output=tmp_path)
    along, across = 3 / np.sqrt(2), 1 / np.sqrt(2)
    for state in nacns.load(tmp_path):
        assert state.pool(isotherm=250) == approx((across, 0.5, along), rel=1e-3)
    assert state.pool(isotherm=250, direction=(-3, 1, 3)) == approx((along, 0.5, across), rel=1e-3)


@pytest.mark.parametrize("kind", ["table", "function"])
def test_the_track_is_the_last_move_with_the_power_on(kind):
    table = Table([0, 1, 2, 3], [(0, 0, 0), (1, 0, 0), (1, 0, 1), (0, 0, 0)])
    beam = Beam(Table([2, 2], [1, 0]), 1, 1, table if kind == "table" else lambda t: table(t))
    for time, axis in {0: 0, 0.5: 0, 1: 0, 1.5: 2, 2.2: 2}.items():
        assert np.flatnonzero(heading(beam, time, 3)).tolist() == [axis], time
