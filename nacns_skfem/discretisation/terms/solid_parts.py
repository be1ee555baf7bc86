"""In a `Solid`, all that is left of the equations is the conduction of heat."""

from collections.abc import Iterator

from skfem import LinearForm
from skfem.helpers import dot, grad

from ...fem.algebra import Tensor
from ...problem.problem import Problem
from ..step import Step
from .part import Part


@LinearForm
def conduction(omega: Tensor, w: Step) -> Tensor:
    """The entropy balance without phase and flow."""
    return (w.s_rate - w.P / w.theta) * omega + dot(w.conduction, grad(omega))


def terms(problem: Problem) -> Iterator[Part]:
    """Yield each part's balance. `laws` books its production and dissipation as anywhere."""
    for name in problem.regions:
        yield Part(f"conduction in {name}", "theta", conduction, region=name)
