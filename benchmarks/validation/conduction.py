"""Conduction in solid parts, against closed forms: a wall of two layers, and fins."""

import numpy as np
from scipy.special import iv, kv
from skfem import MeshTri

import nacns_skfem as nacns

from .common import WIDTH, gathered
from .page import percent, within

WAX = nacns.substances.octadecane
HOT, COLD = WAX.melting_temperature + 25, WAX.melting_temperature + 5
GLASS, THICKNESS = nacns.Solid(1.0, 2.1e6), 5e-3  # of each layer, in m
TIMES = (2.0, 3000.0)  # before the heat has crossed a layer, and in the steady state
ALUMINIUM = nacns.Solid(200.0, 2.4e6)
ROOT, LENGTH, HALF = 0.01, 0.02, 2.5e-4  # a fin's inner radius, length and half thickness


def wax(spacing):
    return WAX.material(
        length=LENGTH, temperature_difference=25, interface_width=WIDTH * spacing, gravity=0
    )


def layers(cells=200):
    """Let hot glass touch molten wax, each held at its first temperature on the outside."""
    domain = nacns.Domain.box(2 * THICKNESS, cells).with_regions(glass=lambda x: x[0] < THICKNESS)
    spacing = 2 * THICKNESS / cells
    problem = nacns.Problem(
        domain,
        wax(spacing),
        theta0=lambda x: np.interp(x[0] - THICKNESS, [-spacing, spacing], [HOT, COLD]),
        walls={"left": nacns.Wall(temperature=HOT), "right": nacns.Wall(temperature=COLD)},
        regions={"glass": GLASS},
    )
    sim = nacns.Simulation(problem)
    _, *states = sim.run(TIMES[-1], save_at=TIMES)
    joints = [state.at([THICKNESS])["theta"][0] - COLD for state in states]
    return {
        "found": [*joints, sim.ledger["wall_heat:left"][-1]],
        "x": domain.points[0],
        "theta": [state.theta - COLD for state in states],
        "steps": len(sim.ledger["dt"]) - 1,
    }


def layers_exact():
    """Return the joint's early and steady temperature above the cold side, and the steady flux."""
    glass = np.sqrt(GLASS.conductivity * GLASS.heat_capacity)
    melt = np.sqrt(WAX.conductivity * WAX.density * WAX.specific_heat)
    flux = (HOT - COLD) / (THICKNESS / GLASS.conductivity + THICKNESS / WAX.conductivity)
    return (HOT - COLD) * glass / (glass + melt), flux * THICKNESS / WAX.conductivity, flux


def efficiency(number, annular):
    """Return the efficiency of a thin fin with an insulated tip, by its mL."""
    if not annular:
        return np.tanh(number) / number
    a, b = number * ROOT / LENGTH, number * (ROOT / LENGTH + 1)
    slope = kv(1, a) * iv(1, b) - iv(1, a) * kv(1, b)
    return 2 * a / (b * b - a * a) * slope / (kv(0, a) * iv(1, b) + iv(0, a) * kv(1, b))


def cooled(number, annular, cells):
    """Cool the upper half of a fin by convection, until it is steady."""
    mesh = MeshTri.init_tensor(ROOT + np.linspace(0, LENGTH, cells + 1), np.linspace(0, HALF, 3))
    domain = nacns.Domain(mesh.with_defaults(), axisymmetric=annular)
    transfer = (number / LENGTH) ** 2 * ALUMINIUM.conductivity * HALF
    air = nacns.Wall(heat_transfer=transfer, ambient=COLD)
    problem = nacns.Problem(
        domain.with_regions(fin=lambda x: x[0] > 0),
        wax(LENGTH / cells),
        theta0=HOT,
        walls={"left": nacns.Wall(temperature=HOT), "top": air},
        regions={"fin": ALUMINIUM},
        flow=False,
    )
    sim = nacns.Simulation(problem)
    sim.run(60)
    area = LENGTH * (np.pi * (2 * ROOT + LENGTH) if annular else 1)
    found = sim.ledger["wall_heat:left"][-1] / (transfer * area * (HOT - COLD))
    return {"found": found, "steps": len(sim.ledger["dt"]) - 1}


def fin(cells=40, numbers=(0.5, 1, 2, 3)):
    """Find the efficiency of straight and of annular fins."""
    runs = [cooled(number, annular, cells) for annular in (False, True) for number in numbers]
    return gathered(runs, numbers=numbers)


def show_layers(run, figure):
    rows, exact = [["Quantity", "Exact", "Here", "Difference"]], layers_exact()
    names = f"The joint after {TIMES[0]:g} s, K", "The steady joint, K", "The steady flux, W/m²"
    for name, value, here in zip(names, exact, run["found"], strict=True):
        rows.append([name, f"{value:.5g}", f"{here:.5g}", percent(here / value - 1, 2)])
    axes = figure.subplots()
    axes.axvspan(0, 1e3 * THICKNESS, color="0.9", label="glass")
    for time, theta in zip(TIMES, run["theta"], strict=True):
        axes.plot(1e3 * run["x"], theta, label=f"after {time:g} s")
    axes.plot([1e3 * THICKNESS] * 2, exact[:2], "ko", label="exact")
    axes.set(xlabel="x (mm)", ylabel="θ above the cold side (K)")
    axes.legend()
    return rows, [within("each within {}", run["found"] / exact - 1, 0.01, relative=True)]


def show_fin(run, figure):
    rows, errors = [["Fin", "mL", "Exact", "Here", "Difference"]], []
    axes, line = figure.subplots(), np.linspace(0.01, 3.2)
    for annular, found in enumerate(run["found"].reshape(2, -1)):
        name, exact = ("Straight", "Annular")[annular], efficiency(run["numbers"], annular)
        for number, value, here in zip(run["numbers"], exact, found, strict=True):
            errors.append(here / value - 1)
            rows.append(
                [name, f"{number:g}", f"{value:.4f}", f"{here:.4f}", percent(errors[-1], 2)]
            )
        axes.plot(line, efficiency(line, annular), f"C{annular}", label=f"{name}, exact")
        axes.plot(run["numbers"], found, f"C{annular}o", label=f"{name}, here")
    axes.set(xlabel="mL", ylabel="efficiency")
    axes.legend()
    return rows, [within("each efficiency within {}", errors, 0.01, relative=True)]


PARTS = {"layers": (layers, show_layers), "fin": (fin, show_fin)}
