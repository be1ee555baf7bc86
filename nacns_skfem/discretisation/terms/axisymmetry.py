"""The hoop strain u_r/r of a body of revolution. Each batch brings the weight 2πr itself."""

from collections.abc import Iterator

from skfem import LinearForm
from skfem.helpers import div

from ...fem.algebra import Tensor
from ...problem.problem import Problem
from ..step import Step
from .part import Part, heating


def hoop(u: Tensor, w: Step) -> Tensor:
    """Return the hoop strain, which in a plane or in space is zero."""
    return w.per_radius * u[0]


def divergence(u: Tensor, w: Step) -> Tensor:
    """Return the divergence in any geometry."""
    return div(u) + hoop(u, w)


stress = LinearForm(lambda v, w: (w.eta_star * hoop(w.u, w) - w.p) * hoop(v, w))
continuity = LinearForm(lambda q, w: -hoop(w.u, w) * q)


def terms(problem: Problem) -> Iterator[Part]:
    """Yield the strain's part in the stress, in the divergence and in P."""
    if problem.domain.axisymmetric:
        yield Part("hoop stress", "u", stress)
        yield Part("hoop continuity", "p", continuity)
        yield heating("hoop", lambda w: w.eta_star * hoop(w.u, w) * hoop(w.u, w), carried=True)
