"""How time and memory grow, where a step's time goes, and what a second worker gains.

Each run has a process of its own. Its time includes the set-up and all factorisations.
"""

import argparse
import resource
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from amg import ball

import nacns_skfem as nacns
from nacns_skfem.discretisation.system import StepSystem
from nacns_skfem.models.paper import laws
from nacns_skfem.plots.figure import COLOURS, Picture
from nacns_skfem.simulation import stepper_of
from nacns_skfem.solvers.newton import Newton

PARTS = {
    "Residuals": (StepSystem, "residual"),
    "Back-solves": (Newton, "_apply_inverse"),
    "New inverses": (Newton, "_update_inverse"),
    "Ledger": (laws, "account"),
}


def timed_run(make, steps, solver):
    spent = Counter()

    def timed(name, function):
        def wrapper(*args):
            spent[name] -= time.process_time()
            result = function(*args)
            spent[name] += time.process_time()
            return result

        return wrapper

    for name, (owner, method) in PARTS.items():
        setattr(owner, method, timed(name, getattr(owner, method)))
    start = time.process_time()
    sim = nacns.Simulation(make(), 1e-3, linear_solver=solver)
    ledger = sim.run(steps * 1e-3, progress=False).ledger
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "Unknowns": len(stepper_of(sim).now.x),
        "CPU s a step": seconds / steps,
        "Peak MB": round(peak / (1e6 if sys.platform == "darwin" else 976.6)),
        "Iterations a step": ledger["iterations"].sum() / steps,
        **{f"{name}, %": round(100 * spent[name] / seconds) for name in PARTS},
    }


def table(runs):
    """Measure and print runs, given by label as the arguments of `timed_run`."""
    rows = []
    for label, run in runs.items():
        with ProcessPoolExecutor(1) as child:
            rows.append(row := child.submit(timed_run, *run).result())
        if len(rows) == 1:
            print(f"| Cells | {' | '.join(row)} |\n" + "| ---: " * (1 + len(row)) + "|")
        cells = (
            f"{value:,}" if isinstance(value, int) else f"{value:.3g}" for value in row.values()
        )
        print(f"| {label} | {' | '.join(cells)} |", flush=True)
    return rows


def plane():
    draw(table({f"{n}²": (partial(nacns.cases.melt, n), 100, "auto") for n in (32, 64, 128, 202)}))


def draw(rows):
    picture, unknowns = Picture(7.5, 3), [row["Unknowns"] for row in rows]
    for axes, name in zip(picture.subplots(1, 2), ("CPU s a step", "Peak MB"), strict=True):
        axes.loglog(unknowns, [row[name] for row in rows], "o-", c=COLOURS[0], label="melt case")
        linear = [rows[1][name] * count / unknowns[1] for count in unknowns]
        axes.loglog(unknowns, linear, ":", color="grey", label="proportional")
        axes.set(xlabel="unknowns", ylabel=name, xlim=(1e4, 1e6))
        axes.tick_params(which="minor", labelbottom=False)
        axes.legend(frameon=False)
    picture.savefig(Path(__file__).parents[1] / "docs" / "images" / "scaling.png")


def space():
    table({f"{n}³": (partial(ball, 3, n, 1 / 24), 6, "amg") for n in (12, 24)})


def still_ball(cells):
    return ball(3, cells).replace(flow=False)


def crossover():
    problems = {f"{n}²": partial(ball, 2, n) for n in (64, 160)}
    problems |= {f"{n}³": partial(ball, 3, n) for n in (12, 16)}
    problems |= {f"{n}³, no flow": partial(still_ball, n) for n in (12, 20)}
    solvers = ("direct", "amg")
    table({f"{name}, {s}": (make, 20, s) for name, make in problems.items() for s in solvers})


def sweep_seconds(workers):
    start = time.perf_counter()
    members = {"latent_heat": [0.97, 0.99, 1.01, 1.03]}
    nacns.sweep(nacns.cases.melt, members, until=1, executor=workers, progress=False)
    return time.perf_counter() - start


def sweep():
    for _ in range(3):  # the ratio varies with what else the host does
        one, two = sweep_seconds(1), sweep_seconds(2)
        print(f"One worker takes {one:.1f} s and two {two:.1f} s: {one / two:.2f} times the rate.")


if __name__ == "__main__":
    known = {part.__name__: part for part in (plane, space, crossover, sweep)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(known)} (default: all)")
    for name in parser.parse_args().parts or known:
        known[name]()
