"""Ice with the doubled barrier. Release 4900ab6 stored this run, so never edit the script."""

import numpy as np

import nacns_skfem as nacns

side, width = 0.01, 4e-4
problem = nacns.Problem(
    nacns.Domain.box(side, cells=16),
    nacns.substances.water.material(
        length=side, temperature_difference=8, interface_width=width, nucleation=None
    ),
    phi0=lambda x: 1 / (1 + np.exp((0.3 * side - x[0]) / width)),
    theta0=267,
    dt=0.5,
    end_time=2,
)

if __name__ == "__main__":
    nacns.Simulation(problem, tolerance=1e-11).run(until=1, output="undercooled")
