"""Time nacns_skfem against the NGSolve reference and print a Markdown table.

Every run has a process of its own and a Newton tolerance of 1e-8. Our time includes the set-up
and all factorisations; the reference's leaves out its set-up and its compilation.
The energies differ, since the quadrature rules do: by about 1e-7 in the melt case and 1e-4 in the
dendrite, on resolved meshes.
"""

import argparse
import json
import resource
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

DT = {"melt": 1e-3, "laser": 1e-3, "dendrite": 2.5e-4}
SOLVERS = ["ours", "tuned", "paper"]
PAPER_STEPS = 3  # it keeps nothing between steps, so a few tell the cost of all

# Each column is a format and the quantity, from the runs by solver.
COLUMNS = {
    "Ours, s/step": (".3g", lambda r: r["ours"]["seconds_per_step"]),
    "Tuned, s/step": (".3g", lambda r: r["tuned"]["seconds_per_step"]),
    "Paper, s/step": (".3g", lambda r: r["paper"]["seconds_per_step"]),
    "Tuned / ours": (".1f", lambda r: ratio(r["tuned"], r["ours"])),
    "Paper / ours": (".1f", lambda r: ratio(r["paper"], r["ours"])),
    "Our peak, MB": (".0f", lambda r: r["ours"]["peak_bytes"] / 1e6),
    "Our iterations a step": (".1f", lambda r: r["ours"]["iterations_per_step"]),
    "Energy, ours − tuned": (".1e", lambda r: r["ours"]["energy"] - r["tuned"]["energy"]),
}


def ratio(slow, fast):
    return slow["seconds_per_step"] / fast["seconds_per_step"]


def ours(case, cells, steps):
    import nacns_skfem as nacns  # here, so that the parent stays small

    problem = getattr(nacns.cases, case)(cells=cells)
    start = time.perf_counter()
    sim = nacns.Simulation(problem, dt=DT[case], tolerance=1e-8)
    ledger = sim.run(until=steps * DT[case], progress=False).ledger
    seconds = time.perf_counter() - start
    unit = 1 if sys.platform == "darwin" else 1024
    return {
        "seconds_per_step": seconds / steps,
        "iterations_per_step": ledger["iterations"].sum() / steps,
        "energy": ledger["energy"][-1],
        "peak_bytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit,
    }


def measure(solver, case, cells, steps, dt=None):
    if solver == "ours":
        with ProcessPoolExecutor(1) as child:
            return child.submit(ours, case, cells, steps).result()
    steps = min(steps, PAPER_STEPS) if solver == "paper" else steps
    script = Path(__file__).with_name("ngsolve_reference.py")
    options = f"{case} --cells {cells} --dt {dt or DT[case]} --steps {steps} --solver {solver}"
    output = subprocess.check_output([sys.executable, script, *options.split()], text=True)
    return json.loads(output.splitlines()[-1])  # the compiler may print before it


def entry(runs, style, quantity):
    try:
        return format(quantity(runs), style)
    except KeyError:  # left out by --only
        return "–"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", choices=DT, default="melt")
    parser.add_argument("--cells", type=int, nargs="+", default=[32, 64])
    parser.add_argument("--steps", type=int, default=100)
    parser.add_argument("--only", choices=SOLVERS, nargs="+", default=SOLVERS)
    args = parser.parse_args()
    if args.steps < 1:
        parser.error("--steps must be at least 1")
    print(f"{args.case}, {args.steps} steps of {DT[args.case]:g}\n")
    print("| Cells |", " | ".join(COLUMNS), "|")
    print("| ---: " * (len(COLUMNS) + 1) + "|", flush=True)
    for cells in args.cells:
        runs = {solver: measure(solver, args.case, cells, args.steps) for solver in args.only}
        row = " | ".join(entry(runs, *column) for column in COLUMNS.values())
        print(f"| {cells} | {row} |", flush=True)


if __name__ == "__main__":
    main()
