"""Wax melts around a fin. Release 4900ab6 stored this run, so never edit the script."""

import numpy as np

import nacns_skfem as nacns

side, width = 0.01, 1.5e-3
box = nacns.Domain.box((side, side), cells=4)
problem = nacns.Problem(
    box.with_regions(fin=lambda x: (x[0] < side / 2) & (x[1] < side / 4)),
    nacns.substances.octadecane.material(
        length=side, temperature_difference=8, interface_width=width, nucleation=None
    ),
    phi0=lambda x: 1 / (1 + np.exp((x[0] - 0.6 * side) / width)),
    walls={"left": nacns.Wall(temperature=nacns.Table([0, 4], [302, 309]))},
    regions={"fin": nacns.Solid(conductivity=20, heat_capacity=2.4e6)},
    gravity=(0, -9.81),
    dt=1,
    end_time=4,
)

if __name__ == "__main__":
    nacns.Simulation(problem, tolerance=1e-11).run(until=2, output="parts")
