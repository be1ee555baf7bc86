from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skfem

import nacns_skfem as nacns
from nacns_skfem.exercises import check

spacing, end = 1.2, 120  # the mesh size in mm, and the duration in s

spacing, end = 2, 15

geometry = """
pipe = 5; shell = 20;  // radii in mm
SetFactory("OpenCASCADE");
Circle(1) = {0, 0, 0, pipe, -Pi/2, Pi/2};   // from point 1 to point 2
Circle(2) = {0, 0, 0, shell, -Pi/2, Pi/2};  // from point 3 to point 4
Line(3) = {1, 3};
Line(4) = {4, 2};
Curve Loop(1) = {3, 2, 4, -1};
Plane Surface(1) = {1};

Physical Curve("pipe") = {1};
Physical Curve("shell") = {2};
Physical Curve("symmetry") = {3, 4};
Physical Surface("gallium") = {1};
"""
Path("store.geo").write_text(f"{geometry}Mesh.MeshSizeMax = {spacing};\n")
pipe, shell = 0.005, 0.020  # the same radii in m

def with_gmsh():
    import gmsh

    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.open("store.geo")
    gmsh.model.mesh.generate(2)
    gmsh.write("store.msh")
    gmsh.finalize()
    return nacns.Domain.read("store.msh", scale=1e-3)  # from mm to m


def without_gmsh():
    radii = np.linspace(pipe, shell, round(15 / spacing) + 1)
    angles = np.linspace(0, np.pi, round(60 / spacing) + 1)
    flat = skfem.MeshTri.init_tensor(radii, angles).with_boundaries(
        {
            "pipe": lambda p: np.isclose(p[0], pipe),
            "shell": lambda p: np.isclose(p[0], shell),
            "symmetry": lambda p: np.isclose(np.sin(p[1]), 0),
        }
    )
    bent = flat.morphed(lambda p: p[0] * np.sin(p[1]), lambda p: -p[0] * np.cos(p[1]))
    return nacns.Domain(bent)


try:
    domain = with_gmsh()
except (ImportError, OSError):  # not installed, or without the system's libraries
    print("Gmsh is missing, so the mesh is made by hand.")
    domain = without_gmsh()
print(domain)

figure, axes = plt.subplots(figsize=(5, 4))
axes.triplot(*domain.points, domain.cells.T, color="0.7", linewidth=0.4)
for (name, facets), colour in zip(domain.walls.items(), ["C3", "C0", "C2"], strict=True):
    axes.plot(*domain.points[:, facets], color=colour, linewidth=2)[0].set_label(name)
axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
axes.legend(title="walls", loc="center left", bbox_to_anchor=(1, 0.5));

gallium, overheat = nacns.substances.gallium, 10  # the pipe is 10 K above the melting point
width = 0.6e-3 * spacing
material = gallium.material(
    length=shell - pipe, temperature_difference=overheat, interface_width=width
)
print(f"St = {material.stefan:.3f}, Pr = {material.prandtl:.3f}, Ra = {material.rayleigh:.1e}")
print(f"Mesh size {material.grid_spacing:.2g} m, time step {material.time_step:.2g} s.")

problem = nacns.Problem(
    domain,
    material,
    phi0=lambda x: 1 / (1 + np.exp((np.hypot(*x) - pipe) / width - 2)),
    walls={
        "pipe": nacns.Wall(temperature=gallium.melting_temperature + overheat),
        "symmetry": nacns.Wall(velocity="slip"),
    },
    gravity=(0, -9.81),
    dt=material.time_step / 2,
)
still = nacns.Simulation(problem.replace(flow=False)).run(end, save_every=end / 10)
still[-1].plot()

flowing = nacns.Simulation(problem).run(end, save_every=end / 10)
flowing[-1].plot()

figure, (fronts, melted, heat) = plt.subplots(1, 3, figsize=(10, 3.6), layout="constrained")
fronts.plot(*domain.points[:, np.hstack(list(domain.walls.values()))], color="0.5")
for name, result, colour in [("at rest", still, "C0"), ("flowing", flowing, "C1")]:
    for state in (result[3], result[-1]):
        points, cells = state.interface()
        fronts.plot(*points[:, cells], color=colour)
    melted.plot(result.times, [s.melted_fraction() for s in result], color=colour, label=name)
    heat.plot(result.ledger["time"][1:], result.ledger["wall_heat:pipe"][1:], color=colour)
fronts.set(aspect="equal", title=f"fronts at {0.3 * end:g} s and {end:g} s", xlabel="x (m)")
melted.set(title="melted fraction", xlabel="t (s)")
heat.set(title="heat from half the pipe (W/m)", xlabel="t (s)", ylim=(0, None))
melted.legend();

reach = None  # (above, below)
### BEGIN SOLUTION
# A typical mistake: reach = flowing[-1].front(), flowing[-1].front()
reach = flowing[-1].front((0, 1)), flowing[-1].front((0, -1))
### END SOLUTION

heights = flowing[-1].interface()[0][1]
check(reach, (max(heights), -min(heights)), "Each needs a direction.", rtol=1e-6)

growth = None
### BEGIN SOLUTION
# A typical mistake: growth = flowing.ledger.accumulated("wall_heat:pipe")[-1] / gallium.latent_heat
area = np.pi / 2 * (shell**2 - pipe**2)
stored = flowing.ledger.accumulated("wall_heat:pipe")[-1]
growth = stored / (gallium.density * gallium.latent_heat * area)  # some heat only warms the melt
### END SOLUTION

measured = flowing[-1].melted_fraction() - flowing[0].melted_fraction()
check(growth, measured, "The latent heat is per kg, and we have half a ring.", rtol=0.15)

discharge = None
### BEGIN SOLUTION
# A typical mistake: discharge = problem.replace(phi0=still[-1], theta0=still[-1])
discharge = problem.replace(
    phi0=np.minimum(still[-1].phi, 1 - still[0].phi),
    theta0=still[-1],
    walls={"pipe": nacns.Wall(temperature=gallium.melting_temperature - overheat)},
)
### END SOLUTION

def freezes(problem):
    result = nacns.Simulation(problem.replace(flow=False)).run(end / 10, progress=False)
    first, last = result[0].melted_fraction(), result[-1].melted_fraction()
    print(f"The melted fraction goes from {first:.3f} to {last:.3f}.")
    return last < first < still[-1].melted_fraction() and result[0].front() > still[0].front()


check(discharge, freezes, "Change phi0, theta0 and walls with problem.replace.")
