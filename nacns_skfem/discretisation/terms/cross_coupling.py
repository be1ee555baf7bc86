"""Onsager's coupling between the phase change and the heat flux, by a vector c."""

from collections.abc import Iterator

from skfem import LinearForm
from skfem.helpers import dot, grad

from ...fem.algebra import Tensor
from ...problem.problem import Problem
from ..step import Step
from .part import Part, heating

phase = LinearForm(lambda psi, w: dot(w.c_star, grad(w.theta)) * psi)
flux = LinearForm(lambda omega, w: dot(w.c_star * w.mu, grad(omega)))


def terms(problem: Problem) -> Iterator[Part]:
    """Yield both directions of the coupling, and their part of P."""
    if problem.material.cross_coupling is not None:
        yield Part("cross phase", "phi", phase, derived={"c_star": _coupling})
        yield Part("cross flux", "theta", flux)
        yield heating("cross", lambda w: 2 * phase.form(w.mu, w))


def _coupling(w: Step) -> Tensor:
    return w.levels["star"].coefficient("cross_coupling") / (w.theta_star * w.theta_star)
