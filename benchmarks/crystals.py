"""Grow the branched crystals of docs/dendrites.md, and draw them and their films.

Each run is stored in a folder of its own, and one that was cut off goes on.
"""

import argparse
import time
from pathlib import Path

import nacns_skfem as nacns

IMAGES = Path(__file__).parents[1] / "docs" / "images"
CRYSTALS = {
    "fourfold": dict(delta=0.03, interface_width=4.2, noise=0.1, reach=1700),
    "sixfold": dict(delta=0.013, arms=6, interface_width=4.2, noise=0.1, reach=1500),
}


def grow(name, folder):
    problem, start = nacns.cases.free_dendrite(**CRYSTALS[name]), time.process_time()
    if (folder / "checkpoint.npz").exists():
        sim = nacns.Simulation.resume(folder, problem)
    else:
        sim = nacns.Simulation(problem, tolerance=1e-5)
    result = sim.run(output=folder, save_every=problem.end_time / 40)
    print(f"{name}: {time.process_time() - start:.0f} s of CPU time\n{result}")
    return result


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(CRYSTALS)}; by default both")
    parser.add_argument("--out", type=Path, default=Path("out/crystals"))
    args = parser.parse_args()
    for name in args.names or CRYSTALS:
        result = grow(name, args.out / name)
        look = {"mirror": True, "fields": "theta", "size": 4.5}
        result[-1].plot(IMAGES / f"dendrite-{name}.jpg", **look)
