import nacns_skfem as nacns

problem = nacns.cases.free_dendrite(undercooling=0.55, delta=0.05, reach=60)
result = nacns.Simulation(problem).run(save_every=problem.end_time / 6)
time, position, speed, radius = result.tip()
assert 0.016 < speed[-1] < 0.018  # the exact steady speed is 0.0170

import numpy as np

material = nacns.Material.thin_interface(
    capillary_length=1, diffusivity=1, interface_width=3, delta=0.04, angle=np.pi / 6
)
tilted = nacns.Problem(
    nacns.Domain.box((384, 384), cells=8, diagonal="x"),
    material,
    phi0=lambda x: 1 / (1 + np.exp((20 - np.hypot(x[0] - 192, x[1] - 192)) / 3)),
    theta0=1000 - 0.5,
    flow=False,
    mesh=nacns.AdaptiveMesh(levels=4),
)
state = nacns.Simulation(tilted).run(until=300)[-1]
assert state.front(origin=(192, 192)) > 30
