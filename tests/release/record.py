"""Write data/ from release 0.1.0, which is commit 8059202.

From the root of the repository:

    git worktree add ../release 8059202
    PYTHONPATH=../release python tests/release/record.py

Run it to pin more of that release, never to make a test pass.
"""

import contextlib
import dataclasses
import inspect
import json
import re
import runpy
import shutil
import tempfile
import warnings
from pathlib import Path

from released_interface import find, flags, parameters, specimens
from released_runs import DATA, RUNS, SCRIPTS, totals

import nacns_skfem as nacns

RELEASE = Path(nacns.__file__).resolve().parents[1]
EXAMPLE = re.compile(r"^(<!-- not run -->\n+)?```python\n(.*?)^```", re.M | re.S)
# Only the package makes these, and their constructors are not documented.
RETURNED = (nacns.ConvergenceTable, nacns.Ledger, nacns.Result, nacns.State, nacns.SweepTable)
DOCUMENTED = {
    "panel": "play pause step reset wait close sliders state result ledger problem code",
    "sheet_material": "stefan prandtl rayleigh grid_spacing time_step interface_width",
}


def write(name, text):
    (DATA / name).parent.mkdir(parents=True, exist_ok=True)
    (DATA / name).write_text(text, encoding="utf-8")


def save(name, content):
    """Write JSON with a line for each innermost list."""
    text = json.dumps(content, indent=1)
    text = re.sub(r"\[[^][{}]*\]", lambda match: json.dumps(json.loads(match[0])), text)
    write(f"{name}.json", text + "\n")


def constants(path, value):
    """Yield the path and the value of each plain setting in an object."""
    if dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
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
    return {
        "exports": exports,
        "members": members,
        "bases": {path: names for path, names in bases.items() if names},
        "signatures": signatures,
        "values": dict(pair for path in settings for pair in constants(path, find(found, path))),
        "flags": {line: flags(line) for line in ("nacns", "nacns run", "nacns tutorials")},
    }


def freeze_examples():
    for page in [RELEASE / "README.md", *RELEASE.glob("docs/*.md")]:
        blocks = EXAMPLE.findall(page.read_text(encoding="utf-8"))
        if code := [block for skipped, block in blocks if not skipped]:
            write(f"examples/{page.stem}.py", "\n".join(code))


def freeze_tutorials():
    for book in RELEASE.glob("tutorials/solutions/*.ipynb"):
        parts = []
        for cell in json.loads(book.read_text(encoding="utf-8"))["cells"]:
            if cell["cell_type"] == "code":
                parts += ["".join(cell["source"]), cell["metadata"].get("quick")]
        write(f"tutorials/{book.stem}.py", "\n\n".join(filter(None, parts)) + "\n")


def store_runs():
    """Run the scripts, and return the totals with which the release goes on from their folders."""
    stored, continued = DATA / "stored", {}
    stored.mkdir()
    with contextlib.chdir(stored):
        runpy.run_path(str(SCRIPTS / "sweep.py"))
        for name in ("data_sheet", "adaptive_step"):
            problem = runpy.run_path(str(SCRIPTS / f"{name}.py"), run_name="__main__")["problem"]
            with tempfile.TemporaryDirectory() as scratch:
                copy = shutil.copytree(name, Path(scratch, name))
                continued[name] = totals(nacns.Simulation.resume(copy, problem).run().ledger)
    for lock in stored.rglob(".lock"):
        lock.unlink()
    return continued


if __name__ == "__main__":
    if nacns.__version__ != "0.1.0" or RELEASE in DATA.resolve().parents:
        raise SystemExit("Put a separate checkout of the release on PYTHONPATH.")
    warnings.simplefilter("ignore", nacns.ResolutionWarning)
    shutil.rmtree(DATA, ignore_errors=True)
    with specimens() as found:
        save("interface", interface(found))
    ledgers = {name: run() for name, run in RUNS.items()}
    save("totals", {name: totals(ledger) for name, ledger in ledgers.items()})
    save("columns", {name: list(ledgers[name]) for name in ("1D", "2D", "3D")})
    save("continued", store_runs())
    freeze_examples()
    freeze_tutorials()
