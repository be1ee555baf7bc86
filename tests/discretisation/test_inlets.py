"""An inlet has the flux that it is given, and a condition that cannot act says so."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import skfem
from skfem.helpers import dot

import nacns_skfem as nacns
from nacns_skfem import Domain, Inlet, Outlet, Problem, Simulation, Solid, Table, Term, Wall

pytestmark = pytest.mark.filterwarnings("ignore::nacns_skfem.ResolutionWarning")
SHEET = nacns.DataSheet(
    density=1,
    specific_heat=1,
    conductivity=1,
    viscosity=1,
    latent_heat=1,
    melting_temperature=0.5,
)
every_model = pytest.mark.parametrize("material", [SHEET, nacns.Material()], ids=["sheet", "phase"])


def flux(state, wall):
    """Return what leaves through a wall, by scikit-fem's own integration."""
    basis = state.basis("u")
    facets = skfem.FacetBasis(basis.mesh, basis.elem, facets=wall)
    revolved = state.domain.axisymmetric
    form = skfem.Functional(lambda w: dot(w.u, w.n) * (2 * np.pi * w.x[0] if revolved else 1))
    return form.assemble(facets, u=facets.interpolate(state.coefficients("u")))


def duct(material, dim=2, axisymmetric=False, **walls):
    """Return a unit box whose part beyond x = ¾ is a Solid."""
    box = Domain.box((1,) * dim, (4, 2, 2)[:dim], axisymmetric=axisymmetric)
    domain = box.with_regions(tube=lambda x: x[0] > 0.75)
    return Problem(domain, material, theta0=1.0, regions={"tube": Solid(1, 1)}, walls=walls, dt=0.1)


@every_model
@pytest.mark.parametrize(
    ("dim", "axisymmetric", "area"),
    [(2, False, 0.75), (2, True, np.pi * 0.75**2), (3, False, 0.75)],
)
def test_a_uniform_inflow_beside_a_solid_has_its_flux(material, dim, axisymmetric, area):
    problem = duct(material, dim, axisymmetric, bottom=Inlet(0.2, 1.2), top=Outlet())
    sim = Simulation(problem, tolerance=1e-9)
    assert flux(sim.step(), "top") == pytest.approx(0.2 * area, rel=1e-6)
    assert abs(sim.ledger["energy_defect"]).max() < 1e-10


def test_inlets_in_the_plane_of_a_wall_and_of_each_other_have_their_own_fluxes():
    def between(low, high):
        return lambda x: (x[1] == 0) & (low < x[0]) & (x[0] < high)

    mesh = skfem.MeshTri.init_tensor([0, 0.2, 0.5, 0.6, 1], [0, 0.5, 1]).with_boundaries(
        {"a": between(0.2, 0.5), "b": between(0.5, 0.6), "out": lambda x: x[1] == 1}
    )
    walls = {"a": Inlet(0.2, 1), "b": Inlet((0.1, 0.5), 1), "out": Outlet()}
    state = Simulation(Problem(Domain(mesh), SHEET, theta0=1.0, walls=walls), dt=0.1).step()
    assert [flux(state, name) for name in walls] == pytest.approx([-0.06, -0.05, 0.11])


@every_model
@pytest.mark.parametrize(
    ("speed", "mean"),
    [
        (Table([0, 0.2], [0, 0.4]), 0.2),
        (lambda x, t: 2 * t, 0.2),
        (lambda x, t: 4 * t * x[0], 0.2),
        (lambda x, t: np.array([0.1, -0.2]) if t else 0, 0.2),
    ],
)
def test_a_speed_may_be_a_table_or_a_function(material, speed, mean):
    walls = {"top": Inlet(speed, 1), "bottom": Outlet()}  # with as many vertices as dimensions
    problem = Problem(Domain.box((1, 1), (1, 3)), material, theta0=1.0, walls=walls)
    assert flux(Simulation(problem, dt=0.1).step(), "bottom") == pytest.approx(mean, rel=1e-6)


def test_automatic_steps_and_a_restart_follow_a_speed(tmp_path):
    def problem(speed):
        walls = {"bottom": Inlet(lambda x, t: speed * (t > 0.03), 1), "top": Outlet()}
        return Problem(Domain.box((1, 1), 2), SHEET, theta0=1.0, walls=walls)

    result = Simulation(problem(0.2)).run(until=0.04, output=tmp_path)
    assert abs(result.ledger["time"] - 0.03).min() < 1e-9
    assert flux(Simulation.resume(tmp_path, problem(0.2)).state, "top") == pytest.approx(0.2)
    with pytest.raises(nacns.InputError, match="velocity of wall 'bottom'"):
        Simulation.resume(tmp_path, problem(0.3))
    with pytest.raises(nacns.InputError, match="points out"):
        duct(SHEET, bottom=Inlet(Table([0], [-1]), 1), top=Outlet())


def wall_warnings(problem):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        Simulation(problem)
    texts = [str(w.message) for w in caught if w.category is nacns.PhysicsWarning]
    return [text for text in texts if "no effect" in text or "no melt" in text]


SCALAR = skfem.LinearForm(lambda v, w: w.theta * v)
FRICTION = skfem.LinearForm(lambda v, w: dot(w.u, v))
LID, HOT = Wall(velocity=(1, 0)), Wall(temperature=1)


@every_model
@pytest.mark.parametrize(
    ("walls", "changes", "message"),
    [
        ({"right": Inlet(1, 1), "top": Outlet()}, {}, "inlet 'right' passes no melt, for it bord"),
        ({"right": Outlet()}, {}, "outlet 'right' passes no melt, for it borders"),
        ({"right": Wall(velocity=(0, 1))}, {}, "wall 'right' has no effect, for it borders"),
        ({"right": Wall(velocity="free")}, {}, "wall 'right' has no effect, for it borders"),
        ({"top": LID}, {"flow": False}, "wall 'top' has no effect, for nothing flows"),
        ({"top": Outlet()}, {"flow": False}, "outlet 'top' passes no melt, for nothing flows"),
        ({"top": Wall(stefan_boltzmann=1)}, {}, "Add an emissivity"),
        ({"top": HOT}, {"terms": {"a": Term("theta", SCALAR, wall="top")}}, "fixes the temp"),
        ({}, {"terms": {"a": Term("u", FRICTION, wall="top")}}, "fixes the velocity"),
        ({}, {"terms": {"a": Term("p", SCALAR, wall="right")}}, "lies on a Solid"),
        ({"top": LID, "right": HOT}, {}, None),
        ({"top": Wall(velocity="free")}, {"flow": False}, None),
        ({}, {"walls": Wall(velocity="slip")}, None),
    ],
)
def test_a_condition_without_effect_says_so(material, walls, changes, message):
    found = wall_warnings(duct(material, **walls).replace(**changes))
    assert [message in text for text in found] == ([True] if message else [])


def test_a_flux_between_fixed_vertices_and_a_lid_on_a_still_sheet_say_so():
    walls = {"left": Wall(heat_flux=1), "top": HOT, "bottom": HOT}
    strip = Problem(Domain.box((1, 1), (2, 1)), SHEET, theta0=1.0, walls=walls)
    assert "Mesh it more finely" in wall_warnings(strip)[0]
    assert not wall_warnings(strip.replace(domain=Domain.box((1, 1), 2)))
    moving = duct(SHEET, right=Wall(velocity=(0, 1)))
    assert wall_warnings(moving.replace(regions={"tube": replace(SHEET, viscosity=None)}))
    assert not wall_warnings(moving.replace(regions={"tube": SHEET}))
