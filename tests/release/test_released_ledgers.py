"""The ledger keeps the release's columns, and every run keeps its totals."""

import pytest
from released_runs import RUNS, assert_totals, recorded

COLUMNS, TOTALS = recorded("columns"), recorded("totals")


@pytest.mark.parametrize("name", COLUMNS)
def test_columns_keep_their_order(name):
    assert [column for column in RUNS[name]() if column in COLUMNS[name]] == COLUMNS[name]


@pytest.mark.parametrize("name", TOTALS | RUNS)
def test_totals(name):
    assert_totals(RUNS[name](), TOTALS[name], rtol=1e-9)
