#!/usr/bin/env python3
"""Regenerate the totals in tests/discretisation/test_reference.py with the NGSolve reference.

    reference_values.py                    # the four variants below
    reference_values.py melt laser         # any case of ngsolve_reference.py

Each is ten steps with the 12-point rule of degree 6. Needs `pip install ngsolve`.
"""

import argparse
from dataclasses import replace

import ngsolve as ng
import numpy as np
from ngsolve_reference import CASES, MELT, Reference

STEPS = 10
CELLS = {"laser": 40, "dendrite": 200}  # the others have 16


def _force(t):
    """It has a mean and a curl, and grows fast enough to tell the old time from the new."""
    return ng.CF(((1 + 200 * t) * (1 + 4 * ng.sin(2 * np.pi * ng.y)), -300 * t * ng.x))


def _seed(x, y):
    return 0.5 + 0.5 * np.tanh(((x - 0.4) ** 2 + (y - 0.4) ** 2 - 0.05**2) / 0.008)


VARIANTS = {
    "body-force": replace(MELT, force=_force),
    "melting-temperature": replace(MELT, theta_m=1.3),
    "heat-capacity": replace(MELT, C=2.5),
    "small-dendrite": replace(
        CASES["dendrite"], side=0.8, phi0=_seed, theta0=lambda x, y: 1 - 0.4 * _seed(x, y)
    ),
}


class Exact(Reference):
    """The reference, with an exact G and a mean of H′ that stays exact where φ crosses 0 or 1.

    Five Gauss points across such a cut move the small dendrite's energy by 3e-8. Here the
    points cover only the part of the step that lies inside [0, 1], where H′ is a polynomial.
    """

    def _G(self, g):
        # G is homogeneous, so scaling g removes the effect of the 1e-10 added to |g|², which
        # moves the small dendrite's entropy production by 3e-8.
        G, dG = super()._G(1e8 * g)
        return 1e-16 * G, 1e-8 * dG

    def _df(self, phi, theta):
        barrier = self.case.H_pt - self.case.H_cf * (theta - self.case.theta_m)
        return barrier * 2 * phi * (1 - phi) * (1 - 2 * phi)

    def _residual(self, transpose_stress):
        (phi, _, theta, _, _), (_, xi, _, _, _) = self.space.TnT()
        old = self.old.components[0]
        a, b = (ng.IfPos(f, ng.IfPos(f - 1, 1, f), 0) for f in (old, phi))
        moved = (phi - old) * (phi - old) - 1e-28
        share = ng.IfPos(moved, b - a, 1) / ng.IfPos(moved, phi - old, 1)
        mean = 0
        for node, weight in zip(*np.polynomial.legendre.leggauss(3), strict=True):
            z = a + float(node + 1) / 2 * (b - a)
            mean += 15 * float(weight) * (z * (1 - z)) * (z * (1 - z))
        terms = super()._residual(transpose_stress)
        terms[1] += self.case.L * (theta / self.case.theta_m - 1) * share * mean * xi
        return terms


def main():
    cases = CASES | VARIANTS
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=list(VARIANTS), help=", ".join(cases))
    names = parser.parse_args().names
    if unknown := set(names) - set(cases):
        parser.error(f"unknown case: {', '.join(sorted(unknown))}")
    for name in names:
        code = Exact if name in VARIANTS else Reference
        run = code(cases[name], CELLS.get(name, 16))
        for _ in range(STEPS):
            run.step(tolerance=1e-10)
        print(f'"{name}": {{')
        for total, value in run.totals().items():
            print(f'    "{total}": {value:.12g},')
        print("},", flush=True)


if __name__ == "__main__":
    main()
