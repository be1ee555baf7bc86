"""Steady flows of a pure melt: the lid-driven and the heated cavity."""

import numpy as np
from skfem import MeshTri

import nacns_skfem as nacns

from .common import GRAVITY, WIDTH
from .page import percent, within

# Ghia, Ghia and Shin (1982) at Re = 100: u by y on x = ½, and v by x on y = ½.
GHIA = {
    "u": {0.1719: -0.10150, 0.4531: -0.21090, 0.5: -0.20581, 0.8516: 0.23151},
    "v": {0.2344: 0.17527, 0.5: 0.05454, 0.8047: -0.24533},
}
# De Vahl Davis (1983) at Pr = 0.71, by Ra: Nu, and the largest u and v on the mid-lines.
DE_VAHL_DAVIS = {
    1e3: (1.118, 3.649, 3.697),
    1e4: (2.243, 16.178, 19.617),
    1e5: (4.519, 34.73, 68.59),
}

# A made-up melt with round numbers, whose cold wall is at its melting point.
SIDE, DIFFERENCE, COLD, CONDUCTIVITY, ALPHA, NU = 0.01, 10.0, 300.0, 1.0, 1e-6, 0.71e-6
STILL = 2e-3  # of the largest speed: long steps of second order leave u ringing by half of that
LINE = np.linspace(0, 1, 401)


def cavity(cells, rayleigh, walls):
    """Return a square of melt at Pr = 0.71, on a mesh that is finer towards the walls."""
    beta = rayleigh * NU * ALPHA / (-GRAVITY[1] * DIFFERENCE * SIDE**3)
    sheet = nacns.DataSheet(1000, 1000, CONDUCTIVITY, 1000 * NU, 1e5, COLD, beta)
    even = np.linspace(0, 1, cells + 1)
    ticks = SIDE * (even - 0.1 * np.sin(2 * np.pi * even))
    material = sheet.material(
        length=SIDE, temperature_difference=DIFFERENCE, interface_width=WIDTH * np.diff(ticks).max()
    )
    domain = nacns.Domain(MeshTri.init_tensor(ticks, ticks).with_defaults())
    start = {"phi0": 1.0, "theta0": COLD + DIFFERENCE / 2}
    return nacns.Problem(domain, material, **start, walls=walls, gravity=GRAVITY)


def settle(sim, span):
    """Run by `span` until the velocity stands still, and return u on x = ½ and v on y = ½."""
    for count in range(1, 51):
        before, state = sim.state, sim.run(count * span)[-1]
        if np.abs(state.u - before.u).max() < STILL * np.abs(state.u).max():
            line = SIDE * np.array([np.full_like(LINE, 0.5), LINE])
            return np.array([state.at(line)["u"][0], state.at(line[::-1])["u"][1]])
    raise nacns.SolverError(f"The cavity reached no steady state by t = {state.time:g}.")


def lid(cells=32):
    """Drive a cavity by its lid at Re = 100."""
    speed = 100 * NU / SIDE
    top = nacns.Wall(temperature=COLD + DIFFERENCE / 2, velocity=(speed, 0))
    sim = nacns.Simulation(cavity(cells, 0, {"top": top}))
    return {"profiles": settle(sim, 10 * SIDE / speed) / speed, "steps": len(sim.ledger["dt"]) - 1}


def heated(cells=32, numbers=tuple(DE_VAHL_DAVIS)):
    """Heat a cavity from the side."""
    hot, cold = nacns.Wall(temperature=COLD + DIFFERENCE), nacns.Wall(temperature=COLD)
    nusselt, profiles, steps = [], [], []
    for rayleigh in numbers:
        sim = nacns.Simulation(cavity(cells, rayleigh, {"left": hot, "right": cold}))
        profiles.append(settle(sim, 0.2 * SIDE**2 / ALPHA) * SIDE / ALPHA)
        nusselt.append(sim.ledger["wall_heat:left"][-1] / (CONDUCTIVITY * DIFFERENCE))
        steps.append(len(sim.ledger["dt"]) - 1)
    return {"numbers": numbers, "nusselt": nusselt, "profiles": profiles, "steps": steps}


def show_lid(run, figure):
    rows, differences = [["Velocity", "Ghia et al.", "Here", "Difference"]], []
    for axes, name, profile in zip(figure.subplots(1, 2), "uv", run["profiles"], strict=True):
        fixed, along = "xy" if name == "u" else "yx"
        for place, value in GHIA[name].items():
            here = np.interp(place, LINE, profile)
            differences.append(here - value)
            cells = [f"{value:.4f}", f"{here:.4f}", f"{here - value:+.4f}"]
            rows.append([f"{name} at {along} = {place}", *cells])
        axes.plot(LINE, profile, label="here")
        axes.plot(GHIA[name].keys(), GHIA[name].values(), "ko", label="Ghia et al.")
        axes.set(xlabel=along, ylabel=f"{name} on {fixed} = ½")
    axes.legend()
    return rows, [within("each velocity within {}", differences, 0.01)]


def show_heated(run, figure):
    rows = [["Ra", "Quantity", "De Vahl Davis", "Here", "Difference"]]
    left, right = figure.subplots(1, 2)
    for number, nusselt, (u, v) in zip(
        run["numbers"], run["nusselt"], run["profiles"], strict=True
    ):
        label, expected = f"1e{np.log10(number):.0f}", DE_VAHL_DAVIS[number]
        found = {"Nu": nusselt, "u max": u.max(), "v max": v.max()}
        for (name, here), value in zip(found.items(), expected, strict=True):
            rows.append([label, name, f"{value:g}", f"{here:.4g}", percent(here / value - 1, 2)])
        right.plot(LINE, v, label=f"Ra = {label}")
        right.plot([0, 0.3], [expected[2]] * 2, "k:", lw=1)
    left.semilogx(run["numbers"], run["nusselt"], "+-", ms=14, label="here")
    left.plot(
        DE_VAHL_DAVIS.keys(), [v[0] for v in DE_VAHL_DAVIS.values()], "ko", label="de Vahl Davis"
    )
    left.set(xlabel="Ra", ylabel="Nu")
    right.set(xlabel="x", ylabel="v on y = ½ (α/side)")
    right.lines[-1].set_label("de Vahl Davis's maxima")
    left.legend()
    right.legend(loc="lower left")
    errors = run["nusselt"] / [DE_VAHL_DAVIS[number][0] for number in run["numbers"]] - 1
    return rows, [within("Nu within {}", errors, 0.01, relative=True)]


PARTS = {"lid": (lid, show_lid), "heated": (heated, show_heated)}
