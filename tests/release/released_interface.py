"""How the public interface is read, for the record and for the tests alike."""

import contextlib
import inspect
import io
import re
import runpy
import sys
from functools import reduce
from unittest import mock

from released_runs import FIRST
from skfem import LinearForm

import nacns_skfem as nacns
import nacns_skfem.exercises

REQUIRED, FACTORY = "<required>", "<factory>"


@contextlib.contextmanager
def specimens(release):
    """Yield the package, an instance of each class, and each case at its defaults."""
    rod = nacns.Problem(nacns.Domain.box(1, 64), phi0=lambda x: x[0])
    sim = nacns.Simulation(rod, dt=0.01)
    result, sheet = sim.run(until=0.01), nacns.substances.gallium
    study = nacns.convergence_study(rod, steps=[0.01, 0.005, 0.0025], until=0.01)
    instances = [
        nacns.AdaptiveMesh(1),
        nacns.AdaptiveStep(),
        nacns.Every(1, lambda state: None),
        nacns.FormulaGradientEnergy("gx**2"),
        nacns.FormulaPotential("phi**2 * (1 - phi)**2 - theta * log(theta)"),
        nacns.Fourfold(0.1, 0.05),
        nacns.Isotropic(0.1),
        nacns.Material(),
        nacns.MeltingPotential(),
        nacns.PaperConductivity(1),
        nacns.TwoPhaseConductivity(2, 1),
        nacns.TwoPhaseViscosity(2, 1),
        nacns.Wall(),
        nacns.sweep(rod, {"mobility": [1]}, dt=0.01, until=0.01, executor=1),
        *(rod, rod.domain, sim, sim.state, sim.ledger, result, sheet, study),
    ]
    found = {type(instance).__name__: instance for instance in instances}
    if release != FIRST:
        found |= later_specimens(rod, result)
    for name in ("melt", "convergence", "laser", "dendrite", "crystal"):
        found[name] = getattr(nacns.cases, name)()
    found["sheet_material"] = sheet.material(
        length=0.02, temperature_difference=8, interface_width=1e-3
    )
    with contextlib.closing(nacns.explore(rod, dt=0.01)) as panel:
        yield found | {"nacns": nacns, "panel": panel}


def later_specimens(rod, result):
    """Return what release 4900ab6 adds."""
    instances = [
        nacns.Beam(1, 1, 0.5, (0, 0)),
        nacns.Equations(rod, result[0], result[-1]),
        nacns.Field(),
        nacns.Inlet(1, 1),
        nacns.Outlet(),
        nacns.Solid(1, 1),
        nacns.Table([0, 1], [1, 2]),
        nacns.Term("phi", LinearForm(lambda v, w: v)),
    ]
    found = {type(instance).__name__: instance for instance in instances}
    for name in ("wax", "gallium", "ice", "fin", "melt_pool", "free_dendrite"):
        found[name] = getattr(nacns.cases, name)()
    return found | {"thin_material": nacns.Material.thin_interface(1, 1, 4, 0.05)}


def find(specimens, path):
    """Return what a path names: `nacns.State` is the class, and `State.at` is of an instance."""
    first, *rest = path.split(".")
    return reduce(getattr, rest, specimens[first])


def parameters(function):
    """Return the name, the kind and the printed default of each parameter."""
    return [
        [p.name, p.kind.name, REQUIRED if p.default is p.empty else printed(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def printed(value):
    return repr(float(value) if type(value) is int else value)


def command(*arguments):
    """Return the exit status and the output of `python -m nacns_skfem`."""
    output, status = io.StringIO(), 0
    with mock.patch.object(sys, "argv", ["nacns", *arguments]), contextlib.redirect_stdout(output):
        try:
            runpy.run_module("nacns_skfem", run_name="__main__")
        except SystemExit as end:
            status = end.code
    return status, output.getvalue()


def flags(line):
    """Return the flags that a command's help lists."""
    return re.findall(r"^  (?:-\w, )?(--[\w-]+)", command(*line.split()[1:], "--help")[1], re.M)
