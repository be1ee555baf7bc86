"""Each release's names, signatures, defaults and flags stay. The interface may only grow."""

import builtins
import collections.abc

import numpy as np
import pytest
import released_interface
from released_interface import FACTORY, REQUIRED, command, find, flags, parameters
from released_runs import RELEASES, SECOND, recorded

import nacns_skfem as nacns

RELEASED = {release: recorded(release, "interface") for release in RELEASES}
# None leaves these to the model. The totals pin its implicitness and its quadrature.
OTHER_DEFAULTS = {
    ("nacns.Simulation", "implicitness"): "None",
    ("nacns.Simulation", "quadrature_order"): "None",
    ("nacns.Simulation", "tolerance"): "None",
    ("nacns.Equations", "quadrature_order"): "None",
}
KINDS = {
    "POSITIONAL_ONLY": {"POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD"},
    "KEYWORD_ONLY": {"KEYWORD_ONLY", "POSITIONAL_OR_KEYWORD"},
}


@pytest.fixture(scope="module")
def specimens():
    with released_interface.specimens(SECOND) as found:
        yield found


def each(kind):
    """Parametrise a test by the name and the record of every entry of a kind in every release."""
    entries = [
        pytest.param(name, entry, id=f"{release}-{name}")
        for release in RELEASES
        for name, entry in RELEASED[release][kind].items()
    ]
    return pytest.mark.parametrize(("path", "released"), entries)


def breaks(old, new, path=None):
    """Yield the parameters at which a call that fits `old` could fail or change under `new`."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR"):
            if kind not in [parameter[1] for parameter in new]:
                yield f"*{name} is gone"
        elif name not in now:
            yield f"{name} is gone"
        else:
            new_place, new_kind, new_default = now[name]
            if new_kind not in KINDS.get(kind, {kind}):
                yield f"{name} is now {new_kind}"
            if kind != "KEYWORD_ONLY" and new_place != place:
                yield f"{name} has moved"
            kept = new_default in (default, OTHER_DEFAULTS.get((path, name)))
            # What a factory makes is compared with the other values.
            if not (kept or default == REQUIRED or default == FACTORY and new_default != REQUIRED):
                yield f"{name} defaults to {new_default}, not {default}"
    for name, kind, default in new:
        added = name not in [parameter[0] for parameter in old]
        if added and default == REQUIRED and not kind.startswith("VAR"):
            yield f"{name} is new and required"


@pytest.mark.parametrize(
    ("new", "compatible"),
    [
        (lambda a, b=1, *, c=2, **more: 0, True),
        (lambda a=0, b=1.0, d=3, *, e=4, c=2, **rest: 0, True),
        (lambda a, b=1, c=2, **more: 0, True),
        (lambda a, b=1, **more: 0, False),
        (lambda a, b=1, *, c=2: 0, False),
        (lambda z=0, b=1, *, c=2, **more: 0, False),
        (lambda a, d=3, b=1, *, c=2, **more: 0, False),
        (lambda a, *, b=1, c=2, **more: 0, False),
        (lambda a, b=None, *, c=2, **more: 0, False),
        (lambda a, b, *, c=2, **more: 0, False),
        (lambda a, b=1, *, c=2, d, **more: 0, False),
    ],
)
def test_only_growth_counts_as_compatible(new, compatible):
    old = parameters(lambda a, b=1, *, c=2, **more: 0)
    assert (not list(breaks(old, parameters(new)))) == compatible


@each("signatures")
def test_signature(path, released, specimens):
    assert not list(breaks(released, parameters(find(specimens, path)), path))


@each("exports")
def test_exports(path, released, specimens):
    module = find(specimens, path)
    assert set(released) <= set(module.__all__) & set(dir(module))


@each("members")
def test_members(path, released, specimens):
    assert not [name for name in released if not hasattr(specimens[path], name)]


@each("bases")
def test_bases(path, released, specimens):
    known = vars(builtins) | vars(collections.abc) | {"Error": nacns.Error}
    for name in released:
        assert issubclass(find(specimens, path), known[name]), name


@pytest.mark.parametrize("release", RELEASES)
def test_substances_and_the_defaults_of_problems_and_cases(release, specimens):
    for path, value in RELEASED[release]["values"].items():
        expected = tuple(value) if type(value) is list else value
        if type(value) is float:  # some are computed, and round differently elsewhere
            expected = pytest.approx(value, rel=1e-12, abs=0)
        assert find(specimens, path) == expected, path


def test_the_functions_of_substances(specimens):
    for path, (temperatures, values) in RELEASED[SECOND]["functions"].items():
        assert find(specimens, path)(np.array(temperatures)) == pytest.approx(values, rel=1e-12), (
            path
        )


def test_the_options_of_a_picture(tmp_path):
    state = nacns.Simulation(nacns.cases.crystal(2, reach=0.1, dim=3)).state
    options = {"fields": "theta", "limits": {"theta": (0, 2)}, "mesh": True, "mirror": True}
    state.plot(tmp_path / "a.png", slices=(0.05,) * 3, size=2, backend="matplotlib", **options)
    assert (tmp_path / "a.png").exists()


@each("flags")
def test_flags(path, released):
    assert set(released) <= set(flags(path))


def test_command_lines(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def status(line):
        return command(*line.split())[0]

    melt = "run melt --cells 4 --no-flow --quiet --output stored"
    assert status(f"{melt} --dt 0.01 --until 0.02 --save-every 0.01 --linear-solver direct") == 0
    assert status(f"{melt} --until 0.03 --resume --plot last.png") == 0
    assert list(nacns.load("stored").times) == pytest.approx([0, 0.01, 0.02, 0.03])
    assert (tmp_path / "last.png").exists()
    assert status(f"{melt} --until 0.001") == 1
    adaptive = "--adaptive-step 0.1 --levels 1 --tolerance 1e-6"
    assert status(f"{melt} --until 0.001 --overwrite {adaptive}") == 0
    assert nacns.load("stored").ledger["vertices"][-1] > 25
    assert status("run wax --cells 4 --order 1 --until 1 --quiet --output wax") == 0
    assert "fraction" not in nacns.load("wax").ledger
    assert status("run nothing") == 2
    assert status("tutorials class --solutions") == 0
    assert len(list(tmp_path.glob("class/*.ipynb"))) >= 13
