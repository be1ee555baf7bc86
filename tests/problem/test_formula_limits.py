"""A formula beyond the documented limits is refused, and a large one within them works."""

from functools import reduce

import numpy as np
import pytest
import sympy

import nacns_skfem as nacns

PHI = sympy.Symbol("phi")
BEYOND = {
    "tower": ("9**9**9**9 * phi", "1000 digits"),
    "tower of parameters": ("L**L**L**L * phi", "1000 digits"),
    "tower of floats": ("9.0**9.0**9.0**9.0 * phi", "too large"),
    "tower of exp": ("exp(exp(exp(exp(100)))) * phi", "too large"),
    "tower after cancelling": ("(phi - phi + 9)**9**9", "1000 digits"),
    "power of a product": ("(2 * phi)**9**9", "1000 digits"),
    "power through a logarithm": ("exp(9**9 * log(9) + phi)", "1000 digits"),
    "no float": ("10**400 * phi", "too large"),
    "no float in a derivative": ("10**308 * phi**9", "too large|infinite"),
    "shift": ("(1 << 10**12) * phi", "no arithmetic"),
    "repeated tuple": ("(phi,) * 10**12", "pairs"),
    "deep": ("sin(" * 150 + "phi" + ")" * 150, "nests more than 120"),
    "too deep to parse": ("(" * 300 + "phi" + ")" * 300, "too deep"),
    "many signs": ("-" * 20000 + "phi", "too deep"),
    "long": ("phi+" * 30000 + "phi", "100,000 characters"),
    "long product": ("*".join(f"(phi + {i})" for i in range(200)), "3,000,000"),
    "nested Abs": ("Abs(1 - 2*" * 20 + "phi" + ")" * 20, "3,000,000"),
    "wide Max": (f"Max({', '.join(f'phi**{i}' for i in range(99))})", "Piecewise"),
    "deep expression": (reduce(lambda e, _: sympy.sin(e, evaluate=False), range(999), PHI), "deep"),
}


@pytest.mark.parametrize("name", BEYOND)
def test_beyond_the_limits(name):
    formula, message = BEYOND[name]
    with pytest.raises(nacns.InputError, match=message):
        nacns.FormulaPotential(formula, parameters={"L": 9})


def test_a_gradient_energy_has_the_same_limits():
    with pytest.raises(nacns.InputError, match="1000 digits"):
        nacns.FormulaGradientEnergy("9**9**9**9 * gx**2")


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("phi+" * 1999 + "phi", 1000),
        ("10**400 / 10**399 * phi + exp(-1e5) + 0.5**10**6", 5),
        ("(1 + phi*" * 15 + "2" + ")" * 15, 2),
        (f"Piecewise({''.join(f'({i}*phi, phi < {i}/100), ' for i in range(101))}(1, True))", 25.5),
    ],
    ids=["sum", "numbers", "Horner", "table"],
)
def test_within_the_limits(formula, value):
    assert nacns.FormulaPotential(formula).value(np.array(0.5), 1.0) == pytest.approx(value)
