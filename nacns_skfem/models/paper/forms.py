"""The five equations of Brunk and Höhn's scheme. Each integrates to zero at the solution.

With rate = (φ − φⁿ)/τ + u·∇φ* and P = M*/θ* μ² + K*/θ*³ |∇θ|² + η* |Du|²:

    phase        (rate + M*/θ* μ) ψ
    potential    (μ − G′(∇φ*)·∇θ − f̄) ξ − θ G′(∇φ)·∇ξ
    entropy      ((s − sⁿ)/τ − P/θ) ω + (K*/θ*³ ∇θ − rate G′(∇φ*) − s* u)·∇ω
    momentum     ρ (u − uⁿ)/τ·v + ρ/2 ((u*·∇)u·v − (u*·∇)v·u) + η* Du:Dv − p div v + `korteweg`
    continuity   −q div u

A plain name is at the new time, ``_old`` at the old time and ``_star`` at t* in between.
`context` defines what recurs. The last two forms are those that every model's flow has.
"""

from skfem import LinearForm
from skfem.helpers import dot, grad

from ...discretisation.terms.flow import continuity, momentum
from ...fem.algebra import Tensor
from .context import PaperContext

__all__ = ["continuity", "entropy", "korteweg", "momentum", "phase", "potential"]


@LinearForm
def phase(psi: Tensor, w: PaperContext) -> Tensor:
    """The Allen–Cahn equation, with m = M/θ."""
    return (w.rate + w.m_star * w.mu) * psi


@LinearForm
def potential(xi: Tensor, w: PaperContext) -> Tensor:
    """The definition of the chemical potential μ."""
    return (w.mu - dot(w.dG_star, grad(w.theta)) - w.f_bar) * xi - dot(w.theta * w.dG, grad(xi))


@LinearForm
def entropy(omega: Tensor, w: PaperContext) -> Tensor:
    """The entropy balance, which determines θ."""
    flux = w.conduction - w.rate * w.dG_star - w.s_star * w.drift
    return (w.s_rate - w.P / w.theta) * omega + dot(flux, grad(omega))


@LinearForm
def korteweg(v: Tensor, w: PaperContext) -> Tensor:
    """The interface's part in `momentum`. G′·∇θ is a scalar, as the stress is not symmetric."""
    pull = dot(w.dG_star, grad(w.theta)) - w.mu
    return dot(pull * grad(w.phi_star) + w.s_star * grad(w.theta), v)
