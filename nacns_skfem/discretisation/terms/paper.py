"""The paper's equations. `laws` has the formulas of their entropy production and dissipation."""

from collections.abc import Iterator

from ...model.problem import Problem
from .. import forms
from .part import Part


def terms(problem: Problem) -> Iterator[Part]:
    """Yield the five equations."""
    yield Part("phase", "phi", forms.phase)
    yield Part("potential", "mu", forms.potential)
    yield Part("entropy", "theta", forms.entropy)
    yield Part("momentum", "u", forms.momentum, given={"rho": lambda w: w.material.density})
    yield Part("continuity", "p", forms.continuity)
    if problem.material.korteweg_force:
        yield Part("korteweg", "u", forms.korteweg)
    else:
        yield Part("korteweg", "u", forms.korteweg, energy="korteweg_work", left_out=True)
