import math

import nacns_skfem as nacns

sheet, side = nacns.substances.gallium, 0.02  # m
material = sheet.material(length=side, temperature_difference=8)
print(material)  # ends with St, Pr, Ra, and the mesh that it needs

problem = nacns.Problem(
    nacns.Domain.box((side, side), cells=math.ceil(side / material.grid_spacing)),
    material,
    phi0=0,
    walls={"left": nacns.Wall(temperature=sheet.melting_temperature + 8)},
    gravity=(0, -9.81),
)
result = nacns.Simulation(problem).run(until=10)  # s
assert 0.15 < result[-1].melted_fraction() < 0.2
