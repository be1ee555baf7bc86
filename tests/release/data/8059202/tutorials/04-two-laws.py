import matplotlib.pyplot as plt
import numpy as np
import skfem
from ipywidgets import SelectionSlider, interact
from scipy.sparse import diags
from scipy.sparse.linalg import spsolve
from skfem.models.poisson import laplace, unit_load

import nacns_skfem as nacns
from nacns_skfem.exercises import check

cells, end = 100, 1.8

cells, end = 50, 0.6

gamma, M, k = 0.03, 30, 0.1
material = nacns.Material(
    potential=nacns.MeltingPotential(barrier_slope=0),
    gradient_energy=nacns.Isotropic(gamma),
    mobility=M,
    conductivity=k,
)


def seed(x):
    return 1 / (1 + np.exp(-(x[0] - 0.2) / material.interface_width()))


bar = nacns.Problem(nacns.Domain.box(size=1, cells=cells), material, phi0=seed, theta0=0.7)


def run(dt, **changes):
    return nacns.Simulation(bar.replace(**changes), dt).run(end, progress=False)

basis = skfem.Basis(skfem.MeshLine(np.linspace(0, 1, cells + 1)), skfem.ElementLineP1())
A = laplace.assemble(basis)  # v @ A @ v is ∫ (∂x v)²
w = unit_load.assemble(basis)  # w @ v is ∫ v


def wells(phi):
    """Return W and H."""
    c = phi.clip(0, 1)
    return phi**2 * (1 - phi) ** 2, c**3 * (6 * c**2 - 15 * c + 10)


def slopes(phi):
    """Return W′ and H′."""
    c = phi.clip(0, 1)
    return 2 * phi * (1 - phi) * (1 - 2 * phi), 30 * c**2 * (1 - c) ** 2


def totals(phi, theta):
    """Return E and S."""
    W, H = wells(phi)
    return w @ (theta - 1 + W + H), w @ (np.log(theta) + H) - gamma**2 / 2 * phi @ A @ phi

def by_chain_rule(old, new):
    """Return the heat that it takes to change φ from old to new."""
    dW, dH = slopes(old)
    return (dW + dH) * (new - old)


def naive(dt, heat_taken=by_chain_rule):
    phi, theta = seed(basis.mesh.p), np.full(cells + 1, 0.7)
    history = [totals(phi, theta)]
    for _ in range(round(end / dt)):
        old, (dW, dH) = phi, slopes(phi)
        force = (dW - (theta - 1) * dH) / theta
        phi = spsolve(diags(w) + dt * M * gamma**2 * A, w * (old - dt * M * force))
        theta = spsolve(diags(w) + dt * k * A, w * (theta - heat_taken(old, phi)))
        history.append(totals(phi, theta))
    energy, entropy = np.transpose(history)
    time = dt * np.arange(len(history))
    return {"phi": phi, "theta": theta, "time": time, "energy": energy, "entropy": entropy}

ours, package, reference = naive(0.03), run(0.03)[-1], naive(0.001)

x = package.points[0]
figure, axes = plt.subplots(1, 2, figsize=(10, 3.2), layout="constrained")
for ax, name, symbol in zip(axes, ["phi", "theta"], "φθ", strict=True):
    ax.plot(x, getattr(package, name), lw=3, label="package")
    ax.plot(x, ours[name], label="naive")
    ax.plot(x, reference[name], "k:", label="reference")
    ax.set(xlabel="x", title=f"{symbol} at t = {end}")
axes[0].legend()
plt.show()

@interact(
    dt=SelectionSlider(options=[0.005, 0.01, 0.02, 0.03, 0.04], value=0.04, continuous_update=False)
)
def audit(dt):
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.2), layout="constrained")
    for label, books in {"package": run(dt).ledger, "naive": naive(dt)}.items():
        left.plot(books["time"], books["energy"] - books["energy"][0], label=label)
        right.plot(books["time"][1:], np.diff(books["entropy"]) / np.diff(books["time"]), ".-")
    left.set(xlabel="t", title="energy gained from nowhere")
    right.set(xlabel="t", title="entropy made per time")
    right.set_ylim(bottom=-0.2)
    right.axhspan(-0.2, 0, color="red", alpha=0.1)
    left.legend()
    plt.show()

phi, ends = np.linspace(0, 1), np.array([0.5, 0.15])  # one step of freezing
H, dH = wells(ends)[1], slopes(ends)[1]
tangent = H[0] + dH[0] * (ends - ends[0])
figure, ax = plt.subplots(figsize=(6, 3.4), layout="constrained")
ax.plot(phi, wells(phi)[1], "k", label="H")
ax.plot(ends, H, "o-", label="secant: what happens")
ax.plot(ends, tangent, "o-", label="tangent: what is charged")
ax.vlines(ends[1], H[1], tangent[1], color="red", ls=":", label="the gap")
ax.set(xlabel="φ", xticks=[0, *ends, 1], xticklabels=["0", "old", "new", "1"])
ax.legend()
plt.show()

ledger = run(0.04).ledger
ledger.plot()

def exactly(old, new):
    ### BEGIN SOLUTION
    # A typical mistake: return wells(new)[1] - wells(old)[1]
    return sum(wells(new)) - sum(wells(old))
    ### END SOLUTION

check(
    lambda: np.ptp(naive(0.02, exactly)["energy"]),
    lambda drift: drift < 1e-12,
    "Which terms of E depend on φ? There are two, and you need no derivative.",
)

factor = None
### BEGIN SOLUTION
# A typical mistake: factor = 1 / 4
factor = 2 * (1 / 2) ** 2
### END SOLUTION

long, short = (run(dt).ledger.accumulated("numerical_dissipation")[-1] for dt in (0.01, 0.005))
check(factor, short / long, "Each step loses less, but how many steps are there?", rtol=0.2)

cooled = run(0.02, walls={"left": nacns.Wall(temperature=0.7)}).ledger
produced = None
### BEGIN SOLUTION
# A typical mistake: produced = cooled["entropy"][-1] - cooled["entropy"][0]
change = cooled["entropy"][-1] - cooled["entropy"][0]
produced = change - cooled.accumulated("wall_entropy")[-1]
### END SOLUTION

booked = cooled.accumulated("entropy_production")[-1]
check(produced, booked, "The change is what was produced plus what came in.", rtol=1e-6)
