import math

import numpy as np

import nacns_skfem as nacns

sheet, side, width = nacns.substances.gallium, 0.02, 1e-3  # m
material = sheet.material(length=side, temperature_difference=8, interface_width=width)
print(material)  # ends with St, Pr, Ra, and the mesh and step that it needs

problem = nacns.Problem(
    nacns.Domain.box((side, side), cells=math.ceil(side / material.grid_spacing)),
    material,
    phi0=lambda x: 1 / (1 + np.exp((x[0] - 4 * width) / width)),  # a seed of melt
    walls={"left": nacns.Wall(temperature=sheet.melting_temperature + 8)},
    gravity=(0, -9.81),
    dt=material.time_step,
)
result = nacns.Simulation(problem).run(until=5)  # s
assert result[-1].melted_fraction() > result[0].melted_fraction()
