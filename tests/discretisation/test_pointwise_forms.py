"""A user's form gives what it gives in scikit-fem, or is refused."""

import numpy as np
import pytest
from skfem import LinearForm
from skfem.helpers import dot, grad

import nacns_skfem as nacns
from nacns_skfem.fem import quadrature

pytestmark = pytest.mark.filterwarnings("ignore::nacns_skfem.ResolutionWarning")
SHEET = nacns.DataSheet(
    density=1, specific_heat=1, conductivity=1, latent_heat=1, melting_temperature=0.5
)
REFUSAL = "'own' cannot be used: it combines values of different points"


def problem(source, material=None, wall=None, **changes):
    term = nacns.Term("theta", LinearForm(lambda v, w: source(w) * v), wall=wall)
    box = nacns.Domain.box((1, 1), 4, diagonal="x")
    settings = {"theta0": lambda x: 1 + 0.1 * x[0] + 0.2 * x[1], "flow": False, "dt": 0.01}
    return nacns.Problem(
        box, material or nacns.Material(), terms={"own": term}, **settings | changes
    )


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(quadrature, "BATCH_POINTS", 50)


@pytest.mark.parametrize(
    "source",
    [
        lambda w: w.theta - np.mean(w.theta_old),
        lambda w: w.theta - w.theta_old.max(),
        lambda w: np.median(np.asarray(w.x)[0] + w.x[1]),
        lambda w: 1.0 * np.any(w.theta_old > 1.27),
    ],
)
def test_a_reduction_is_refused_only_on_several_batches(source, request):
    sim = nacns.Simulation(whole := problem(source))
    form, bases, w, fast = nacns.Equations(whole, sim.state, sim.step()).residual("own")
    assert fast() == pytest.approx(form.assemble(*bases, **w), abs=1e-14)
    request.getfixturevalue("small_batches")
    with pytest.raises(nacns.InputError, match=REFUSAL):
        nacns.Simulation(whole)


def test_a_mean_along_an_axis_or_a_wall_is_refused():
    with pytest.raises(nacns.InputError, match=REFUSAL):
        nacns.Simulation(problem(lambda w: np.mean(w.theta_old, axis=1, keepdims=True)))
    halves = nacns.Domain.box((1, 1), 4).with_regions(part=lambda x: x[0] < 0.5)
    on_wall = problem(lambda w: np.mean(w.theta_old), wall="top")
    with pytest.raises(nacns.InputError, match=REFUSAL):
        nacns.Simulation(on_wall.replace(domain=halves, regions={"part": nacns.Solid(1, 1)}))


@pytest.mark.parametrize("material", [None, SHEET], ids=["phase", "sheet"])
def test_a_mean_that_a_uniform_start_hides_is_refused_when_it_shows(material, small_batches):
    heated = {"theta0": 1.0, "heat_source": lambda x, t: x[0] + x[1]}
    sim = nacns.Simulation(problem(lambda w: np.mean(w.theta_old) - 1, material, **heated))
    with pytest.raises(nacns.InputError, match=REFUSAL):
        sim.run(until=0.03)
    assert sim.state.time == 0.01


def in_place(w):
    x = w.x[0]
    x *= 2
    return x / 2


@pytest.mark.parametrize("material", [None, SHEET], ids=["phase", "sheet"])
@pytest.mark.parametrize(
    "x",
    [
        lambda w: np.asarray(w.x)[0],
        lambda w: np.asarray(w.x).shape[0] / 2 * w.x[0],
        lambda w: np.asarray(w.x[0]).clip(0, 1),
        lambda w: np.array([w.x[0], w.theta])[0],
        lambda w: w.x[0] + 0 * dot(np.asarray(grad(w.theta_old)), grad(w.theta)),
        in_place,
    ],
)
def test_the_position_is_an_array(x, material, small_batches):
    ledger = nacns.Simulation(problem(lambda w: -3 * x(w) / w.theta, material)).run(0.01).ledger
    assert ledger["energy:own"][-1] == pytest.approx(1.5, rel=1e-3)
