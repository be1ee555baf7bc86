"""The linear solvers agree, and each fallback takes over when the one before it fails."""

import numpy as np
import pytest
from helpers import advance, assert_laws, busy_problem

import nacns_skfem as nacns
from nacns_skfem.discretisation import linear_solvers
from nacns_skfem.solvers import direct, newton
from nacns_skfem.support import memory


def assert_same(a, b, atol=1e-8):
    assert a.time == pytest.approx(b.time)
    for name in ("phi", "mu", "theta", "u", "p"):
        np.testing.assert_allclose(getattr(a, name), getattr(b, name), rtol=0, atol=atol)


@pytest.mark.parametrize(
    ("dim", "boundary", "cells"),
    [(1, "thermal", 200), (2, "periodic", 16), (2, "thermal", 16), (3, "mixed", 5)],
)
def test_direct_and_amg_agree(dim, boundary, cells):
    problem = busy_problem(dim, boundary, cells)
    lu, amg = (advance(problem, 2, linear_solver=s, tolerance=1e-10) for s in ("direct", "amg"))
    assert_same(lu.state, amg.state)
    assert_laws(amg.ledger)
    assert amg.ledger["linear_iterations"][1:].min() > 0 == lu.ledger["linear_iterations"].max()


def test_amg_factorises_nothing(monkeypatch):
    monkeypatch.setattr(direct, "splu", lambda *_, **__: pytest.fail("factorised"))
    assert_laws(advance(nacns.cases.melt(16), 2, linear_solver="amg").ledger)


@pytest.mark.parametrize("solver", ["direct", "amg"])
def test_inverses_outlive_the_step(solver):
    ledger = advance(nacns.cases.melt(16), 20, dt=1e-3, linear_solver=solver).ledger
    assert ledger["factorisations"].sum() <= 6


def test_the_global_random_generator_is_left_alone():
    np.random.seed(0)
    advance(nacns.cases.melt(16), 1, linear_solver="amg")
    assert np.random.random() == np.random.RandomState(0).random()


def test_a_stall_falls_back_to_the_exact_jacobian(monkeypatch):
    expected = advance(busy_problem(), 1, tolerance=1e-10)
    monkeypatch.setattr(newton, "CHORD_ITERATIONS", 1)
    sim = advance(busy_problem(), 1, tolerance=1e-10, substeps=False)
    assert_same(sim.state, expected.state)
    assert sim.ledger["factorisations"][1] > 2
    assert sim.ledger["iterations"][1] < expected.ledger["iterations"][1]  # it is quadratic


def test_a_failed_step_falls_back_to_substeps():
    problem = nacns.cases.dendrite(8, flow=False, undercooling=0.6).replace(
        phi0=lambda x: 0.5 + 0.5 * np.tanh(x[0] - 5), dt=0.004
    )
    whole = nacns.Simulation(problem, substeps=False)
    with pytest.raises(nacns.SolverError, match="smaller dt, substeps=True"):
        whole.step()
    assert_same(whole.state, nacns.Simulation(problem).state, atol=0)
    assert len(whole.ledger["time"]) == 1

    split = advance(problem, 1)
    assert split.state.time == 0.004 > split.ledger["dt"].max()
    assert_laws(split.ledger, tol=1e-9 * abs(split.ledger["energy"][0]))


@pytest.mark.parametrize("failure", [MemoryError(), RuntimeError("Factor is exactly singular")])
def test_a_failed_factorisation_falls_back_to_amg(monkeypatch, failure):
    def fail(*_, **__):
        raise failure

    expected = advance(busy_problem(), 2, tolerance=1e-10)
    monkeypatch.setattr(direct, "splu", fail)
    sim = advance(busy_problem(), 2, tolerance=1e-10, linear_solver="direct")
    assert_same(sim.state, expected.state)
    assert sim.ledger["linear_iterations"][1:].min() > 0


def test_a_large_problem_takes_amg(monkeypatch):
    assert not advance(busy_problem(), 1).ledger["linear_iterations"].any()
    monkeypatch.setitem(linear_solvers.DIRECT_LIMIT, 2, (40, 40))
    assert advance(busy_problem(), 1).ledger["linear_iterations"].any()


def test_factors_that_would_not_fit_take_amg(monkeypatch):
    problem = busy_problem()
    monkeypatch.setattr(memory, "available", lambda: 1.01 * memory.needed(2, 49, True, "amg"))
    assert advance(problem, 1).ledger["linear_iterations"].any()
    with pytest.raises(nacns.InputError, match='GB.*linear_solver="amg"'):
        nacns.Simulation(problem, linear_solver="direct")
