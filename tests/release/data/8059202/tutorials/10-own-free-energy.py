import matplotlib.pyplot as plt
import numpy as np
import skfem
from ipywidgets import FloatSlider, interact

import nacns_skfem as nacns
from nacns_skfem.exercises import check

plt.style.use("tableau-colorblind10")

rod_step, refinements, end = 0.02, 6, 0.08

rod_step, refinements, end = 0.1, 3, 0.002

cut = "Min(Max(phi, 0), 1)"
H = f"({cut}**3 * (6*{cut}**2 - 15*{cut} + 10))"
well = "phi**2 * (1 - phi)**2"
tilt = f"-L * {H} * (theta/theta_m - 1)"
heat = f"-(C_solid + (C_melt - C_solid) * {H}) * (theta * log(theta/theta_m) - (theta - theta_m))"


def bulk(L=1.0, C_melt=2.0):
    values = {"L": L, "C_solid": 1, "C_melt": C_melt}
    return nacns.FormulaPotential(f"{well} + {tilt} + {heat}", 1.0, parameters=values)

@interact(
    L=FloatSlider(1, min=0.5, max=2, step=0.25, continuous_update=False),
    C_melt=FloatSlider(2, min=0.5, max=3, step=0.25, continuous_update=False),
)
def portrait(L, C_melt):
    f = bulk(L, C_melt)
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3), layout="constrained")
    phi, theta = np.linspace(-0.1, 1.1, 121), np.linspace(0.6, 1.4, 41)
    for level in (0.95, 1, 1.05):
        left.plot(phi, f.value(phi, level), label=f"θ = {level}")
    for phase, label in enumerate(["solid", "melt"]):
        right.plot(theta, f.value(phase, theta) + theta * f.entropy(phase, theta), label=label)
    left.set(xlabel="φ", ylabel="free energy f")
    right.set(xlabel="θ", ylabel="internal energy e")
    left.legend(), right.legend()
    plt.show()

material = nacns.Material(bulk(), nacns.Isotropic(0.03), mobility=30, conductivity=2)
width = material.interface_width()
rod = nacns.Problem(
    nacns.Domain.box(1, 80),
    material,
    phi0=lambda x: 1 / (1 + np.exp(-(x[0] - 0.1) / width)),
    theta0=0.8,
    dt=rod_step,
    end_time=3,
)
result = nacns.Simulation(rod).run(save_every=0.2, progress=False)
result.plot(times=[0, 0.2, 0.6, 3])

print(result.ledger)

solid_share = None
### BEGIN SOLUTION
# A typical mistake: solid_share = 0.1 + 0.2
# A typical mistake: solid_share = 0.1 * 0.2 + 0.9 * 3 * 0.2
solid_share = 0.1 + (0.1 * 1 + 0.9 * 3) * 0.2  # the seed, and what freezes to warm both phases
### END SOLUTION

ledger = nacns.Simulation(rod.replace(potential=bulk(C_melt=3))).run(progress=False).ledger
check(
    solid_share,
    1 - ledger["integral_phi"][-1],
    "First warm the seed and the melt to θ = 1. How much more must freeze to pay for that?",
    rtol=0.05,
)

cold_heat = None
### BEGIN SOLUTION
# A typical mistake: cold_heat = "-theta**4 / 4"
# A typical mistake: cold_heat = "-theta**3 * theta * log(theta)"
cold_heat = "-theta**4 / 12"
### END SOLUTION

def measured_capacity(theta):
    potential = nacns.FormulaPotential(f"{well} + {cold_heat}")
    solid = rod.replace(potential=potential, phi0=0, theta0=theta, heat_source=1)
    return 1e-5 / (nacns.Simulation(solid, dt=1e-5).step().theta.mean() - theta)


check(
    lambda: cold_heat and [measured_capacity(0.3), measured_capacity(0.6)],
    [0.3**3, 0.6**3],
    "The heat capacity is −θ times the second derivative of f. Integrate twice.",
)

G = "gamma**2/2 * (1 + delta * cos(n * atan2(gy, gx)))**2 * (gx**2 + gy**2)"
corners = 1.6 * np.array([[0, 1, 0.5], [0, 0, np.sqrt(0.75)]])
wedge = skfem.MeshTri(corners, np.array([[0], [1], [2]])).refined(refinements)


def snowflake(delta=0.025, n=6):
    energy = nacns.FormulaGradientEnergy(G, parameters={"gamma": 0.01, "delta": delta, "n": n})
    return nacns.cases.crystal(4, domain=nacns.Domain(wedge), walls={}, gradient_energy=energy)

figure, charts = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for axes, delta in zip(charts, [0, 0.025], strict=True):
    growth = nacns.Simulation(snowflake(delta), dt=4e-4).run(
        end, save_every=end / 5, progress=False
    )
    for sixth in range(6):
        z = (wedge.p[0] + 1j * wedge.p[1]) * np.exp(1j * np.pi / 3 * sixth)
        grid = z.real, z.imag, wedge.t.T
        colours = axes.tripcolor(*grid, growth[-1].theta, shading="gouraud", cmap="Blues_r")
        colours.set_clim(0.9, 1)
        for state in growth:
            axes.tricontour(*grid, state.phi, levels=[0.5], colors="black", linewidths=0.8)
    axes.set(title=f"δ = {delta}", aspect="equal")
    axes.set_axis_off()
figure.colorbar(colours, ax=charts, label="θ", shrink=0.8)
plt.show()

nacns.explore(snowflake, sliders={"delta": (-0.028, 0.028)})

def largest_delta(n):
    ### BEGIN SOLUTION
    # A typical mistake: return 1 / n**2
    return 1 / (n**2 - 1)
    ### END SOLUTION

def accepted(delta, n):
    try:
        snowflake(delta, n)
    except nacns.InputError:
        return False
    return True


check(
    lambda: [accepted(share * largest_delta(n), n) for n in (4, 6) for share in (0.98, 1.02)],
    [True, False, True, False],
    "Differentiate twice and collect the cosines. The worst angle has cos nα = 1.",
)

mistakes = {
    "A wrong sign": lambda: rod.replace(potential=nacns.FormulaPotential(f"{well} + theta**2")),
    "Too much anisotropy": lambda: snowflake(delta=0.05),
}
for name, make in mistakes.items():
    try:
        make()
    except nacns.InputError as error:
        print(f"{name}: {error}\n")
