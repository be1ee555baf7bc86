"""`change` and `resume` take a new setting, or say that they do not."""

import numpy as np
import pytest
from scipy.special import expit

import nacns_skfem as nacns
from nacns_skfem import AdaptiveMesh, Simulation

pytestmark = pytest.mark.filterwarnings("ignore::nacns_skfem.ResolutionWarning")
SHEET = nacns.DataSheet(
    density=800, specific_heat=2000, conductivity=0.2, latent_heat=1e5, melting_temperature=300
)
BAR = nacns.Domain.box(1, 8).with_regions(end=lambda x: x[0] > 0.75)
FRONTS = {
    "phase field": nacns.Problem(BAR, phi0=lambda x: expit((x[0] - 0.4) / 0.02), dt=1e-3),
    "enthalpy": nacns.Problem(BAR, SHEET, theta0=lambda x: 296 + 10 * x[0], dt=1e-3),
}


def finest(sim):
    return np.diff(np.sort(sim.state.points[0])).min()


@pytest.mark.parametrize("model", FRONTS)
def test_new_levels_take_effect_and_conserve_the_energy(model):
    sim = Simulation(FRONTS[model])
    for levels in (1, 3, 2):
        sim.change(sim.problem.replace(mesh=AdaptiveMesh(levels)))
        sim.step()
        assert finest(sim) == pytest.approx(1 / 8 / 2**levels)
    ledger = sim.ledger
    made = ledger.accumulated("numerical_dissipation")
    assert ledger["energy"] - made == pytest.approx(ledger["energy"][0], rel=1e-8)


def test_a_mesh_given_to_the_simulation_outlives_other_changes():
    sim = Simulation(FRONTS["phase field"].replace(mesh=AdaptiveMesh(1)), mesh=AdaptiveMesh(2))
    sim.change(sim.problem.replace(latent_heat=2))
    assert finest(sim) == pytest.approx(1 / 32)


def test_levels_that_a_callback_sets_are_stored_and_others_draw_a_warning(tmp_path):
    sim = Simulation(problem := FRONTS["phase field"])
    refine = nacns.Every(1e-3, lambda _: sim.change(problem.replace(mesh=AdaptiveMesh(1))))
    sim.run(2e-3, output=tmp_path, callbacks=refine)
    finer = problem.replace(mesh=AdaptiveMesh(2))
    with pytest.warns(UserWarning, match=r"levels=1.*sim\.change"):
        resumed = Simulation.resume(tmp_path, finer)
    np.testing.assert_array_equal(resumed.state.phi, sim.state.phi)
    resumed.change(finer)
    assert finest(resumed) == pytest.approx(1 / 32)


@pytest.mark.parametrize("theta0", [None, {"end": 1.1, None: None}])
def test_a_new_melting_point_warms_nothing(theta0):
    sim = Simulation(FRONTS["phase field"].replace(theta0=theta0))
    before = sim.step().theta
    sim.change(sim.problem.replace(melting_temperature=1.2))
    np.testing.assert_array_equal(sim.state.theta, before)


@pytest.mark.parametrize(("name", "value"), [("dt", 0.5), ("order", 2)])
def test_steps_that_are_not_taken_over_draw_a_warning(name, value):
    sim = Simulation(FRONTS["phase field"])
    with pytest.warns(UserWarning, match=f"does not take the problem's {name}={value}"):
        sim.change(sim.problem.replace(**{name: value}))


def test_what_a_run_cannot_take_over_is_refused():
    with pytest.raises(nacns.InputError, match="phi0=sim.state"):
        Simulation(FRONTS["enthalpy"]).change(FRONTS["phase field"])
    problem = FRONTS["phase field"].replace(regions={"end": nacns.Solid(1, 1)})
    moved = nacns.Domain.box(1, 8).with_regions(end=lambda x: x[0] > 0.9)
    with pytest.raises(nacns.InputError, match="other walls or regions"):
        Simulation(problem, mesh=AdaptiveMesh(1)).change(problem.replace(domain=moved))


SCRIPTS = {
    "mobility": lambda m: {"mobility": 2 * m.mobility},
    "function": lambda m: {"mobility": lambda phi, theta: m.mobility * (1 + phi**2)},
    "viscosity": lambda m: {"viscosity": lambda phi, theta: 3 * m.viscosity(phi, theta)},
}


@pytest.mark.filterwarnings("ignore:.*made or lost energy")  # of a mush on four cells
@pytest.mark.parametrize("script", SCRIPTS)
def test_a_viscous_run_resumes_if_its_script_scaled_a_coefficient(script, tmp_path):
    """The first release's `material` made what ``solid="viscous"`` does."""

    def problem(**solid):
        material = nacns.substances.gallium.material(
            length=0.02, temperature_difference=8, interface_width=4e-3, **solid
        )
        changes = SCRIPTS[script](material)
        return nacns.Problem(nacns.Domain.box(0.02, 4), material, 0.4, dt=0.01).replace(**changes)

    (old := Simulation(problem(solid="viscous"))).run(0.01, output=tmp_path)
    with pytest.warns(nacns.PhysicsWarning, match="viscous"):
        resumed = Simulation.resume(tmp_path, problem())
    assert resumed.step().phi == pytest.approx(old.step().phi, abs=1e-8)
    with pytest.raises(nacns.InputError, match="differs in mobility"):
        Simulation.resume(tmp_path, problem().replace(mobility=1e-3))
