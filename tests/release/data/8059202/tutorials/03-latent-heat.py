import matplotlib.pyplot as plt
import numpy as np
from ipywidgets import FloatLogSlider, interact
from scipy.integrate import trapezoid
from scipy.optimize import brentq
from scipy.special import erf

import nacns_skfem as nacns
from nacns_skfem.exercises import check

cells, dt = 150, 0.01

cells, dt = 60, 0.05

L, C, k = 1.0, 1.0, 0.3
material = nacns.Material(
    potential=nacns.MeltingPotential(latent_heat=L, heat_capacity=C, barrier_slope=0),
    gradient_energy=nacns.Isotropic(gamma=0.02),
    mobility=30,
    conductivity=k,
)
width = material.interface_width()


def solid_up_to(front):
    return lambda x: 1 / (1 + np.exp(-(x[0] - front) / width))


bar = nacns.Problem(nacns.Domain.box(size=1, cells=cells), material, solid_up_to(0.1), dt=dt)


def run(until, save_every=None, **changes):
    sim = nacns.Simulation(bar.replace(**changes))
    return sim.run(until, save_every=save_every, progress=False)

ledger = run(6, phi0=solid_up_to(0.9), heat_source=0.2, conductivity=10, mobility=100).ledger

figure, axes = plt.subplots(1, 2, figsize=(10, 3), layout="constrained")
axes[0].plot(ledger["time"], ledger["integral_phi"])
axes[0].set(xlabel="t", title="length of the melt")
axes[1].plot(ledger["time"], ledger["integral_theta"], color="C1")
axes[1].set(xlabel="t", title="mean temperature")
plt.show()

undercooled = run(4, save_every=0.1, theta0=0.7)
undercooled.plot(times=[0, 0.1, 0.4, 1, 4], size=3.5)

melt = undercooled.ledger["integral_phi"]
print(f"Frozen: {melt[0] - melt[-1]:.3f}. The balance of energy says {0.3 * C / L:.3f}.")

drop = 0.2  # Δθ
winter = {
    "walls": {"left": nacns.Wall(temperature=1 - drop)},
    "theta0": lambda x: 1 - drop * np.maximum(1 - x[0] / 0.1, 0),
}
lake = run(4, save_every=1, mobility=500, **winter)
lake.plot(size=3.5)

stefan = C * drop / L
lam = brentq(lambda z: np.sqrt(np.pi) * z * np.exp(z**2) * erf(z) - stefan, 0, 2)
t0 = (0.1 / (2 * lam)) ** 2 * C / k


@interact(mobility=FloatLogSlider(500, min=0.5, max=3, step=0.1, continuous_update=False))
def race(mobility):
    ledger = run(2, mobility=mobility, **winter).ledger
    t, front = ledger["time"], 1 - ledger["integral_phi"]
    neumann = 2 * lam * np.sqrt(k / C * (t + t0))
    figure, ax = plt.subplots(figsize=(6, 3.2), layout="constrained")
    ax.plot(t, front, lw=3, label="phase field")
    ax.plot(t, neumann, "--", label="Neumann")
    ax.set(xlabel="t", ylabel="front X", title=f"{front[-1] / neumann[-1] - 1:+.1%} at the end")
    ax.legend()
    plt.show()

solid = None
### BEGIN SOLUTION
# A typical mistake: solid = 1.5 * 0.2 / 2
solid = 0.1 + 1.5 * 0.2 / 2
### END SOLUTION

melt = run(5, theta0=0.8, latent_heat=2, heat_capacity=1.5, dt=0.05).ledger["integral_phi"]
check(solid, 1 - melt[-1], "Balance latent against sensible heat, and count the seed.", rtol=0.05)

days = None
### BEGIN SOLUTION
# A typical mistake: days = 2
days = (6 / 3) ** 2
### END SOLUTION

thin, thick = np.interp([0.3, 0.6], 1 - lake.ledger["integral_phi"], lake.ledger["time"] + t0)
check(days, thick / thin, "How does X grow with time in Neumann's solution?", rtol=0.1)

first, last = lake[0], lake[-1]
x = first.points[0]
heat = None
### BEGIN SOLUTION
# A typical mistake: heat = L * trapezoid(first.phi - last.phi, x)
heat = trapezoid(L * (first.phi - last.phi) + C * (first.theta - last.theta), x)
### END SOLUTION

booked = -lake.ledger.accumulated("wall_heat")[-1]
check(heat, booked, "The new solid froze, and then it cooled too.", rtol=0.04)
