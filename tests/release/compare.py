"""Compare this checkout's ledgers with another's, row by row.

    python tests/release/compare.py CHECKOUT [WORD ...]

It takes every pinned run and a few steps of every case, or those with a WORD in their names.
Unlike the tests it allows for no change in automatic steps or nucleation, so it is the check for a
refactoring. The other checkout's ledgers are kept in the temporary folder until its code or the
runs change. The exit status is 1 if a run fails, or a column is lost, moves or differs by more
than 1e-9 of its scale.
"""

import argparse
import hashlib
import json
import os
import subprocess
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

import numpy as np
from released_runs import RUNS, scale, totals
from runs_4900ab6 import APPROXIMATE, EXACT

import nacns_skfem as nacns

HERE = Path(__file__).resolve().parent
LIMIT = 1e-9
CASES = {
    "convergence": {"cells": 8},
    "crystal": {"cells": 8, "reach": 0.2},
    "crystal, 3D": {"cells": 4, "reach": 0.15, "dim": 3},
    "dendrite": {"cells": 8},
    "fin": {"cells": 12},
    "free_dendrite": {"reach": 40, "cells": 3},
    "free_dendrite, stream": {"inflow": 0.02, "reach": 40, "cells": 3, "interface_width": 8},
    "free_dendrite, 3D": {"dim": 3, "reach": 20, "cells": 2, "interface_width": 12},
    "gallium": {"cells": 10},
    "ice": {"cells": 8},
    "laser": {"cells": 10},
    "melt": {"cells": 8},
    "melt_pool": {"cells": 8},
    "melt_pool, 3D": {"cells": 4, "dim": 3},
    "wax": {"cells": 8},
    "wax, 3D": {"cells": 4, "dim": 3},
}


def first_steps(label):
    sim = nacns.Simulation(getattr(nacns.cases, label.split(",")[0])(**CASES[label]))
    for _ in range(3 if "," in label or label == "free_dendrite" else 6):
        sim.step()
    return sim.ledger


def write_ledgers(checkout, path, words):
    """Add to the file those runs that it lacks. A run that fails leaves its traceback."""
    if Path(nacns.__file__).resolve().parents[1] != checkout:
        raise SystemExit(f"Python imports {nacns.__file__}, which is not in {checkout}.")
    warnings.simplefilter("ignore", UserWarning)
    cases = {f"cases.{label}": lambda label=label: first_steps(label) for label in CASES}
    known = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    for name, run in (RUNS | EXACT | APPROXIMATE | cases).items():
        if chosen(name, words) and not isinstance(known.get(name), dict):
            try:
                known[name] = totals(run())
            except Exception:
                known[name] = traceback.format_exc(limit=-3)
    path.write_text(json.dumps(known), encoding="utf-8")


def chosen(name, words):
    return not words or any(word in name for word in words)


def ledgers(checkout, path, words):
    """Return a checkout's ledgers, from a process of their own."""
    environment = os.environ | {"PYTHONPATH": str(checkout), "OMP_NUM_THREADS": "1"}
    command = [sys.executable, HERE / "compare.py", checkout, *words, "--write", path]
    if subprocess.run(command, env=environment, check=False).returncode:
        raise SystemExit(f"The runs could not be made in {checkout}.")
    known = json.loads(path.read_text(encoding="utf-8"))
    return {name: ledger for name, ledger in known.items() if chosen(name, words)}


def cache(checkout):
    digest = hashlib.sha256(sys.executable.encode())
    runs = [HERE / name for name in ("compare.py", "released_runs.py", "runs_4900ab6.py")]
    for path in [*runs, *sorted(checkout.glob("nacns_skfem/**/*.py"))]:
        digest.update(path.read_bytes())
    return Path(tempfile.gettempdir(), f"nacns-ledgers-{digest.hexdigest()[:16]}.json")


def report(ours, theirs):
    """Return whether two ledgers agree, and their worst column or all that differ too much."""
    for where, ledger in (("in the other checkout", theirs), ("here", ours)):
        if isinstance(ledger, str):
            return False, f"fails {where}\n{ledger}"
    if lost := [name for name in theirs if name not in ours]:
        return False, f"has lost {', '.join(lost)}"
    if [name for name in ours if name in theirs] != list(theirs):
        return False, "has its columns in another order"
    if len(ours["time"]) != len(theirs["time"]):
        return False, f"has {len(ours['time'])} rows, not {len(theirs['time'])}"
    sizes = {
        name: np.abs(np.subtract(ours[name], values)).max() / scale(name, theirs)
        for name, values in theirs.items()
    }
    wrong = [name for name, size in sizes.items() if not size <= LIMIT]
    shown = sorted(wrong, key=sizes.get, reverse=True) or [max(sizes, key=sizes.get)]
    return not wrong, ", ".join(f"{sizes[name]:.1e} {name}" for name in shown)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("checkout", type=lambda text: Path(text).resolve())
    parser.add_argument("words", nargs="*", help="only the runs with one of these in their names")
    parser.add_argument("--write", type=Path, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.write:
        return write_ledgers(given.checkout, given.write, given.words)
    theirs = ledgers(given.checkout, cache(given.checkout), given.words)
    if not theirs:
        parser.error("no run has such a name")
    with tempfile.TemporaryDirectory() as scratch:
        ours = ledgers(HERE.parents[1], Path(scratch, "ledgers.json"), given.words)
    failures = 0
    for name, ledger in theirs.items():
        agrees, text = report(ours[name], ledger)
        failures += not agrees
        print(f"{'ok  ' if agrees else 'FAIL'} {name:36} {text}")
    print(f"{len(theirs) - failures} of {len(theirs)} runs agree to {LIMIT:g}.")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
