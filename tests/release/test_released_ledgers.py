"""The ledger keeps each release's columns, and every run keeps its totals."""

from functools import cache

import pytest
from released_runs import (
    RELEASES,
    RUNS,
    SECOND,
    assert_end,
    assert_totals,
    assert_within_error,
    cavity,
    recorded,
)
from runs_4900ab6 import APPROXIMATE, EXACT, crystal

import nacns_skfem as nacns

COLUMNS = {release: recorded(release, "columns") for release in RELEASES}
TOTALS = {release: recorded(release, "totals") for release in RELEASES}
ENDS = recorded(SECOND, "ends")
MAY_MOVE = {  # runs with adaptive or damped steps, which were pinned step by step
    "adaptive step": {"problem": cavity()},
    "adaptive mesh, order 2": {
        "problem": crystal(),
        "mesh": nacns.AdaptiveMesh(2, margin=2),
        "order": 2,
    },
}
# Here halving the steps understated the release's error, so a run must only be nearer to what the
# release gives with AdaptiveStep(1e-5), or 1e-4 for the held solid, at second order.
CAVITY = {"energy": 0.59797419, "entropy": 0.54869745, "integral_phi": 0.56932483}
CONVERGED = {
    "automatic steps": CAVITY,
    "automatic steps, order 1": CAVITY,
    "automatic steps, held": {"integral_theta": 0.030332821},
}

pytestmark = pytest.mark.filterwarnings("ignore::nacns_skfem.PhysicsWarning")  # of coarse meshes


@cache
def ledger_of(name):
    return (RUNS | EXACT)[name]()


def assert_order(ledger, released):
    assert [column for column in ledger if column in released] == list(released)


def test_every_run_is_recorded_and_every_record_is_run():
    assert {name for runs in TOTALS.values() for name in runs} == {*RUNS, *EXACT}
    assert ENDS.keys() == APPROXIMATE.keys()


@pytest.mark.parametrize(("release", "name"), [(r, name) for r in RELEASES for name in COLUMNS[r]])
def test_columns_keep_their_order(release, name):
    assert_order(ledger_of(name), COLUMNS[release][name])


@pytest.mark.parametrize("name", RUNS | EXACT)
def test_totals(name):
    for release in RELEASES:
        if released := TOTALS[release].get(name):
            assert_order(ledger_of(name), released)
            if name in MAY_MOVE:
                assert_within_error(ledger_of(name), released, **MAY_MOVE[name])
            else:
                assert_totals(ledger_of(name), released, 1e-9, release)


@pytest.mark.parametrize("name", APPROXIMATE)
def test_automatic_steps_and_nucleation_end_within_their_error(name):
    """`Approximate.end` says where the tolerances come from."""
    ends = dict(ENDS[name])
    for total, converged in CONVERGED.get(name, {}).items():
        ends[total] = converged, abs(ends[total][0] - converged)
    assert_end(APPROXIMATE[name](), ends)
