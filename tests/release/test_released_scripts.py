"""The examples in the release's docs and the solutions of its tutorials still run."""

import warnings

import ipywidgets
import matplotlib.pyplot as plt
import pytest
from released_runs import DATA

EXAMPLES, TUTORIALS = (sorted(DATA.glob(f"{kind}/*.py")) for kind in ("examples", "tutorials"))


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run(script):
        code = compile(script.read_text(encoding="utf-8"), str(script), "exec")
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


def test_no_script_is_missing():
    assert (len(EXAMPLES), len(TUTORIALS)) == (12, 13)


@pytest.mark.filterwarnings("error::nacns_skfem.ResolutionWarning")
@pytest.mark.parametrize("script", EXAMPLES, ids=lambda script: script.stem)
def test_example(script, run):
    run(script)


@pytest.mark.slow
@pytest.mark.parametrize("script", TUTORIALS, ids=lambda script: script.stem)
def test_tutorial(script, run, monkeypatch):
    monkeypatch.setenv("NBGRADER_EXECUTION", "autograde")  # a wrong answer raises
    monkeypatch.setattr(ipywidgets, "interact", interact)
    monkeypatch.setattr(plt, "show", lambda: plt.close("all"))
    plt.switch_backend("agg")
    with warnings.catch_warnings(record=True, action="always"):  # the second one prints a warning
        run(script)
