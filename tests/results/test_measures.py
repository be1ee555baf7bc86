"""The melted fraction, the interface and the front, against planes and spheres."""

import math

import numpy as np
import pytest
import skfem
from pytest import approx

import nacns_skfem as nacns
from nacns_skfem.mesh.simplices import measures

pytestmark = pytest.mark.filterwarnings("ignore::nacns_skfem.ResolutionWarning")


def state_of(domain, phi):
    return nacns.Simulation(nacns.Problem(domain, phi0=phi, flow=False), dt=1).state


@pytest.mark.parametrize("tilt", [0, 1e-13, 0.2])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_plane_cuts_off_a_corner_exactly(dim, tilt):
    reach = np.array([0.7, 0.7 + tilt, 0.7 - 2 * tilt][:dim])
    state = state_of(nacns.Domain.box((2, 1, 1)[:dim], 3), lambda x: 0.6 - 0.1 * (1 / reach) @ x)
    volume = reach.prod() / math.factorial(dim)
    assert state.melted_fraction() == approx(volume / 2, rel=1e-13)
    points, cells = state.interface()
    assert (1 / reach) @ points == approx(1, abs=1e-13)
    height = 1 / np.linalg.norm(1 / reach)
    assert measures(points, cells).sum() == approx(dim * volume / height, rel=1e-12)
    assert [state.front(axis) for axis in 3 * np.eye(dim)] == approx(reach)
    assert state.front(1 / reach) == approx(height)
    assert state.front(-1 / reach, origin=np.ones(dim)) == approx(height * (sum(1 / reach) - 1))
    assert state.front() == approx(reach.max())


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_an_interface_through_vertices_counts_once(dim):
    state = state_of(nacns.Domain.box((1,) * dim, 4), lambda x: 0.75 - x[0])
    assert state.melted_fraction() == approx(0.25)
    assert measures(*state.interface()).sum() == approx(1)
    assert state.front(np.eye(dim)[0]) == approx(0.25)


def test_cells_count_by_their_size():
    mesh = skfem.MeshTri.init_tensor(np.linspace(0, 1, 6) ** 3, np.linspace(0, 1, 3))
    assert state_of(nacns.Domain(mesh), lambda x: 0.2 + x[0]).melted_fraction() == approx(0.7)


def test_a_disc_has_its_area_rim_and_radius():
    centre = np.array([0.45, 0.55])
    state = state_of(nacns.Domain.box((1, 1), 40), lambda x: 0.8 - np.hypot(*(x.T - centre).T))
    assert state.melted_fraction() == approx(np.pi * 0.3**2, rel=2e-3)
    points, cells = state.interface()
    assert (np.bincount(cells.ravel()) == 2).all(), "the curve is closed"
    assert measures(points, cells).sum() == approx(2 * np.pi * 0.3, rel=2e-3)
    assert state.front(origin=centre) == approx(0.3, rel=2e-3)
    assert state.front((0, 1)) == approx(0.85, rel=2e-3)


@pytest.mark.parametrize(("phi", "phase"), [(0, "solid"), (1, "melt")])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_single_phase_has_no_front(dim, phi, phase):
    state = state_of(nacns.Domain.box((1,) * dim, 2), phi)
    assert state.melted_fraction() == phi
    assert [part.shape for part in state.interface()] == [(dim, 0), (dim, 0)]
    with pytest.raises(nacns.InputError, match=f"no front, because all is {phase}"):
        state.front()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"direction": (0, 0)}, "must not be zero"),
        ({"direction": 1}, "direction needs 2 components"),
        ({"direction": "x"}, "direction must hold numbers"),
        ({"origin": (0, 0, 0)}, "origin needs 2 components"),
    ],
)
def test_a_bad_direction_or_origin_is_refused(arguments, message):
    with pytest.raises(nacns.InputError, match=message):
        state_of(nacns.Domain.box((1, 1), 3), lambda x: x[0]).front(**arguments)
