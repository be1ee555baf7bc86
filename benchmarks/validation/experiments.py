"""The enthalpy model against two melting experiments: Faden's octadecane, and lauric acid."""

import dataclasses
from functools import partial

import numpy as np
from skfem import MeshTri

import nacns_skfem as nacns

from .common import GRAVITY, books, draw, graded, snapshot
from .page import within

# Faden's cavity, and its melted fraction at these minutes: measured to ± 0.01, and his simulation.
SIDE, MELTING, SOLID_DENSITY = 0.04, 301.13, 867.9
FADEN_MINUTES = (45, 60, 90, 120)
FADEN_MEASURED = (0.207, 0.267, 0.375, 0.467)
FADEN_SIMULATED = (0.206, 0.272, 0.398, 0.501)

# Kamkari and Shokouhmand's box. The rest goes by the number of fins: their heights, and the melted
# fraction at these minutes, measured to ± 0.02 and from thermalbench's OpenFOAM model.
BREADTH, HEIGHT, FIN_LENGTH, FIN_THICKNESS = 0.05, 0.12, 0.025, 0.004
FIN = nacns.Solid(conductivity=130, heat_capacity=2.4e6)
FIN_HEIGHTS = {0: (), 1: (0.06,), 3: (0.029, 0.06, 0.091)}
MINUTES = (30, 50, 80)
MEASURED = {0: (0.18, 0.32, 0.55), 1: (0.27, 0.45, 0.73), 3: (0.49, 0.71, 0.91)}
OPENFOAM = {0: (0.23, 0.39, 0.59), 1: (0.36, 0.57, 0.77), 3: (0.60, 0.81, 0.93)}


def melted(problem, minutes):
    """Run a problem, and measure it every five minutes."""
    sim = nacns.Simulation(problem)
    result = sim.run(60 * minutes, save_every=300)
    fractions = [state.melted_fraction() for state in result]
    return {"minutes": result.times / 60, "melted": fractions, **snapshot(result[-1]), **books(sim)}


def faden_sheet():
    """Return Faden's octadecane, with each phase's own heat capacity per volume.

    A sheet has one density. The cavity starts full of solid, so the solid's counts the latent heat.
    """

    def melt_density(theta):
        return 979.826 - 0.674 * theta

    def specific_heat(theta):
        return (3247 - 8.861 * theta + 0.01821 * theta**2) * melt_density(theta) / SOLID_DENSITY

    return nacns.DataSheet(
        density=SOLID_DENSITY,
        specific_heat=specific_heat,
        conductivity=lambda theta: 0.246 - 3.121e-4 * theta,
        viscosity=lambda theta: 1e-3 * np.exp(2026.013 / theta - 5.353),
        latent_heat=236980,
        melting_temperature=MELTING,
        solid_conductivity=0.334,
        solid_specific_heat=lambda theta: 9.797 * theta - 1029,
        melt_density=melt_density,
    )


def faden(cells=60, minutes=120):
    """Melt the cavity between walls that are 10 K above the melting point and 10 K below."""
    hot, cold = nacns.Wall(temperature=MELTING + 10), nacns.Wall(temperature=MELTING - 10)
    problem = nacns.Problem(
        graded(SIDE, SIDE, SIDE / cells),
        faden_sheet(),
        theta0=cold.temperature,
        walls={"left": hot, "right": cold},
        gravity=GRAVITY,
    )
    return melted(problem, minutes)


def show_faden(run, figure):
    rows, differences = [["Minutes", "Melted", "Measured", "Difference", "Faden's simulation"]], []
    for when, measured, his in zip(FADEN_MINUTES, FADEN_MEASURED, FADEN_SIMULATED, strict=True):
        if when <= run["minutes"][-1]:
            here = np.interp(when, run["minutes"], run["melted"])
            differences.append(here - measured)
            cells = [f"{here:.3f}", f"{measured:.3f}", f"{here - measured:+.3f}", f"{his:.3f}"]
            rows.append([f"{when}", *cells])
    left, right = figure.subplots(1, 2)
    left.plot(run["minutes"], run["melted"], label="here")
    left.plot(FADEN_MINUTES, FADEN_SIMULATED, "ks", label="Faden's simulation")
    left.errorbar(FADEN_MINUTES, FADEN_MEASURED, 0.01, fmt="C3o", mfc="none", label="measured")
    left.set(xlabel="minutes", ylabel="melted fraction", xlim=0, ylim=0)
    left.legend()
    draw(right, run, f"{run['minutes'][-1]:g} minutes")
    return rows, [within("the melted fraction within {} of the measurement", differences, 0.05)]


def lauric_problem(fins, spacing):
    """Return the box with the OpenFOAM model's properties: the phases' mean ρ and c, and one k."""
    density = (940 + 885) / 2
    sheet = dataclasses.replace(
        nacns.substances.lauric_acid,
        density=density,
        specific_heat=(2180 + 2390) / 2,
        viscosity=6.7e-6 * density,
        solid_conductivity=None,
        solid_specific_heat=None,
    )
    x, y = map(np.unique, graded(BREADTH, HEIGHT, spacing).points)
    for height in FIN_HEIGHTS[fins]:  # move the nearest lines of the mesh onto the fin's faces
        x[np.abs(x - FIN_LENGTH).argmin()] = FIN_LENGTH
        for face in (height - FIN_THICKNESS / 2, height + FIN_THICKNESS / 2):
            y[np.abs(y - face).argmin()] = face

    def in_a_fin(centres):
        distance = np.abs(np.subtract.outer(FIN_HEIGHTS[fins], centres[1])).min(axis=0)
        return (distance < FIN_THICKNESS / 2) & (centres[0] < FIN_LENGTH)

    domain = nacns.Domain(MeshTri.init_tensor(x, y).with_defaults())
    return nacns.Problem(
        domain.with_regions(fins=in_a_fin) if fins else domain,
        sheet,
        theta0=298.15,
        walls={"left": nacns.Wall(temperature=343.15)},
        regions={"fins": FIN} if fins else {},
        gravity=GRAVITY,
    )


def lauric(fins=0, spacing=1e-3, minutes=80):
    """Melt the box of lauric acid from its left wall, and from so many fins on that."""
    return melted(lauric_problem(fins, spacing), minutes) | {"fins": fins}


def show_lauric(run, figure):
    fins, differences = int(run["fins"]), []
    rows = [["Minutes", "Melted", "OpenFOAM", "Difference", "Measured", "Difference"]]
    for when, foam, measured in zip(MINUTES, OPENFOAM[fins], MEASURED[fins], strict=True):
        if when <= run["minutes"][-1]:
            here = np.interp(when, run["minutes"], run["melted"])
            differences.append(here - foam)
            cells = [f"{foam:.2f}", f"{here - foam:+.3f}", f"{measured:.2f}"]
            rows.append([f"{when}", f"{here:.3f}", *cells, f"{here - measured:+.3f}"])
    figure.set_size_inches(8.5, 4.2)
    left, right = figure.subplots(1, 2, width_ratios=(2, 1))
    left.plot(run["minutes"], run["melted"], label="here")
    left.plot(MINUTES, OPENFOAM[fins], "ks", label="OpenFOAM")
    left.errorbar(MINUTES, MEASURED[fins], 0.02, fmt="C3o", mfc="none", label="measured")
    left.set(xlabel="minutes", ylabel="melted fraction", xlim=0, ylim=(0, 1))
    left.legend(loc="upper left")
    draw(right, run, f"{run['minutes'][-1]:g} minutes", arrows=30)
    text = "the melted fraction within {} of the OpenFOAM model's"
    return rows, [] if fins or not differences else [within(text, differences, 0.04)]


PARTS = {
    "enthalpy-faden": (faden, show_faden),
    "enthalpy-lauric": (lauric, show_lauric),
    "enthalpy-one-fin": (partial(lauric, fins=1, spacing=2e-3, minutes=30), show_lauric),
    "enthalpy-three-fins": (partial(lauric, fins=3, spacing=2e-3, minutes=30), show_lauric),
}
