"""Parts, axisymmetry, free surfaces and openings, with both laws and against closed forms."""

import numpy as np
import pytest
import skfem
from helpers import advance, assert_laws, assert_laws_in_si, busy_problem
from skfem import LinearForm

import nacns_skfem as nacns
from nacns_skfem import Domain, Inlet, Outlet, Problem, Simulation, Solid, Wall

pytestmark = pytest.mark.filterwarnings("ignore::nacns_skfem.ResolutionWarning")
WAX = nacns.substances.octadecane
MELTS = WAX.melting_temperature
FLUID = nacns.Material(
    gradient_energy=nacns.Isotropic(1.0),
    potential=nacns.MeltingPotential(heat_capacity=1e3),
    conductivity=100.0,
    viscosity=0.1,
)


def apparatus(kind, dim=2, **changes):
    """Return `busy_problem` with one addition, or with all."""
    problem = busy_problem(dim, "closed", surface_tension_slope=-0.3, thermal_expansion=0.7)
    domain, walls, regions = problem.domain, {}, {}
    if kind in ("revolved", "all") and dim == 2:
        domain = Domain.box((1, 1), 6, axisymmetric=True)
    if kind in ("parts", "all"):
        domain = domain.with_regions(
            a=lambda x: (x[0] > 2 / 3) & (x[1] < 1 / 3), b=lambda x: (x[0] > 2 / 3) & (x[1] > 2 / 3)
        )
        regions = {"a": Solid(0.7, 2.2), "b": Solid(lambda theta: 0.1 * theta, 0.4)}
    if kind in ("free", "all"):
        walls["right"] = Wall(velocity="free", heat_flux=0.3, heat_transfer=0.5, ambient=0.8)
    if kind in ("open", "all"):
        walls["bottom"] = Inlet(
            lambda x, t: (0.1, 1 + 9 * t, 0)[:dim], 1.3, lambda x, t: 0.8 - 3 * t + 0.1 * x[0]
        )
        walls["top"] = Outlet()
    gravity = (0, -3, 0)[:dim]
    return problem.replace(domain=domain, walls=walls, regions=regions, gravity=gravity, **changes)


def channel(cells=(24, 8), inlet=MELTS + 5, speed=1e-3, **changes):
    """Return molten wax that flows along x through 15 × 5 mm."""
    material = WAX.material(length=5e-3, temperature_difference=10, interface_width=3e-3 / cells[1])
    walls = {"left": Inlet(speed, inlet), "right": Outlet()} | changes.pop("walls", {})
    domain = Domain.box((0.015, 5e-3), cells)
    return Problem(domain, material, theta0=inlet, walls=walls).replace(**changes)


@pytest.mark.parametrize("options", [{}, {"implicitness": 1}, {"order": 2}], ids=str)
@pytest.mark.parametrize("kind", ["parts", "revolved", "free", "open", "all"])
def test_both_laws_close(kind, options):
    assert_laws(advance(apparatus(kind), 4, tolerance=1e-11, **options).ledger)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("pushes", [True, False])
def test_multigrid_finds_the_same_step(dim, pushes):
    problem = apparatus("all", dim, korteweg_force=pushes)
    direct, amg = (advance(problem, 2, tolerance=1e-10, linear_solver=s) for s in ("direct", "amg"))
    assert_laws(amg.ledger, 1e-8)
    for name in ("phi", "theta", "u", "p"):
        found, expected = (getattr(sim.state, name) for sim in (amg, direct))
        np.testing.assert_allclose(found, expected, atol=1e-6 * np.abs(expected).max())


def test_an_adaptive_mesh_keeps_the_parts_and_the_laws():
    sim = advance(apparatus("all", mesh=nacns.AdaptiveMesh(1)), 3, tolerance=1e-11)
    assert sim.state.domain.axisymmetric and sim.state.points.shape[1] > 49
    assert not sim.state.at([0.9, 0.1])["u"].any()
    assert_laws(sim.ledger)


def test_a_stored_run_keeps_its_apparatus_and_resumes(tmp_path):
    import meshio

    problem = apparatus("all")
    whole = Simulation(problem, order=2).run(0.03)
    Simulation(problem, order=2).run(0.015, output=tmp_path)
    for other in (
        problem.replace(regions=problem.regions | {"a": Solid(0.7, 2.3)}),
        problem.replace(walls=problem.walls | {"right": Outlet()}),
        problem.replace(surface_tension_slope=0.3),
    ):
        with pytest.raises(nacns.InputError, match="does not match"):
            Simulation.resume(tmp_path, other)
    Simulation.resume(tmp_path, problem).run(0.03)
    last = nacns.load(tmp_path)[-1]
    np.testing.assert_allclose(last.u, whole[-1].u, atol=1e-6)
    assert last.melted_fraction() == pytest.approx(whole[-1].melted_fraction(), abs=1e-6)
    stored = meshio.read(tmp_path / "snapshots" / "000001.vtu").cell_data["part"][0]
    assert np.bincount(stored).tolist() == [56, 8, 8]


def test_stock_assembly_agrees_on_every_term():
    problem = apparatus("all")
    old, new = Simulation(problem).run(problem.dt)
    equations = nacns.Equations(problem, old, new, implicitness=1)
    assert {"conduction in a", "hoop stress", "marangoni on right"} < equations.terms.keys()
    for term in equations.terms:
        form, bases, w, fast = equations.residual(term)
        np.testing.assert_allclose(form.assemble(*bases, **w), fast(), atol=1e-11, err_msg=term)


@pytest.mark.parametrize("layers", [("a",), ("a", "b")])
def test_heat_passes_two_layers_in_series(layers):
    domain = Domain.box(1.0, 10).with_regions(a=lambda x: x[0] < 0.4, b=lambda x: x[0] > 0.4)
    regions = {name: Solid({"a": 20, "b": 100}[name], 1e3) for name in layers}
    walls = {"left": Wall(temperature=1.02), "right": Wall(temperature=1.01)}
    sim = Simulation(Problem(domain, FLUID, theta0=1.01, walls=walls, regions=regions))
    state = sim.run(200)[-1]
    assert sim.ledger["wall_heat:left"][-1] == pytest.approx(0.01 / (0.4 / 20 + 0.6 / 100), 1e-3)
    assert state.melted_fraction() == (len(layers) == 1)


def test_a_part_stores_heat_and_takes_sources_and_terms():
    domain = Domain.box((1, 1), 4).with_regions(a=lambda x: x[0] < 0.5, b=lambda x: x[1] < 0.25)
    heater = nacns.Term("theta", LinearForm(lambda omega, w: -8 / w.theta * omega), "b")
    problem = Problem(domain, FLUID, regions={"a": Solid(1e6, 3e3)}, heat_source=2.0)
    sim = Simulation(problem.replace(terms={"heater": heater}, conductivity=1e6), dt=1, order=2)
    assert sim.run(5)[-1].theta == pytest.approx(1 + 5 * (2 + 8 / 4) / 2e3, abs=1e-5)
    assert sim.ledger["energy:heater"][-1] == pytest.approx(2)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_new_phase_starts_on_a_fin(sign):
    problem = nacns.cases.fin(24, flow=False).replace(
        phi0=float(sign < 0),
        theta0=MELTS - sign,
        walls={"left": Wall(temperature=MELTS + 10 * sign)},
    )
    sim = Simulation(problem)
    phi = sim.run(120)[-1].at([[0.012, 0.012], [0.0111, 0.018]])["phi"]
    assert sign * (phi[0] - 0.5) > 0 > sign * (phi[1] - 0.5)
    assert_laws_in_si(sim.ledger)


def test_measures_leave_out_the_parts():
    domain = Domain.box((1, 1), 8).with_regions(a=lambda x: x[0] < 0.25)
    problem = Problem(domain, FLUID, phi0=lambda x: 1.1 - x[0], regions={"a": Solid(1, 1)}, dt=1)
    state = Simulation(problem).state
    assert state.melted_fraction() == pytest.approx(0.35 / 0.75)
    assert state.interface()[0][0] == pytest.approx(0.6)
    assert Simulation(problem.replace(regions={})).state.melted_fraction() == pytest.approx(0.6)


def test_totals_and_measures_are_those_of_the_body_of_revolution():
    domain = Domain.box((2, 3), 7, axisymmetric=True)
    cone = Problem(
        domain, FLUID, phi0=lambda x: 0.5 + 0.1 * (x[1] - 1 - 2 * x[0]), theta0=1.5, dt=1
    )
    sim = Simulation(cone)
    assert sim.ledger["integral_theta"][0] == pytest.approx(1.5 * 12 * np.pi)
    assert sim.state.melted_fraction() == pytest.approx(2 * np.pi / 3 / (12 * np.pi))
    assert sim.state.pool() == pytest.approx((2, 2, 2))
    volume = skfem.Functional(lambda w: 1 + 0 * w.x[0]).assemble(sim.state.basis("phi"))
    assert volume == pytest.approx(12 * np.pi)


def test_a_pool_in_space():
    def dent(x):
        return 1.5 - abs(x[0] - 2) / 1.6 - (1 - x[1]) / 0.3 - x[2] / 0.7

    problem = Problem(
        Domain.box((4, 1, 1), 4), FLUID, dent, lambda x: 9 + dent(x), flow=False, dt=1
    )
    state = Simulation(problem).state
    assert state.pool() == pytest.approx((0.7, 0.3, 3.2))
    assert state.pool(isotherm=10, mirror=True) == pytest.approx((0.7, 0.15, 1.6))
    assert state.pool(isotherm=99) == (0, 0, 0)


@pytest.mark.parametrize("revolved", [False, True])
def test_a_developed_flow_leaves_undisturbed_and_drags_its_walls(revolved):
    domain = Domain.box((1, 3), (4, 6), axisymmetric=revolved)
    walls = {"bottom": Inlet(lambda x, t: (0, 1 - x[0] ** 2), 1.0), "top": Outlet()}
    sim = Simulation(Problem(domain, FLUID, walls=walls | {"left": Wall(velocity="slip")}))
    state, gradient = sim.run(200)[-1], 0.1 * (4 if revolved else 2)
    x, y = state.points
    np.testing.assert_allclose(state.u, [0 * x, 1 - x * x], atol=2e-3)
    np.testing.assert_allclose(state.p, gradient * (3 - y), atol=5e-3)
    area = np.pi if revolved else 1
    assert sim.ledger["wall_force_y:right"][-1] == pytest.approx(3 * gradient * area, 5e-3)
    assert sim.ledger["wall_force_y:bottom"][-1] == pytest.approx(-3 * gradient * area, 5e-3)


def test_a_part_takes_the_force_that_a_wall_would():
    domain = Domain.box((1, 2), (4, 8), periodic=(True, False)).with_regions(a=lambda x: x[1] > 1)
    problem = Problem(domain, FLUID, regions={"a": Solid(1, 1)}, body_force=(0.6, 0))
    sim = Simulation(problem, dt=100)
    assert sim.run(600)[-1].at([0.3, 0.5])["u"][0] == pytest.approx(0.6 / 0.8, 1e-3)
    for wall in ("bottom", "surface of a"):
        assert sim.ledger[f"wall_force_x:{wall}"][-1] == pytest.approx(0.3, 1e-3)


def test_the_flow_carries_the_heat_that_a_wall_gives():
    sim = Simulation(channel(walls={"bottom": Wall(heat_flux=100)}))
    sim.run(600)
    last, flux = {name: column[-1] for name, column in sim.ledger.items()}, 1e-3 * 5e-3
    assert last["inflow_energy:left"] == pytest.approx(774 * 2229 * 5 * flux, 1e-3)
    assert last["inflow_energy"] + last["wall_heat"] == pytest.approx(0, abs=0.015)
    assert abs(last["korteweg_work"]) < 0.015
    assert_laws_in_si(sim.ledger)


@pytest.mark.filterwarnings("ignore:.*θ runs from:nacns_skfem.PhysicsWarning")  # a sharp inflow
def test_a_warm_front_travels_with_the_inflow():
    slip = dict.fromkeys(["bottom", "top"], Wall(velocity="slip"))
    state = Simulation(channel((30, 3), speed=0.01, theta0=MELTS + 1, walls=slip)).run(0.8)[-1]
    theta = state.at([[0.004, 0.008, 0.012], [2e-3] * 3])["theta"]
    assert theta - MELTS == pytest.approx([5, 3, 1], abs=0.6)


def test_warm_melt_passes_an_upright_outlet_as_it_would_without_gravity():
    free, heavy = (Simulation(channel(gravity=g)).run(30)[-1].u for g in (None, (0, -9.81)))
    np.testing.assert_allclose(heavy, free, atol=2e-5)


@pytest.mark.filterwarnings("ignore:.*θ runs from:nacns_skfem.PhysicsWarning")  # a sharp inflow
def test_flow_that_turns_back_at_an_outlet_stays_bounded():
    problem = channel(speed=0.1, theta0=MELTS + 1, inlet=MELTS + 9)
    step = problem.domain.with_regions(
        step=lambda x: (x[1] < 2.5e-3) & (abs(x[0] - 0.01) < 1.25e-3)
    )
    sim = Simulation(problem.replace(domain=step, regions={"step": Solid(0.2, 1.7e6)}))
    states = sim.run(0.6, save_every=0.05)
    assert min(s.u[0, s.points[0] == 0.015].min() for s in states) < -5e-3
    assert max(np.abs(s.u).max() for s in states) < 0.4
    assert states[-1].theta.min() > MELTS - 1 and states[-1].theta.max() < MELTS + 11
    assert_laws_in_si(sim.ledger)


def test_a_surface_is_pulled_only_where_it_is_molten():
    def flow(phi):
        walls = {"top": Wall(velocity="free")}
        problem = Problem(
            Domain.box((8, 1), (16, 4)), FLUID, phi, lambda x: 1 + 1e-3 * x[0], walls=walls
        )
        changed = problem.replace(
            surface_tension_slope=-2, conductivity=1e-3, heat_capacity=1e6, korteweg_force=False
        )
        return Simulation(changed, dt=10).run(30)[-1].at([4, 1])["u"][0]

    assert flow(1.0) == pytest.approx(-2e-3 / (4 * 0.1), 0.01)
    assert flow(0.0) == 0


def test_a_beam_gives_its_power_and_follows_its_path():
    path, power = nacns.Table([0, 1], [(1, 1, 1), (3, 1, 1)]), nacns.Table([1, 1], [50, 0])
    walls = {"top": Wall(heat_flux=nacns.Beam(power, 1.0, 0.4, path))}
    sim = Simulation(Problem(Domain.box((4, 1, 2), (16, 3, 8)), FLUID, walls=walls, flow=False))
    state = sim.run(1)[-1]
    assert 2.5 <= state.points[0, state.theta.argmax()] <= 3
    sim.run(1.5)
    assert sim.ledger.accumulated("wall_heat")[-1] == pytest.approx(20, 2e-3)


def test_a_narrow_beam_draws_a_warning_or_a_finer_mesh():
    walls = {"top": Wall(heat_flux=nacns.Beam(1, 0.05, 1, (0, 1)))}
    problem = Problem(Domain.box((1, 1), 4, axisymmetric=True), FLUID, walls=walls, flow=False)
    with pytest.warns(nacns.ResolutionWarning, match="beam"):
        Simulation(problem)
    ledger = advance(problem, 1, mesh=nacns.AdaptiveMesh(5)).ledger
    assert ledger["wall_heat"][-1] == pytest.approx(1, 1e-3)


def barred():
    problem = channel()
    domain = problem.domain.with_regions(bar=lambda x: abs(x[0] - 0.01) < 1e-3)
    return problem.replace(domain=domain, regions={"bar": Solid(1, 1e6)})


SQUARE = Domain.box((1, 1), 4).with_regions(a=lambda x: x[0] < 0.5, b=lambda x: x[1] < 0.5)
ROUND = Domain.box((1, 1), 4, axisymmetric=True)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: channel(walls={"right": Wall()}), "no way out"),
        (lambda: Simulation(barred()), "no way out"),
        (lambda: Simulation(channel(phi0=0)), "no way out"),
        (lambda: channel(flow=False), "flow=True"),
        (lambda: channel(speed=(-1, 0)), "points out"),
        (lambda: channel(walls={"left": Inlet(1, 310, phi=0)}), "only melt"),
        (lambda: Inlet(1, -5), "kelvin"),
        (lambda: Solid(-1, 1), "conductivity must be positive"),
        (lambda: Problem(SQUARE, regions={"c": Solid(1, 1)}), "Unknown region 'c'"),
        (lambda: Problem(ROUND, regions={"c": Solid(1, 1)}), "with_regions"),
        (lambda: Problem(SQUARE, regions={"a": WAX}), "must be a Solid"),
        (lambda: Problem(SQUARE, regions=dict.fromkeys("ab", Solid(1, 1))), "overlap"),
        (lambda: Problem(SQUARE, regions={"a": Solid(lambda t: -t, 1)}), "positive"),
        (lambda: Problem(ROUND, walls={"left": Wall(temperature=1)}), "is the axis"),
        (lambda: Problem(ROUND, gravity=(1, 0)), "along the axis"),
        (lambda: Domain.box((1, 1, 1), 2, axisymmetric=True), "section in 2D"),
        (lambda: Domain(skfem.MeshTri().translated((-0.5, 0)), axisymmetric=True), "x ≥ 0"),
        (
            lambda: Problem(SQUARE, walls={"top": Wall(heat_flux=nacns.Beam(1, 1, 1, (0, 0)))}),
            "y = 1",
        ),
        (
            lambda: Problem(ROUND, walls={"top": Wall(heat_flux=nacns.Beam(1, 1, 1, (1, 1)))}),
            "axis",
        ),
        (lambda: nacns.Beam(1, 1, 30, (0, 0)), "absorptivity"),
        (lambda: nacns.cases.melt_pool(speed=1), "dim=3"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(nacns.InputError, match=message):
        make()


def test_one_condition_for_all_walls_spares_the_axis():
    sim = Simulation(Problem(ROUND, FLUID, theta0=1.0, walls=Wall(temperature=1.1)), dt=0.01)
    assert sim.state.at([0, 0.5])["theta"] == pytest.approx(1)
    assert Simulation(sim.problem).run(50)[-1].theta == pytest.approx(1.1, 1e-4)
