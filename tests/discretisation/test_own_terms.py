"""Users' terms and fields: closed forms, both laws, what a field takes part in, and mistakes."""

import numpy as np
import pytest
import pyvista
from helpers import advance, assert_laws, busy_problem
from scipy.special import expit
from skfem import BilinearForm, Functional, LinearForm
from skfem.helpers import div, dot, grad

import nacns_skfem as nacns
from nacns_skfem import Field, Term


def transport(diffusivity, name="dye"):
    @LinearForm
    def form(c, w):
        change = w[f"{name}_rate"] + dot(w.u, grad(w[name]))
        return change * c + diffusivity * dot(grad(w[name]), grad(c))

    return Term(name, form)


def dyed(problem, diffusivity=0.05):
    return problem.replace(
        fields={"dye": Field(lambda x: 2 + np.cos(2 * np.pi * x[0]))},
        terms={"transport": transport(diffusivity)},
    )


def test_brinkman_flow_and_the_loss_that_it_books():
    friction = Term("u", LinearForm(lambda v, w: 50 * dot(w.u, v)))
    problem = nacns.Problem(
        nacns.Domain.box((0.3, 1), (3, 24), periodic=(True, False)),
        nacns.Material(nacns.MeltingPotential(heat_capacity=1e6), viscosity=2.0),
        body_force=(3, 0),
        terms={"friction": friction},
    )
    sim = advance(problem, 6, dt=1)
    y = sim.state.points[1]
    exact = 3 / 50 * (1 - np.cosh(5 * (y - 0.5)) / np.cosh(2.5))
    assert np.abs(sim.state.u[0] - exact).max() < 2e-5 * exact.max()
    squares = 1 - 3 * np.tanh(2.5) / 5 + 0.5 / np.cosh(2.5) ** 2
    assert sim.ledger["energy:friction"][-1] == pytest.approx(-0.3 * 9 / 50 * squares, rel=1e-4)
    assert not sim.ledger["entropy:friction"].any()
    assert_laws(sim.ledger, 1e-8)


@pytest.mark.parametrize("solver", ["direct", "amg"])
def test_a_dye_drifts_and_diffuses(solver):
    domain = nacns.Domain.box((1, 0.1), (64, 3), periodic=True)
    problem = dyed(nacns.Problem(domain, u0=(0.5, 0)))
    state = nacns.Simulation(problem, 1e-3, linear_solver=solver).run(0.2)[-1]
    exact = 2 + np.exp(-0.05 * 4 * np.pi**2 * 0.2) * np.cos(2 * np.pi * (state.points[0] - 0.1))
    assert np.abs(state.dye - exact).max() < 2e-3


def test_a_dye_is_taken_up_through_a_wall():
    uptake = Term("dye", LinearForm(lambda c, w: 2 * (w.dye - 1) * c), wall="left")
    decay = Term("dye", LinearForm(lambda c, w: 9 * w.dye * c))
    terms = {"transport": transport(1), "uptake": uptake, "decay": decay}
    problem = nacns.Problem(nacns.Domain.box(1, 100), fields={"dye": Field()}, terms=terms)
    state = advance(problem, 3, dt=100).state
    exact = 2 * np.cosh(3 * (1 - state.points[0])) / (3 * np.sinh(3) + 2 * np.cosh(3))
    assert np.abs(state.dye - exact).max() < 1e-4


def test_a_solute_lowers_the_melting_point():
    """f gains −L H(φ) m c/θm, so that a front comes to rest at θ = θm − m c."""

    @LinearForm
    def liquidus(xi, w):
        return 30 * np.maximum(w.phi * (1 - w.phi), 0) ** 2 * 0.1 * w.salt * xi

    problem = nacns.Problem(
        nacns.Domain.box(1, 200),
        nacns.Material(conductivity=1.0, mobility=100),
        phi0=lambda x: expit((x[0] - 0.5) / 0.018),
        fields={"salt": Field(lambda x: x[0])},
        terms={"diffusion": transport(1, "salt"), "liquidus": Term("mu", liquidus)},
    )
    sim = advance(problem, 150, dt=0.02)
    assert sim.state.salt == pytest.approx(0.5, abs=1e-6)
    assert sim.state.theta == pytest.approx(0.95, abs=1e-4)
    assert sim.state.front([1]) == pytest.approx(0.45, abs=5e-3)  # its latent heat cooled the bar
    assert sim.ledger["energy:liquidus"].any()
    assert_laws(sim.ledger)


@pytest.mark.parametrize("boundary", ["periodic", "driven"])
def test_both_laws_close_with_a_term_in_every_equation(boundary):
    terms = {
        "phi": Term("phi", LinearForm(lambda c, w: w.theta * w.phi * c)),
        "mu": Term("mu", LinearForm(lambda c, w: 0.1 * dot(grad(w.phi), grad(c)))),
        "theta": Term("theta", LinearForm(lambda c, w: np.exp(-w.theta) * c)),
        "u": Term("u", LinearForm(lambda v, w: np.sqrt(dot(w.u, w.u)) * dot(w.u, v))),
        "p": Term("p", LinearForm(lambda q, w: -1e-4 * dot(grad(w.p), grad(q)))),
    }
    if boundary == "driven":
        terms["slip"] = Term("u", LinearForm(lambda v, w: dot(w.u, v)), wall="right")
        terms["cool"] = Term("theta", LinearForm(lambda c, w: w.theta * c), wall="top")
    ledger = advance(busy_problem(2, boundary, terms=terms), 3, tolerance=1e-10).ledger
    assert all(ledger[f"energy:{name}"][1:].all() for name in terms)
    assert_laws(ledger)
    assert "energy:theta" in repr(ledger)


def test_a_term_does_what_the_built_in_source_does():
    heater = Term("theta", LinearForm(lambda c, w: -3 * w.x[0] / w.theta * c))
    own = advance(busy_problem(heat_source=None, terms={"heater": heater}), 2).ledger
    ours = advance(busy_problem(heat_source=lambda x, t: 3 * x[0]), 2).ledger
    assert own["energy:heater"][1:] == pytest.approx(1.5)
    assert own["entropy:heater"] == pytest.approx(ours["source_entropy"])
    assert own["energy"] == pytest.approx(ours["energy"])


def test_a_result_goes_into_a_functional():
    sim = advance(dyed(busy_problem(2, "closed")), 2)
    state, ledger = sim.state, sim.ledger
    w = {n: state.basis(n).interpolate(state.coefficients(n)) for n in ("u", "theta", "dye")}

    def integral(density):
        return Functional(density).assemble(state.basis("dye"), **w)

    assert integral(lambda w: 0.8 * dot(w.u, w.u)) == pytest.approx(ledger["kinetic_energy"][-1])
    assert integral(lambda w: w.theta) == pytest.approx(ledger["integral_theta"][-1])
    assert integral(lambda w: w.dye) == pytest.approx(2)
    assert abs(integral(lambda w: div(w.u) * w.theta)) < 1e-9
    assert not advance(busy_problem(flow=False), 1).state.coefficients("u").any()


@pytest.mark.parametrize("dt", [5e-3, nacns.AdaptiveStep(1e-2)])
def test_a_field_is_probed_stored_resumed_and_exported(dt, tmp_path):
    problem, options = dyed(busy_problem()), {"probes": {"A": (0.3, 0.4)}}
    whole = nacns.Simulation(problem, dt, **options).run(0.02, save_every=0.01)
    nacns.Simulation(problem, dt, **options).run(0.01, output=tmp_path)
    nacns.Simulation.resume(tmp_path, problem).run(0.02)
    stored = nacns.load(tmp_path)
    assert stored[-1].dye == pytest.approx(whole[-1].dye, abs=1e-7)
    assert stored.ledger["dye:A"][-1] == pytest.approx(whole[-1].at((0.3, 0.4))["dye"])
    assert (pyvista.read(tmp_path / "snapshots/000002.vtu")["dye"] == stored[-1].dye).all()
    assert "dye" in repr(stored[-1])
    again = problem.replace(fields={"dye": Field(stored[-1])})
    assert nacns.Simulation(again).state.dye == pytest.approx(stored[-1].dye)
    for other, named in ((dyed(problem, 0.06), "the term 'transport'"), (again, "the field 'dye'")):
        with pytest.raises(nacns.InputError, match=f"differs in {named}"):
            nacns.Simulation.resume(tmp_path, other)


def test_a_field_and_a_term_join_a_stored_run(tmp_path):
    sim = nacns.Simulation(problem := busy_problem(), probes={"A": (0, 0)})
    sim.run(0.01, output=tmp_path)
    brake = Term("u", LinearForm(lambda v, w: dot(w.u, v)))
    problem = dyed(problem).replace(terms={"transport": transport(0.05), "brake": brake})
    sim.change(problem)
    sim.run(0.02)
    ledger = nacns.Simulation.resume(tmp_path, problem).run(0.03).ledger
    assert list(ledger["energy:brake"] < 0) == list(ledger["dye:A"] > 2) == [0] * 3 + [1] * 4
    assert_laws(ledger)


def test_a_field_is_remeshed():
    problem = dyed(nacns.cases.crystal(8, reach=0.4), diffusivity=0)
    result = nacns.Simulation(problem, mesh=nacns.AdaptiveMesh(1, margin=1)).run(4e-3)
    assert len(set(result.ledger["vertices"])) > 1
    assert result[-1].dye == pytest.approx(2 + np.cos(2 * np.pi * result[-1].points[0]), abs=0.02)


def test_a_field_is_swept():
    def rod(diffusivity):
        return dyed(nacns.Problem(nacns.Domain.box(1, 80), dt=1e-3, end_time=0.05), diffusivity)

    table = nacns.sweep(rod, {"diffusivity": [0.1, 0.2]}, measure=lambda r: {"peak": r[-1].dye[0]})
    decay = np.exp(-4 * np.pi**2 * 0.05 * table["diffusivity"])
    assert table["peak"] == pytest.approx(2 + decay, abs=2e-3)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_field_is_drawn(dim):
    figure = nacns.Simulation(dyed(busy_problem(dim))).state.plot(backend="matplotlib", mirror=True)
    assert "dye" in [
        label for axes in figure.axes for label in (axes.get_xlabel(), axes.get_ylabel())
    ]


@pytest.mark.parametrize(
    ("form", "cause"),
    [
        (lambda v, w: dot(v, v), "not linear"),
        (lambda v, w: np.exp(v[0]), "not linear"),
        (lambda v, w: abs(v[0]), "not linear"),
        (lambda v, w: w.theta / v[0], "not linear"),
        (lambda v, w: v[0] + w.theta, "not linear"),
        (lambda v, w: w.theta, "not linear"),
        (lambda v, w: w.u * v, r"shape \(2,\)"),
        (lambda v, w: dot(w.theta, v), "shapes"),
        (lambda v, w: w.thetta * v[0], "Did you mean 'theta'"),
        (lambda v, w: dot(w.n, v), "Unknown entry of w 'n'"),
        (lambda v, w: None, "returns None"),
        (lambda v, w: v[0] if w.theta > 1 else v[1], "truth value"),
        (lambda v, w: np.arcsinh(w.u[0]) * v[0], "derivative of arcsinh"),
        (lambda v, w: np.log(w.theta - 5) * v[0], "NaN"),
    ],
)
def test_a_faulty_form_is_named(form, cause):
    with pytest.raises(nacns.InputError, match=f"term 'mine'.*{cause}"):
        nacns.Simulation(busy_problem(terms={"mine": Term("u", LinearForm(form))}))


def test_a_term_that_turns_nan_is_named_and_loses_nothing():
    late = Term("theta", LinearForm(lambda c, w: np.sqrt(0.005 - w.t) * c))
    sim = advance(busy_problem(1, terms={"late": late}), 1)
    with pytest.raises(nacns.SolverError, match="term 'late' is NaN"):
        sim.step()
    assert sim.state.time == 0.005


SOURCE = LinearForm(lambda c, w: -c)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (lambda: {"terms": {"a": Term("u", lambda v, w: v)}}, "@LinearForm"),
        (lambda: {"terms": {"a": Term("u", BilinearForm(lambda u, v, w: u * v))}}, "@LinearForm"),
        (lambda: {"terms": {"a": SOURCE}}, "must be a Term"),
        (lambda: {"terms": [Term("phi", SOURCE)]}, "dict"),
        (lambda: {"terms": {"a": Term("temperature", SOURCE)}}, "term 'a'"),
        (lambda: {"terms": {"a": Term("phi", SOURCE, wall="lef")}}, "Did you mean 'left'"),
        (lambda: {"fields": {"dye": Field()}}, "no equation"),
        (lambda: {"fields": {"dye": 1.0}}, "must be a Field"),
        (lambda: {"fields": {"dye": Field()}, "terms": {"a": Term("dye", SOURCE)}}, "determine"),
        (lambda: {"fields": {"dye": Field("a")}, "terms": {"a": transport(1)}}, "'dye'"),
        *(
            (lambda n=name: {"fields": {n: Field()}, "terms": {"a": Term(n, SOURCE)}}, "called")
            for name in ("theta", "t", "my dye", "dye_old", "rate_phi", "time", "energy")
        ),
    ],
)
def test_a_mistake_in_the_set_up_is_named(changes, message):
    with pytest.raises(nacns.InputError, match=message):
        nacns.Simulation(busy_problem(2, "closed", **changes()))


@pytest.mark.parametrize("name", ["s", "m", "c", "P", "rate", "rho", "flow", "cells", "Q"])
def test_a_field_may_share_its_name_with_our_quantities(name):
    problem = busy_problem(fields={name: Field(3.0)}, terms={"entropy": transport(1, name)})
    sim = advance(problem, 1)
    assert getattr(sim.state, name) == pytest.approx(3)
    assert sim.state.theta == pytest.approx(advance(busy_problem(), 1).state.theta)
