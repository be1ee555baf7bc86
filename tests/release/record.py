"""Write data/RELEASE/ from a release, which is named by its commit: 8059202 or 4900ab6.

From the root of the repository:

    git worktree add ../release 4900ab6
    PYTHONPATH=../release python tests/release/record.py 4900ab6

Run it to pin more of that release, never to make a test pass.
"""

import argparse
import contextlib
import dataclasses
import gzip
import inspect
import json
import re
import runpy
import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np
from released_interface import find, flags, parameters, specimens
from released_runs import DATA, FIRST, RELEASES, RUNS, SCRIPTS, SECOND, recorded, totals

import nacns_skfem as nacns

CHECKOUT = Path(nacns.__file__).resolve().parents[1]
RELEASE = SECOND if hasattr(nacns, "Beam") else FIRST
FOLDER = DATA / RELEASE
EXAMPLE = re.compile(r"^(<!-- not run -->\n+)?```python\n(.*?)^```", re.M | re.S)
# Only the package makes these, and their constructors are not documented.
RETURNED = (nacns.ConvergenceTable, nacns.Ledger, nacns.Result, nacns.State, nacns.SweepTable)
DOCUMENTED = {
    "panel": "play pause step reset wait close sliders state result ledger problem code",
    "sheet_material": "stefan prandtl rayleigh grid_spacing time_step interface_width",
}
if RELEASE == SECOND:
    from runs_4900ab6 import APPROXIMATE, EXACT, Approximate

    DOCUMENTED["panel"] += " stroke"
    DOCUMENTED["thin_material"] = "interface_width"
    DOCUMENTED["Equations"] = "terms residual jacobian"
    DOCUMENTED["Inlet"] = "velocity temperature phi"
    DOCUMENTED["Outlet"] = ""
    DOCUMENTED["Domain"] = "box read regions axisymmetric with_regions"
    DOCUMENTED["Material"] = "interface_width surface_tension_slope thin_interface"


def write(name, text):
    (FOLDER / name).parent.mkdir(parents=True, exist_ok=True)
    (FOLDER / name).write_text(text, encoding="utf-8")


def save(name, content):
    """Write JSON with a line for each innermost list."""
    text = json.dumps(content, indent=1)
    text = re.sub(r"\[[^][{}]*\]", lambda match: json.dumps(json.loads(match[0])), text)
    write(f"{name}.json", text + "\n")


def short(columns):
    """Round to 12 digits, and give a constant column as one number."""
    rounded = {name: [float(f"{v:.12g}") for v in values] for name, values in columns.items()}
    return {name: v[0] if len(set(v)) == 1 else v for name, v in rounded.items()}


def constants(path, value):
    """Yield the path and the value of each plain setting that an object's public class has."""
    if dataclasses.is_dataclass(value):
        for kind in [kind for kind in type(value).__mro__ if kind.__name__ in nacns.__all__][:1]:
            for field in dataclasses.fields(kind):
                yield from constants(f"{path}.{field.name}", getattr(value, field.name))
    elif isinstance(value, nacns.Domain):
        yield f"{path}.points.size", value.points.size
    elif value is None or isinstance(value, str | int | float | tuple):
        yield path, value


def interface(found):
    modules = ["nacns", "nacns.cases", "nacns.substances", "nacns.exercises"]
    exports = {path: find(found, path).__all__ for path in modules}
    members = {
        name: [member for member in dir(found[name]) if member[0] != "_" or member == "__call__"]
        for name in nacns.__all__
        if name in found
    } | {name: text.split() for name, text in DOCUMENTED.items()}
    paths = [f"{owner}.{name}" for owner, names in (exports | members).items() for name in names]
    signatures, bases = {}, {}
    for path in paths:
        thing = find(found, path)
        if inspect.isclass(thing):
            bases[path] = [
                base.__name__
                for base in thing.__mro__[1:-1]
                if issubclass(base, BaseException) or base.__name__ in ("Mapping", "Sequence")
            ]
            if not issubclass(thing, (BaseException, *RETURNED)):
                signatures[path] = parameters(thing)
        elif inspect.isroutine(thing) and thing.__module__.startswith("nacns_skfem"):
            signatures[path] = parameters(thing)
    sheets = [f"nacns.substances.{name}" for name in nacns.substances.__all__]
    settings = [*sheets, "Problem", *nacns.cases.__all__]
    if RELEASE == SECOND:
        numbers = "stefan", "prandtl", "rayleigh", "grid_spacing", "time_step"
        settings += ["sheet_material", "thin_material", *(f"sheet_material.{n}" for n in numbers)]
    return {
        "exports": exports,
        "members": members,
        "bases": {path: names for path, names in bases.items() if names},
        "signatures": signatures,
        "values": dict(pair for path in settings for pair in constants(path, find(found, path))),
        "flags": {line: flags(line) for line in ("nacns", "nacns run", "nacns tutorials")},
    } | ({"functions": dict(functions(found, sheets))} if RELEASE == SECOND else {})


def news(now):
    """Return the entries of an interface that the first release's record does not hold."""
    first = recorded(FIRST, "interface")
    return {
        kind: {
            path: entry
            for path, entry in entries.items()
            if path not in first.get(kind, {}) or first[kind][path] != entry
        }
        for kind, entries in json.loads(json.dumps(now)).items()
    }


def functions(found, sheets):
    """Yield the path of each property that is a function, with some temperatures and its values."""
    for path in sheets:
        sheet = find(found, path)
        theta = sheet.melting_temperature + np.array([-20.0, 0, 4, 50])
        for name, value in vars(sheet).items():
            if callable(value):
                yield f"{path}.{name}", [theta.tolist(), value(theta).tolist()]


def record_ledgers():
    ledgers = {name: run() for name, run in RUNS.items()}
    ordered = ["1D", "2D", "3D"]
    if RELEASE == FIRST:
        save("totals", {name: totals(ledger) for name, ledger in ledgers.items()})
    else:
        del ledgers["adaptive step"]
        ledgers |= {name: run() for name, run in EXACT.items()}
        ordered += [
            "held by default",
            "pipe, order 2",
            "held, own terms",
            "thin with noise and flow",
        ]
        text = json.dumps({name: short(totals(ledger)) for name, ledger in ledgers.items()})
        (FOLDER / "totals.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
        save("ends", {name: run.end(run()) for name, run in APPROXIMATE.items()})
    save("columns", {name: list(ledgers[name]) for name in ordered})


def freeze_examples():
    """Copy each page's examples, unless they are frozen already or import a private module."""
    frozen = [path.read_text(encoding="utf-8") for path in DATA.glob(f"{FIRST}/examples/*.py")]
    for page in [CHECKOUT / "README.md", *CHECKOUT.glob("docs/*.md")]:
        blocks = EXAMPLE.findall(page.read_text(encoding="utf-8"))
        code = "\n".join(block for skipped, block in blocks if not skipped)
        if code and code not in frozen and "nacns_skfem.discretisation" not in code:
            write(f"examples/{page.stem}.py", code)


def freeze_tutorials():
    for book in CHECKOUT.glob("tutorials/solutions/*.ipynb"):
        parts = []
        for cell in json.loads(book.read_text(encoding="utf-8"))["cells"]:
            if cell["cell_type"] == "code":
                parts += ["".join(cell["source"]), cell["metadata"].get("quick")]
        write(f"tutorials/{book.stem}.py", "\n\n".join(filter(None, parts)) + "\n")


def store_runs():
    """Run the scripts, and return the totals with which the release goes on from their folders."""
    stored, continued = FOLDER / "stored", {}
    stored.mkdir()
    with contextlib.chdir(stored):
        for script in sorted(SCRIPTS.glob(f"{RELEASE}/*.py")):
            name, made = script.stem, runpy.run_path(str(script), run_name="__main__")
            if name == "sweep":
                continue
            with tempfile.TemporaryDirectory() as scratch:
                copy = shutil.copytree(name, Path(scratch, name))
                ledger = nacns.Simulation.resume(copy, made["problem"]).run().ledger
            continued[name] = totals(ledger)
            if name == "automatic_steps":
                run = Approximate(made["rod"], made["problem"].end_time, cells=32)
                save("continued_end", run.end(ledger))
    for lock in stored.rglob(".lock"):
        lock.unlink()
    if RELEASE == SECOND:  # only ParaView reads these
        for path in [*stored.rglob("*.vtu"), *stored.rglob("*.pvd")]:
            path.unlink()
    return continued


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("release", choices=RELEASES)
    if parser.parse_args().release != RELEASE or CHECKOUT in DATA.resolve().parents:
        raise SystemExit("Put a separate checkout of that release on PYTHONPATH.")
    warnings.simplefilter("ignore", UserWarning)  # of coarse meshes
    shutil.rmtree(FOLDER, ignore_errors=True)
    with specimens(RELEASE) as found:
        save("interface", interface(found) if RELEASE == FIRST else news(interface(found)))
    record_ledgers()
    save("continued", store_runs())
    freeze_examples()
    if RELEASE == FIRST:
        freeze_tutorials()
