"""A copy of a simulation is a branch: it goes on as the original would, and leaves that alone."""

import copy
import pickle

import pytest
from helpers import advance, assert_laws, busy_problem

import nacns_skfem as nacns

pytestmark = pytest.mark.filterwarnings("ignore::nacns_skfem.ResolutionWarning")
COPIES = [copy.copy, copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))]
RUNS = {
    "fixed": lambda: advance(busy_problem(2, "driven"), 2),
    "adaptive": lambda: advance(busy_problem(1), 4, dt=nacns.AdaptiveStep(), order=2),
    "real": lambda: advance(nacns.cases.wax(8, side=0.005), 12),
    "remeshed": lambda: advance(nacns.cases.crystal(6, reach=0.4), 3, mesh=nacns.AdaptiveMesh(2)),
}


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize("branch", COPIES)
def test_a_branch_goes_on_alike_and_leaves_the_original_alone(branch, run):
    sim = RUNS[run]()
    twin, other = branch(sim), branch(sim)
    assert twin.ledger == sim.ledger
    assert sim.step().phi == pytest.approx(twin.step().phi, abs=1e-7)
    before = {name: column.copy() for name, column in sim.ledger.items()}
    other.change(
        other.problem.replace(latent_heat=1.1 * sim.problem.material.potential.latent_heat)
    )
    other.step()
    assert sim.ledger == before and other.ledger != sim.ledger


@pytest.mark.parametrize("branch", COPIES)
def test_a_branch_does_not_write_into_the_folder(branch, tmp_path):
    sim = nacns.Simulation(busy_problem(1))
    sim.run(0.01, output=tmp_path / "first")
    twin = branch(sim)
    twin.run(0.02)
    assert nacns.load(tmp_path / "first").ledger == sim.ledger
    assert_laws(twin.run(0.03, output=tmp_path / "second").ledger, 1e-8)


@pytest.mark.parametrize("branch", COPIES)
def test_results_can_be_copied_and_compared(branch):
    result = nacns.Simulation(busy_problem(1)).run(0.01)
    twin = branch(result)
    assert twin.ledger == result.ledger != 1 and (twin[-1].phi == result[-1].phi).all()
