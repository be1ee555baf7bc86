import dataclasses

import matplotlib.pyplot as plt
import numpy as np
from ipywidgets import SelectionSlider, interact
from scipy.optimize import brentq
from scipy.special import erf

import nacns_skfem as nacns
from nacns_skfem.exercises import check

counts = [25, 50, 100]  # how many interface widths make up the slab

counts = [12, 25]

wax = nacns.substances.octadecane
print(wax)

length, difference = 0.01, 20.0  # m, K
material = wax.material(
    length=length, temperature_difference=difference, interface_width=length / 50, gravity=0
)
print(material)

def neumann(stefan):
    return brentq(lambda z: z * np.exp(z**2) * erf(z) - stefan / np.sqrt(np.pi), 0, 5)


def temperature(x, front, sheet):
    lam = neumann(sheet.specific_heat * difference / sheet.latent_heat)
    share = np.maximum(1 - erf(lam * x / front) / erf(lam), 0)
    return sheet.melting_temperature + difference * share


exact = length * np.linspace(0.2, 0.8, 13)  # Neumann's front at the saved times


def melt(sheet, width):
    """Return the states, and the time since the face became hot."""
    material = sheet.material(
        length=length, temperature_difference=difference, interface_width=width, gravity=0
    )
    problem = nacns.Problem(
        nacns.Domain.box(size=length, cells=np.ceil(length / material.grid_spacing)),
        material,
        phi0=lambda x: 1 / (1 + np.exp((x[0] - exact[0]) / width)),
        theta0=lambda x: temperature(x[0], exact[0], sheet),
        walls={"left": nacns.Wall(temperature=sheet.melting_temperature + difference)},
        dt=material.time_step,
    )
    alpha = sheet.conductivity / (sheet.density * sheet.specific_heat)
    times = (exact / (2 * neumann(material.stefan))) ** 2 / alpha
    since = times - times[0]
    return nacns.Simulation(problem).run(since[-1], save_at=since, progress=False), times


def fronts(result):
    return np.array([state.front([1]) for state in result])


result, times = melt(wax, length / 50)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.2), layout="constrained")
for i in (4, 8, 12):
    x = result[i].points[0]
    left.plot(1e3 * x, result[i].theta, label=f"{times[i] / 60:.0f} min")
    left.plot(1e3 * x, temperature(x, exact[i], wax), "k:")
left.set(xlabel="x (mm)", ylabel="θ (K)", title="dotted: Neumann")
right.plot(times / 60, 1e3 * fronts(result), "o", label="phase field")
right.plot(times / 60, 1e3 * exact, "k:", label="Neumann")
right.set(xlabel="t (min)", ylabel="front (mm)")
left.legend()
right.legend()
plt.show()

leads = {count: fronts(melt(wax, length / count)[0]) - exact for count in counts}

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.2), layout="constrained")
for count, lead in leads.items():
    left.plot(1e3 * exact, 100 * lead / exact, label=f"ℓ = length/{count}")
    right.plot(1e3 * exact, lead / (length / count))
left.set(xlabel="Neumann's front (mm)", ylabel="error (%)")
right.set(xlabel="Neumann's front (mm)", ylabel="lead/ℓ")
left.legend()
plt.show()

@interact(name=SelectionSlider(options=["gallium", "tin", "octadecane"], continuous_update=False))
def compare(name):
    result, times = melt(getattr(nacns.substances, name), length / counts[1])
    _, ax = plt.subplots(figsize=(6, 3), layout="constrained")
    ax.plot(times, 1e3 * fronts(result), "o", label="phase field")
    ax.plot(times, 1e3 * exact, "k:", label="Neumann")
    ax.set(xlabel="t (s)", ylabel="front (mm)", title=name)
    ax.legend()
    plt.show()

seconds = None
### BEGIN SOLUTION
# A typical mistake: seconds = wax.density * wax.latent_heat * 0.008**2 / (wax.conductivity * 20)
seconds = wax.density * wax.latent_heat * 0.008**2 / (2 * wax.conductivity * difference)
### END SOLUTION

check(seconds, times[-1], "X dX integrates to X²/2.", rtol=0.08)

share = None
### BEGIN SOLUTION
# A typical mistake: share = 1 / (1 + material.stefan)
melted = fronts(result)[-1] - fronts(result)[0]
share = wax.density * wax.latent_heat * melted / result.ledger.accumulated("wall_heat")[-1]
### END SOLUTION

hint = "The latent heat is per mass, and only the layer that melted during the run counts."
check(share, np.exp(-(neumann(material.stefan) ** 2)), hint, rtol=0.02)

lead = None
### BEGIN SOLUTION
# A typical mistake: lead = 10 * (fronts(result)[-1] - exact[-1])
better = dataclasses.replace(wax, conductivity=10 * wax.conductivity)
lead = fronts(melt(better, length / 50)[0])[-1] - exact[-1]
### END SOLUTION

check(lead, fronts(result)[-1] - exact[-1], "Does St change? Does ℓ/length?")
