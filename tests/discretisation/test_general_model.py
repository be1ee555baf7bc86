"""Cross-coupling, tensor conductivity, anisotropy and planes of symmetry, in whole runs."""

import numpy as np
import pytest
from helpers import advance, assert_laws, busy_problem
from numpy.testing import assert_allclose
from pytest import approx

import nacns_skfem as nacns

TENSOR = np.array([[0.5, 0.2], [0.2, 0.3]])


@pytest.mark.parametrize("conductivity", [0.4, TENSOR], ids=["scalar", "tensor"])
def test_cross_coupling_is_refused_exactly_where_it_would_destroy_entropy(conductivity):
    direction, mobility, coldest = np.array([1.0, -2.0]), 3, 0.8
    K = np.dot(conductivity, np.eye(2)) * coldest**2
    limit = direction * np.sqrt(mobility / (direction @ np.linalg.solve(K, direction)))
    problem = busy_problem(
        2, "thermal", theta0=1, mobility=mobility, conductivity=conductivity, cross_coupling=limit
    )
    assert_laws(advance(problem, 2).ledger)
    with pytest.raises(nacns.InputError, match="cross_coupling would destroy entropy.*θ = 0.8"):
        problem.replace(cross_coupling=1.001 * limit)


def test_cross_coupling_is_refused_once_the_run_has_cooled_too_far():
    # c²/(k θ²) ≤ M holds down to θ = 0.9.
    material = nacns.Material(mobility=1, conductivity=1, cross_coupling=[0.9])
    sim = nacns.Simulation(nacns.Problem(nacns.Domain.box(1, 2), material, heat_source=-1), 0.04)
    with pytest.raises(nacns.InputError, match="cross_coupling would destroy entropy"):
        sim.run(0.4)
    assert sim.state.time == approx(0.12)


@pytest.mark.parametrize(
    "conductivity",
    [
        [[1, 0.2], [0.1, 1]],
        [[1, 2], [2, 1]],
        np.eye(3),
        lambda phi, theta: [[1, 2 - 2 * phi], [2 - 2 * phi, 1]],
    ],
    ids=["skew", "indefinite", "3D", "indefinite in the solid"],
)
def test_a_bad_conductivity_tensor_is_refused(conductivity):
    with pytest.raises(nacns.InputError, match="conductivity"):
        busy_problem(conductivity=conductivity)


def amplitude(state, values, wave):
    """Return A of values = constant + Re(A exp(i wave·x)) in the periodic unit box."""
    own = (state.points < 1 - 1e-9).all(axis=0)
    return 2 * np.mean(values[own] * np.exp(-1j * (wave @ state.points[:, own])))


@pytest.mark.parametrize("mode", [(1, 0), (0, 1), (1, 1), (1, -1)])
def test_a_temperature_wave_decays_as_the_conductivity_tensor_says(mode):
    wave, capacity, dt = 2 * np.pi * np.array(mode), 1.7, 0.01

    def rate(cells):
        problem = nacns.Problem(
            nacns.Domain.box((1, 1), cells, periodic=True),
            theta0=lambda x: 1.5 + 1e-4 * np.cos(wave @ x),
            flow=False,
        ).replace(conductivity=TENSOR, heat_capacity=capacity)
        state = advance(problem, 1, dt=dt).state
        return (1e-4 / amplitude(state, state.theta, wave).real - 1) / dt  # implicit Euler

    without_h2 = (4 * rate(24) - rate(12)) / 3
    assert without_h2 == approx(wave @ TENSOR @ wave / capacity, rel=2e-3)


@pytest.mark.parametrize("c", [1.2, -1.2])
def test_cross_coupling_ties_a_phase_wave_to_a_temperature_wave(c):
    # Around the pure melt the model is linear, with μ = θ γ² q² φ + W″φ for the wave number q:
    #   ∂tφ = −M μ/θ − c ∂xθ/θ²,    C ∂tθ = k ∂x²θ + c ∂xμ/θ.
    # All is taken at the new time, but for the secant of W, which makes W″φ = 2φ into φ + φⁿ.
    M, k, C, theta, gamma, q, dt = 3, 0.4, 1.7, 1.5, 0.2, 2 * np.pi, 0.01
    by_mu = np.array([-M / theta, 1j * q * c / (theta * C)])
    by_theta = np.array([-1j * q * c / theta**2, -k * q * q / C])
    new = np.column_stack([(theta * (gamma * q) ** 2 + 1) * by_mu, by_theta])
    step = np.linalg.solve(np.eye(2) - dt * new, np.eye(2) + dt * np.outer(by_mu, [1, 0]))
    start = 1e-5 * np.array([1, 2])
    expected = np.linalg.matrix_power(step, 5) @ start
    potential = nacns.MeltingPotential(0, C, barrier_slope=0)
    problem = nacns.Problem(
        nacns.Domain.box(1, 200, periodic=True),
        nacns.Material(potential, nacns.Isotropic(gamma), M, k, cross_coupling=[c]),
        phi0=lambda x: 1 + start[0] * np.cos(q * x[0]),
        theta0=lambda x: theta + start[1] * np.cos(q * x[0]),
    )
    state = advance(problem, 5, dt=dt, tolerance=1e-11).state
    found = [amplitude(state, values, np.array([q])) for values in (state.phi, state.theta)]
    assert (np.abs(expected.imag) > 0.1 * np.abs(expected)).all()  # all due to the coupling
    assert_allclose(found, expected, rtol=3e-4)


@pytest.mark.parametrize(("delta", "named"), [(1 / 15, False), (0.067, True), (-0.9, True)])
def test_the_summary_names_the_convex_hull(delta, named):
    assert ("convex hull" in repr(nacns.cases.dendrite(4, delta=delta))) == named


def test_in_3d_the_refusal_gives_the_limit():
    nacns.cases.crystal(2, dim=3, delta=1 / 15)
    with pytest.raises(nacns.InputError, match="1/15"):
        nacns.cases.crystal(2, dim=3, delta=0.067)


def small_dendrite(side, cells, **changes):
    """The paper's dendrite with its walls moved in. The seed is at the origin."""
    quarter = side[0] == 0
    box = nacns.Domain.box((side[1] - side[0],) * 2, cells, diagonal="x")
    case = nacns.cases.dendrite(2, quarter=True, **changes)
    return case.replace(
        domain=box,
        phi0=lambda x: case.phi0(x + side[0]),
        theta0=lambda x: case.theta0(x + side[0]),
        walls=case.walls if quarter else case.walls["top"],
    )


def test_the_papers_delta_keeps_the_exergy_law_and_draws_the_warning():
    with pytest.warns(nacns.ResolutionWarning):
        sim = advance(small_dendrite((0, 0.5), 10, delta=0.9), 20)  # the paper's h and τ
    ledger = sim.ledger
    assert_laws(ledger)
    loss = 0.6 * ledger["entropy_production"] - ledger["numerical_dissipation"]
    assert np.diff(ledger.exergy(0.6)) == approx(-(ledger["dt"] * loss)[1:], abs=1e-9)
    assert (np.diff(ledger.exergy(0.6)) < -1e-6).all()


@pytest.fixture(scope="module")
def whole():
    return advance(small_dendrite((-0.4, 0.4), 16), 10, tolerance=1e-10)


def test_a_quarter_with_slip_walls_equals_the_whole(whole):
    quarter = advance(small_dendrite((0, 0.4), 8), 10, tolerance=1e-10)
    expected = whole.state.at(quarter.state.points + 0.4)
    assert np.abs(expected["u"]).max() > 1e-3
    for name, values in expected.items():
        assert_allclose(getattr(quarter.state, name), values, atol=1e-8, err_msg=name)
    for name in ("energy", "entropy", "kinetic_energy", "entropy_production", "wall_heat"):
        assert 4 * quarter.ledger[name] == approx(whole.ledger[name], rel=1e-7), name


@pytest.mark.parametrize("move", [[[0, -1], [1, 0]], [[0, 1], [1, 0]]], ids=["turn", "mirror"])
def test_the_four_arms_are_equal(whole, move):
    state = whole.state
    moved = state.at(move @ (state.points - 0.4) + 0.4)
    assert_allclose(moved["phi"], state.phi, atol=1e-9)
    assert_allclose(moved["theta"], state.theta, atol=1e-9)
    assert_allclose(moved["u"], move @ state.u, atol=1e-9)


def test_the_angle_turns_the_crystal_anticlockwise():
    problem = nacns.cases.crystal(32, reach=0.32, quarter=False, diagonal="x")
    state = nacns.Simulation(problem.replace(angle=np.radians(25)), 4e-4).run(0.006)[-1]
    z = [1, 1j] @ (state.points - 0.32)
    arms = np.degrees(np.angle(((1 - state.phi) * z**4).sum())) / 4
    assert arms == approx(25, abs=3)


@pytest.mark.filterwarnings("error::nacns_skfem.ResolutionWarning")
def test_the_crystal_grows_arms_and_is_solid_inside():
    result = nacns.Simulation(nacns.cases.crystal(reach=0.6)).run()
    assert_laws(result.ledger)
    r = np.linspace(0, 0.6, 121)
    axis, diagonal = (result[-1].at(np.outer(n, r))["phi"] for n in ([1, 0], [0.5**0.5] * 2))
    tip, groove = (r[np.argmax(phi > 0.5)] for phi in (axis, diagonal))
    assert tip > 1.3 * groove > 0.2
    assert np.abs(axis[r < tip - 0.2]).max() < 1e-3  # the moving interface has a long tail
