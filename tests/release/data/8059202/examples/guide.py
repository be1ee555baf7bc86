import numpy as np

import nacns_skfem as nacns

material = nacns.Material(
    potential=nacns.MeltingPotential(latent_heat=1, heat_capacity=1, melting_temperature=1),
    gradient_energy=nacns.Isotropic(gamma=0.05),
    mobility=10,
    conductivity=lambda phi, theta: 0.1 / theta,
    viscosity=nacns.TwoPhaseViscosity(solid=0.5, liquid=5e-3),
)
width = material.interface_width()
problem = nacns.Problem(
    domain=nacns.Domain.box(size=(1, 0.5), cells=(20, 10)),
    material=material,
    phi0=lambda x: 1 / (1 + np.exp(-(x[0] - 0.3) / width)),
    theta0=1.0,
    walls={"left": nacns.Wall(temperature=0.8), "top": nacns.Wall(velocity="slip")},
    heat_source=lambda x, t: np.where(x[0] > 0.8, 0.5, 0.0),
    body_force=lambda x, t: (0, 0.1 * x[0]),
)
sim = nacns.Simulation(problem, dt=0.01)
result = sim.run(until=0.04, save_every=0.02)

still = nacns.cases.melt(cells=40, flow=False, latent_heat=2)
sluggish = problem.replace(mobility=1)

assert list(result.times) == [0, 0.02, 0.04]
state = result[-1]
solid = state.points[:, state.phi < 0.5]  # the vertices in the solid
line = np.array([np.linspace(0, 1, 50), np.full(50, 0.25)])
profile = state.at(line)["theta"]  # the finite element field at any points
