"""The thin interface, its noise, the free dendrite and the measure of its tip."""

import copy
import warnings

import numpy as np
import pytest
from helpers import advance, assert_laws_in_si
from scipy.special import expit

import nacns_skfem as nacns
from nacns_skfem import Domain, Material, Problem, Simulation, cases
from nacns_skfem.problem.materials.gradient_energy import Sixfold


def disc(radius, width):
    return lambda x: expit((np.linalg.norm(x, axis=0) - radius) / width)


def small(**changes):
    return cases.free_dendrite(**{"interface_width": 3.0, "reach": 30} | changes)


@pytest.mark.parametrize("kind", [nacns.Fourfold, Sixfold])
@pytest.mark.parametrize("fade", [0, 0.7])
def test_the_slopes_of_an_anisotropy_are_those_of_its_energy(kind, fade):
    energy, g = kind(1.3, 0.025, 0.4, fade), np.random.default_rng(0).normal(size=(2, 50))
    for order in (1, 2):
        for axis, step in enumerate(1e-6 * np.eye(2)[:, :, None]):
            change = energy.derivative(g + step, order - 1) - energy.derivative(g - step, order - 1)
            np.testing.assert_allclose(energy.derivative(g, order)[axis], change / 2e-6, atol=1e-7)


@pytest.mark.parametrize("arms", [4, 6])
def test_the_surface_energy_gives_the_capillary_length_in_each_direction(arms):
    for angle in (0, 0.3):
        material = Material.thin_interface(
            0.7,
            5,
            2,
            0.02,
            arms,
            angle=angle,
            latent_heat=3,
            heat_capacity=4,
            melting_temperature=500,
        )
        width = 2 * (1 + 0.02 * np.cos(arms * angle))
        domain = Domain.box((60, 1), (600, 1))
        problem = Problem(domain, material, expit((domain.points[0] - 30) / width), flow=False)
        sigma = Simulation(problem).ledger.exergy(500)[0]
        assert sigma * 500 * 4 / 3**2 == pytest.approx(0.7 * width / 2, 1e-3)


@pytest.mark.parametrize("angle", [0, np.pi / 4])
def test_a_flat_front_has_no_kinetic_undercooling_in_any_direction(angle):
    material = Material.thin_interface(1, 1, 2, delta=0.06, angle=angle)
    problem = Problem(
        Domain.box(200, 400),
        material,
        phi0=lambda x: expit((x[0] - 40) / 2),
        walls={"left": nacns.Wall(heat_flux=-0.005)},
    )
    state = Simulation(problem, dt=50).run(8000)[-1]
    assert state.front([1]) == pytest.approx(40 + 0.005 * 8000 / 1.25, 0.05)
    # The melt ahead has the front's temperature. Without the factor 1/a², that is 8e-4 off.
    assert state.theta[-1] == pytest.approx(1000, abs=2e-4)


def test_a_round_crystal_rests_at_gibbs_and_thomsons_temperature():
    problem = Problem(
        Domain.box((40, 40), 40),
        Material.thin_interface(1, 1, 1.5),
        disc(25, 1.5),
        999.96,
        flow=False,
    )
    state = Simulation(problem).run(2e4)[-1]
    assert 1000 - state.theta == pytest.approx(1 / state.front(), 0.02)


def test_nothing_nucleates():
    problem = Problem(Domain.box(50, 25), Material.thin_interface(1, 1, 2), walls=nacns.Wall(999.3))
    with pytest.warns(nacns.PhysicsWarning, match="seed"):
        assert Simulation(problem).run(1000)[-1].phi == pytest.approx(1)


def test_a_width_too_large_for_the_speed_draws_a_warning():
    with pytest.warns(nacns.ResolutionWarning, match="too fast for an interface_width of 7"):
        Simulation(cases.free_dendrite(interface_width=7.0, reach=190)).run()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        Simulation(small()).run()


def test_the_crystal_holds_still_in_a_stream_and_grows_against_it():
    sim = Simulation(small(inflow=0.05))
    state = sim.run(400)[-1]
    assert np.abs(state.at([0, 0])["u"]).max() < 1e-3 * 0.05
    assert state.front((-1, 0)) > state.front((0, 1)) > state.front((1, 0))
    assert_laws_in_si(sim.ledger)


def test_three_dimensions_keep_their_symmetry():
    problem = small(dim=3, undercooling=0.65, interface_width=2.0, reach=5, cells=3)
    state = advance(problem.replace(mesh=nacns.AdaptiveMesh(problem.mesh.levels, 1, 1)), 2).state
    assert [state.front(axis) for axis in np.eye(3)] == pytest.approx([state.front()] * 3, 1e-3)


def test_noise_moves_heat_and_makes_none():
    sim = advance(small(noise=0.05), 12)
    assert (
        np.ptp(sim.ledger["energy"])
        < 1e-9 * sim.ledger["energy"][0] - sim.ledger.accumulated("numerical_dissipation")[-1]
    )
    assert np.abs(sim.ledger["energy:noise"]).max() < 1e-12
    assert np.abs(sim.ledger["entropy:noise"]).max() > 0
    assert_laws_in_si(sim.ledger)


@pytest.mark.filterwarnings("ignore::nacns_skfem.PhysicsWarning")
def test_noise_has_the_strength_of_equilibrium():
    """The variance of a mode's amplitude is k_B θ²/C over half the volume."""
    material, side = Material.thin_interface(2, 3, 1, noise=1e-3, latent_heat=5), 64
    sim = Simulation(Problem(Domain.box(side, 32), material), dt=16, order=2)
    states = sim.run(12800, save_every=32)[20:]
    x = states[0].points[0]
    modes = np.cos(np.pi / side * np.outer([2, 3, 4], x)) * np.where(x % side, 2, 1) / 32
    variance = np.mean([(modes @ (state.theta - 5000)) ** 2 for state in states])
    assert variance == pytest.approx(1e-3 * 5**2 * 2 / (side / 2), 0.15)


def test_a_seed_gives_one_crystal_also_after_a_restart(tmp_path):
    problem, saves = small(noise=0.05, seed=7), {"save_every": 300}
    whole = Simulation(problem).run(900, **saves)[-1]
    sim = Simulation(problem)
    sim.run(300, output=tmp_path, **saves)
    for again in (copy.copy(sim), Simulation.resume(tmp_path, problem)):
        np.testing.assert_allclose(again.run(900, **saves)[-1].phi, whole.phi, atol=1e-6)
    other = Simulation(problem.replace(seed=8)).run(900, **saves)[-1]
    assert np.abs(other.at(whole.points)["phi"] - whole.phi).max() > 0.01
    with pytest.raises(nacns.InputError, match="seed"):
        Simulation.resume(tmp_path, problem.replace(seed=8))


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_tip_is_found_between_the_vertices(dim, sign):
    domain, times = Domain.box((24,) * dim, 24, diagonal="x"), np.arange(5.0)
    origin = np.eye(dim)[0] * 12

    def state(time):
        x = domain.points - origin[:, None]
        side = np.linalg.norm(x[1:], axis=0)
        distance = (sign * x[0] - 6 - 0.37 * time + side**2 / 10) / np.hypot(1, side / 5)
        return nacns.State(time, domain, {"phi": expit(distance)}, 1)

    tip = nacns.Result([*map(state, times)], times, None).tip(sign * origin, origin)
    assert tip.position == pytest.approx(6 + 0.37 * times, abs=0.04)
    assert tip.speed == pytest.approx(0.37, abs=0.03)
    assert tip.radius == pytest.approx(5, 0.05)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Material.thin_interface(0, 1, 1), "capillary_length"),
        (lambda: Material.thin_interface(1, 1, 1, arms=5), "arms"),
        (lambda: Material.thin_interface(1, 1, 1, 0.05, 6), "1/35"),
        (lambda: Material.thin_interface(1, 1, 1, noise=-1), "noise"),
        (lambda: Material.thin_interface(1, 1, 1, seed=0.5), "seed"),
        (lambda: cases.free_dendrite(arms=6, dim=3), "needs 2D"),
        (lambda: cases.free_dendrite(1.2), "undercooling"),
        (lambda: Simulation(small()).run(10).tip(), "save_every"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(nacns.InputError, match=message):
        make()


def test_an_undercooling_in_place_of_a_temperature_draws_a_warning():
    with pytest.warns(nacns.PhysicsWarning, match="from the melting point 1000"):
        Simulation(small(theta0=0.45))


def test_a_thin_interface_takes_few_quadrature_points_unless_told_otherwise():
    assert "quadrature_order: 2" in repr(Simulation(small()))
    assert "quadrature_order: 5" in repr(Simulation(small(), quadrature_order=5))
