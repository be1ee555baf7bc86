"""The mesh follows the interface, stays conforming, and accounts for what remeshing does."""

import numpy as np
import pytest
import skfem
from helpers import advance, assert_laws, busy_problem

import nacns_skfem as nacns
from nacns_skfem.mesh import simplices
from nacns_skfem.mesh.refine import refined
from nacns_skfem.simulation import stepper_of
from nacns_skfem.stepping import adaptive_mesh

DOMAINS = {
    "line": lambda: nacns.Domain.box(1, 4),
    "ring": lambda: nacns.Domain.box(1, 3, periodic=True),
    "square": lambda: nacns.Domain.box((1, 1), (3, 5)),
    "torus": lambda: nacns.Domain.box((1, 1), 3, periodic=True),
    "disc": lambda: nacns.Domain(skfem.MeshTri.init_circle(1)),
    "cube": lambda: nacns.Domain.box((1, 1, 1), 3, periodic=(True, False, True)),
    "ball": lambda: nacns.Domain(skfem.MeshTet.init_ball(1)),
}


def near_corner(corners, level):
    return np.linalg.norm(corners - 0.05, axis=0).min(axis=0) < 0.2


def front(**changes):
    """A flat front in a rod, whose fine zone must move along."""
    return nacns.Problem(
        nacns.Domain.box(4, 16),
        nacns.Material(gradient_energy=nacns.Isotropic(0.05), mobility=100, conductivity=1),
        phi0=lambda x: 1 / (1 + np.exp(-(x[0] - 0.6) / 0.035)),
        theta0=0.7,
        walls={"left": nacns.Wall(temperature=0.7)},
        dt=4e-3,
    ).replace(latent_heat=0.3, **changes)


@pytest.mark.parametrize("name", DOMAINS)
def test_refinement_conforms_and_keeps_the_walls(name):
    base = DOMAINS[name]()
    mesh = refined(base, 2, near_corner)
    assert mesh.grid.spacings.min() <= base.grid.spacings.max() / 4 * 1.001
    assert base.cells.size < mesh.cells.size < base.cells.size * 4**base.dim
    assert list(mesh.walls) == list(base.walls)  # a hanging node would make a wall "boundary"
    for a, b in [(mesh.cells, base.cells), *((mesh.walls[n], base.walls[n]) for n in base.walls)]:
        size = simplices.measures(mesh.points, a).sum()
        assert size == pytest.approx(simplices.measures(base.points, b).sum())
    # Every facet that is not a wall has two cells, also across a periodic seam.
    facets = mesh.grid.originals[mesh.cells][simplices.local_facets(mesh.dim)].reshape(mesh.dim, -1)
    counts = np.bincount(simplices.distinct(facets)[1])
    assert counts.max() == 2 and (counts == 1).sum() == mesh.grid.facets.shape[1]


@pytest.mark.parametrize(
    ("dim", "boundary"),
    [(1, "thermal"), (2, "periodic"), (2, "thermal"), (2, "driven"), (3, "mixed")],
)
def test_coarsening_keeps_the_energy_and_books_the_entropy(dim, boundary):
    problem = busy_problem(dim, boundary, 3)
    fine = refined(problem.domain, 1, near_corner)
    sim = advance(problem.replace(domain=fine), 1, tolerance=1e-10)
    before = sim.ledger["energy"][-1], sim.ledger["entropy"][-1]
    stepper_of(sim).now = adaptive_mesh.transfer_solution(stepper_of(sim).now, problem.domain)
    # The totals of the moved state, from a simulation that knows nothing of the move.
    moved = sim.state
    fresh = nacns.Simulation(problem.replace(phi0=moved, theta0=moved, u0=moved)).ledger
    sim.step()
    assert_laws(sim.ledger)
    assert abs(sim.ledger["remesh_entropy"][-1]) > 1e-6
    if boundary != "driven":  # whose walls differ from the fresh start's by now
        assert fresh["energy"][0] == pytest.approx(before[0], abs=1e-12)
        assert fresh["entropy"][0] - before[1] == pytest.approx(sim.ledger["remesh_entropy"][-1])


def test_a_front_is_followed_and_the_mesh_coarsens_behind():
    sim = nacns.Simulation(front(), mesh=nacns.AdaptiveMesh(4))
    state = sim.run(0.8)[-1]
    uniform = nacns.Simulation(front(domain=nacns.Domain.box(4, 256))).run(0.8)[-1]
    assert uniform.front() > 1.35  # three coarse cells on
    assert state.front() == pytest.approx(uniform.front(), rel=2e-3)
    x = np.sort(state.points[0])
    spacing = lambda at: np.diff(x)[np.searchsorted(x, at) - 1]  # noqa: E731
    assert spacing(state.front()) == 4 / 256 and spacing(0.6) >= 4 / 64 and spacing(3.9) == 4 / 16
    ledger = sim.ledger
    assert_laws(ledger)
    produced = ledger.accumulated("entropy_production")[-1]
    assert 0 < abs(ledger["remesh_entropy"]).sum() < 0.01 * produced
    assert np.count_nonzero(ledger["remesh_entropy"]) < 200 / 8


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_seed_between_coarse_vertices_is_found(dim):
    centre = np.array([0.31, 0.22, 0.27])[:dim, None]
    problem = nacns.Problem(
        nacns.Domain.box((1,) * dim, 2),
        phi0=lambda x: np.linalg.norm(x - centre, axis=0) > 0.1,
        flow=False,
        dt=1,
    )
    assert nacns.Simulation(problem).state.melted_fraction() == 1
    state = nacns.Simulation(problem, mesh=nacns.AdaptiveMesh(4, margin=1)).state
    volume = (0.2, np.pi * 0.01, 4 / 3 * np.pi * 1e-3)[dim - 1]
    assert 1 - state.melted_fraction() == pytest.approx(volume, rel=0.15)


@pytest.mark.parametrize("boundary", ["periodic", "driven"])
def test_a_run_with_flow_remeshes_and_closes_the_laws(boundary):
    problem = busy_problem(2, boundary, 6, gamma=0.04, mobility=200, theta0=0.9).replace(
        phi0=lambda x: 1 / (1 + np.exp(-(np.hypot(x[0] - 0.2, x[1] - 0.5) - 0.1) / 0.015))
    )
    ledger = advance(problem, 6, mesh=nacns.AdaptiveMesh(2, 1, 0.5), tolerance=1e-10).ledger
    assert len(set(ledger["vertices"])) > 1 and ledger["kinetic_energy"][-1] > 0
    assert_laws(ledger)


def test_the_mesh_coarsens_when_the_interface_has_gone():
    problem = front(phi0=lambda x: abs(x[0] - 2) > 0.1, theta0=1.3, walls=None)
    ledger = nacns.Simulation(problem, 0.01, mesh=nacns.AdaptiveMesh(3)).run(2.1).ledger
    assert ledger["vertices"][0] > 25 and ledger["vertices"][-1] == 17


@pytest.mark.parametrize("dt", [4e-3, nacns.AdaptiveStep(3e-3)])
def test_a_restart_goes_on_with_the_same_meshes(dt, tmp_path):
    def start():
        return nacns.Simulation(front(), dt, mesh=nacns.AdaptiveMesh(4), probes={"a": [0.7]})

    whole = start().run(0.3, save_every=0.1)
    start().run(0.2, save_every=0.1, output=tmp_path)
    nacns.Simulation.resume(tmp_path, front()).run(0.3)
    stored = nacns.load(tmp_path)
    assert len({state.points.tobytes() for state in stored}) == 4
    for a, b in zip(whole, stored, strict=True):
        np.testing.assert_array_equal(a.points, b.points)
        np.testing.assert_allclose(a.phi, b.phi, atol=1e-6)
    assert_laws(stored.ledger)


def test_pictures_films_and_the_panel_follow_the_mesh(tmp_path):
    problem = nacns.cases.crystal(4, reach=0.4, dt=1e-3)
    plot = {"mesh": True, "backend": "matplotlib", "fields": "phi", "size": 1.5}
    panel = nacns.explore(problem, mesh=nacns.AdaptiveMesh(2, 1), plot=plot)
    panel.step()
    panel.wait()
    panel.sliders["undercooling"].value = 0.12
    for _ in range(4):
        panel.step()
    panel.wait()
    result, code = panel.result, panel.code
    panel.close()
    assert result[-1].time == pytest.approx(5e-3) and result[0].phi.size < result[-1].phi.size
    assert result.ledger["energy_jump"][2] < 0
    assert_laws(result.ledger)
    assert "mesh=nacns.AdaptiveMesh(levels=2" in code
    result[::5].animate(tmp_path / "film.gif", **plot)
    first, last = (axes.images[0].get_array() for axes in result[::5].plot(**plot).axes[:2])
    assert (first != last).any() and (tmp_path / "film.gif").stat().st_size


def test_what_cannot_work_is_refused_at_the_start():
    with pytest.raises(nacns.InputError, match="levels must be"):
        nacns.AdaptiveMesh(0)
    with pytest.raises(nacns.InputError, match="AdaptiveMesh"):
        nacns.Simulation(front(), mesh=3)
    with pytest.raises(nacns.InputError, match="fewer levels"):
        nacns.Simulation(nacns.cases.melt(), mesh=nacns.AdaptiveMesh(12))
    with pytest.raises(nacns.InputError, match="Leave out mesh"):
        nacns.convergence_study(front(), meshes=[4, 8], mesh=nacns.AdaptiveMesh(1))
