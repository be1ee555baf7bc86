import matplotlib.pyplot as plt
import numpy as np
from ipywidgets import FloatSlider, interact

import nacns_skfem as nacns
from nacns_skfem.exercises import check

reach, end = 0.55, 0.024  # from the seed to the walls, and the last time

reach, end = 0.25, 0.006

problem = nacns.cases.crystal(dim=3, reach=reach, undercooling=0.09, diagonal="x", dt=6e-4)
sim = nacns.Simulation(problem, quadrature_order=2, tolerance=1e-4)
print(problem.domain)
sim.state.plot(mesh=True, slices=(0, 0, 0), size=3.5)

result = sim.run(end, save_every=0.003)
result.plot(mirror=True)

result.animate(mirror=True, fields="phi", size=4, fps=4)

state = result[-1]


@interact(z=FloatSlider(min=0, max=reach, step=reach / 11, continuous_update=False))
def cut(z):
    x, y = np.meshgrid(*2 * [np.linspace(-reach, reach, 81)])
    fields = state.at([abs(x), abs(y), np.full_like(x, z)])  # abs does the mirroring
    _, axes = plt.subplots(figsize=(4.4, 3.4), layout="constrained")
    image = axes.pcolormesh(
        x, y, fields["theta"], cmap="Blues_r", vmin=0.91, vmax=1, shading="gouraud"
    )
    axes.contour(x, y, fields["phi"], [0.5], colors="black")
    axes.set(xlabel="x", ylabel="y", aspect="equal")
    plt.colorbar(image, label="temperature θ")
    plt.show()

grid = state.to_pyvista()
grid.save("crystal.vtu")
print(f"The whole crystal has a surface of {8 * grid.contour([0.5], 'phi').area:.2f}.")

n = np.arange(10, 121)
_, axes = plt.subplots(figsize=(6, 3.4), layout="constrained")
for d, colour in [(3, "C1"), (2, "C0")]:
    axes.semilogy(n, 4 * (n + 1) ** d + d * (2 * n + 1) ** d, colour, label=f"{d}D with flow")
    axes.semilogy(n, 3 * (n + 1) ** d, colour + "--", label=f"{d}D without")
axes.set(xlabel="cells along a side", ylabel="unknowns")
axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
axes.grid(alpha=0.3)
plt.show()

volume = None
### BEGIN SOLUTION
# A typical mistake: volume = reach**3 - result.ledger["integral_phi"][-1]
volume = 8 * (reach**3 - result.ledger["integral_phi"][-1])
### END SOLUTION

solid = grid.clip_scalar(scalars="phi", value=0.5)
hint = "The computed box has the volume reach³. How many such boxes make the whole?"
check(volume, 8 * solid.volume, hint, rtol=0.2)

thinnest = None
### BEGIN SOLUTION
# A typical mistake: thinnest = 1 - 0.06
normal = np.ones(3) / np.sqrt(3)
thinnest = 1 - 3 * 0.06 + 4 * 0.06 * np.sum(normal**4)
### END SOLUTION

cubic, isotropic = (p.material.interface_width(3) for p in (problem, problem.replace(delta=0)))
check(thinnest, cubic / isotropic, "A face looks along (1, 1, 1). Scale that to length 1.")

ratio = None
### BEGIN SOLUTION
# A typical mistake: ratio = 3 / 2
ratio = 2  # the curvatures add up to 2/R for a ball and to 1/R for a disc
### END SOLUTION

def loss_of_squared_radius(dim):
    material = nacns.Material(
        nacns.MeltingPotential(heat_capacity=1e4),  # so large that θ stays at the melting point
        nacns.Isotropic(0.05),
    )
    width = material.interface_width()
    grain = nacns.Problem(
        nacns.Domain.box((0.5,) * dim, 10, diagonal="x"),
        material,
        phi0=lambda x: 1 / (1 + np.exp((0.33 - np.linalg.norm(x, axis=0)) / width)),
        flow=False,
    )
    ledger = nacns.Simulation(grain, 0.05, quadrature_order=2).run(0.4, progress=False).ledger
    solid = 2**dim * (0.5**dim - ledger["integral_phi"])
    squared = (solid / {2: np.pi, 3: 4 / 3 * np.pi}[dim]) ** (2 / dim)
    return squared[2] - squared[-1]  # the profile settles in the first steps


hint = "A circle bends in one direction. In how many does a sphere bend?"
check(ratio, loss_of_squared_radius(3) / loss_of_squared_radius(2), hint, rtol=0.12)
