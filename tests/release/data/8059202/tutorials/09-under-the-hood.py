import inspect
import time

import matplotlib.pyplot as plt
import numpy as np
import skfem
from IPython.display import Code
from ipywidgets import SelectionSlider, interact
from scipy.sparse.linalg import splu
from skfem.helpers import dot, grad

import nacns_skfem as nacns
from nacns_skfem.discretisation import forms  # to read: it is not part of the public interface
from nacns_skfem.exercises import check

plt.style.use("tableau-colorblind10")

cells, end, meshes = 32, 0.2, [16, 32]

cells, end, meshes = 16, 0.005, [4, 8]

Code("\n\n".join(inspect.getsource(f.form) for f in [forms.phase, forms.potential]), language="py")

gamma, mobility, tau = 0.06, 10, 0.05


def star(x):
    radius, angle = np.hypot(x[0] - 0.5, x[1] - 0.5), np.arctan2(x[1] - 0.5, x[0] - 0.5)
    return 1 / (1 + np.exp(-(radius - 0.25 - 0.1 * np.cos(5 * angle)) / 0.04))


mesh = skfem.MeshTri.init_tensor(*[np.linspace(0, 1, cells + 1)] * 2)
potential = nacns.MeltingPotential(heat_capacity=1e12)
material = nacns.Material(potential, nacns.Isotropic(gamma), mobility=mobility)
problem = nacns.Problem(nacns.Domain(mesh), material, phi0=star, flow=False, dt=tau)
result = nacns.Simulation(problem, tolerance=1e-11).run(until=tau, progress=False)
result.plot(fields="phi")

basis = skfem.Basis(mesh, skfem.ElementTriP1(), intorder=5)


def f_bar(a, b):
    """(f(a) − f(b)) / (a − b), divided out so that it also holds for a = b."""
    return (a + b) * (1 + a**2 + b**2) - 2 * (a**2 + a * b + b**2)


@skfem.LinearForm
def residual(xi, w):
    rate = (w.phi - w.old) / w.tau
    return (rate / mobility + f_bar(w.phi, w.old)) * xi + gamma**2 * dot(grad(w.phi), grad(xi))

@skfem.BilinearForm
def lazy_jacobian(d, xi, w):
    return d / (mobility * w.tau) * xi + gamma**2 * dot(grad(d), grad(xi))


def newton(residual, jacobian, tau=tau):
    """Return φ after one step, and the size of each correction."""
    old = star(mesh.p)
    phi, sizes = old, []
    for _ in range(60):
        w = {"phi": basis.interpolate(phi), "old": basis.interpolate(old), "tau": tau}
        factors = splu(jacobian.assemble(basis, **w).tocsc())
        correction = factors.solve(-residual.assemble(basis, **w))
        phi = phi + correction
        sizes.append(abs(correction).max())
        if not 1e-11 < sizes[-1] < 1e3:  # converged, or hopeless
            break
    return phi, sizes


phi, sizes = newton(residual, lazy_jacobian)
print(f"{len(sizes)} iterations. The step changed φ by {abs(phi - star(mesh.p)).max():.2f}.")
print(f"The package's φ differs from ours by {abs(phi - result[-1].phi).max():.0e}.")

def draw(**histories):
    figure, axes = plt.subplots(figsize=(6, 3), layout="constrained")
    for label, sizes in histories.items():
        axes.semilogy(range(1, len(sizes) + 1), sizes, "o-", markersize=4, label=label)
    axes.set(xlabel="iteration", ylabel="largest correction")
    axes.locator_params(axis="x", integer=True)
    axes.legend()
    plt.show()


@interact(
    tau=SelectionSlider(options=[0.01, 0.03, 0.05, 0.1, 0.2], value=tau, continuous_update=False)
)
def converge(tau):
    draw(lazy=newton(residual, lazy_jacobian, tau)[1])

@skfem.BilinearForm
def jacobian(d, xi, w):
    a, b = w.phi, w.old
    ### BEGIN SOLUTION
    # A typical mistake: return lazy_jacobian.form(d, xi, w) + (2 - 12 * a + 12 * a**2) * d * xi
    # A typical mistake: return lazy_jacobian.form(d, xi, w) + (1 - 6 * b + 6 * b**2) * d * xi
    slope = 1 + 3 * a**2 + 2 * a * b + b**2 - 4 * a - 2 * b
    return (1 / (mobility * w.tau) + slope) * d * xi + gamma**2 * dot(grad(d), grad(xi))
    ### END SOLUTION

def race():
    phi, yours = newton(residual, jacobian)
    draw(lazy=sizes, yours=yours)
    return len(yours) <= 5 and abs(phi - result[-1].phi).max() < 1e-8


check(race, True, "Add to the lazy form the derivative of f_bar(a, b) by a, times d * xi.")

@skfem.LinearForm
def cold_residual(xi, w):
    theta = 0.8
    ### BEGIN SOLUTION
    # A typical mistake: return residual.form(xi, w)
    mu = -theta / mobility * (w.phi - w.old) / w.tau
    bulk = potential.secant(w.phi, w.old, theta) - mu
    return bulk * xi + theta * gamma**2 * dot(grad(w.phi), grad(xi))
    ### END SOLUTION

check(
    lambda: newton(cold_residual, lazy_jacobian, tau=0.03)[0],
    nacns.Simulation(problem.replace(theta0=0.8), dt=0.03).step().phi,
    "θ enters three times: in f̄, beside the mobility and before G′. Keep the sign of `residual`.",
    rtol=0,
    atol=1e-7,
)

ledger = nacns.Simulation(nacns.cases.melt(cells)).run(until=end, progress=False).ledger
iterations, renewals = ledger["iterations"][1:], ledger["factorisations"][1:]
steps, renewed = np.arange(1, len(iterations) + 1), renewals > 0

figure, axes = plt.subplots(figsize=(8, 3), layout="constrained")
axes.bar(steps[~renewed], iterations[~renewed], label="with kept factors")
axes.bar(steps[renewed], iterations[renewed], label="with a new factorisation")
axes.set(xlabel="step", ylabel="iterations")
axes.locator_params(integer=True)
axes.legend()
plt.show()
print(f"{len(steps)} steps, {iterations.sum():.0f} iterations, {renewals.sum():.0f} factorisations")

figure, axes = plt.subplots(figsize=(6, 3), layout="constrained")
for dim, kind, sides in [(2, skfem.MeshTri, [8, 16, 32, 64]), (3, skfem.MeshTet, [4, 7, 11, 16])]:
    fill = []
    for side in sides:
        grid = kind.init_tensor(*[np.linspace(0, 1, side)] * dim)
        matrix = lazy_jacobian.assemble(skfem.Basis(grid, grid.elem()), tau=tau).tocsc()
        fill.append(splu(matrix).nnz / matrix.nnz)
    axes.semilogx(np.power(sides, dim), fill, "o-", label=f"{dim}D")
axes.set(xlabel="unknowns", ylabel="entries of L and U ÷ entries of J", ylim=0)
axes.legend()
plt.show()

def two_steps(cells, solver):
    sim = nacns.Simulation(nacns.cases.convergence(cells), dt=1e-3, linear_solver=solver)
    start = time.process_time()
    sim.step(), sim.step()
    return sim, time.process_time() - start


def gmres_per_iteration(sim):
    return sim.ledger["linear_iterations"].sum() / sim.ledger["iterations"].sum()


two_steps(meshes[0], "amg")  # so that the times below leave out loading its library
print("cells   direct      AMG   difference in θ   GMRES per iteration")
for n in meshes:
    (direct, direct_time), (amg, amg_time) = two_steps(n, "direct"), two_steps(n, "amg")
    gap = abs(direct.state.theta - amg.state.theta).max()
    print(
        f"{n:5} {direct_time:6.2f} s {amg_time:6.2f} s {gap:17.0e} {gmres_per_iteration(amg):21.1f}"
    )

growth = None
### BEGIN SOLUTION
# A typical mistake: growth = 8
# A typical mistake: growth = 2
growth = 4  # four times the vertices, and about as many GMRES iterations
### END SOLUTION

finest, _ = two_steps(2 * meshes[-1], "amg")
before, after = (gmres_per_iteration(sim) * sim.state.phi.size for sim in (amg, finest))
check(
    growth,
    after / before,
    "How does the table's last column change with the mesh? And the number of vertices in 2D?",
    rtol=0.35,
)
