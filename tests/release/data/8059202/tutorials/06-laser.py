import matplotlib.pyplot as plt
import numpy as np

import nacns_skfem as nacns
from nacns_skfem.exercises import check

cells, dt = 72, 1 / 128

cells, dt = 12, 1 / 16

problem = nacns.cases.laser(cells, flow=False, dt=dt)

x = np.array(np.meshgrid(*2 * [np.linspace(0, 5, 200)]))
clock = np.linspace(0, 2.25, 226)
power = [25 * np.mean(problem.heat_source(x, t)) for t in clock]  # the plate's area is 25

_, (plate, supply) = plt.subplots(1, 2, figsize=(8.5, 3.2), layout="constrained")
flashes = sum(problem.heat_source(x, t) for t in np.arange(8) / 8)
plt.colorbar(plate.pcolormesh(*x, flashes, cmap="inferno"), label="Q")
plate.set(title="the beam at t = 0, 1/8, …, 7/8", aspect="equal")
supply.plot(clock, power)
supply.set(title="heat supplied per time, ∫Q", xlabel="t")
supply.grid(alpha=0.3)
plt.show()

sim = nacns.Simulation(problem, quadrature_order=2, tolerance=1e-4)
result = sim.run(save_every=8 * dt)
result.plot(times=[0.25, 0.75, 1.5, 2, 2.25])

result.animate()

ledger = result.ledger


def gained(name):
    return ledger[name] - ledger[name][0]


_, (energy, entropy) = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained")
energy.plot(ledger["time"], ledger.accumulated("source_heat"), "k", label="heat supplied")
energy.plot(ledger["time"], gained("integral_phi"), "--", label="spent on melting")
energy.plot(ledger["time"], gained("integral_theta"), "-.", label="spent on warming")
entropy.plot(ledger["time"], gained("entropy"), "k", label="gained")
entropy.plot(ledger["time"], ledger.accumulated("source_entropy"), "--", label="supplied")
entropy.plot(ledger["time"], ledger.accumulated("entropy_production"), "-.", label="produced")
for axes, title in [(energy, "energy"), (entropy, "entropy")]:
    axes.set(title=title, xlabel="t")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=3, frameon=False)
plt.show()

nacns.explore(problem, quadrature_order=2, tolerance=1e-4)

area = None
### BEGIN SOLUTION
# A typical mistake: area = 0.3
area = 0  # W′ and H′ vanish at φ = 0: melting needs a seed
### END SOLUTION

perfect = nacns.Simulation(problem.replace(phi0=0)).run(4 * dt, progress=False)
print(f"The hottest point is at θ = {perfect[-1].theta.max():.2f}.")
check(area, perfect.ledger["integral_phi"][-1], "What are W′(0) and H′(0)?", atol=1e-6)

length = None
### BEGIN SOLUTION
# A typical mistake: length = 1 * 2 * 0.5
supplied = 1 * 2 * 0.5
warming = 2 * (1 - 0.8)  # solid and melt end up together at θ = 1
length = supplied - warming
### END SOLUTION

width = problem.material.interface_width()
rod = nacns.Problem(
    nacns.Domain.box(2, 80),
    problem.material,
    phi0=lambda x: 1 / (1 + np.exp((x[0] - 0.5) / width)),
    theta0=0.8,
    heat_source=lambda x, t: 1.0 if t < 0.5 else 0.0,
)
melt = nacns.Simulation(rod, dt=1 / 64).run(2.5, progress=False).ledger["integral_phi"]
hint = "At what temperature does the rod end? Warming it takes part of the heat."
check(length, melt[-1] - melt[0], hint, rtol=0.06)

def beam(x, t):
    ### BEGIN SOLUTION
    # A typical mistake: return 10 * np.exp(-((x[0] - 4 + 3 * t) ** 2 + (x[1] - 2.5) ** 2) / 0.045)
    sigma = 0.15
    squared = (x[0] - (4 - 3 * t)) ** 2 + (x[1] - 2.5) ** 2
    return 10 / (2 * np.pi * sigma**2) * np.exp(-squared / (2 * sigma**2))
    ### END SOLUTION

def measured(t):
    """Return the beam's power, the two coordinates of its centre, and σ."""
    q = beam(x, t)
    centre = [np.average(coordinate, weights=q) for coordinate in x]
    variance = np.average((x[0] - centre[0]) ** 2 + (x[1] - centre[1]) ** 2, weights=q) / 2
    return [q.sum() * (x[0, 0, 1] - x[0, 0, 0]) ** 2, *centre, np.sqrt(variance)]


hint = "Print measured(0) and measured(1). Over the plane, exp(−r²/2σ²) integrates to 2πσ²."
check(lambda: [measured(0), measured(1)], [[10, 4, 2.5, 0.15], [10, 1, 2.5, 0.15]], hint)
