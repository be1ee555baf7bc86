"""A user's term can stand in for one of the scheme's, and the ledger books the difference."""

import numpy as np
import pytest
from helpers import advance, assert_laws, busy_problem
from skfem import Functional, LinearForm
from skfem.helpers import ddot, dot, grad, sym_grad

import nacns_skfem as nacns
from nacns_skfem.discretisation.terms.term import WeakFormTerm, by_name, quantities_of


def potential(force):
    def form(xi, w):
        lag = dot(w.dG(grad(w.phi_star)), grad(w.theta))
        return (w.mu - lag - force(w)) * xi - w.theta * dot(w.dG(grad(w.phi)), grad(xi))

    return nacns.Term("mu", LinearForm(form), replaces="potential")


@LinearForm
def entropy(omega, w):
    def s(phi, theta):
        return -w.df_dtheta(phi, theta) - w.G(grad(phi))

    phi, theta = w.phi_star, w.theta_star
    rate = w.phi_rate + dot(w.u, grad(phi))
    conduction = w.conductivity(phi, theta) / theta * grad(w.theta)
    production = w.mobility(phi, theta) / theta * w.mu**2 + dot(conduction, grad(w.theta))
    production += 2 * w.viscosity(phi, theta) * ddot(sym_grad(w.u), sym_grad(w.u))
    s_rate = (s(w.phi_new, w.theta_new) - s(w.phi_old, w.theta_old)) / w.tau
    flux = conduction - rate * w.dG(grad(phi)) - s(phi, theta) * w.u
    return (s_rate - production / w.theta) * omega + dot(flux, grad(omega))


@pytest.mark.parametrize("options", [{}, {"implicitness": 1}, {"order": 2}], ids=str)
def test_the_papers_forms_from_the_documented_names_change_nothing(options):
    problem = busy_problem(2, "thermal")
    terms = {
        "a": potential(lambda w: w.f_bar),
        "b": nacns.Term("theta", entropy, replaces="entropy"),
    }
    built_in, own = (
        advance(p, 3, tolerance=1e-11, **options) for p in (problem, problem.replace(terms=terms))
    )
    np.testing.assert_allclose(own.state.theta, built_in.state.theta, rtol=1e-9)
    for column in ("energy:a", "entropy:a", "energy:b", "entropy:b"):
        assert np.abs(own.ledger[column]).max() < 1e-9
    assert_laws(own.ledger)


def test_an_explicit_force_gains_the_energy_that_a_formula_gives():
    explicit = potential(lambda w: w.df_dphi(w.phi_old, w.theta))
    problem = busy_problem(1, "closed", terms={"explicit": explicit}, heat_source=None)
    sim = nacns.Simulation(problem, tolerance=1e-12)
    old, new = sim.state, sim.step()
    f, basis, h = problem.material.potential.value, new.basis("phi"), 1e-6

    @Functional
    def remainder(w):  # of Taylor's series
        slope = (f(w.old + h, w.theta) - f(w.old - h, w.theta)) / (2 * h)
        return f(w.new, w.theta) - f(w.old, w.theta) - slope * (w.new - w.old)

    fields = {"old": old.phi, "new": new.phi, "theta": new.theta}
    gain = remainder.assemble(basis, **{n: basis.interpolate(v) for n, v in fields.items()})
    assert abs(gain) > 1e-5
    assert sim.ledger["energy:explicit"][-1] * problem.dt == pytest.approx(gain, rel=1e-6)
    assert_laws(sim.ledger)


def test_a_replaced_source_keeps_its_column_and_the_difference_has_its_own():
    half = LinearForm(lambda omega, w: -1.5 / w.theta * omega)
    terms = {"half": nacns.Term("theta", half, replaces="heat source")}
    ledger = advance(busy_problem(1, "closed", heat_source=3, terms=terms), 2).ledger
    assert ledger["source_heat"][1:] == pytest.approx(3)
    assert ledger["energy:half"][1:] == pytest.approx(-1.5)
    assert_laws(ledger)


@pytest.mark.parametrize(
    "force", [lambda w: w.df_dphi(w.phi, w.theta), lambda w: w.f(w.phi, w.theta)]
)
def test_the_materials_functions_have_their_derivatives(force):
    problem = busy_problem(1, "closed", terms={"mine": potential(force)})
    sim = nacns.Simulation(problem)
    old, new = sim.state, sim.step()
    equations = nacns.Equations(problem, old, new)
    assert "mine" in equations.terms and "potential" not in equations.terms
    form, bases, w, fast = equations.residual("mine")
    np.testing.assert_allclose(form.assemble(*bases, **w), fast(), atol=1e-12)
    for field in ("phi", "theta"):
        change = 1e-6 * np.cos(np.arange(len(new.phi)))
        fields = (new.nodal | {field: new.nodal[field] + s * change} for s in (1, -1))
        states = (nacns.State(new.time, new.domain, each, 1.1) for each in fields)
        ahead, behind = (nacns.Equations(problem, old, s).residual("mine").fast() for s in states)
        expected = (ahead - behind) / 2
        found = equations.jacobian("mine", field).fast() @ change
        np.testing.assert_allclose(found, expected, atol=1e-7 * np.abs(expected).max())


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"a": nacns.Term("mu", entropy, replaces="potentail")}, "Did you mean 'potential'"),
        ({"a": nacns.Term("phi", entropy, replaces="potential")}, r"Give Term\('mu'"),
        (dict.fromkeys("ab", potential(lambda w: w.f_bar)), "for 'b' to replace"),
    ],
)
def test_a_replacement_that_does_not_fit_is_refused(terms, message):
    with pytest.raises(nacns.InputError, match=message):
        nacns.Simulation(busy_problem(1, terms=terms))


def test_a_replacement_cannot_choose_its_place():
    with pytest.raises(nacns.InputError, match="Leave out region and wall"):
        nacns.Term("theta", entropy, wall="left", replaces="entropy")


def test_built_in_terms_cannot_override_each_other():
    one, other = (WeakFormTerm("a", "theta", entropy, constants={"b": f}) for f in (min, max))
    with pytest.raises(ValueError, match="'a'"):
        by_name([one, other])
    with pytest.raises(ValueError, match="'b'"):
        quantities_of([one, other])
