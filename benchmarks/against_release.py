"""Time a step or a whole run beside that of another checkout, such as a release.

    git worktree add ../release 4900ab6
    python benchmarks/against_release.py ../release

The two take turns in processes of their own, and each one's least CPU time counts.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

RUNS = {  # a simulation, and its number of steps
    "melt, 32 cells": ("Simulation(cases.melt(32))", 60),
    "melt, 64 cells": ("Simulation(cases.melt(64))", 20),
    "melt, 32 cells, implicit": ("Simulation(cases.melt(32), implicitness=1)", 40),
    "laser, 40 cells": ("Simulation(cases.laser(40))", 30),
    "dendrite, 60 cells": ("Simulation(cases.dendrite(60, quarter=True))", 15),
    "crystal, 60 cells": ("Simulation(cases.crystal(60, reach=1.5))", 40),
    "crystal, 12³ cells, AMG": (
        "Simulation(cases.crystal(12, True, dim=3, reach=0.3), linear_solver='amg')",
        2,
    ),
    "wax, 24 cells": ("Simulation(cases.wax(24))", 20),
    "free dendrite": ("Simulation(cases.free_dendrite(reach=100))", 10),
    "bar, 200 cells": ("Simulation(Problem(Domain.box(1, 200), phi0=lambda x: x[0]), 1e-3)", 300),
}
WHOLE = {
    f"`{case}`": (f"Simulation(cases.{case})", None)
    for case in ("wax()", "gallium()", "ice()", "fin()", "melt_pool()", "free_dendrite()")
} | {
    f"`melt(24)`, `{options}`": (f"Simulation(cases.melt(24, end_time=1), {options})", None)
    for options in ("AdaptiveStep(1e-3)", "AdaptiveStep(1e-3), order=2")
}
PROGRAM = """
from time import process_time
from nacns_skfem import *
sim, steps, start = {}, {}, process_time()
for _ in range(steps or 1):
    sim.step() if steps else sim.run(progress=False)
print(process_time() - start)
"""


def seconds(checkout, simulation, steps):
    command = [sys.executable, "-W", "ignore", "-c", PROGRAM.format(simulation, steps)]
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    return float(subprocess.check_output(command, cwd=checkout, env=environment)) / (steps or 1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--whole", action="store_true", help="time whole runs")
    args = parser.parse_args()
    runs, unit, factor = (WHOLE, "s", 1) if args.whole else (RUNS, "ms a step", 1e3)
    print(f"| Run | There, {unit} | Here | Ratio |\n| --- | ---: | ---: | ---: |")
    for name, run in runs.items():
        places = [args.checkout, Path(__file__).parents[1]] * args.rounds
        times = [factor * seconds(place, *run) for place in places]
        there, here = min(times[::2]), min(times[1::2])
        print(f"| {name} | {there:.3g} | {here:.3g} | {here / there:.2f} |", flush=True)
