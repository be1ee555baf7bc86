"""The runs whose ledgers are pinned, and how a ledger is compared with the release's."""

import gzip
import inspect
import json
from pathlib import Path

import numpy as np

import nacns_skfem as nacns
from nacns_skfem import Wall, cases

RELEASES = FIRST, SECOND = "8059202", "4900ab6"
DATA = Path(__file__).parent / "data"
SCRIPTS = Path(__file__).parent / "scripts"
OF_THE_SOLVER = {
    "entropy_defect",
    "energy_defect",
    "iterations",
    "factorisations",
    "linear_iterations",
    "rejections",
}
TOTALS = ("energy", "entropy", "kinetic_energy", "integral_phi", "integral_theta")
OF_THE_STATE = {"time", "dt", "vertices", *TOTALS}


def recorded(release, name):
    path = DATA / release / f"{name}.json"
    if path.exists():
        return json.loads(path.read_bytes())
    return json.loads(gzip.decompress(path.with_suffix(".json.gz").read_bytes()))


def totals(ledger):
    return {name: ledger[name].tolist() for name in ledger if name not in OF_THE_SOLVER}


def scale(name, ledger):
    """Return what a column's differences count against, in any units.

    That is its largest value, with a floor for the columns that may hold only rounding.
    """

    def largest(start):
        sizes = [np.abs(ledger[other]).max() for other in ledger if other.startswith(start)]
        return max(sizes, default=0)

    kind, dt, floor = name.split(":")[0], np.max(ledger["dt"]), 0
    total = np.abs(ledger["entropy" if "entropy" in kind else "energy"]).max()
    if kind == "fraction":  # the root of an equation for the energy, which magnifies its rounding
        floor = 100
    elif kind.startswith("wall_force"):
        floor = largest("wall_force")
    elif kind.startswith("momentum"):
        floor = max(largest("momentum"), largest("wall_force") * dt)
    elif kind in ("force_work", "buoyancy_work", "wall_work"):
        floor = largest("kinetic_energy") / dt
    elif kind in ("energy_jump", "entropy_jump", "remesh_entropy"):
        floor = 1e-4 * total
    elif kind != "entropy_production" and name not in OF_THE_STATE:  # the other rates
        floor = 1e-4 * total / dt
    return max(np.abs(ledger[name]).max(), floor, np.finfo(float).tiny)


def assert_totals(ledger, released, rtol, release):
    """Compare each column on its own scale. A recorded number stands for a constant column."""
    for name, values in released.items():
        size = max(np.abs(values).max(), 1e-3) if release == FIRST else scale(name, released)
        np.testing.assert_allclose(ledger[name], values, rtol=0, atol=rtol * size, err_msg=name)


def assert_end(ledger, released):
    """Compare the last row with pairs of a value and the difference that it allows."""
    for name, (value, allowed) in released.items():
        np.testing.assert_allclose(ledger[name][-1], value, rtol=0, atol=allowed, err_msg=name)


def assert_within_error(ledger, released, problem, **options):
    """Compare the ends of two runs whose steps may differ, by the rule of `Approximate.end`."""
    times = np.array(released["time"])
    halves = np.sort(np.append(times[1:], (times[1:] + times[:-1]) / 2))
    sim = nacns.Simulation(problem, times[-1], **options)
    finer = sim.run(until=times[-1], save_at=halves, progress=False).ledger
    for name in TOTALS:
        values = np.atleast_1d(released[name])
        allowed = max(4 * abs(finer[name][-1] - values[-1]), 0.01 * np.ptp(values))
        assert_end(ledger, {"time": (times[-1], 1e-12), name: (values[-1], allowed)})


def cavity(dim=2, cells=5, **changes):
    """Return a slanted front in a box with a cold wall, so that no total vanishes by symmetry."""
    return nacns.Problem(
        nacns.Domain.box((1,) * dim, cells),
        nacns.Material(gradient_energy=nacns.Isotropic(0.2)),
        phi0=lambda x: 1 / (1 + np.exp((0.5 - x[0] - 0.2 * x[-1]) / 0.15)),
        theta0=lambda x: 0.9 + 0.3 * x[0] * x[-1],
        walls={"left": Wall(temperature=0.9)},
        dt=0.01,
    ).replace(**changes)


def gallium():
    sheet, side, width = nacns.substances.gallium, 0.02, 2e-3
    rule = {"solid": "viscous"} if "solid" in inspect.signature(sheet.material).parameters else {}
    material = sheet.material(length=side, temperature_difference=8, interface_width=width, **rule)
    return nacns.Problem(
        nacns.Domain.box((side, side), 6),
        material,
        phi0=lambda x: 1 / (1 + np.exp((x[0] - side / 2) / width)),
        walls={"left": Wall(temperature=sheet.melting_temperature + 8)},
        gravity=(0, -9.81),
        dt=material.time_step,
    )


def formulas():
    f = "phi**2 * (1 - phi)**2 - L * phi**2 * (3 - 2*phi) * (theta - 1) - theta * (log(theta) - 1)"
    return cavity(
        potential=nacns.FormulaPotential(f, parameters={"L": 2}),
        gradient_energy=nacns.FormulaGradientEnergy("0.02 * gx**2 + 0.03 * gy**2"),
    )


def run(problem, steps=3, **options):
    sim = nacns.Simulation(problem, tolerance=1e-11, **options)
    return sim.run(until=steps * problem.dt, progress=False).ledger


def changed():
    sim = nacns.Simulation(cavity(), tolerance=1e-11)
    sim.step()
    sim.change(sim.problem.replace(latent_heat=2))
    return sim.run(until=0.03, progress=False).ledger


CASES = {
    "melt": lambda flow: cases.melt(8, flow),
    "convergence": lambda flow: cases.convergence(8, flow),
    "laser": lambda flow: cases.laser(10, flow),
    "dendrite": lambda flow: cases.dendrite(8, flow),
    "quarter dendrite": lambda flow: cases.dendrite(4, flow, quarter=True, diagonal="x"),
    "crystal": lambda flow: cases.crystal(8, flow, reach=0.2),
}
WALLS = {
    "left": Wall(heat_flux=lambda x, t: 0.1 + x[1] * t),
    "right": Wall(heat_transfer=2, ambient=0.8),
    "bottom": Wall(emissivity=0.5, ambient=1.3, stefan_boltzmann=0.4, velocity="slip"),
    "top": Wall(temperature=lambda x, t: 1 + t, velocity=(1, 0)),
}
RUNS = {
    name + label: lambda case=case, flow=flow: run(case(flow))
    for name, case in CASES.items()
    for flow, label in [(True, " with flow"), (False, " at rest")]
} | {
    "implicitness 0.5": lambda: run(cavity(walls=WALLS), implicitness=0.5),
    "implicitness 1": lambda: run(cavity(walls=WALLS), implicitness=1),
    "walls": lambda: run(cavity(walls=WALLS)),
    "coupling and tensor": lambda: run(
        cavity(conductivity=[[0.5, 0.2], [0.2, 0.3]], cross_coupling=[0.2, 0.1])
    ),
    "two-phase coefficients": lambda: run(
        cavity(
            conductivity=nacns.TwoPhaseConductivity(0.2, 0.1),
            viscosity=nacns.TwoPhaseViscosity(1, 0.01, "geometric"),
            mobility=lambda phi, theta: 5 + phi * theta,
        )
    ),
    "no Korteweg force": lambda: run(cavity(korteweg_force=False, walls=WALLS)),
    "gravity": lambda: run(cavity(gravity=(0, -9), thermal_expansion=0.7, density=1.6)),
    "sources": lambda: run(
        cavity(heat_source=lambda x, t: x[1] + t, body_force=lambda x, t: (x[1], t))
    ),
    "convex hull": lambda: run(cavity(gradient_energy=nacns.Fourfold(0.2, 0.2, 0.3))),
    "formulas": lambda: run(formulas()),
    "change": changed,
    "1D": lambda: run(cavity(1, 16), probes={"a": (0.4,)}),
    "2D": lambda: run(cavity(), probes={"b": (0.4, 0.7), "a": (0.8, 0.3)}),
    "3D": lambda: run(cavity(3, 3), probes={"a": (0.4, 0.7, 0.2)}),
    "3D crystal": lambda: run(cases.crystal(4, reach=0.15, dim=3)),
    "AMG": lambda: run(cavity(cells=8), linear_solver="amg"),
    "adaptive step": lambda: run(cavity(), dt=nacns.AdaptiveStep(1e-2)),
    "adaptive mesh": lambda: run(  # long enough to change the mesh
        cases.crystal(6, reach=0.4), steps=20, mesh=nacns.AdaptiveMesh(2, margin=2)
    ),
    "gallium": lambda: run(gallium()),
}
