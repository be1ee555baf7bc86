"""A manufactured solution of all five equations converges at the design orders.

The loads come from the continuous model as physics states it, with a balance of internal energy
and the divergence of the Korteweg stress. The scheme has neither, so its rewriting is tested too.
``pytest tests/discretisation/test_manufactured.py -s`` prints the tables.
"""

from functools import cache, partial

import numpy as np
import pytest
import sympy as sp
from skfem import LinearForm

import nacns_skfem as nacns
from nacns_skfem.studies.convergence import ConvergenceTable, side_by_side

L, C, THETA_M, H_PT, H_CF = 1.4, 1.7, 1.1, 0.8, 0.2
GAMMA, DELTA, ANGLE = 0.8, 0.06, 0.3
RHO, BETA, GRAVITY, COUPLING = 1.6, 0.7, (1, -3), (0.2, -0.1)


def mobility(phi, theta):
    return 1 + phi**2 + theta


def conductivity(phi, theta):
    return [[0.4 * theta, 0.1 * phi], [0.1 * phi, 0.3 + 0.2 * phi**2]]


def viscosity(phi, theta):
    return 0.05 + 0.1 * (1 - phi) ** 2 / theta


MATERIAL = nacns.Material(
    potential=nacns.MeltingPotential(L, C, THETA_M, H_PT, H_CF),
    gradient_energy=nacns.Fourfold(GAMMA, DELTA, ANGLE),
    mobility=mobility,
    conductivity=conductivity,
    viscosity=viscosity,
    density=RHO,
    cross_coupling=COUPLING,
    thermal_expansion=BETA,
)

# On the unit square. φ stays in (0, 1) and ∇φ away from 0, where H and G are smooth.
# With bend = 0 the scalars are linear in x, and with pace = 0 nothing changes in time.
x, y, t, bend, pace = ARGUMENTS = sp.symbols("x y t bend pace")
clock = pace * t
stream = 8 * (x * (1 - x) * y * (1 - y)) ** 2 * sp.cos(3 * clock)
EXACT = {
    "phi": 0.2 + 0.4 * x + 0.2 * y * sp.cos(2 * clock) + 0.05 * bend * sp.sin(2 * x + 3 * y),
    "mu": 0.3 * x * sp.cos(clock) - 0.2 * y + 0.3 * bend * sp.cos(3 * x - 2 * y),
    "theta": 1.6 - 0.3 * x + 0.5 * y * sp.cos(3 * clock) + 0.2 * bend * sp.sin(3 * x * y + 1),
    "u": sp.Matrix([stream.diff(y), -stream.diff(x)]),
    "p": 0.2 * x - 0.3 * y * sp.cos(clock) + 0.3 * bend * sp.sin(3 * x + 2 * y),
}


def grad(scalar):
    return sp.Matrix([scalar.diff(x), scalar.diff(y)])


def weak(value, flux=(0, 0)):
    """Stand for ∫ value w + flux·∇w, where w is a test function."""
    return sp.Matrix([value, *flux])


def times(factor, form):
    """Test a weak form with factor · w in place of w."""
    return factor * form + weak(grad(factor).dot(form[1:]))


def thermodynamics(phi, theta):
    """Return H, f, ∂φf, e, G and G′ of these fields."""
    a, b, *g = sp.symbols("phi theta g_x g_y")
    W, H = a**2 * (1 - a) ** 2, a**3 * (6 * a**2 - 15 * a + 10)
    f = (H_PT - H_CF * (b - THETA_M)) * W - L * H * (b / THETA_M - 1)
    f -= C * (b * sp.log(b / THETA_M) - (b - THETA_M))
    alpha = sp.atan2(g[1], g[0]) - ANGLE
    G = GAMMA**2 / 2 * (1 + DELTA * sp.cos(4 * alpha)) ** 2 * (g[0] ** 2 + g[1] ** 2)
    dG = sp.Matrix([G.diff(part) for part in g])
    fields = dict(zip((a, b, *g), (phi, theta, *grad(phi)), strict=True))
    return [term.xreplace(fields) for term in (H, f, f.diff(a), f - b * f.diff(b), G, dG)]


@cache
def residuals():
    """Return a function for the weak forms that EXACT leaves over, by φ, μ, θ, u₁ and u₂."""
    phi, mu, theta, u, p = EXACT.values()
    H, f, f_phi, e, G, dG = thermodynamics(phi, theta)

    def rate(scalar):
        return scalar.diff(t) + u.dot(grad(scalar))

    a, g, c = mu / theta, grad(1 / theta), sp.Matrix(COUPLING)
    heat_flux = theta**2 * sp.Matrix(conductivity(phi, theta)) * g - a * c
    grad_u = u.jacobian([x, y]).T  # ∂ᵢuⱼ
    stress = viscosity(phi, theta) * (grad_u + grad_u.T) - theta * dG * grad(phi).T
    total_stress = stress - (p - theta * G - f) * sp.eye(2)
    buoyancy = -RHO * BETA * (theta - THETA_M) * H * sp.Matrix(GRAVITY)

    phase = weak(rate(phi) + mobility(phi, theta) * a - c.dot(g))
    potential = times(theta, weak(a - f_phi / theta, -dG))
    energy = weak(rate(e) - sum(stress.multiply_elementwise(grad_u)), -heat_flux)
    momentum = [weak(RHO * rate(u[j]) - buoyancy[j], total_stress[:, j]) for j in range(2)]

    # The scheme's equations are these combinations of the model's.
    entropy = times(1 / theta, energy) - times(a, phase) + times(rate(phi) / theta, potential)
    momentum = [momentum[j] - times(grad(phi)[j], potential) for j in range(2)]
    return numeric([part for form in (phase, potential, entropy, *momentum) for part in form])


def numeric(formula):
    function = sp.lambdify(ARGUMENTS, formula, "numpy", cse=True, docstring_limit=0)
    return lambda x, t, **shape: function(*x, t, **shape)


def study(cells, steps, until, *, bend, pace, **options):
    """Return the errors of one run for each number of cells and step."""
    exact = {
        name: partial(numeric(list(field) if name == "u" else field), bend=bend, pace=pace)
        for name, field in EXACT.items()
    }

    def load(v, w, first):
        """Take from an equation what EXACT leaves over in it."""
        factors = iter(residuals()(w.x, w.t, bend=bend, pace=pace)[3 * first :])
        pairs = [(v, v.grad)] if first < 3 else [(v[i], v.grad[i]) for i in range(2)]
        return -sum(next(factors) * f for value, slope in pairs for f in (value, *slope))

    terms = {
        name: nacns.Term(name, LinearForm(partial(load, first=i)))
        for i, name in enumerate(["phi", "mu", "theta", "u"])
    }
    runs = []
    for count, tau in zip(cells, steps, strict=True):
        problem = nacns.Problem(
            nacns.Domain.box((1, 1), count),
            MATERIAL,
            **{f"{name}0": partial(exact[name], t=0.0) for name in ("phi", "theta", "u")},
            walls={"left": nacns.Wall(temperature=exact["theta"])},
            gravity=GRAVITY,
            terms=terms,
        )
        runs.append(nacns.Simulation(problem, tau, substeps=False, **options))
    return side_by_side(runs, until, exact, progress=False)


def last_orders(table):
    print(f"\n{table}")
    return {name: orders[-1] for name, orders in table.orders.items()}


def test_orders_in_space():
    cells = np.array([8, 16, 32])
    errors = study(cells, [0.1] * 3, until=0.3, bend=1, pace=0)  # steady: no error in time
    orders = last_orders(ConvergenceTable("h", 1 / cells, errors))
    assert 2 < orders.pop("u_L2") < 3  # between P2's own order and that of the P1 forces on it
    design = {"phi_H1": 1, "theta_H1": 1, "theta_L2": 2, "mu_L2": 2, "u_H1": 2, "p_L2": 2}
    assert orders == pytest.approx(design, abs=0.05)


@pytest.mark.parametrize("implicitness", [0, 1])
def test_orders_in_time(implicitness):
    steps = np.array([0.05, 0.025])
    # The mesh holds the scalars exactly, so that only u has an error in space.
    errors = study([16, 16], steps, until=0.4, bend=0, pace=2, implicitness=implicitness)
    orders = last_orders(ConvergenceTable("τ", steps, errors))
    assert len(orders) == 7
    assert orders == pytest.approx(dict.fromkeys(orders, 1), abs=0.15)  # τ² still costs up to 0.1


def test_the_second_order_in_time():
    steps = np.array([0.1, 0.05])
    errors = study([24, 24], steps, until=0.4, bend=0, pace=2, order=2)
    orders = last_orders(ConvergenceTable("τ", steps, errors))
    assert min(orders[name] for name in ("phi_H1", "theta_L2", "theta_H1", "u_L2")) >= 1.9
