import matplotlib.pyplot as plt
import numpy as np

import nacns_skfem as nacns
from nacns_skfem.exercises import check

cells, end = 40, 3.0

cells, end = 10, 0.1

problem = nacns.cases.melt(cells, dt=0.025)
times = [0, end / 6, end / 3, 2 * end / 3, end]

still = nacns.Simulation(problem.replace(flow=False), tolerance=1e-6).run(end, save_every=0.1)
still.plot(times=times)

phi = np.linspace(0, 1, 200)
_, axes = plt.subplots(figsize=(5, 2.6), layout="constrained")
axes.semilogy(phi, problem.material.viscosity(phi, 1.0))
axes.set(xlabel="phase φ (0 solid, 1 melt)", ylabel="viscosity ν")
plt.show()

flowing = nacns.Simulation(problem, tolerance=1e-6).run(end, save_every=0.1)
flowing.plot(times=times, fields=["phi", "u"])

flowing.animate(fields=["phi", "u"])

_, (shape, kinetic, entropy) = plt.subplots(1, 3, figsize=(10, 3.2), layout="constrained")
for label, run, colour, style in [("still", still, "C0", "--"), ("flowing", flowing, "C1", "-")]:
    last, ledger = run[-1], run.ledger
    shape.tricontour(*last.points, last.phi, [0.5], colors=colour, linestyles=style)
    kinetic.plot(ledger["time"], ledger["kinetic_energy"], colour + style, label=label)
    late = ledger["time"] >= end / 3
    entropy.plot(ledger["time"][late], ledger["entropy"][late], colour + style)
shape.set(title=f"interface at t = {end:g}", aspect="equal")
kinetic.set(title="kinetic energy", xlabel="t")
entropy.set(title="entropy, late in the run", xlabel="t")
kinetic.legend()
plt.show()

nacns.explore(nacns.cases.melt(min(cells, 32), dt=0.01))

speed = None
### BEGIN SOLUTION
# A typical mistake: speed = 0.01
speed = 0  # without gravity, a difference in temperature pushes nothing
### END SOLUTION

no_pull = nacns.cases.melt(12, gamma=0.06, korteweg_force=False)  # a coarse copy will do
slack = nacns.Simulation(no_pull, dt=0.025).run(0.05, progress=False)
check(speed, np.abs(slack[-1].u).max(), "Which force is left to start the motion?", atol=1e-9)

middles = (np.arange(100) + 0.5) / 100
points = np.array(np.meshgrid(middles, middles))  # an even grid on the unit square

kinetic_energy = None
### BEGIN SOLUTION
# A typical mistake: kinetic_energy = np.mean(flowing[-1].at(points)["u"] ** 2) / 2
u = flowing[-1].at(points)["u"]
kinetic_energy = np.mean(u[0] ** 2 + u[1] ** 2) / 2
### END SOLUTION

hint = "Add the squares of the two components first. Then average over the square, of area 1."
check(kinetic_energy, flowing.ledger["kinetic_energy"][-1], hint, rtol=0.03)

fraction = None
### BEGIN SOLUTION
# A typical mistake: fraction = np.exp(-0.1 * (2 * np.pi) ** 2 * 0.1)
amplitude = np.exp(-0.1 * (2 * np.pi) ** 2 * 0.1)  # A′ = −ν (2π)² A
fraction = amplitude**2
### END SOLUTION

shear = nacns.Problem(
    nacns.Domain.box((1, 1), (3, 12), periodic=True),
    nacns.Material(viscosity=0.1),
    u0=lambda x: (np.sin(2 * np.pi * x[1]), 0),
)
left = nacns.Simulation(shear, dt=0.005).run(0.1, progress=False).ledger["kinetic_energy"]
hint = "Only ∂u/∂t = ν ∂²u/∂y² remains. The energy goes with the square of A."
check(fraction, left[-1] / left[0], hint, rtol=0.03)
