"""The paper's equations. `laws` has the formulas of their entropy production and dissipation."""

from collections.abc import Iterator

from ...problem.materials.scaled import HeldMaterial
from ...problem.problem import Problem
from .. import forms
from .part import Part


def terms(problem: Problem) -> Iterator[Part]:
    """Yield the five equations."""
    yield Part("phase", "phi", forms.phase, derived={"drift": lambda w: w.u})
    yield Part("potential", "mu", forms.potential)
    yield Part("entropy", "theta", forms.entropy)
    yield Part("momentum", "u", forms.momentum, given={"rho": lambda w: w.material.density})
    yield Part("continuity", "p", forms.continuity)
    pushes = problem.material.korteweg_force
    if not isinstance(problem.material, HeldMaterial):
        yield Part(
            "korteweg",
            "u",
            forms.korteweg,
            None,
            None if pushes else "korteweg_work",
            left_out=not pushes,
        )
    elif pushes:  # nothing balances its work, since φ is not carried
        yield Part("korteweg", "u", forms.korteweg, energy="korteweg_work")
