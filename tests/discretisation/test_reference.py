"""Totals after ten steps against an independent NGSolve code, on the same mesh and rule.

benchmarks/reference_values.py regenerates them.
"""

import numpy as np
import pytest
from helpers import advance, assert_laws
from pytest import approx

import nacns_skfem as nacns
from nacns_skfem import cases

TOTALS = {
    "melt": {
        "energy": 0.63764874657,
        "entropy": 0.52654597382,
        "kinetic_energy": 4.6767674337e-06,
        "integral_phi": 0.49801308668,
        "integral_theta": 1.0816675288,
        "entropy_production": 1.3526599128,
    },
    "convergence": {
        "energy": 0.63765128153,
        "entropy": 0.52165943698,
        "kinetic_energy": 5.9888271043e-06,
        "integral_phi": 0.49778292639,
        "integral_theta": 1.0815212115,
        "entropy_production": 1.306182886,
    },
    "melt-closed": {
        "energy": 0.63760821493,
        "entropy": 0.52650261363,
        "kinetic_energy": 4.369214741e-06,
        "integral_phi": 0.49798885584,
        "integral_theta": 1.0816731371,
        "entropy_production": 1.3531525882,
    },
    "melt-fourfold": {
        "energy": 0.63397581122,
        "entropy": 0.51623294435,
        "kinetic_energy": 1.2142935107e-05,
        "integral_phi": 0.49804279585,
        "integral_theta": 1.0766380196,
        "entropy_production": 1.22524706,
    },
    "laser": {
        "energy": -1.0703536265,
        "entropy": -1.1230092073,
        "kinetic_energy": 8.150457861e-07,
        "integral_phi": 0.066953223117,
        "integral_theta": 23.8668184,
        "entropy_production": 2.4518426084,
    },
    "body-force": {
        "energy": 0.639302579058,
        "entropy": 0.526546548881,
        "kinetic_energy": 0.00165765132963,
        "integral_phi": 0.498013097384,
        "integral_theta": 1.08166837169,
        "entropy_production": 1.35284421478,
    },
    "melting-temperature": {
        "energy": 0.338973336946,
        "entropy": 0.161056919191,
        "kinetic_energy": 3.91480714361e-06,
        "integral_phi": 0.464747712723,
        "integral_theta": 1.1418396359,
        "entropy_production": 2.12237414626,
    },
    "heat-capacity": {
        "energy": 0.755674925973,
        "entropy": 0.539069103279,
        "kinetic_energy": 1.25263534249e-05,
        "integral_phi": 0.495716983335,
        "integral_theta": 1.08150547558,
        "entropy_production": 2.15918173339,
    },
    "small-dendrite": {
        "energy": 7.89807533818,
        "entropy": 7.83186329271,
        "kinetic_energy": 3.67077815105e-07,
        "integral_phi": 0.541006828664,
        "integral_theta": 0.447856472562,
        "entropy_production": 481.799799162,
    },
}


def melt(**changes):
    return cases.melt(cells=16, dt=1e-3, **changes)


def force(x, t):
    return [(1 + 200 * t) * (1 + 4 * np.sin(2 * np.pi * x[1])), -300 * t * x[0]]


def small_dendrite():
    """The middle of the dendrite case, on the spacing of its default mesh."""
    whole = cases.dendrite(cells=4)
    return whole.replace(
        domain=nacns.Domain.box((0.8, 0.8), 16),
        phi0=lambda x: whole.phi0(x + 4.6),
        theta0=lambda x: whole.theta0(x + 4.6),
    )


PROBLEMS = {
    "melt": melt,
    "convergence": lambda: cases.convergence(cells=16, dt=1e-3),
    "melt-closed": lambda: melt(domain=nacns.Domain.box((1, 1), 16)),
    "melt-fourfold": lambda: melt(
        domain=nacns.Domain.box((1, 1), 16),
        walls=nacns.Wall(temperature=1),
        gradient_energy=nacns.Fourfold(0.05 * np.sqrt(2), 0.05),
    ),
    "laser": lambda: cases.laser(cells=40),
    "body-force": lambda: melt(body_force=force),
    "melting-temperature": lambda: melt(melting_temperature=1.3),
    "heat-capacity": lambda: melt(heat_capacity=2.5),
    "small-dendrite": small_dendrite,
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_totals_match_ngsolve(name):
    ledger = advance(PROBLEMS[name](), 10, quadrature_order=6, tolerance=1e-10).ledger
    expected = TOTALS[name]
    assert len(ledger["time"]) == 11
    assert {total: ledger[total][-1] for total in expected} == approx(expected, rel=0, abs=1e-8)
    assert ledger["kinetic_energy"][-1] == approx(expected["kinetic_energy"], rel=1e-5, abs=0)
    assert_laws(ledger, 1e-9)
