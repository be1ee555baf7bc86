import warnings

import matplotlib.pyplot as plt
import numpy as np
from ipywidgets import FloatSlider, interact

import nacns_skfem as nacns
from nacns_skfem.exercises import check

cells, dt = 200, 0.01

cells, dt = 80, 0.04

material = nacns.Material(
    potential=nacns.MeltingPotential(heat_capacity=1e6, barrier_slope=0),
    gradient_energy=nacns.Isotropic(gamma=0.03),
    mobility=10,
)
bar = nacns.Problem(nacns.Domain.box(size=1, cells=cells), material, dt=dt)


def run(until=1, save_every=None, **changes):
    sim = nacns.Simulation(bar.replace(**changes))
    return sim.run(until, save_every=save_every, progress=False)

phi = np.linspace(-0.2, 1.2, 200)
f = material.potential.value
figure, axes = plt.subplots(1, 3, figsize=(10, 2.8), sharey=True, layout="constrained")
for ax, theta in zip(axes, [0.95, 1, 1.05], strict=True):
    ax.plot(phi, f(phi, theta) - f(0.0, theta))
    ax.set(title=f"θ = {theta}", xlabel="φ", xticks=[0, 1], xticklabels=["0: solid", "1: melt"])
    ax.grid(alpha=0.3)
axes[0].set_ylabel("free energy f")
plt.show()

width = material.interface_width()  # ℓ


def profile(centre, width=width):
    return lambda x: 1 / (1 + np.exp(-(x[0] - centre) / width))


starts = {"too sharp": profile(0.5, width / 10), "too smooth": profile(0.5, 4 * width)}
figure, axes = plt.subplots(1, 2, figsize=(10, 3.2), sharey=True, layout="constrained")
for ax, (title, phi0) in zip(axes, starts.items(), strict=True):
    first, last = run(phi0=phi0)
    x = last.points
    ax.plot(x[0], first.phi, color="grey", label="t = 0")
    ax.plot(x[0], last.phi, lw=3, label="t = 1")
    ax.plot(x[0], profile(0.5)(x), "--", label="theory")
    ax.set(title=title, xlabel="x", xlim=(0.2, 0.8))
axes[0].set_ylabel("φ")
axes[0].legend()
plt.show()

@interact(
    gamma=FloatSlider(0.03, min=0.02, max=0.08, step=0.005, continuous_update=False),
    barrier=FloatSlider(1, min=0.5, max=4, step=0.25, continuous_update=False),
)
def settle(gamma, barrier):
    state = run(0.5, phi0=profile(0.5), gamma=gamma, barrier=barrier)[-1]
    figure = state.plot(fields="phi", mesh=True, size=3.5)
    figure.axes[0].plot(state.points[0], profile(0.5)(state.points), "--", color="C1")
    return figure

cold = run(3, save_every=1, phi0=profile(0.25), theta0=0.9)
cold.plot(fields="phi", size=3.5)

def speed(theta, **changes):
    ledger = run(1, phi0=profile(0.5), theta0=theta, **changes).ledger
    melt = np.interp([0.5, 1], ledger["time"], ledger["integral_phi"])
    return (melt[0] - melt[1]) / 0.5


thetas, line = np.array([0.9, 0.95, 1, 1.05, 1.1]), np.linspace(0.88, 1.12)
figure, ax = plt.subplots(figsize=(6, 3.2), layout="constrained")
ax.plot(thetas, [speed(theta) for theta in thetas], "o", label="measured")
ax.plot(line, 6 * width * material.mobility * (1 - line) / line, "--", label="theory")
ax.set(xlabel="temperature θ", ylabel="speed of freezing v")
ax.grid(alpha=0.3)
ax.legend()
plt.show()

figure, ax = plt.subplots(figsize=(6, 3.2), layout="constrained")
with warnings.catch_warnings(record=True) as caught:
    for count in (cells, 8):
        domain = nacns.Domain.box(size=1, cells=count)
        ledger = run(4, dt=0.05, domain=domain, phi0=profile(0.3), theta0=0.99).ledger
        ax.plot(ledger["time"], 1 - ledger["integral_phi"], label=f"{count} cells")
print(caught[0].message)
ax.set(xlabel="t", ylabel="length of the solid", title="θ = 0.99")
ax.legend()
plt.show()

gamma = None
### BEGIN SOLUTION
# A typical mistake: gamma = 0.04 * np.sqrt(2)
gamma = 0.04 * np.sqrt(2 * 2)
### END SOLUTION

def has_the_width(gamma):
    state = run(0.5, phi0=profile(0.5), gamma=gamma, barrier=2)[-1]
    steepest = np.gradient(state.phi, state.points[0]).max()
    return np.isclose(1 / (4 * steepest), 0.04, rtol=0.03)


check(gamma, has_the_width, "Solve the formula for ℓ for γ, and mind the barrier.")

tension = None
### BEGIN SOLUTION
# A typical mistake: tension = width / 6
tension = width / 3  # the two terms are equal, and ∫ W dx = ℓ ∫ φ (1 − φ) dφ = ℓ/6
### END SOLUTION

measured = run(0.1, phi0=profile(0.5)).ledger.exergy(1)[-1]
check(tension, measured, "There are two terms. How do they compare?", rtol=0.02)

theta = None
### BEGIN SOLUTION
# A typical mistake: theta = 1 / (1 + 0.1 / (6 * width * 10))
theta = 1 / (1 - 0.1 / (6 * width * 10))
### END SOLUTION

check(theta, lambda theta: abs(speed(theta) + 0.1) < 0.005, "Melting is v < 0. Solve for θ.")
