import matplotlib.pyplot as plt
import numpy as np
from ipywidgets import SelectionSlider, interact

import nacns_skfem as nacns
from nacns_skfem.exercises import check

plt.style.use("tableau-colorblind10")

front_meshes, front_end = [32, 64, 128, 256, 512], 0.4
flow_meshes, flow_end = [16, 32, 64], 0.02

front_meshes, front_end, flow_meshes, flow_end = [32, 64, 128], 0.04, [3, 6, 12], 0.002

def ripple(x, t=0.0):
    return 1 + 1e-4 * np.cos(np.pi * x[0]) * np.exp(-0.1 * np.pi**2 * t)


rod = nacns.Problem(nacns.Domain.box(1, 32), nacns.Material(conductivity=0.1), theta0=ripple)
x = np.linspace(0, 1, 401)

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3), layout="constrained")
for cells in (4, 8, 16):
    sim = nacns.Simulation(rod.replace(domain=nacns.Domain.box(1, cells)), dt=1e-3)
    theta = sim.run(0.01, progress=False)[-1].at(x)["theta"]
    left.plot(x, 1e4 * (theta - 1), label=f"{cells} cells")
    right.plot(x, 1e4 * (theta - ripple([x], 0.01)))
left.set(xlabel="x", ylabel="(θ − 1) × 10⁴", title="the ripple")
right.set(xlabel="x", ylabel="error × 10⁴", title="its error")
left.legend()
plt.show()

in_rod = nacns.convergence_study(
    rod, meshes=[4, 8, 16, 32], dt=1e-3, until=0.01, exact={"theta": ripple}, progress=False
)
in_rod

errors_on_128 = None  # [L² error, H¹ error]
### BEGIN SOLUTION
# A typical mistake: errors_on_128 = [e[-1] / 16 for e in in_rod.errors.values()]
errors_on_128 = [in_rod.errors["theta_L2"][-1] / 4**2, in_rod.errors["theta_H1"][-1] / 4]
### END SOLUTION

finer = nacns.convergence_study(
    rod, meshes=[4, 128], dt=2e-4, until=0.01, exact={"theta": ripple}, progress=False
)
check(
    errors_on_128,
    [errors[-1] for errors in finer.errors.values()],
    "From 32 to 128 cells h is halved twice, and each norm has its own order.",
    rtol=0.1,
)

material = nacns.Material(gradient_energy=nacns.Isotropic(0.05), conductivity=0.1)
width = material.interface_width()
front = nacns.Problem(
    nacns.Domain.box(1, 128),
    material,
    phi0=lambda x: 1 / (1 + np.exp(-(x[0] - 0.3) / width)),
    theta0=0.6,
    end_time=front_end,
)


def freeze(cells, dt):
    problem = front.replace(domain=nacns.Domain.box(1, cells))
    return nacns.Simulation(problem, dt).run(progress=False)


fine = freeze(front_meshes[-1], 0.00125)


@interact(
    cells=SelectionSlider(options=[16, 32, 64, 128], continuous_update=False),
    dt=SelectionSlider(options=[0.04, 0.02, 0.01, 0.005], continuous_update=False),
)
def compare(cells, dt):
    rough = freeze(cells, dt)
    values, truth = rough[-1].at(x), fine[-1].at(x)
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3), layout="constrained")
    for name, symbol in [("phi", "φ"), ("theta", "θ")]:
        left.plot(x, values[name], label=symbol)
        left.plot(x, truth[name], "k:", linewidth=1)
        right.plot(x, values[name] - truth[name])
    left.set(xlabel="x", ylabel="fields (dotted: the fine run)")
    right.set(xlabel="x", ylabel="difference from the fine run", ylim=(-0.13, 0.13))
    left.legend()
    figure.suptitle(f"The energy law closes to {abs(rough.ledger['energy_defect']).max():.0e}")
    plt.show()

nacns.convergence_study(front, meshes=front_meshes, dt=0.01, progress=False).plot()

nacns.convergence_study(front, steps=[0.002, 0.001, 0.0005, 0.00025], until=0.02, progress=False)

def extrapolate(long, short):
    """Estimate a(0) from long = a(τ) and short = a(τ/2)."""
    ### BEGIN SOLUTION
    # A typical mistake: return short + (short - long) / 3
    return 2 * short - long
    ### END SOLUTION

a = {dt: 1 - freeze(64, dt).ledger["integral_phi"][-1] for dt in (0.01, 0.005, 0.0005)}
for dt, length in a.items():
    print(f"a({dt}) = {length:.6f}")
check(
    lambda: extrapolate(a[0.01], a[0.005]),
    a[0.0005],
    "Write a(0) + Bτ for both runs, and eliminate B.",
    rtol=0,
    atol=0.3 * abs(a[0.01] - a[0.005]),
)

with_flow = nacns.convergence_study(
    nacns.cases.convergence(), meshes=flow_meshes, dt=0.002, until=flow_end, progress=False
)
with_flow.plot()

def source(x, t):
    """Return Q at the points x[0] and the time t."""
    ### BEGIN SOLUTION
    # A typical mistake: return (1 - 0.1 * np.pi**2 * t) * np.cos(np.pi * x[0])
    # A typical mistake: return np.cos(np.pi * x[0])
    return (1 + 0.1 * np.pi**2 * t) * np.cos(np.pi * x[0])
    ### END SOLUTION

def orders_with(source):
    source(x[None], 0.0)  # a mistake in it shows here, before the runs
    table = nacns.convergence_study(
        rod.replace(theta0=1, heat_source=source),
        meshes=[4, 8, 16],
        steps=[0.05, 0.0125, 0.003125],  # τ falls like h², and so does its error
        until=0.1,
        exact={"theta": lambda x, t: 1 + t * np.cos(np.pi * x[0])},
        progress=False,
    )
    print(table)
    return table.orders["theta_L2"]


check(
    lambda: orders_with(source),
    [2, 2],
    "An error that stops falling means a wrong equation. Put θ in, and solve for Q.",
    rtol=0.1,
)

nacns.convergence_study(
    rod, meshes=[8, 16, 32, 64, 128], dt=0.1, until=0.5, exact={"theta": ripple}, progress=False
)
