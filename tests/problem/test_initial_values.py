"""Initial values given as arrays, and as the state of another simulation."""

import pickle

import numpy as np
import pytest
import skfem
from gmsh_files import RING, write_mesh
from helpers import advance, assert_laws, busy_problem
from pytest import approx

import nacns_skfem as nacns

LINEAR = {
    "phi0": lambda x: 0.5 + 0.3 * x[0],
    "theta0": lambda x: 2 - 0.5 * x[-1],
    "u0": lambda x: 0.1 * x[::-1],
}


def start(problem):
    return nacns.Simulation(problem, dt=0.01).state


def from_state(state, domain):
    return nacns.Problem(domain, phi0=state, theta0=state, u0=state)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("cells", [3, 5], ids=["same mesh", "finer mesh"])
def test_arrays_give_what_their_linear_functions_give(dim, cells):
    coarse, domain = (nacns.Domain.box((1,) * dim, n) for n in (3, cells))
    arrays = nacns.Problem(coarse, **{name: f(coarse.points) for name, f in LINEAR.items()})
    found = start(pickle.loads(pickle.dumps(arrays)).replace(domain=domain))
    x = np.random.default_rng(0).random((dim, 40))
    for name, values in start(nacns.Problem(domain, **LINEAR)).at(x).items():
        assert found.at(x)[name] == approx(values, abs=1e-12), name


def test_arrays_are_copied_to_the_last_digit():
    domain = nacns.Domain.box((1, 1), 4)
    phi = np.random.default_rng(0).random(25)
    problem, kept = nacns.Problem(domain, phi0=phi, u0=[list(phi), 0]), phi.copy()
    phi[:] = 0
    state, inside = start(problem), (abs(domain.points - 0.5) < 0.5).all(axis=0)
    assert (state.phi == kept).all()
    assert (state.u == [kept * inside, 0 * kept]).all()


@pytest.mark.parametrize("boundary", ["periodic", "closed"])
def test_a_run_goes_on_from_a_state_as_if_it_had_not_stopped(boundary):
    problem = busy_problem(2, boundary, heat_source=None, body_force=(1, 2))
    sim = advance(problem, 2, tolerance=1e-11)
    again = problem.replace(phi0=sim.state, theta0=sim.state, u0=sim.state)
    found, expected = advance(again, 1, tolerance=1e-11).state, sim.step()
    for name in ("phi", "theta", "u"):
        assert getattr(found, name) == approx(getattr(expected, name), abs=1e-9), name


@pytest.mark.parametrize(("dim", "boundary"), [(1, "closed"), (2, "periodic"), (3, "closed")])
def test_a_nested_finer_mesh_holds_the_same_fields(dim, boundary):
    state = advance(busy_problem(dim, boundary, cells=3), 1).state
    finer = nacns.Domain.box((1,) * dim, 6, periodic=boundary == "periodic")
    x = np.random.default_rng(0).random((dim, 40))
    found = start(from_state(state, finer)).at(x)
    for name in ("phi", "theta", "u"):  # u is quadratic
        assert found[name] == approx(state.at(x)[name], abs=1e-12), name


@pytest.mark.parametrize(("old", "new"), [(0.3, 0.1), (0.03, 0.3)])
def test_a_state_crosses_between_meshes_of_a_curved_region(tmp_path, old, new):
    source, target = (nacns.Domain.read(write_mesh(tmp_path, RING, size)) for size in (old, new))
    state = start(nacns.Problem(source, **LINEAR))
    problem = from_state(state, target)
    found, x = start(problem), target.points
    gap = max(old, new) ** 2 / (8 * 0.4)  # between a chord and the pipe
    inside = abs(np.hypot(*x) - 0.7) < 0.3 - gap
    assert found.phi[inside] == approx(LINEAR["phi0"](x)[inside], abs=1e-12)
    assert found.theta == approx(LINEAR["theta0"](x), abs=0.5 * gap)
    assert_laws(advance(problem, 1, dt=0.01).ledger)


def test_a_state_crosses_between_meshes_of_a_ball():
    source, target = (nacns.Domain(skfem.MeshTet.init_ball(n)) for n in (2, 3))
    state = start(nacns.Problem(source, phi0=LINEAR["phi0"], flow=False))
    problem = from_state(state, target).replace(flow=False)
    gap = 1 - np.linalg.norm(source.points[:, source.walls["boundary"]].mean(axis=1), axis=0).min()
    assert start(problem).phi == approx(LINEAR["phi0"](target.points), abs=0.3 * gap)


def test_a_state_without_flow_starts_a_flow_from_rest():
    state = start(nacns.Problem(nacns.Domain.box((1, 1), 3), flow=False))
    assert not start(from_state(state, nacns.Domain.box((1, 1), 4))).u.any()


def test_a_stored_run_knows_its_array(tmp_path):
    problem = nacns.Problem(nacns.Domain.box(1, 9), phi0=np.linspace(0, 1, 10))
    nacns.Simulation(problem, dt=0.01).run(until=0.01, output=tmp_path / "run")
    assert nacns.Simulation.resume(tmp_path / "run", problem).state.time == 0.01
    with pytest.raises(nacns.InputError, match="differs in phi0"):
        nacns.Simulation.resume(tmp_path / "run", problem.replace(phi0=np.linspace(1, 0, 10)))


@pytest.mark.parametrize(
    ("size", "cause"), [((1.2, 1), "phi0 .* does not reach"), ((1, 1, 1), "phi0 is given in 2D")]
)
def test_a_state_of_another_region_is_refused(size, cause):
    state = start(nacns.Problem(nacns.Domain.box((1, 1), 10), flow=False))
    with pytest.raises(nacns.InputError, match=cause):
        from_state(state, nacns.Domain.box(size, 3))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"phi0": np.ones(8)}, "phi0 .* each of the 9 points"),
        ({"theta0": np.arange(9)}, "theta0 is 0 at"),
        ({"u0": np.ones((9, 2))}, "u0 .* needs 2 components"),
        ({"phi0": np.full(9, np.nan)}, "phi0 is NaN"),
    ],
)
def test_a_bad_array_is_refused(given, cause):
    with pytest.raises(nacns.InputError, match=cause):
        nacns.Problem(nacns.Domain.box((1, 1), 2), **given)
