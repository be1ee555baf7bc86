import matplotlib.pyplot as plt
import numpy as np

import nacns_skfem as nacns
from nacns_skfem.exercises import check

reach, end = 1.25, 0.06  # from the seed to the walls, and the last time

reach, end = 0.3, 0.004

alpha = np.linspace(0, 2 * np.pi, 361)
_, axes = plt.subplots(figsize=(4.6, 3), subplot_kw={"polar": True}, layout="constrained")
axes.plot(alpha, np.ones_like(alpha), "--", label="δ = 0")
axes.plot(alpha, 1 + 0.06 * np.cos(4 * alpha), label="δ = 0.06")
axes.set(rlim=(0, 1.2), rticks=[])
axes.legend(title="a(α)", loc="center left", bbox_to_anchor=(1.15, 0.5))
plt.show()

def grow(reach=reach, end=end, **changes):
    problem = nacns.cases.crystal(reach=reach, diagonal="x", dt=5e-4, **changes)
    sim = nacns.Simulation(problem, quadrature_order=2, tolerance=1e-4)
    return sim.run(end, save_every=0.003, progress=False)


crystal = grow()
crystal.plot(mirror=True)

crystal.animate(mirror=True)

runs = {
    "δ = 0.06, ΔT = 0.1": crystal,
    "δ = 0, ΔT = 0.1": grow(delta=0),
    "δ = 0.06, ΔT = 0.08": grow(undercooling=0.08),
}

_, row = plt.subplots(1, 3, figsize=(10, 3.5), sharey=True, layout="constrained")
for axes, (label, run) in zip(row, runs.items(), strict=True):
    for state in run[::2]:
        shade = plt.cm.viridis(0.9 * state.time / end)
        axes.tricontour(*state.points, state.phi, [0.5], colors=[shade])
    axes.set(title=label, aspect="equal")
plt.show()

def front(state, angle=0.0):
    """Return how far the solid reaches from the seed, along a ray at this angle."""
    r = np.linspace(0, state.points.max(), 1000)
    return r[state.at([r * np.cos(angle), r * np.sin(angle)])["phi"] < 0.5].max()


_, axes = plt.subplots(figsize=(6, 3.4), layout="constrained")
for (label, run), style in zip(runs.items(), ["-", "--", "-."], strict=True):
    axes.plot(run.times, [front(state) for state in run], style, label=label)
axes.set(xlabel="t", ylabel="front on the x axis")
axes.legend()
plt.show()

coarse = round(10 * reach)  # cells of side 0.2
roomy = nacns.cases.crystal(coarse, reach=0.2 * coarse, diagonal="x", dt=5e-4)
sim = nacns.Simulation(roomy, quadrature_order=2, tolerance=1e-4, mesh=nacns.AdaptiveMesh(3))
followed = sim.run(end, progress=False)
followed[-1].plot(mesh=True, size=4)

ledger = followed.ledger
print(f"vertices: {ledger['vertices'][-1]:.0f} in place of {(8 * coarse + 1) ** 2}")
print(f"entropy produced: {ledger.accumulated('entropy_production')[-1]:.1e}")
print(f"entropy changed by remeshing: {abs(ledger['remesh_entropy']).sum():.1e}")

problem = nacns.cases.crystal(reach=reach, diagonal="x", dt=5e-4)
nacns.explore(problem, plot={"mirror": True}, quadrature_order=2, tolerance=1e-4)

degrees = None
### BEGIN SOLUTION
# A typical mistake: degrees = 90
degrees = 45  # where a = 1 − 0.06 cos 4α is greatest
### END SOLUTION

turned = grow(reach=0.5, end=0.012, delta=-0.06)[-1]
farthest = max(range(0, 91, 5), key=lambda angle: front(turned, np.radians(angle)))
check(degrees, farthest, "Tips form where the surface costs most. Where is that now?", atol=6)

fraction = None
### BEGIN SOLUTION
# A typical mistake: fraction = 1.0
fraction = 15.6 * 0.05 / 2.6  # C ΔT / L, the Stefan number
### END SOLUTION

rod = nacns.Problem(
    nacns.Domain.box(0.4, 40),
    problem.material,
    phi0=lambda x: 1 / (1 + np.exp(-(x[0] - 0.08) / 0.015)),
    theta0=0.95,
)
melt = nacns.Simulation(rod, dt=2e-3).run(0.25, progress=False).ledger["integral_phi"]
hint = "The heat given off by the part that freezes must warm the whole box by ΔT."
check(fraction, (melt[0] - melt[-1]) / 0.4, hint, rtol=0.05)

limit = None
### BEGIN SOLUTION
# A typical mistake: limit = 1 / 16
limit = 1 / 15  # a + a″ = 1 − 15 δ cos 4α
### END SOLUTION

def just_stiff(delta):
    a, step = 1 + delta * np.cos(4 * alpha), alpha[1]
    return delta > 0 and abs(np.min(a[1:-1] + np.diff(a, 2) / step**2)) < 0.02


check(limit, just_stiff, "Both a and a″ contain cos 4α. Collect them, and look at α = 0.")
