"""The runs that release 4900ab6 adds: between them they take every path of every model."""

import dataclasses

import numpy as np
from released_runs import TOTALS, WALLS, cavity, formulas, run
from scipy.special import expit
from skfem import LinearForm
from skfem.helpers import dot, grad

import nacns_skfem as nacns
from nacns_skfem import Inlet, Outlet, Solid, Table, Wall, cases, substances

SIDE = 0.01
WAX, WATER, STEEL = substances.octadecane, substances.water, substances.steel_316l
CURVED = dataclasses.replace(
    WAX,
    specific_heat=lambda theta: 2229 + 20 * (theta - 301),
    conductivity=Table([290, 320], [0.16, 0.13]),
    viscosity=lambda theta: 3.93e-3 * np.exp((301 - theta) / 50),
    solid_conductivity=lambda theta: 0.3 + 1e-3 * (301 - theta),
    solid_specific_heat=lambda theta: 1900 + 10 * (theta - 301),
)


def real(sheet=WAX, dim=2, cells=6, *, nucleation=None, solid="held", axis=False, **changes):
    """Return a slanted front with a hot wall behind it. By default nothing nucleates."""
    width, melting = 0.6 * SIDE / cells, sheet.melting_temperature
    material = sheet.material(
        length=SIDE,
        temperature_difference=8,
        interface_width=width,
        nucleation=nucleation,
        solid=solid,
    )
    return nacns.Problem(
        nacns.Domain.box((SIDE,) * dim, cells, axisymmetric=axis),
        material,
        phi0=lambda x: expit((0.6 * SIDE - x[0] - 0.2 * x[-1]) / width),
        theta0=lambda x: melting + 8 - (13 * x[0] + 2 * x[-1]) / SIDE,
        walls={} if axis else {"left": Wall(temperature=melting + 8)},
        gravity=(0, -9.81, 0)[:dim],
        dt=1e-3 * SIDE**2 / material.diffusivity,
    ).replace(**changes)


def undercooled(**changes):
    """Return a seed in a melt that is cold enough to get twice the barrier."""
    return real(
        phi0=lambda x: expit((np.hypot(*x) - 0.3 * SIDE) / (0.08 * SIDE)),
        theta0=WAX.melting_temperature - 6,
        walls={},
        cells=8,
    ).replace(**changes)


def with_parts(problem, conductivity, capacity):
    """Add a fin on the left wall, and a lid whose conductivity follows the temperature."""
    side, melting = problem.domain.points.max(), problem.material.potential.melting_temperature
    return problem.replace(
        domain=problem.domain.with_regions(
            fin=lambda x: (x[0] < side / 2) & (abs(x[1] / side - 5 / 12) < 1 / 12),
            lid=lambda x: x[1] > 5 * side / 6,
        ),
        regions={
            "fin": Solid(conductivity, capacity),
            "lid": Solid(lambda theta: 0.1 * conductivity * theta / melting, capacity / 2),
        },
    )


def pipe(cells=6, **options):
    """Return water that flows along its ice."""
    return real(WATER, cells=cells, **options).replace(
        phi0=lambda x: expit((0.8 * SIDE - x[0]) / (0.6 * SIDE / cells)),
        theta0=lambda x: 277.15 - 7 * (x[0] / SIDE) ** 2,
        walls={
            "bottom": Inlet(lambda x, t: (0, 1e-3 * np.maximum(1 - 2 * x[0] / SIDE, 0)), 277.15),
            "top": Outlet(),
            "right": Wall(temperature=270.15),
        },
    )


def weld(axis=True):
    """Return a pool of steel under a beam."""
    side, width = 2e-4, 2e-5
    material = STEEL.material(
        length=side,
        temperature_difference=600,
        interface_width=width,
        gravity=0,
        nucleation=None,
    )
    path = (0, side) if axis else Table([0, 1e-4], [(0, side), (side, side)])
    beam = nacns.Beam(Table([0, 1e-4], [20, 40]), side, 0.35, path)
    top = Wall(heat_flux=beam, velocity="free", heat_transfer=10, emissivity=0.4, ambient=300)
    return nacns.Problem(
        nacns.Domain.box((side, side), 6, axisymmetric=axis),
        material,
        phi0=lambda x: expit((side / 2 - np.hypot(x[0], x[1] - side)) / width),
        theta0=lambda x: 1900 - 400 * np.hypot(x[0], x[1] - side) / side,
        walls={"top": top},
        dt=2e-6,
    ).replace(surface_tension_slope=-2e-5)  # a flow that this mesh can carry


def thin(dim=2, cells=8, *, flow=False, delta=0.05, **options):
    """Return a seed with a thin interface, in the corner of a cold melt."""
    material = nacns.Material.thin_interface(1, 1, 4, delta, **options)
    return nacns.Problem(
        nacns.Domain.box((5 * cells,) * dim, cells),
        material,
        phi0=lambda x: expit((np.linalg.norm(x, axis=0) - 2 * cells) / 4),
        theta0=999.45,
        walls={"right": Inlet(0.05, 999.45), "top": Outlet()} if flow else {},
        flow=flow,
        dt=2,
    )


@LinearForm
def friction(v, w):
    return 5 * dot(w.u, v)


@LinearForm
def transport(c, w):
    return (w.dye_rate + dot(w.u, grad(w.dye))) * c + 1e-2 * dot(grad(w.dye), grad(c))


@LinearForm
def leak(c, w):
    return (w.dye - w.t) * c


@LinearForm
def reaction(omega, w):
    return -(w.dye**2) / w.theta * omega


@LinearForm
def drive(psi, w):
    return -0.01 * w.dye_old * w.phi * (1 - w.phi) * psi


@LinearForm
def smoothing(q, w):
    return -1e-3 * w.h**2 * dot(grad(w.p), grad(q))


def dyed(problem):
    """Add a field, and a term to every equation."""
    side = problem.domain.points.max()
    return problem.replace(
        domain=problem.domain.with_regions(low=lambda x: x[1] < side / 2),
        fields={"dye": nacns.Field(lambda x: 1 + np.sin(3 * x[0] / side), scale=2)},
        terms={
            "friction": nacns.Term("u", friction),
            "transport": nacns.Term("dye", transport),
            "leak": nacns.Term("dye", leak, wall="top"),
            "reaction": nacns.Term("theta", reaction, region="low"),
            "drive": nacns.Term("phi", drive),
            "binding": nacns.Term("mu", drive),
            "smoothing": nacns.Term("p", smoothing),
        },
    )


def changed(problem, order=None, **changes):
    sim = nacns.Simulation(problem, tolerance=1e-11, order=order)
    sim.run(until=2 * problem.dt, progress=False)
    sim.change(sim.problem.replace(**changes))
    return sim.run(until=4 * problem.dt, progress=False).ledger


def channel(**changes):
    inlet = Inlet(Table([0, 0.03], [(-0.5, 0), (-1, 0)]), lambda x, t: 1.1 + t * x[1], phi=0.9)
    return cavity(walls={"right": inlet, "left": Outlet()}, gravity=(0, -2), **changes)


def tables():
    return cavity(
        walls={
            "left": Wall(temperature=Table([0, 0.015, 0.015, 0.03], [0.9, 0.95, 1.05, 1.1])),
            "top": Wall(velocity=Table([0, 0.03], [(0, 0), (1, 0)])),
        },
        heat_source=Table([0, 0.03], [0, 2]),
        conductivity=Table([0.8, 1.3], [0.01, 0.03]),
    )


def revolved():
    return cavity(domain=nacns.Domain.box((1, 1), 5, axisymmetric=True), walls=Wall(temperature=1))


def free_surface():
    top = Wall(heat_flux=nacns.Beam(0.2, 0.8, 0.5, lambda t: (0.6 + t, 1)), velocity="free")
    return cavity(walls={"top": top}, surface_tension_slope=-0.1)


def crystal():
    return cases.crystal(6, reach=0.4)


AT_BOTH_ORDERS = {
    "parts": lambda: with_parts(cavity(cells=6), 0.5, 2),
    "axisymmetry": revolved,
    "openings": lambda: channel(thermal_expansion=0.3),
    "free surface": free_surface,
    "tables": tables,
    "own terms": lambda: dyed(cavity()),
    "held": real,
    "held at rest": lambda: real(flow=False),
    "viscous": lambda: real(solid="viscous"),
    "viscous at rest": lambda: real(solid="viscous", flow=False),
    "water": lambda: real(WATER),
    "held with parts": lambda: with_parts(real(), 20, 2.4e6),
    "pipe": lambda: pipe(axis=True),
    "weld": weld,
    "thin": thin,
    "thin with flow": lambda: thin(flow=True),
    "thin with noise": lambda: thin(noise=0.1, seed=3),
}
AT_SECOND_ORDER = {
    "melt": lambda: cases.melt(8),
    "melt at rest": lambda: cases.melt(8, False),
    "walls": lambda: cavity(walls=WALLS, korteweg_force=False),
    "coupling and tensor": lambda: cavity(
        conductivity=[[0.5, 0.2], [0.2, 0.3]], cross_coupling=[0.2, 0.1]
    ),
    "gravity and sources": lambda: cavity(
        gravity=(0, -9),
        thermal_expansion=0.7,
        heat_source=lambda x, t: x[1] + t,
        body_force=lambda x, t: (x[1], t),
    ),
    "fourfold": lambda: cavity(gradient_energy=nacns.Fourfold(0.2, 0.05, 0.3)),
    "formulas": formulas,
    "1D": lambda: cavity(1, 16),
    "3D": lambda: cavity(3, 2),
}
# Fixed steps in which nothing nucleates.
EXACT = {
    f"{name}, order {order}": lambda make=make, order=order: run(make(), order=order)
    for order, problems in [(1, AT_BOTH_ORDERS), (2, AT_BOTH_ORDERS | AT_SECOND_ORDER)]
    for name, make in problems.items()
} | {
    "held by default": lambda: run(real(), probes={"a": (0.003, 0.004)}),
    "held, implicitness 0": lambda: run(real(), implicitness=0),
    "held, 1D": lambda: run(real(dim=1, cells=16)),
    "held, 3D at rest": lambda: run(real(dim=3, cells=3, flow=False)),
    "held, 3D with flow": lambda: run(real(dim=3, cells=3), steps=2),
    "held, 3D, quadrature 5": lambda: run(real(dim=3, cells=3, flow=False), quadrature_order=5),
    "held, AMG": lambda: run(real(), linear_solver="amg"),
    "held at rest, AMG": lambda: run(real(flow=False), linear_solver="amg"),
    "held, long steps": lambda: run(real(flow=False, theta0=294, dt=200)),
    "held, own terms": lambda: run(dyed(real())),
    "held, openings": lambda: run(pipe()),
    "held, change": lambda: changed(real(), walls={"left": Wall(temperature=305)}),
    "held, adaptive mesh": lambda: run(
        real(cells=12, domain=nacns.Domain.box((SIDE, SIDE), 3)), mesh=nacns.AdaptiveMesh(2)
    ),
    "viscous by default": lambda: run(real(solid="viscous")),
    "viscous, 3D at rest": lambda: run(real(dim=3, cells=3, flow=False, solid="viscous")),
    "undercooled": lambda: run(undercooled()),
    "undercooled at rest": lambda: run(undercooled(flow=False)),
    "undercooled, viscous": lambda: run(undercooled(flow=False, material=viscous_wax())),
    "undercooled, own barrier": lambda: run(undercooled(flow=False, barrier=3e6)),
    "undercooled, change": lambda: changed(undercooled(flow=False), heat_source=1e5),
    "undercooled, adaptive mesh": lambda: run(
        undercooled(flow=False, domain=nacns.Domain.box((SIDE, SIDE), 4)),
        mesh=nacns.AdaptiveMesh(1),
    ),
    "functions of the temperature": lambda: run(real(CURVED)),
    "moving beam": lambda: run(weld(axis=False)),
    "thin by default": lambda: run(thin()),
    "thin, six arms": lambda: run(thin(delta=0.02, arms=6, angle=0.2)),
    "thin, 3D": lambda: run(thin(3, 4)),
    "thin, AMG": lambda: run(thin(), linear_solver="amg"),
    "thin with noise and flow": lambda: run(thin(flow=True, noise=0.1, seed=3)),
    "thin with noise, adaptive mesh": lambda: run(
        cases.free_dendrite(noise=0.05, reach=40, cells=3, dt=5)
    ),
    "change, order 2": lambda: changed(cavity(), 2, latent_heat=2),
    "AMG, order 2": lambda: run(cavity(cells=8), linear_solver="amg", order=2),
    "adaptive mesh, order 2": lambda: run(  # long enough to change the mesh
        crystal(), steps=20, mesh=nacns.AdaptiveMesh(2, margin=2), order=2
    ),
}


def viscous_wax():
    return real(cells=8, solid="viscous").material


def melting(cells, nucleation="auto", **changes):
    """Return a solid without a seed, at a hot wall."""
    return real(cells=cells, nucleation=nucleation, phi0=0, theta0=300, **changes)


def freezing(cells, **changes):
    """Return water without a seed, at a cold wall."""
    cold = {"left": Wall(temperature=265.15)}
    return real(WATER, cells=cells, nucleation="auto", phi0=1, theta0=275, walls=cold, **changes)


@dataclasses.dataclass
class Approximate:
    """A run that chooses its steps, or in which a phase nucleates.

    `problem` takes the number of cells if `cells` is given, which is where something nucleates.
    """

    problem: object
    until: float
    cells: int | None = None
    dt: object = None
    order: int = 2
    tolerance: float = 1e-11

    def __call__(self):
        return self._run(self.cells, self.dt)

    def end(self, ledger):
        """Return each total at the end of this run's ledger, and how far another may be from it.

        The run is repeated with each step halved, and if something nucleates also with half the
        spacing and the interface's width. At first order the error is twice what that changes, and
        a method as good may err to the other side: so four times the change is allowed. Errors
        can cancel, so at least 1 % of the total's range over the run is, and 1e-9 of its value.
        """
        times = ledger["time"]
        halves = np.sort(np.append(times[1:], (times[1:] + times[:-1]) / 2))
        meshes = [self.cells, 2 * self.cells] if self.cells else [None]
        finer = [self._run(cells, self.until, save_at=halves) for cells in meshes]
        found = {"time": [self.until, 1e-12 * self.until]}
        for name in TOTALS:
            value = ledger[name][-1]
            change = max(abs(other[name][-1] - value) for other in finer)
            found[name] = [value, max(4 * change, 0.01 * np.ptp(ledger[name]), 1e-9 * abs(value))]
        return found

    def _run(self, cells, dt, **saves):
        problem = (self.problem(cells) if cells else self.problem()).replace(dt=None)
        sim = nacns.Simulation(problem, dt, tolerance=self.tolerance, order=self.order)
        return sim.run(until=self.until, progress=False, **saves).ledger


ADAPTIVE = nacns.AdaptiveStep(1e-2)
APPROXIMATE = {
    "automatic steps": Approximate(cavity, 2),
    "automatic steps, order 1": Approximate(cavity, 2, order=1),
    "automatic steps, tables": Approximate(tables, 0.05),
    "automatic steps, own terms": Approximate(lambda: dyed(cavity()), 0.1),
    "automatic steps, held": Approximate(real, 60),
    "automatic steps, viscous": Approximate(lambda: real(solid="viscous", flow=False), 60),
    "automatic steps, pipe": Approximate(lambda: pipe(axis=True), 10),
    "automatic steps, thin": Approximate(thin, 100),
    "automatic steps, noise": Approximate(lambda: thin(noise=0.01, seed=3), 100),
    "adaptive step, order 2": Approximate(cavity, 0.05, dt=ADAPTIVE),
    "adaptive step, held": Approximate(lambda: real(flow=False), 60, dt=ADAPTIVE, tolerance=1e-8),
    "adaptive step, held, order 1": Approximate(lambda: real(flow=False), 60, dt=ADAPTIVE, order=1),
    "melt nucleates": Approximate(lambda n: melting(n, dim=1), 200, 32),
    "melt nucleates, order 1": Approximate(lambda n: melting(n, dim=1), 200, 32, dt=10, order=1),
    "melt nucleates at 1 K": Approximate(lambda n: melting(n, 1.0, dim=1), 200, 32, dt=10),
    "melt nucleates, with flow": Approximate(melting, 200, 16, dt=20, order=1),
    "ice nucleates": Approximate(lambda n: freezing(n, dim=1), 30, 32),
    "ice nucleates on parts": Approximate(
        lambda n: with_parts(freezing(n, flow=False), 20, 2.4e6), 60, 24
    ),
}
