"""Steps that follow the error, and what a run does on the way: saving, callbacks, stop, probes."""

import math
from functools import partial

import helpers
import numpy as np
import pytest
from helpers import advance, busy_problem
from pytest import approx

import nacns_skfem as nacns
from nacns_skfem import AdaptiveStep, Every, Simulation, Wall

# A step may end after one iteration with an inverse for another length, which leaves a good
# part of the solver's tolerance.
assert_laws = partial(helpers.assert_laws, tol=1e-8)
either_step = pytest.mark.parametrize("dt", [0.03, AdaptiveStep()], ids=["fixed", "adaptive"])


def bar(cells=2, **changes):
    """A melt with C = k = 1, in which only heat moves. Its θ has the scale 1."""
    problem = nacns.Problem(nacns.Domain.box(1, cells), theta0=2)
    return problem.replace(**({"conductivity": 1} | changes))


def cosine(tolerance, **control):
    """Return the ledger and the amplitude of a wave that decays as exp(−π² t)."""
    problem = bar(100, theta0=lambda x: 2.2 + 0.1 * np.cos(np.pi * x[0]))
    sim = Simulation(problem, AdaptiveStep(tolerance, **control), probes={"a": 0, "b": 1})
    ledger = sim.run(until=0.3).ledger
    return ledger, (ledger["theta:a"] - ledger["theta:b"]) / 2


@pytest.mark.parametrize("tolerance", [1e-4, 1e-5])
def test_each_step_errs_by_less_than_the_tolerance_and_not_by_far_less(tolerance):
    ledger, amplitude = cosine(tolerance)
    errors = np.abs(amplitude[1:] - amplitude[:-1] * np.exp(-(np.pi**2) * ledger["dt"][1:]))
    assert errors.max() < tolerance < 4 * np.median(errors)
    assert_laws(ledger)


def test_the_error_of_a_slow_front_is_seen_although_it_hardly_accelerates():
    width = nacns.Material().interface_width()
    problem = bar(150, theta0=0.99, heat_capacity=1e4, conductivity=1e4)
    problem = problem.replace(phi0=lambda x: 1 / (1 + np.exp((0.5 - x[0]) / width)))
    sim = advance(problem, 20, dt=AdaptiveStep(1e-3, first=0.01))
    old, new = sim.state, sim.step()
    start = {n + "0": lambda x, n=n: old.at(x)[n] for n in ("phi", "theta")}
    fine = advance(problem.replace(**start), 20, dt=(new.time - old.time) / 20).state
    assert 2.5e-4 < np.abs(new.phi - fine.phi).max() < 1e-3


def test_the_error_of_a_run_falls_with_the_root_of_the_tolerance():
    exact = 0.1 * np.exp(-0.3 * np.pi**2)
    coarse, fine = (cosine(tolerance)[1][-1] - exact for tolerance in (1e-4, 1e-4 / 16))
    assert coarse / fine == approx(4, rel=0.15)


def test_a_first_step_that_is_too_long_is_rejected_and_counted():
    ledger, amplitude = cosine(1e-4, first=0.3)
    assert ledger["rejections"][1] >= 1
    same_step = cosine(1e-4, first=ledger["dt"][1])[0]
    assert ledger["iterations"][1] > same_step["iterations"][1] + ledger["rejections"][1]
    assert amplitude[1] == approx(0.1 * np.exp(-(np.pi**2) * ledger["time"][1]), abs=1e-4)


def test_first_and_largest_hold():
    dt = cosine(1e-2, first=1e-4, largest=0.02)[0]["dt"]
    assert dt[1] == approx(1e-4)
    assert 0.018 < dt.max() <= 0.02


SOURCES = {  # and their integrals
    "wave": (lambda t: np.sin(6 * t), lambda t: (1 - np.cos(6 * t)) / 6),
    "late ramp": (lambda t: max(t - 0.55, 0), lambda t: np.maximum(t - 0.55, 0) ** 2 / 2),
    "unannounced jump": (lambda t: t > 0.55, lambda t: np.maximum(t - 0.55, 0)),
}


@pytest.mark.parametrize("implicitness", [0, 0.5, 1])
@pytest.mark.parametrize("name", SOURCES)
def test_a_step_sees_what_the_source_does_during_it(name, implicitness):
    source, integral = SOURCES[name]
    problem = bar(heat_source=lambda x, t: source(t))
    ledger = Simulation(problem, AdaptiveStep(1e-3), implicitness=implicitness).run(1).ledger
    errors = np.diff(ledger["integral_theta"] - integral(ledger["time"]))
    assert np.abs(errors).max() < (2e-3 if "jump" in name else 1e-3)
    assert_laws(ledger)


def test_a_step_that_has_grown_a_millionfold_is_still_solved():
    sim = Simulation(bar(heat_source=1e-5), AdaptiveStep(first=1e-6))
    assert sim.run(until=100)[-1].theta == approx(2.001, abs=1e-6)
    assert_laws(sim.ledger)


@pytest.mark.parametrize("implicitness", [0, 1])
@pytest.mark.parametrize("on", [lambda t: 0.3 < t < 0.7, lambda t: 0.3 <= t <= 0.7])
def test_switched_heat_is_booked_exactly_whichever_side_owns_the_switch(on, implicitness):
    problem = bar(
        heat_source=lambda x, t: 0.5 * on(t),
        walls={"left": Wall(heat_flux=lambda x, t: -0.1 * on(t))},
        switch_times=[0.7, 0.1 + 0.2, 0, 5],
    )
    sim = Simulation(problem, AdaptiveStep(), implicitness=implicitness)
    ledger = sim.run(until=1, save_every=0.1).ledger
    assert ledger.accumulated("source_heat")[-1] == approx(0.2, abs=1e-14)
    assert ledger.accumulated("wall_heat")[-1] == approx(-0.04, abs=1e-14)
    assert ledger["dt"][1:].min() > 1e-5
    assert_laws(ledger)


def test_single_steps_land_on_a_switch_too():
    sim = advance(bar(switch_times=0.0123, dt=0.01), 3, dt=AdaptiveStep())
    assert 0.0123 in sim.ledger["time"]


@pytest.mark.parametrize("switch_times", [[0.5], []], ids=["announced", "unannounced"])
def test_a_wall_temperature_may_jump(switch_times):
    wall = Wall(temperature=lambda x, t: 2.2 if t >= 0.5 else 2)
    problem = bar(20, walls={"left": wall}, switch_times=switch_times)
    result = Simulation(problem, AdaptiveStep(3e-4)).run(
        until=0.8, save_at=[0.5] * len(switch_times)
    )
    x, waves = result[-1].points[0], np.pi * (np.arange(5)[:, None] + 0.5)
    exact = 2.2 - 0.4 * (np.sin(waves * x) * np.exp(-0.3 * waves**2) / waves).sum(axis=0)
    assert result[-1].theta == approx(exact, abs=3e-3)
    assert result[-2].theta == approx(2, abs=1e-12)
    assert_laws(result.ledger)


@pytest.mark.parametrize("start", [0, 0.5])
def test_a_lid_may_start_at_once(start):
    lid = Wall(velocity=lambda x, t: (t >= start, 0))
    domain = nacns.Domain.box((1, 1), (3, 6), periodic=(True, False))
    problem = nacns.Problem(domain, walls={"top": lid}, switch_times=[start])
    sim = Simulation(problem.replace(viscosity=1, heat_capacity=100), AdaptiveStep(2e-3))
    state = sim.run(until=start + 0.1)[-1]
    depth, waves = 1 - state.points[1], np.pi * np.arange(1, 6)[:, None]
    exact = 1 - depth - 2 * (np.sin(waves * depth) * np.exp(-0.1 * waves**2) / waves).sum(axis=0)
    assert state.u[0] == approx(exact, abs=0.01)
    assert_laws(sim.ledger)


def test_a_lid_may_start_over_a_cavity():
    problem = nacns.Problem(nacns.Domain.box((1, 1), 4), walls={"top": Wall(velocity=(1, 0))})
    ledger = Simulation(problem.replace(viscosity=0.1), AdaptiveStep(0.05)).run(until=0.2).ledger
    assert not ledger["rejections"][2:].any()  # once the first step has found its length
    assert ledger["dt"].max() > 0.01
    assert_laws(ledger)


@pytest.mark.parametrize(("dim", "boundary"), [(1, "driven"), (2, "driven"), (3, "mixed")])
def test_both_laws_close_on_every_accepted_step(dim, boundary):
    ledger = advance(busy_problem(dim, boundary), 4, dt=AdaptiveStep(first=0.05)).ledger
    assert ledger["rejections"].any()
    assert_laws(ledger)


def test_factorisations_outlive_changes_of_the_step():
    ledger = Simulation(nacns.cases.melt(8), AdaptiveStep(5e-3)).run(until=0.4).ledger
    assert ledger["dt"].max() > 5 * ledger["dt"][1:].min()
    assert ledger["factorisations"].sum() < 2 * len(ledger["dt"]) / 5  # of each of two blocks
    assert ledger["rejections"].sum() < len(ledger["dt"]) / 10


def test_a_short_step_to_a_saved_time_does_not_hold_back_the_next():
    sim = Simulation(bar(heat_source=0.01), AdaptiveStep(first=0.1, largest=0.1))
    assert len(sim.run(until=1, save_at=[0.5, 0.5 + 1e-6]).ledger["dt"]) <= 13


def test_rest_does_not_inflate_the_step_beyond_those_taken():
    sim = Simulation(bar(), AdaptiveStep(first=1e-3))
    sim.run(until=0.5, save_every=0.01)
    assert sim.step().time == approx(0.52)


@either_step
def test_states_are_saved_at_exactly_the_times_asked_for(dt):
    sim = Simulation(bar(heat_source=1), dt)
    result = sim.run(until=0.45, save_every=0.1, save_at=[0.25, 0.1 + 0.2, 0.25, 7, -1])
    assert list(result.times) == [0, 0.1, 0.2, 0.25, 0.3, 0.4, 0.45]
    assert [state.theta[0] for state in result] == approx(2 + result.times, abs=5e-3)
    assert result.ledger["dt"][1:].min() > 1e-5


def test_a_run_much_shorter_than_the_step_is_one_step():
    assert list(Simulation(bar(), 1e4).run(until=1e-3).ledger["time"]) == [0, 1e-3]


@either_step
def test_callbacks_come_on_their_schedules_once_each(dt):
    sim, thirds, tenths = Simulation(bar(), dt), [], []
    callbacks = [Every(0.3, thirds.append), Every(0.1, tenths.append)]
    for until in (0.3, 0.65):
        assert len(sim.run(until, callbacks=callbacks)) == 2
    assert [state.time for state in thirds] == [0.3, 0.6]
    assert [state.time for state in tenths] == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]


@either_step
@pytest.mark.parametrize("until", [1, 1e15])
def test_stop_ends_the_run_at_the_first_step_that_meets_it(dt, until):
    sim = Simulation(bar(heat_source=1), dt)
    result = sim.run(until, save_every=0.1, stop=lambda state: state.theta.max() > 2.25)
    assert list(result.times) == [0, 0.1, 0.2, sim.state.time]
    assert sim.ledger["integral_theta"][-2] <= 2.25 < sim.ledger["integral_theta"][-1]


@either_step
def test_a_callback_may_change_the_problem(dt):
    sim = Simulation(bar(), dt)
    sim.run(1, callbacks=Every(0.25, lambda s: sim.change(bar(heat_source=s.time))))
    assert sim.ledger.accumulated("source_heat")[-1] == approx(0.25 * (0.25 + 0.5 + 0.75))


@either_step
def test_a_change_books_its_jumps_once(dt):
    sim = advance(bar(), 2, dt=dt)
    sim.change(bar(latent_heat=3))
    ledger = sim.run(until=0.2).ledger
    for total in ("energy", "entropy"):  # L and L/θm in a unit of melt
        assert ledger[f"{total}_jump"].sum() == approx(2)
        assert ledger[f"{total}_defect"] == approx(0, abs=1e-12)


@either_step
def test_ctrl_c_inside_a_step_keeps_what_was_saved_and_the_run_goes_on(dt):
    presses = []

    def source(x, t):
        if t > 0.25 and presses:
            raise presses.pop()
        return np.cos(t) * x[0]

    whole, sim = (Simulation(bar(heat_source=source), dt) for _ in range(2))
    expected = whole.run(until=0.5, save_every=0.1)
    presses.append(KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        sim.run(until=0.5, save_every=0.1)
    assert list(sim.result.times) == [0, 0.1, 0.2]
    assert sim.state.time == sim.ledger["time"][-1]
    assert sim.run(until=0.5, save_every=0.1)[-1].theta == approx(expected[-1].theta, abs=1e-7)


@either_step
def test_probes_record_the_fields_at_every_step(dt):
    sim = Simulation(busy_problem(), dt, probes={"tip": [0.31, 0.62], "corner": np.zeros(2, int)})
    for state in [sim.state, sim.step(), sim.step()]:
        (row,) = np.flatnonzero(sim.ledger["time"] == state.time)
        found = state.at([0.31, 0.62])
        found["u_x"], found["u_y"] = found.pop("u")
        for name, value in found.items():
            assert sim.ledger[f"{name}:tip"][row] == value
        assert sim.ledger["theta:corner"][row] == approx(state.theta[0])


def time_in(error):
    return float(str(error.value).split("t = ")[1].split()[0].rstrip("."))


@pytest.mark.parametrize("dt", [0.01, AdaptiveStep()], ids=["fixed", "adaptive"])
def test_a_sink_that_would_cool_below_zero_names_the_time_and_the_place(dt):
    problem = bar(8, conductivity=1e-9, heat_source=lambda x, t: -10 * np.sin(np.pi * x[0]) ** 2)
    sim = Simulation(problem, dt)
    with pytest.raises(nacns.SolverError, match=r"θ falls to zero at x = \(0.5\)") as error:
        sim.run(until=1)
    assert time_in(error) == approx(sim.state.time, rel=1e-5)
    assert sim.state.time == approx(0.2, rel=0.15)  # C θ₀/|Q|
    assert sim.state.theta.min() > 0


@either_step
def test_a_source_that_turns_nan_names_the_time_and_the_place(dt):
    sim = Simulation(bar(4, heat_source=lambda x, t: np.sqrt(0.2 - t * (x[0] > 0.75))), dt)
    with pytest.raises(nacns.InputError, match=r"source is NaN at x = \((0\.[789]|1)") as error:
        sim.run(until=1)
    assert 0.2 < time_in(error) < 0.25
    assert_laws(sim.ledger)


@pytest.mark.parametrize(
    ("name", "mistake"),
    [
        ("tolerance", lambda: AdaptiveStep(0)),
        ("tolerance=1e-10", lambda: Simulation(bar(), AdaptiveStep(1e-9))),
        ("first", lambda: AdaptiveStep(first=-1)),
        ("largest", lambda: AdaptiveStep(largest=math.nan)),
        ("dt", lambda: Simulation(bar(), AdaptiveStep)),
        ("switch_times", lambda: bar(switch_times=[1, math.nan])),
        ("period", lambda: Every(0, print)),
        ("function", lambda: Every(1, lambda: None)),
        ("function", lambda: Every(1, None)),
        ("Every", lambda: Simulation(bar(), 1).run(1, callbacks=print)),
        ("stop", lambda: Simulation(bar(), 1).run(1, stop=0.5)),
        ("stop", lambda: Simulation(bar(), 1).run(1, stop=lambda state: state.phi < 0.5)),
        ("save_at", lambda: Simulation(bar(), 1).run(1, save_at="end")),
        ("probes", lambda: Simulation(bar(), 1, probes=[0.5])),
        ("probes", lambda: Simulation(bar(), 1, probes={"a": (0.5, 0.5)})),
        ("outside", lambda: Simulation(bar(), 1, probes={"a": 2})),
    ],
)
def test_mistakes_are_named(name, mistake):
    with pytest.raises(nacns.InputError, match=name):
        mistake()
