"""Folders that the release wrote load and go on, with the scripts that wrote them."""

import runpy
import shutil

import pytest
from released_runs import DATA, SCRIPTS, assert_totals, recorded

import nacns_skfem as nacns


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(DATA / "stored", tmp_path / "stored"))


@pytest.mark.filterwarnings("ignore::UserWarning")  # resuming may tell of a newer model
@pytest.mark.parametrize(("name", "time"), [("data_sheet", 0.75), ("adaptive_step", 0.02)])
def test_a_run_loads_and_resumes(name, time):
    released, stored = recorded("continued")[name], nacns.load(name)
    rows = released["time"].index(time) + 1
    assert [state.time for state in stored] == [0, time]
    assert_totals(stored.ledger, {key: values[:rows] for key, values in released.items()}, rtol=0)

    problem = runpy.run_path(str(SCRIPTS / f"{name}.py"))["problem"]
    assert_totals(nacns.Simulation.resume(name, problem).run().ledger, released, rtol=1e-7)
    assert_totals(nacns.load(name).ledger, released, rtol=1e-7)


def test_a_sweep_finds_its_members():
    table = runpy.run_path(str(SCRIPTS / "sweep.py"))["table"]
    assert list(table["status"]) == ["stored"] * 3
    released = {folder.name for folder in (DATA / "stored" / "sweep").iterdir()}
    assert {folder.name for folder in table.folders} == released


def test_a_stored_data_sheet_says_that_it_keeps_its_viscous_solid():
    problem = runpy.run_path(str(SCRIPTS / "data_sheet.py"))["problem"]
    with pytest.warns(nacns.PhysicsWarning, match='solid="viscous"'):
        nacns.Simulation.resume("data_sheet", problem)
