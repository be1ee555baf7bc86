"""GMRES iterations of both AMG preconditioners as the mesh is refined.

A solid ball lies in a melt that is 1000 times less viscous. Its interface is as sharp as each
mesh allows, ℓ = h/2. GMRES solves with the first step's Jacobian for a random solution, until
the preconditioned residual has fallen by 1e-8.
"""

import argparse

import numpy as np

import nacns_skfem as nacns
from nacns_skfem.simulation import stepper_of


def ball(dim, cells, width=None, contrast=1000):
    """Return a solid ball in an undercooled melt that a force stirs."""
    width = width or 0.5 / cells
    return nacns.Problem(
        nacns.Domain.box((1,) * dim, cells),
        nacns.Material(
            gradient_energy=nacns.Isotropic(width * np.sqrt(2)),
            viscosity=nacns.TwoPhaseViscosity(0.5, 0.5 / contrast),
        ),
        phi0=lambda x: (1 + np.tanh((np.linalg.norm(x - 0.5, axis=0) - 0.25) / (2 * width))) / 2,
        theta0=0.9,
        body_force=lambda x, t: [0.5 - x[1], x[0] - 0.5, 0][:dim],
        dt=1e-3,
    )


def iterations(problem, tau):
    now = stepper_of(nacns.Simulation(problem, linear_solver="amg")).now
    system, counts = now.model.step_system(now.x, 0, tau, tau), []
    for block in (0, 1):
        matrix = system.jacobian(now.x, block, block)
        inverse = now.model.linear_solvers(system, block, matrix)
        inverse.reduction = 1e-8
        solution = system.project(np.random.default_rng(0).normal(size=matrix.shape[0]), block)
        error = np.abs(inverse(matrix @ solution) - solution).max()
        counts.append(f"{inverse.iterations} | {error:.0e}")
    return counts


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells-2d", type=int, nargs="*", default=[32, 64, 128])
    parser.add_argument("--cells-3d", type=int, nargs="*", default=[6, 12, 24])
    parser.add_argument("--dt", type=float, default=1e-3)
    parser.add_argument("--contrast", type=float, default=1000)
    args = parser.parse_args()
    print("| Cells | (φ, μ, θ) | its error | (u, p) | its error |\n" + "| ---: " * 5 + "|")
    for dim, sizes in ((2, args.cells_2d), (3, args.cells_3d)):
        for cells in sizes:
            counts = iterations(ball(dim, cells, contrast=args.contrast), args.dt)
            print(f"| {cells}{'²³'[dim - 2]} | {' | '.join(counts)} |", flush=True)
