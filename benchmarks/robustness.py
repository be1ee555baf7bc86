"""Run small problems of the kind that users bring, with the defaults, and kill stored runs.

A problem is sound if it ends with both laws closed and θ within its bounds. Otherwise it must end
with one of the package's errors. One that is driven by a long table, pulses, weather or a beam must
also receive their heat to 0.1 %. A killed run must resume and end where an undisturbed one does.
"""

import argparse
import math
import multiprocessing
import os
import random
import signal
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.special import erf, expit

import nacns_skfem as nacns
from nacns_skfem.cli import main as command
from nacns_skfem.results.ledger import rates

STEPS, PATIENCE = 25, 300  # after so many steps a problem ends, and after so many seconds it hangs
SHEETS = ("gallium", "in625", "octadecane", "steel_316l", "tin", "water")
SIDES = ("left", "right", "bottom", "top", "front", "back")
PROBLEM = """
import nacns_skfem as nacns
problem = nacns.cases.wax(6, side=0.004, end_time=150)
"""


def draw(seed):
    """Return a problem, its order, and the bounds on θ if it has any."""
    rng = random.Random(seed)
    sheet = getattr(nacns.substances, rng.choice(SHEETS))
    melting = sheet.melting_temperature
    reach = melting * 10 ** rng.uniform(-2.3, -0.1 if melting > 1000 else -1)
    length = 10 ** rng.uniform(*(-4, -2.3) if melting > 1000 else (-3, -1.6))
    material = sheet.material(length=length, temperature_difference=reach)
    dim = rng.choices([1, 2, 3], [50, 48, 2])[0]
    cells = [min(math.ceil(length / material.grid_spacing), 40)] + [rng.randint(3, 10)] * (dim - 1)
    cells = [12, 3, 3] if dim == 3 else cells  # a corner of the whole, at the advised spacing
    size, width = material.grid_spacing * np.array(cells), material.interface_width()

    def past(sign):
        return melting + sign * reach * rng.choice([1, rng.random()])

    solid, melt = past(-1), past(1)
    shape = rng.choice(
        [lambda x: x[0] - size[0] / 2, lambda x: np.linalg.norm(x, axis=0) - size[0] / 4]
    )
    side = rng.choice([1, -1])
    start = rng.choice(
        [
            {"phi0": 0, "theta0": rng.choice([solid, melting])},
            {"phi0": 1, "theta0": rng.choice([melt, melting])},
            {
                "phi0": lambda x: expit(side * shape(x) / width),
                "theta0": lambda x: solid + (melt - solid) * expit(side * shape(x) / width),
            },
        ]
    )
    span = length**2 / material.diffusivity * 10 ** rng.uniform(-1.5, 0.5)
    conductance = material.diffusivity * material.capacity / length
    seen, walls, bounded = [melting], {}, True
    for name in rng.sample(SIDES[: 2 * dim], rng.randint(1, 2)):
        outside, kind = past(rng.choice([1, -1])), rng.randrange(6)
        heat = [
            {"temperature": outside},
            {"temperature": outside},
            {"temperature": nacns.Table([0, span / 4, span / 4], [melting, melting, outside])},
            {"heat_transfer": conductance * 10 ** rng.uniform(-1, 2), "ambient": outside},
            {"emissivity": 0.8, "ambient": outside},
            {"heat_flux": 0.3 * conductance * (outside - melting)},
        ][kind]
        walls[name] = nacns.Wall(**heat, velocity=rng.choice([None, None, "slip"]))
        seen, bounded = [*seen, outside], bounded and kind < 5
    angle = rng.choice([0, 0, np.pi / 2, -np.pi / 2, rng.uniform(0, 7)])
    gravity = rng.choice([0, 9.81, 9.81]) * np.array([np.sin(angle), -np.cos(angle), 0][:dim])
    domain = nacns.Domain.box(size, cells)
    problem = nacns.Problem(domain, material, walls=walls, gravity=gravity, end_time=span, **start)
    first = start["theta0"](domain.points) if callable(start["theta0"]) else start["theta0"]
    seen = np.append(seen, first)
    bounds = (seen.min() - 0.05 * reach, seen.max() + 0.05 * reach) if bounded else (0, np.inf)
    return problem, rng.choice([None, None, 1, 2]), bounds


def draw_driven(seed):
    """Return a problem whose left wall gets a varying heat, a phase field for it, and that heat."""
    rng = random.Random(f"driven {seed}")
    sheet = getattr(nacns.substances, rng.choice(SHEETS))
    melting, kind = sheet.melting_temperature, ("table", "pulses", "weather", "beam")[seed % 4]
    reach, length = 0.05 * melting, 10 ** rng.uniform(-3.5, -1.5)
    material = sheet.material(
        length=length, temperature_difference=reach, gravity=0, interface_width=length / 30
    )
    span = length**2 / material.diffusivity * 10 ** rng.uniform(-1.5 if kind == "beam" else 0, 1)
    flux = material.capacity * reach * length / span * rng.uniform(0.3, 1.5)  # its mean
    domain, far = nacns.Domain.box(length, 24), nacns.Wall()
    if kind == "table":  # a log with a few bursts
        times = np.linspace(0, span, rng.randint(60, 3000))
        values = np.zeros(len(times))
        for _ in range(rng.randint(1, 4)):
            values[rng.randrange(len(times) - 1) :][: rng.randint(1, len(times) // 10)] = 4 * flux
        given, heat = nacns.Table(times, values), (values[1:] + values[:-1]) @ np.diff(times) / 2
    elif kind == "pulses":  # a function, with no switch_times
        count, duty, delay = rng.randint(1, 4), rng.uniform(0.05, 0.5), rng.uniform(0, 0.5)

        def given(x, t):
            return 3 * flux * (delay <= (count * t / span) % 1 < delay + duty)

        heat = 3 * flux * duty * span
    elif kind == "weather":  # hourly sun with clouds, and air on the other side
        hours = np.arange(24 * rng.randint(2, 4) + 1.0)
        clouds, gusts = np.array([[rng.random() for _ in hours] for _ in range(2)])
        sun = 8 * flux * clouds * np.maximum(1 - ((hours % 24 - 12) / 5) ** 2, 0)
        times, air = hours * span / hours[-1], np.sin(np.pi * hours / 12) + 0.2 * gusts
        given, heat = nacns.Table(times, sun), sun.sum() * times[1]
        ambient = nacns.Table(times, melting + reach / 2 * air)
        far = nacns.Wall(heat_transfer=flux / reach, ambient=ambient)
    else:  # which enters from outside, and leaves again
        domain, spot = (
            nacns.Domain.box((length / 4, length), (6, 24)),
            length * rng.uniform(0.2, 0.4),
        )
        start, end = -length * rng.uniform(0.5, 20), length * rng.uniform(1.5, 20)
        path = nacns.Table([0, span], [(0, start), (0, end)])
        line = flux * (end - start) / 8  # the power per depth, while all of the spot is on the wall
        given = nacns.Beam(line * spot * math.sqrt(math.pi / 8), spot, 1, path)
        centres = np.linspace(start, end, 100_001)
        shares = (erf(8**0.5 * (length - centres) / spot) + erf(8**0.5 * centres / spot)) / 2
        heat = line * span * (shares[1:] + shares[:-1]).mean() / 2
    problem = nacns.Problem(
        domain,
        rng.choice([sheet, material]),
        phi0=0,
        theta0=melting - reach * rng.uniform(0.1, 1),
        walls={"left": nacns.Wall(heat_flux=given), "right": far},
        flow=False,
        end_time=span,
    )
    return problem, material, heat


def driven_outcome(seed):
    """Return what becomes of a driven problem, and details."""
    problem, material, heat = draw_driven(seed)
    try:
        with warnings.catch_warnings(action="ignore"):
            ledger = nacns.Simulation(problem).run(progress=False).ledger
    except nacns.Error as error:
        return "a named error", str(error)
    if not closed(ledger, problem, material):
        return "laws open", ""
    share = ledger.accumulated("wall_heat:left")[-1] / heat
    return ("sound", "") if abs(share - 1) < 1e-3 else ("heat missed", f"{share:.4f} arrives")


def closed(ledger, problem, material):
    """Tell whether both laws add up, to 1e-6 of the heat that a `material` is made to move."""
    heat = material.capacity * material.scales.temperature_difference * (1 + 1 / material.stefan)
    heat *= np.ptp(problem.domain.points, axis=1).prod()
    sizes = {"energy": heat, "entropy": heat / material.potential.melting_temperature}
    for total, size in sizes.items():
        booked = ledger["dt"][1:] * sum(ledger[rate][1:] for rate in rates(total, ledger))
        if not np.abs(np.diff(ledger[total]) - booked).max() < 1e-6 * size:
            return False
    return ledger["entropy_production"].min() >= 0


def outcome(seed):
    """Return what becomes of a problem, and details."""
    problem, order, (low, high) = draw(seed)
    seen = []

    def watch(state):
        seen.append([state.theta.min(), state.theta.max(), state.phi.sum() + state.u.sum()])
        return len(seen) >= STEPS

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            ledger = nacns.Simulation(problem, order=order).run(stop=watch, progress=False).ledger
        except nacns.Error as error:
            return "a named error", str(error)
    if not np.isfinite(seen).all():
        return "NaN", ""
    if not closed(ledger, problem, problem.material):
        return "laws open", ""
    coldest, hottest = np.min(seen, axis=0)[0], np.max(seen, axis=0)[1]
    if coldest < low or hottest > high:
        told = any("θ runs from" in str(each.message) for each in caught)
        details = f"{coldest:.5g} to {hottest:.5g} in place of {low:.5g} to {high:.5g}"
        return "out of bounds, " + ("with a warning" if told else "silently"), details
    return "sound", ""


def problems(seeds, outcome=outcome):
    counts, pool = Counter(), multiprocessing.Pool(1)
    for seed in seeds:
        try:
            kind, details = pool.apply_async(outcome, [seed]).get(PATIENCE)
        except multiprocessing.TimeoutError:
            pool.terminate()
            kind, details, pool = "hangs", "", multiprocessing.Pool(1)
        counts[kind] += 1
        if kind != "sound":
            print(f"problem {seed}: {kind}. {details}", flush=True)
    pool.terminate()
    print(dict(counts))
    return counts["sound"] >= 0.99 * len(seeds) and set(counts) <= {
        "sound",
        "a named error",
        "out of bounds, with a warning",
    }


def job(script, folder):
    """Do what a job script does each time that it starts."""
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    options = f"--output {folder} --save-every 10 --resume --quiet"
    raise SystemExit(command(["run", str(script), *options.split()]))


def launch(script, folder, seconds=None):
    """Run the job, kill it after so many seconds, and return its exit status."""
    process = multiprocessing.Process(target=job, args=(script, folder))
    process.start()
    process.join(seconds)
    process.kill()
    process.join()
    return process.exitcode


def kills(count):
    rng, killed, runs, good = random.Random(0), 0, 0, 0
    with tempfile.TemporaryDirectory() as name:
        (script := Path(name, "problem.py")).write_text(PROBLEM)
        start = time.perf_counter()
        launch(script, Path(name, "whole"))
        whole, seconds = nacns.load(Path(name, "whole")), time.perf_counter() - start
        while killed < count:
            folder, stored, kept = Path(name, str(runs := runs + 1)), [], True
            while (
                status := launch(script, folder, rng.uniform(0, seconds / 2))
            ) == -signal.SIGKILL:
                killed += 1
                if (
                    stored
                    or (folder / "series.pvd").exists()
                    and not (folder / ".unfinished").exists()
                ):
                    times = [state.time for state in nacns.load(folder)]
                    stored, kept = times, kept and times[: len(stored)] == stored
            result = nacns.load(folder)
            same = list(result.times) == list(whole.times)
            good += (
                status == 0
                and kept
                and same
                and np.allclose(result[-1].phi, whole[-1].phi, 0, 1e-6)
            )
    print(f"{killed} kills in {runs} runs, of which {good} lost nothing.")
    return good == runs


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=500)
    parser.add_argument("--driven", type=int, default=200, help="problems with varying heat")
    parser.add_argument("--first", type=int, default=0, help="the number of the first problem")
    parser.add_argument("--kills", type=int, default=100)
    args = parser.parse_args()
    sound = problems(range(args.first, args.first + args.problems))
    sound &= problems(range(args.first, args.first + args.driven), driven_outcome)
    raise SystemExit(not (kills(args.kills) and sound))
