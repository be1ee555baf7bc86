"""The command line: what it prints, and one line for every mistake."""

import subprocess
import sys
from pathlib import Path

import pytest

import nacns_skfem as nacns
from nacns_skfem.cli import main

BAR = """
import nacns_skfem as nacns
problem = nacns.Problem(nacns.Domain.box((1,), 8), theta0=1.5, dt=0.1, end_time=0.3)
"""


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder; return its status, its output and its error lines."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def run(command):
        status = main(command.split())
        out, err = capsys.readouterr()
        return status, out, err.splitlines()

    return run


def test_version(tmp_path):
    command = [sys.executable, "-m", "nacns_skfem", "--version"]
    assert subprocess.check_output(command, cwd=tmp_path, text=True).split() == [
        "nacns",
        nacns.__version__,
    ]


def test_a_case_prints_the_simulation_and_the_ledger(run):
    status, out, err = run("run melt --until 0.005")
    assert (status, err) == (0, [])
    assert out.startswith("Simulation")
    assert "Ledger of 2 steps" in out


@pytest.mark.filterwarnings("always::nacns_skfem.ResolutionWarning")
def test_options_reach_the_simulation_and_a_warning_is_one_line(run):
    options = "--cells 6 --dt 1e-3 --until 2e-3 --no-flow --linear-solver amg --tolerance 1e-6"
    status, out, (warning,) = run(f"run melt {options}")
    with pytest.warns(nacns.ResolutionWarning):
        problem = nacns.cases.melt(cells=6, flow=False)
        sim = nacns.Simulation(problem, 1e-3, linear_solver="amg", tolerance=1e-6)
    assert status == 0
    assert out.startswith(f"{sim}\nLedger of 2 steps")
    assert warning.startswith("nacns: warning: The grid spacing")


def test_a_file_stands_for_a_case_and_may_import_its_neighbours(run):
    Path("heated_bar.py").write_text(BAR)
    Path("mine.py").write_text("from heated_bar import problem")
    status, out, err = run("run mine.py --quiet")
    assert (status, err) == (0, [])
    assert out.startswith("Ledger of 3 steps")


@pytest.mark.parametrize(
    ("command", "source", "named"),
    [
        ("", "", "run"),
        ("walk", "", "walk"),
        ("run", "", "CASE_OR_FILE"),
        ("run molt", "", "melt"),
        ("run melt --cells many", "", "--cells"),
        ("run melt --cells 0", "", "cells"),
        ("run melt --dt 0", "", "dt"),
        ("run melt --until nan", "", "until"),
        ("run melt --linear-solver magic", "", "amg"),
        ("run missing.py", "", "no file missing.py"),
        ("run mine.py --cells 8", BAR, "--cells"),
        ("run mine.py", "problem = 1", "must define `problem`"),
        ("run mine.py", "problem = (", "SyntaxError"),
        ("run mine.py", "\n1 / 0", "mine.py, line 2: ZeroDivisionError"),
        ("run mine.py", BAR.replace("1.5", "-1"), "theta0"),
    ],
)
def test_a_mistake_is_one_line(run, command, source, named):
    Path("mine.py").write_text(source)
    status, _, (line,) = run(command)
    assert status == 2
    assert line.startswith("nacns: error: ")
    assert named in line


@pytest.mark.parametrize(
    ("error", "status", "line"),
    [
        (KeyboardInterrupt(), 130, "nacns: interrupted"),
        (nacns.SolverError("It\nfailed."), 1, "nacns: error: It failed."),
    ],
)
def test_a_run_that_stops_is_one_line(run, monkeypatch, error, status, line):
    def stop(*args, **kwargs):
        raise error

    monkeypatch.setattr(nacns.Simulation, "run", stop)
    Path("mine.py").write_text(BAR)
    assert run("run mine.py --quiet") == (status, "", [line])


@pytest.mark.parametrize("left", [None, ".lock", ".unfinished"])
def test_resume_starts_where_nothing_is_stored_and_says_so(left, tmp_path, capsys):
    folder = tmp_path / "job"
    if left:  # by a kill before the first checkpoint
        folder.mkdir()
        (folder / left).touch()
    job = ["run", "melt", "--cells", "4", "--output", str(folder), "--resume", "--until"]
    for until, said in (("0.005", True), ("0.01", False)):
        assert main([*job, until]) == 0
        assert ("starts at t = 0" in capsys.readouterr().err) == said
    assert list(nacns.load(folder).times) == [0, 0.005, 0.01]
