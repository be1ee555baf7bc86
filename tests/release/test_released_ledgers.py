"""The ledger keeps each release's columns, and every run keeps its totals."""

from functools import cache

import pytest
from released_runs import RELEASES, RUNS, SECOND, assert_end, assert_totals, recorded
from runs_4900ab6 import APPROXIMATE, EXACT

COLUMNS = {release: recorded(release, "columns") for release in RELEASES}
TOTALS = {release: recorded(release, "totals") for release in RELEASES}
ENDS = recorded(SECOND, "ends")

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
            assert_totals(ledger_of(name), released, 1e-9, release)


@pytest.mark.parametrize("name", APPROXIMATE)
def test_automatic_steps_and_nucleation_end_within_their_error(name):
    """`Approximate.end` says where the tolerances come from."""
    assert_end(APPROXIMATE[name](), ENDS[name])
