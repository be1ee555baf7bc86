"""What the tests of the enthalpy model share: a round-numbered substance, and both laws."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import erf

import nacns_skfem as nacns

MELTING, CAPACITY, LATENT, ALPHA = 300.0, 1e6, 1e8, 1e-6


def sheet(**changes):
    values = {"density": 1000, "specific_heat": 1000, "conductivity": 1, "latent_heat": 1e5}
    if not {"melting_range", "liquid_fraction"} & changes.keys():
        values["melting_temperature"] = MELTING
    return nacns.DataSheet(**values | changes)


def melt(**changes):
    return sheet(**{"viscosity": 5e-3, "thermal_expansion": 5e-4} | changes)


def bar(material=None, cells=40, **changes):
    """Return 4 cm of solid at its melting point, whose left end is 10 K warmer."""
    settings = {"phi0": 0, "walls": {"left": nacns.Wall(temperature=MELTING + 10)}} | changes
    return nacns.Problem(nacns.Domain.box(0.04, cells), material or sheet(), **settings)


def cavity(cells=10, dim=2, **changes):
    """Return a square of 1 cm that melts from its left wall, with convection."""
    return nacns.Problem(
        nacns.Domain.box((0.01,) * dim, cells),
        melt(),
        theta0=MELTING - 1,
        walls={"left": nacns.Wall(temperature=MELTING + 20)},
        gravity=(0, -9.81, 0)[:dim],
        end_time=60,
    ).replace(**changes)


def stefan_front(stefan, time):
    """Return Neumann's front in one phase."""
    root = brentq(lambda s: s * np.exp(s * s) * erf(s) - stefan / np.sqrt(np.pi), 1e-3, 3)
    return 2 * root * np.sqrt(ALPHA * time)


def heat_moved(ledger):
    names = [n for n in ledger if n.startswith(("wall_heat:", "energy:", "inflow_energy:"))]
    return sum(np.abs(ledger[name]) @ ledger["dt"] for name in [*names, "source_heat"])


def assert_closed(ledger, energy=1e-9, entropy=1e-4, heat=None):
    """Add up both laws over the run from the columns, against the heat and the entropy produced."""
    work = ("force_work", "buoyancy_work", "wall_work", "numerical_dissipation")
    rates = {
        "energy": ["wall_heat", "source_heat", "inflow_energy", *work],
        "entropy": ["entropy_production", "wall_entropy", "source_entropy", "inflow_entropy"],
    }
    rates["entropy"].append("numerical_entropy")
    limits = {
        "energy": energy * (heat or heat_moved(ledger)),
        "entropy": entropy * ledger.accumulated("entropy_production")[-1],
    }
    for total, names in rates.items():
        names += [name for name in ledger if name.startswith(f"{total}:")] + [f"{total}_jump"]
        names += ["remesh_entropy"] * (total == "entropy")
        gap = ledger[total] - ledger[total][0] - sum(map(ledger.accumulated, names))
        assert np.abs(gap).max() <= limits[total], f"the {total} law fails by {gap[-1]}"
    assert ledger["entropy_production"].min() >= 0
