"""The Jacobian against finite differences, and the fast assembly against scikit-fem's own."""

import numpy as np
import pytest
import skfem
from helpers import advance, busy_problem, coupled_problem
from scipy.interpolate import CubicSpline
from skfem import LinearForm
from skfem.helpers import (
    cross,
    curl,
    ddot,
    det,
    div,
    dot,
    eye,
    grad,
    identity,
    inner,
    inv,
    mul,
    prod,
    sym_grad,
    trace,
    transpose,
)

import nacns_skfem as nacns
from nacns_skfem.models import create_model
from nacns_skfem.models.options import Options

TAU = 0.05


def rough_step(problem, implicitness):
    """Return a step's equations and a trial solution, with noise in every field at both times."""
    model, rng = create_model(problem, Options(1e-8, 5, implicitness)), np.random.default_rng(0)
    start = model.initial_vector()
    old, new = start + rng.uniform(-0.1, 0.1, (2, len(start)))
    system = model.step_system(old, 0.0, TAU, TAU)
    return system, system.admissible(new)


def assert_close(found, expected, tolerance, label=""):
    atol = tolerance * np.abs(expected).max()
    np.testing.assert_allclose(found, expected, rtol=0, atol=atol, err_msg=label)


def assert_jacobian(system, x, h=1e-6):
    """Vary one field at a time and compare each equation apart, so no large term hides a small."""
    spaces, rng = system.spaces, np.random.default_rng(1)
    blocks = range(len(spaces.blocks))
    for column in blocks:
        matrices = [system.jacobian(x, row, column) for row in blocks]
        for field in spaces.blocks[column]:
            change, part = np.zeros_like(x), spaces.span(field)
            change[part] = rng.uniform(-1, 1, len(x))[part]
            change = system.discretisation.boundary.free @ change
            found = np.concatenate([matrix @ change[system.blocks[column]] for matrix in matrices])
            ahead, behind = (
                np.concatenate([system.residual(x + step * change, row) for row in blocks])
                for step in (h, -h)
            )
            expected = (ahead - behind) / (2 * h)
            assert np.abs(expected).max() > 1e-3
            for equation in spaces.indices:
                rows = spaces.span(equation)
                assert_close(found[rows], expected[rows], 1e-6, f"{equation} by {field}")


@pytest.mark.parametrize("implicitness", [0, 0.5, 1])
@pytest.mark.parametrize("boundary", ["periodic", "thermal", "driven"])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_jacobian_equals_finite_differences(dim, boundary, implicitness):
    assert_jacobian(*rough_step(coupled_problem(dim, boundary), implicitness))


@pytest.mark.parametrize("implicitness", [0, 1])
@pytest.mark.parametrize(
    "changes",
    [{"flow": False}, {"korteweg_force": False}, {"delta": -0.2}, {"material": nacns.Material()}],
    ids=lambda changes: next(iter(changes)),
)
def test_the_jacobian_of_other_models(changes, implicitness):
    assert_jacobian(*rough_step(busy_problem(2, "mixed", **changes), implicitness))


@pytest.mark.parametrize("dim", [2, 3])
def test_the_jacobian_keeps_what_the_walls_fix(dim):
    system, x = rough_step(busy_problem(dim, "driven", cells=2), 0)
    for block, span in enumerate(system.blocks):
        free = system.discretisation.boundary.free[span, span].toarray()
        matrix = system.jacobian(x, block, block).toarray()
        assert len(matrix) - np.linalg.matrix_rank(matrix) == block  # the pressure's constant
        change = np.linalg.lstsq(matrix, system.residual(x, block), rcond=1e-12)[0]
        assert_close(free @ change, change, 1e-8)


def assert_stock_equals_fast(problem, terms=None, **options):
    sim = advance(problem, 1, **options)
    equations = nacns.Equations(problem, sim.state, sim.step(), **options)
    fields = dict.fromkeys(equations.terms.values())
    for term in terms or equations.terms:
        form, bases, w, fast = equations.residual(term)
        assert type(form) is skfem.LinearForm
        # Continuity is nearly zero at a solution, so its own size is no measure.
        np.testing.assert_allclose(
            form.assemble(*bases, **w), fast(), rtol=0, atol=1e-12, err_msg=term
        )
        assert fast().any()
        for field in fields:
            form, bases, w, fast = equations.jacobian(term, field)
            assert type(form) is skfem.BilinearForm
            found, expected = form.assemble(*bases, **w).toarray(), fast().toarray()
            assert_close(
                found, expected, 1e-8, f"{term} by {field}"
            )  # users' slopes are differences


@pytest.mark.parametrize(
    ("dim", "boundary", "implicitness"),
    [
        (1, "driven", 0.5),
        (2, "driven", 0.5),
        (2, "periodic", 0),
        (2, "thermal", 1),
        pytest.param(3, "driven", 1, marks=pytest.mark.slow),
    ],
)
def test_stock_assembly_of_every_term_equals_the_fast_one(dim, boundary, implicitness):
    problem = coupled_problem(
        dim, boundary, domain=busy_problem(dim, boundary, 2 if dim == 3 else 3).domain
    )
    assert_stock_equals_fast(problem, implicitness=implicitness)


def test_the_terms_add_up_to_zero_at_a_solution():
    problem = coupled_problem(2, "closed")
    old, new = nacns.Simulation(problem, tolerance=1e-11).run(problem.dt)
    equations = nacns.Equations(problem, old, new)
    for field in ("phi", "mu", "theta", "u"):
        parts = [equations.residual(term) for term, own in equations.terms.items() if own == field]
        vectors = np.array([form.assemble(*bases, **w) for form, bases, w, _ in parts])
        vectors[:, new.basis(field).get_dofs().all() if field == "u" else []] = 0
        assert np.abs(vectors.sum(axis=0)).max() < 1e-10
        assert field == "mu" or np.abs(vectors).max() > 1e-4  # μ has a single term


def test_equations_refuse_states_that_make_no_step():
    problem = busy_problem()
    old, new = nacns.Simulation(problem).run(problem.dt)
    with pytest.raises(nacns.InputError, match="later state"):
        nacns.Equations(problem, new, old)
    with pytest.raises(nacns.InputError, match="Did you mean 'momentum'"):
        nacns.Equations(problem, old, new).residual("momentun")


def one(w):
    return identity(grad(w.u))


OWN_FORMS = {
    "arithmetic": (
        "dye",
        lambda c, w: (1 - w.dye / 2 + 3 / w.theta - +w.t) * c / w.theta - c * w.dt,
    ),
    "powers": ("dye", lambda c, w: (w.theta**2.5 + 2**w.dye + w.theta**w.dye + w.phi**2) * c),
    "functions": (
        "theta",
        lambda c, w: (
            np.exp(-w.dye) * np.log(w.theta) * np.sqrt(w.theta) * np.tanh(w.phi_rate / 9) * c
        ),
    ),
    "kinks": (
        "phi",
        lambda c, w: (
            (
                abs(w.dye - 0.4)
                + np.maximum(w.phi, w.dye)
                + np.minimum(w.mu, 0.1)
                + np.clip(w.phi, 0, 1)
            )
            * c
        ),
    ),
    "where": (
        "mu",
        lambda c, w: np.where((w.x[0] > 0.4) & (w.dye > 0.3), w.dye**2 * c, grad(c)[1] / 9),
    ),
    "old and rate": (
        "dye",
        lambda c, w: dot(grad(w.dye_old) + w.h * grad(w.dye_rate), grad(c)) * w.p,
    ),
    "forchheimer": (
        "u",
        lambda v, w: np.sqrt(dot(w.u, w.u)) * inner(w.u, v) + np.linalg.norm(w.u, axis=0) * v[0],
    ),
    "tensors": (
        "u",
        lambda v, w: (
            w.dye * ddot(sym_grad(w.u), transpose(grad(v)))
            + div(w.u) * trace(grad(v))
            + inner(prod(w.u, grad(w.dye)), grad(v))
            + dot(mul(grad(w.u), w.u), v)
        ),
    ),
    "matrices": (
        "u",
        lambda v, w: (
            ddot(
                inv(9 * one(w) + grad(w.u)) * det(one(w) + grad(w.u)) / 9 + eye(w.dye, v.shape[0]),
                grad(v),
            )
            / 9
        ),
    ),
    "curls": (
        "u",
        lambda v, w: (
            inner(curl(w.u), curl(v)) / 9
            + (cross(w.u, v) if v.shape[0] == 2 else dot(cross(w.u, v), w.x))
        ),
    ),
    "components": (
        "u",
        lambda v, w: (
            dot(np.array([0 * w.x[0], w.dye, w.x[1]][: v.shape[0]]), v)
            + dot([0, -1, 2][: v.shape[0]], v) * w.theta
            + (w.u * v).sum(axis=0)
            + dot(np.stack([w.dye, w.x[0], w.theta][: v.shape[0]]), v)
        ),
    ),
    "other libraries": (
        "dye",
        lambda c, w: CubicSpline([0, 0.5, 1], [1, 3, 2])(w.x[0]) * np.sin(w.x[1]) * w.dye * c,
    ),
    "on a wall": (
        "u",
        lambda v, w: w.dye * dot(mul(grad(w.u), w.n), v) + dot(grad(w.theta), w.n) * w.h * v[0],
    ),
}


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", OWN_FORMS)
def test_a_users_form_against_stock_assembly_and_differences(name, dim):
    field, form = OWN_FORMS[name]
    terms = {
        "storage": nacns.Term("dye", LinearForm(lambda c, w: w.dye_rate * c)),
        name: nacns.Term(field, LinearForm(form), wall="right" if name == "on a wall" else None),
    }
    fields = {"dye": nacns.Field(lambda x: 0.2 + x[0] * x[1])}
    problem = busy_problem(dim, "driven", 2, fields=fields, terms=terms)
    assert_stock_equals_fast(problem, [name])
    assert_jacobian(*rough_step(problem, 0))
