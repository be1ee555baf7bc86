"""Free energies written as formulas, against the built-in ones and exact arithmetic."""

import pickle
import re
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
import sympy
from helpers import advance, assert_laws, busy_problem
from numpy.testing import assert_allclose
from pytest import approx

import nacns_skfem as nacns

CUT = "Min(Max(phi, 0), 1)"
MELT_FRACTIONS = {
    "Min and Max": f"{CUT}**3 * (6*{CUT}**2 - 15*{CUT} + 10)",
    "Piecewise": """Piecewise((phi^3 * (6*phi^2 - 15*phi + 10), (0 < phi) & (phi < 1)),  # H
                              (0, phi <= 0), (1, True))""",
}
HEAT = "theta * log(theta / theta_m) - (theta - theta_m)"
SQUARE = "(gx**2 + gy**2 + gz**2)"
FOURFOLD = f"gamma**2/2 * (1 - 3*delta + 4*delta*(gx**4 + gy**4 + gz**4)/{SQUARE}**2)**2 * {SQUARE}"
POLAR = "gamma**2/2 * (1 + delta*cos(4*atan2(gy, gx)))**2 * (gx**2 + gy**2)"
VALUES = {"L": 1.4, "C": 1.7, "B": 0.8, "S": 0.2, "gamma": 0.3, "delta": 0.05}  # busy_problem's
BUILT_IN = busy_problem().material
PHASES = [-0.3, -1e-9, 0, 1e-9, 3e-5, 0.2, 0.5, 0.9, 1 - 3e-5, 1 - 1e-9, 1, 1 + 1e-9, 1.25]
STEPS = [0, 3e-16, 1e-12, 1e-8, 2e-6, 5e-5, 9.9e-5, 1.01e-4, 1e-2, 0.6]
PHI, OLD = np.array([(a + s * d, a) for a, d, s in product(PHASES, STEPS, (1, -1))]).T


def papers_potential(melt="Min and Max"):
    formula = f"""(B - S*(theta - theta_m)) * phi**2 * (1 - phi)**2
                  - L * {MELT_FRACTIONS[melt]} * (theta/theta_m - 1) - C * ({HEAT})"""
    return nacns.FormulaPotential(formula, 1.1, VALUES)


def written_out(dim):
    gradient_energy = nacns.FormulaGradientEnergy(FOURFOLD, VALUES)
    return busy_problem(
        dim, "thermal", potential=papers_potential(), gradient_energy=gradient_energy
    )


@pytest.mark.parametrize("melt", MELT_FRACTIONS)
@pytest.mark.parametrize("temperature", [0.4, 1.9])
def test_the_papers_potential_as_a_formula(melt, temperature):
    theta, uncut = np.full_like(PHI, temperature), (PHI * OLD >= 0) & ((PHI - 1) * (OLD - 1) >= 0)
    for method, at, error in [
        ("value", (PHI, theta), 1e-14),
        ("entropy", (PHI, theta), 1e-14),
        ("entropy_slopes", (PHI, theta), 1e-13),
        ("secant", (PHI[uncut], OLD[uncut], theta[uncut]), 1e-10),
        ("secant", (PHI, OLD, theta), 1e-8),  # Simpson's error over a cut, for steps below 1e-4
        ("secant_slopes", (PHI[uncut], OLD[uncut], theta[uncut]), 1e-6),
        ("secant_slopes", (PHI, OLD, theta), 3e-4),  # 4/81 of the step times the jump in ∂φ³f
    ]:
        found, expected = (
            getattr(p, method)(*at) for p in (papers_potential(melt), BUILT_IN.potential)
        )
        assert_allclose(found, expected, rtol=0, atol=error, err_msg=method)


@pytest.mark.parametrize("power", [1, 2, 3])
def test_the_secant_closes_the_energy_law_across_a_kink(power):
    potential = nacns.FormulaPotential(f"phi**2 + Max(phi - 1, 0)**{power} - theta*log(theta)")
    old, phi = 1 + np.multiply.outer([-1, 1], np.geomspace(1e-15, 0.1, 29))
    old, phi = (a.ravel() for a in np.meshgrid(old, phi))

    def f(phi):
        return Fraction(phi) ** 2 + max(Fraction(phi) - 1, 0) ** power

    rise = np.array([float(f(a) - f(b)) for a, b in zip(phi, old, strict=True)])
    secant = potential.secant(phi, old, np.ones_like(phi))
    assert_allclose(secant * (phi - old), rise, rtol=0, atol=1e-12)
    assert_allclose(secant, rise / (phi - old), rtol=0, atol=1 if power == 1 else 1e-7)


def test_a_large_heat_capacity_costs_the_secant_no_digits():
    potential = nacns.FormulaPotential("phi**2 - 1e9 * theta * log(theta)")
    assert_allclose(potential.secant(PHI, OLD, np.full_like(PHI, 300)), PHI + OLD, atol=1e-11)


@pytest.mark.parametrize(
    ("formula", "dim"), [*product([FOURFOLD], (1, 2, 3)), (POLAR, 1), (POLAR, 2)]
)
def test_fourfold_as_a_formula(formula, dim):
    energy = nacns.FormulaGradientEnergy(formula, VALUES)
    g = np.hstack([np.random.default_rng(0).normal(size=(dim, 50)), np.eye(dim), -np.eye(dim)])
    for order, size in product(range(3), (1, 1e-14, 1e-40, 1e-120)):
        expected = BUILT_IN.gradient_energy.derivative(size * g, order)
        assert_allclose(energy.derivative(size * g, order), expected, rtol=1e-13, atol=1e-15)
    assert_allclose(energy.derivative(0 * g, 0), 0, atol=1e-30)
    assert_allclose(energy.derivative(0 * g, 1), 0, atol=1e-15)
    assert np.linalg.eigvalsh(energy.derivative(0 * g, 2).T).min() > 0


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_built_in_energies_as_formulas_give_the_same_run(dim):
    found, expected = (advance(p, 2) for p in (written_out(dim), busy_problem(dim, "thermal")))
    assert_laws(found.ledger, 1e-9)
    for name in ("phi", "mu", "theta", "u", "p"):
        assert_allclose(getattr(found.state, name), getattr(expected.state, name), atol=1e-9)
    for name in ("energy", "entropy", "entropy_production", "numerical_dissipation"):
        assert_allclose(found.ledger[name], expected.ledger[name], atol=1e-9)


@pytest.mark.parametrize("implicitness", [0, 0.5, 1])
def test_laws_close_with_other_energies(implicitness):
    # No polynomial, a jump in ∂φ²f, a heat capacity that varies, and a G that is not quadratic.
    melt = f"{CUT}**2 * (3 - 2*{CUT})"
    f = f"sin(pi*phi)**2 / 16 - {melt} * log(theta) - (1 + {melt}/2) * (theta - 1)**2"
    G = "(1 + cos(6*atan2(gy, gx))/50)**2 * (gx**2 + gy**2)/20 + sqrt(1 + gx**2)/10"
    problem = busy_problem(
        2,
        "driven",
        potential=nacns.FormulaPotential(f),
        gradient_energy=nacns.FormulaGradientEnergy(G),
    )
    assert_laws(advance(problem, 3, implicitness=implicitness).ledger, 1e-9)


def test_newton_reaches_a_tight_tolerance_where_the_phases_are_nearly_pure():
    problem = written_out(1).replace(
        domain=nacns.Domain.box(12, 60), phi0=lambda x: (1 + np.tanh(4 * (x[0] - 6))) / 2
    )
    assert_laws(advance(problem, 5, tolerance=1e-11, substeps=False).ledger, 1e-12)


def test_a_sympy_expression_equals_its_string():
    phi, (theta, E) = sympy.Symbol("phi"), sympy.symbols("theta E", positive=True)
    for formula in (E * phi**2 - theta * sympy.log(theta), "E * phi**2 - theta * log(theta)"):
        potential = nacns.FormulaPotential(formula, parameters={"E": 1 / 3})
        assert potential.value(np.array([3.0]), np.ones(1)) == approx(3, rel=3e-16, abs=0)
        assert pickle.loads(pickle.dumps(potential)) == potential


def test_formulas_are_plain_settings():
    problem = written_out(1)
    changed = problem.replace(melting_temperature=2, parameters=VALUES | {"B": 4, "gamma": 0.5})
    assert changed.material.interface_width(1) == approx(0.5 * 1.05 * np.sqrt(2 / (2 * 4)))
    assert problem.replace(mobility=2).material.potential == papers_potential()
    for energy in (problem.material.potential, problem.material.gradient_energy):
        assert {pickle.loads(pickle.dumps(energy))} == {energy}
        assert re.fullmatch(r"Formula\w+\('.{20,48}', .*L=1.4, .*\)", repr(energy))


def test_the_absolute_value_of_a_function_has_real_derivatives():
    potential = nacns.FormulaPotential("-Abs(log(theta))**3")
    assert potential.entropy(np.zeros(2), np.exp([-1.0, 1.0])) == approx([-3 * np.e, 3 / np.e])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("phi**2 - K * theta**2", r"unknown symbol 'K'.*parameters=\{'K'"),
        ("gamma * phi - theta**2", "unknown symbol 'gamma'"),
        ("gx - theta**2", "unknown symbol 'gx'.*phi, theta, theta_m"),
        (sympy.Symbol("T") ** 2, "unknown symbol 'T'"),
        ("phi - theta * ln(theta)", "Unknown function 'ln'.*'log'"),
        ("phi(1 - phi)", "Unknown function 'phi'"),
        ("phi - np.log(theta)", "Unknown function 'np.log'"),
        (sympy.Function("H")(sympy.Symbol("phi")), "no NumPy form"),
        ("2 phi - theta**2", r"syntax error near '2 phi.*\* in every product"),
        ("(phi - theta**2", "syntax error"),
        ("", "syntax error"),
        ("phi if phi > 0 else 0", "cannot hold.*Piecewise"),
        ("Piecewise((phi, 0 < phi < 1), (0, True))", r"\(a < x\) & \(x < b\)"),
        ("Piecewise((0, phi == 0), (phi, True))", "cannot hold =="),
        ("atan2(phi)", "arguments"),
        ("phi, theta", "one expression"),
        ("phi > 0", "one expression"),
        (lambda phi, theta: phi, "a string or a SymPy expression"),
        ("phi / (theta_m - 1)", "division by zero"),
        ("phi * log(phi) - theta**2", "f is NaN or infinite at φ = -0.1, θ = 1"),
        ("Piecewise((phi, phi <= 1)) - theta**2", "NaN or infinite at φ = 1.05.*True"),
        ("sqrt(Abs(phi)) - theta**2", "derivative of f is NaN or infinite at φ = 0,"),
    ],
)
def test_formulas_that_cannot_be_used(formula, message):
    with pytest.raises(nacns.InputError, match=message):
        nacns.FormulaPotential(formula)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("parameter L", {"parameters": {"L": np.nan}}),
        ("parameters", {"parameters": [1]}),
        ("theta_m", {"parameters": {"theta_m": 2}}),
        ("melting_temperature", {"melting_temperature": 0}),
    ],
)
def test_bad_parameters(name, arguments):
    with pytest.raises(nacns.InputError, match=name):
        nacns.FormulaPotential("phi**2 - theta**2", **arguments)


def heated_rod(formula, **changes):
    material = nacns.Material(nacns.FormulaPotential(formula))
    return nacns.Problem(nacns.Domain.box(1, 2), material, dt=0.1, **changes)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("(0.52 - phi) * theta**2", "concave in θ at φ = 0, θ = 1"),  # in the absent phase
        ("(theta - 1.75)**3", "concave in θ at φ = 1, θ = 2"),
        ("phi * theta", "concave in θ at φ = 1, θ = 1"),
        ("Abs(theta - 1.45) - theta**2", "concave in θ just above φ = 0, θ = 1.4"),
        ("log(1.75 - theta)", "NaN or infinite at φ = 1, θ = 2"),
    ],
)
def test_a_bad_potential_is_reported_with_the_point(formula, message):
    with pytest.raises(nacns.InputError, match=message):
        heated_rod(formula, theta0=lambda x: 1 + x[0])


def test_a_potential_that_stops_being_concave_during_the_run():
    formula = "-theta**2 + Piecewise((1.1 * (theta - 1.2)**2, theta > 1.2), (0, True))"
    problem = heated_rod(formula, walls=nacns.Wall(temperature=lambda x, t: 1 + t))
    with pytest.raises(nacns.InputError, match=r"concave in θ at φ = 1, θ = 1\.2"):
        nacns.Simulation(problem).run(1)


def refusal(formula, **parameters):
    with pytest.raises(nacns.InputError) as error:
        busy_problem(gradient_energy=nacns.FormulaGradientEnergy(formula, parameters))
    return str(error.value)


def test_fourfold_as_a_formula_is_convex_up_to_one_fifteenth():
    busy_problem(gradient_energy=nacns.FormulaGradientEnergy(POLAR, {"gamma": 1, "delta": 1 / 15}))
    # On an axis the eigenvalue across it is a (a + a″) = (1 + δ)(1 − 15δ).
    message = refusal(POLAR, gamma=1, delta=0.07)
    assert re.search(r"not convex at ∇φ = \([\d.]+, 0\).* eigenvalue -0.0535", message)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("Min(gx**2 + 2*gy**2, 3*gx**2 + gy**2)", r"not convex between ∇φ = \(.*\) and \("),
        ("log(1 + gx**2 + gy**2)", r"not convex at ∇φ = \(6, 0\)"),
        ("gx**2 + gy**2 * sqrt(gx)", r"NaN or infinite at ∇φ = \(-"),
        ("gx**2", "does not depend on gy"),
        ("phi * gx**2", "unknown symbol 'phi'.*gx, gy, gz"),
    ],
)
def test_a_bad_gradient_energy_is_reported_with_the_point(formula, message):
    assert re.search(message, refusal(formula))
