"""Gallium melts with flow and gravity. Release 0.1.0 stored this run, so never edit the script."""

import numpy as np

import nacns_skfem as nacns

sheet, side, width = nacns.substances.gallium, 0.02, 2.5e-3
problem = nacns.Problem(
    nacns.Domain.box((side, side), cells=5),
    sheet.material(length=side, temperature_difference=8, interface_width=width),
    phi0=lambda x: 1 / (1 + np.exp((x[0] - side / 2) / width)),
    walls={"left": nacns.Wall(temperature=sheet.melting_temperature + 8)},
    gravity=(0, -9.81),
    dt=0.25,
    end_time=1.5,
)

if __name__ == "__main__":
    nacns.Simulation(problem, tolerance=1e-11).run(until=0.75, output="data_sheet")
