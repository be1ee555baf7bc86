"""A crystal with noise. Release 4900ab6 stored this run, so never edit the script."""

import numpy as np

import nacns_skfem as nacns

problem = nacns.Problem(
    nacns.Domain.box((40, 40), cells=3),
    nacns.Material.thin_interface(1, 1, interface_width=4, delta=0.05, noise=0.1, seed=3),
    phi0=lambda x: 1 / (1 + np.exp((16 - np.hypot(*x)) / 4)),
    theta0=999.45,
    flow=False,
    mesh=nacns.AdaptiveMesh(levels=1),
    dt=2,
    end_time=8,
)

if __name__ == "__main__":
    nacns.Simulation(problem, tolerance=1e-11).run(until=4, output="noise")
