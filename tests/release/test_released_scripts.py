"""The examples in the releases' docs and the solutions of the first one's tutorials still run.

The examples in `LONG` take minutes. Their runs stop within three steps and their assertions are
left out, which shows only that the calls work. With NACNS_FULL=1 they run as they are.
"""

import os
import warnings

import ipywidgets
import matplotlib.pyplot as plt
import pytest
from helpers import cut_short
from released_runs import DATA, SECOND

import nacns_skfem as nacns

EXAMPLES, TUTORIALS = (sorted(DATA.glob(f"*/{kind}/*.py")) for kind in ("examples", "tutorials"))
LONG = [
    DATA / SECOND / "examples" / f"{name}.py"
    for name in ("README", "apparatus", "dendrites", "gallery", "materials")
]


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run(script, assertions=True):
        text = script.read_text(encoding="utf-8")
        code = compile(text, str(script), "exec", optimize=0 if assertions else 1)
        exec(code, {"__name__": "__main__"})

    monkeypatch.chdir(tmp_path)
    with plt.rc_context():
        yield run
    plt.close("all")
    ipywidgets.Widget.close_all()


def interact(**sliders):
    """Call the function once, as `ipywidgets.interact` does, but let its errors through."""

    def call(function):
        function(**{name: slider.value for name, slider in sliders.items()})
        return function

    return call


def label(script):
    return f"{script.parents[1].name}-{script.stem}"


def test_no_script_is_missing():
    assert (len(EXAMPLES), len(TUTORIALS)) == (24, 13)


@pytest.mark.filterwarnings("error::nacns_skfem.ResolutionWarning")
@pytest.mark.parametrize("script", [s for s in EXAMPLES if s not in LONG], ids=label)
def test_example(script, run):
    run(script)


@pytest.mark.filterwarnings("error::nacns_skfem.ResolutionWarning")
@pytest.mark.parametrize("script", LONG, ids=label)
def test_long_example(script, run, monkeypatch):
    full = bool(os.environ.get("NACNS_FULL"))
    if not full:
        monkeypatch.setattr(nacns.Simulation, "run", cut_short(nacns.Simulation.run))
    run(script, assertions=full)


@pytest.mark.slow
@pytest.mark.parametrize("script", TUTORIALS, ids=lambda script: script.stem)
def test_tutorial(script, run, monkeypatch):
    monkeypatch.setenv("NBGRADER_EXECUTION", "autograde")  # a wrong answer raises
    monkeypatch.setattr(ipywidgets, "interact", interact)
    monkeypatch.setattr(plt, "show", lambda: plt.close("all"))
    plt.switch_backend("agg")
    with warnings.catch_warnings(record=True, action="always"):  # the second one prints a warning
        run(script)
