"""Boxes, and domains made from scikit-fem meshes."""

import math

import numpy as np
import pytest
import skfem
from helpers import SIDES, advance, assert_laws, busy_problem
from pytest import approx

import nacns_skfem as nacns

SIZE, CELLS = (2.0, 1.0, 0.5), (4, 3, 5)
DIAGONALS = ["/", "\\", "x"]


def measures(domain, simplices):
    """Return lengths, areas or volumes, from Gram determinants."""
    corners = domain.points[:, simplices]
    edges = corners[:, 1:] - corners[:, :1]
    gram = np.einsum("ain,ajn->nij", edges, edges)
    return np.sqrt(np.linalg.det(gram)) / math.factorial(len(simplices) - 1)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("diagonal", DIAGONALS)
def test_a_box_is_filled_with_equal_cells_and_enclosed_by_its_walls(dim, diagonal):
    size, cells = SIZE[:dim], CELLS[:dim]
    domain = nacns.Domain.box(size, cells, diagonal=diagonal)
    count = math.prod(cells) * math.factorial(dim)
    assert domain.dim == dim
    assert domain.points.shape == (dim, math.prod(n + 1 for n in cells))
    assert measures(domain, domain.cells) == approx(np.full(count, math.prod(size) / count))
    assert tuple(domain.walls) == SIDES[: 2 * dim]
    for i, facets in enumerate(domain.walls.values()):
        axis, far = divmod(i, 2)
        assert (domain.points[axis, facets] == far * size[axis]).all()
        assert measures(domain, facets).sum() == approx(math.prod(size) / size[axis])


@pytest.mark.parametrize(
    ("diagonal", "shared"), [("/", {(0, 0), (1, 1)}), ("\\", {(0, 1), (1, 0)})]
)
def test_the_diagonal_runs_as_it_is_drawn(diagonal, shared):
    domain = nacns.Domain.box((1, 1), 1, diagonal=diagonal)
    assert set(map(tuple, domain.points[:, np.intersect1d(*domain.cells.T)].T)) == shared


@pytest.mark.parametrize(
    ("periodic", "walls"),
    [
        ((True,), ()),
        ((True, False), ("bottom", "top")),
        ((False, True), ("left", "right")),
        ((True, True, False), ("front", "back")),
        ((True, True, True), ()),
    ],
)
def test_a_periodic_axis_has_no_walls(periodic, walls):
    domain = nacns.Domain.box(1, 3, periodic=periodic)
    assert domain.periodic == periodic
    assert tuple(domain.walls) == walls


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_periodic_box_has_no_seam(dim):
    problem = busy_problem(dim, heat_source=None, body_force=None)
    shift = 1 / 3  # a whole number of cells
    moved = problem.replace(
        phi0=lambda x: problem.phi0(x + shift), theta0=lambda x: problem.theta0(x + shift)
    )
    state = advance(moved, 2, tolerance=1e-10).state
    expected = advance(problem, 2, tolerance=1e-10).state.at(state.points + shift)
    for name in ("phi", "mu", "theta", "u", "p"):
        assert getattr(state, name) == approx(expected[name], abs=1e-7), name


@pytest.mark.parametrize("diagonal", DIAGONALS)
@pytest.mark.parametrize("dim", [2, 3])
def test_laws_close_on_periodic_boxes_with_any_diagonal(dim, diagonal):
    domain = nacns.Domain.box((1,) * dim, (4, 4, 2)[:dim], (True, True, False)[:dim], diagonal)
    assert_laws(advance(busy_problem(dim, domain=domain), 1).ledger)


@pytest.mark.parametrize(
    ("mesh", "volume"),
    [
        (skfem.MeshLine(np.array([0, 0.1, 0.15, 0.5, 0.8, 1.5])), 1.5),
        (skfem.MeshTri.init_lshaped().refined(), 3),
        (skfem.MeshTet().refined(), 1),
    ],
    ids=["graded line", "L", "cube"],
)
def test_any_simplex_mesh_is_a_domain(mesh, volume):
    domain = nacns.Domain(mesh)
    assert list(domain.walls) == ["boundary"]
    ledger = advance(busy_problem(domain.dim, "closed", domain=domain, theta0=1.25), 2).ledger
    assert ledger["integral_theta"][0] == approx(1.25 * volume)
    assert_laws(ledger)


def test_named_boundaries_become_walls():
    mesh = skfem.MeshTri.init_lshaped().refined().with_boundaries({"hot": lambda x: x[0] == -1})
    domain = nacns.Domain(mesh)
    lengths = {name: measures(domain, facets).sum() for name, facets in domain.walls.items()}
    assert lengths == approx({"hot": 2, "boundary": 6})
    sim = advance(busy_problem(2, domain=domain, walls={"hot": nacns.Wall(temperature=2)}), 1)
    assert np.array_equal(np.isclose(sim.state.theta, 2), sim.state.points[0] == -1)
    assert sim.ledger["wall_heat:hot"][-1] > 0
    assert sim.ledger["wall_heat:boundary"][-1] == 0


def pair(shift, finer=0):
    """Return two unit squares that share no nodes."""
    one, other = skfem.MeshTri().refined(1), skfem.MeshTri().refined(1 + finer)
    points = np.hstack([one.p, other.p + np.array([[shift], [0]])])
    return skfem.MeshTri(points, np.hstack([one.t, other.t + one.nvertices]))


def test_a_seam_is_merged():
    domain = nacns.Domain(pair(1).with_boundaries({"seam": lambda x: x[0] == 1}))
    assert measures(domain, domain.walls["boundary"]).sum() == approx(6)
    with pytest.raises(nacns.InputError, match="not on the boundary"):
        nacns.Problem(domain, walls={"seam": nacns.Wall()})


def test_folds_overlaps_and_hanging_nodes_are_refused():
    square = skfem.MeshTri().refined(2)
    points = square.p.copy()
    points[:, np.hypot(*(points - 0.5)).argmin()] += 0.4, 0.05
    line = skfem.MeshLine1(np.array([[0, 0.6, 0.4, 1]]), np.array([[0, 1, 2], [1, 2, 3]]))
    for mesh in (skfem.MeshTri(points, square.t), line, pair(0.7), pair(1, finer=1)):
        with pytest.raises(nacns.InputError, match=r"inside out|overlap"):
            nacns.Domain(mesh)
