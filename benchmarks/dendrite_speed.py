"""Race two dendrites against another checkout, such as the first release.

    git worktree add ../release 8059202
    python benchmarks/dendrite_speed.py ../release

Each run has a process of its own. `converged` needs no checkout.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

PAPER = """
sim = Simulation(cases.dendrite(50, diagonal="x", {}), mesh=AdaptiveMesh(3), {})
found = sim.run(0.25)[-1].front((1, 0)) - 5
"""
RACES = {  # the program there and the program here
    "tip": (
        """
width, C = 2.55, 1000  # worked out by hand, in d₀
H, melt = 3 / (width * C), lambda x: 1 / (1 + np.exp((25 - np.hypot(*x)) / width))
f = MeltingPotential(heat_capacity=C, barrier=H, barrier_slope=0)
material = Material(f, Fourfold(width * np.sqrt(2 * H), 0.05), C / (2.986 * width**2), C)
cold = lambda x: 1 - 0.55 / C * melt(x)
problem = Problem(Domain.box((691, 691), 20), material, melt, cold, flow=False)
sim = Simulation(problem, dt=25, mesh=AdaptiveMesh(4), tolerance=1e-6)
found = np.ptp([sim.run(until)[-1].front((1, 0)) for until in (20_000, 24_000)]) / 4000
""",
        """
sim = Simulation(cases.free_dendrite(), tolerance=1e-6)
found = sim.run(24_000, save_every=4000).tip().speed[-1]
""",
    ),
    "short tip": (
        None,
        """
problem = cases.free_dendrite(reach=250)
found = Simulation(problem, tolerance=1e-6).run(save_every=problem.end_time / 6).tip().speed[-1]
""",
    ),
    "paper": (PAPER.format("", ""), PAPER.format("fade=0.06", "dt=1e-3, order=2, tolerance=1e-4")),
}
PROGRAM = """
import resource, sys, time
import numpy as np
from nacns_skfem import *
{}
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e3, 1e6)[sys.platform == "darwin"]
print(f"{{found:.5g}} | {{time.process_time():.0f}} | {{peak:.0f}}")
"""


def race(checkout, program):
    command = [sys.executable, "-W", "ignore", "-c", PROGRAM.format(program)]
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    return subprocess.check_output(command, cwd=checkout, env=environment, text=True).strip()


def converged():
    """Print the paper's tip at t = 0.25 for several meshes and steps. The flow does not move it."""
    import nacns_skfem as nacns

    for cells, dt in ((13, 1e-3), (18, 1e-3), (25, 1e-3), (25, 5e-4)):
        problem = nacns.cases.dendrite(cells, False, quarter=True, diagonal="x", fade=0.06)
        sim = nacns.Simulation(problem, dt, order=2, mesh=nacns.AdaptiveMesh(3), tolerance=1e-6)
        print(f"h = {5 / 8 / cells:.4f}, dt = {dt:g}: {sim.run(0.25)[-1].front((1, 0)):.4f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(RACES)}, converged")
    args = parser.parse_args()
    print("| Race | Where | Found | CPU, s | Peak, MB |\n| --- | --- | ---: | ---: | ---: |")
    for name in args.parts or [*RACES, "converged"]:
        if name == "converged":
            converged()
            continue
        places = {"There": args.checkout, "Here": Path(__file__).parents[1]}
        for (where, place), program in zip(places.items(), RACES[name], strict=True):
            if program:
                print(f"| {name} | {where} | {race(place, program)} |", flush=True)
