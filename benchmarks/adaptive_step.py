"""Time AdaptiveStep of second order against the fixed steps that give the same error.

The error is the root mean square of φ over the vertices, at the worst of five times, against a run
with a far tighter tolerance. The time of a fixed step is projected from two runs.
"""

import argparse
import time

import numpy as np

import nacns_skfem as nacns

CASES = {  # the problem, the tolerance, and two fixed steps for each order
    "melt": (lambda: nacns.cases.melt(32), 3e-3, {1: (8e-3, 4e-3), 2: (2e-2, 1e-2)}),
    "laser": (lambda: nacns.cases.laser(72, False), 1e-2, {1: (5e-3, 2.5e-3), 2: (1e-2, 5e-3)}),
}


def run(problem, dt, order):
    """Return the CPU seconds, the steps, and φ at five times."""
    start = time.process_time()
    result = nacns.Simulation(problem, dt, order=order).run(save_every=problem.end_time / 5)
    seconds = time.process_time() - start
    return seconds, len(result.ledger["dt"]) - 1, np.array([state.phi for state in result])


def compare(name):
    make, tolerance, fixed = CASES[name]
    exact = run(make(), nacns.AdaptiveStep(tolerance / 50), 2)[2]

    def row(dt, order):
        seconds, steps, phi = run(make(), dt, order)
        error = np.sqrt(np.mean((phi - exact) ** 2, axis=1)).max()
        print(
            f"| {name} | {order} | `{dt}` | {error:.1e} | {steps:,} | {seconds:.0f} |", flush=True
        )
        return error, steps, seconds

    error, steps, seconds = row(nacns.AdaptiveStep(tolerance), 2)
    for order, (coarse, fine) in fixed.items():
        (_, few, quick), (least, many, slow) = row(coarse, order), row(fine, order)
        needed = many * (least / error) ** (1 / order)
        matching = slow + (needed - many) * (slow - quick) / (many - few)
        yield (
            f"{name}: a fixed step of order {order} needs {needed / steps:.1f} times the steps "
            f"and {matching / seconds:.1f} times the time."
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", choices=CASES, nargs="+", default=CASES)
    names = parser.parse_args().case
    print(
        "| Case | Order | `dt` | Error of φ | Steps | CPU, s |\n"
        + "| --- " * 3
        + "| ---: " * 3
        + "|"
    )
    print("", *[line for name in names for line in compare(name)], sep="\n")
