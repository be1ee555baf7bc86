"""The five equations of Brunk and Höhn's scheme. Each integrates to zero at the solution.

A plain name is at the new time, ``_old`` at the old time and ``_star`` at t* in between.
`drift` is u, unless the solid is held. `Step` defines what recurs,
and `terms` adds sources, buoyancy and the like.
"""

from skfem import LinearForm
from skfem.helpers import ddot, div, dot, grad, mul, prod

from ..fem.algebra import Tensor
from .step import Step


@LinearForm
def phase(psi: Tensor, w: Step) -> Tensor:
    """The Allen–Cahn equation, with m = M/θ."""
    return (w.rate + w.m_star * w.mu) * psi


@LinearForm
def potential(xi: Tensor, w: Step) -> Tensor:
    """The definition of the chemical potential μ."""
    return (w.mu - dot(w.dG_star, grad(w.theta)) - w.f_bar) * xi - dot(w.theta * w.dG, grad(xi))


@LinearForm
def entropy(omega: Tensor, w: Step) -> Tensor:
    """The entropy balance, which determines θ."""
    flux = w.conduction - w.rate * w.dG_star - w.s_star * w.drift
    return (w.s_rate - w.P / w.theta) * omega + dot(flux, grad(omega))


@LinearForm
def momentum(v: Tensor, w: Step) -> Tensor:
    """The Navier–Stokes equation, with skew-symmetric advection by half_flux = ρu/2."""
    inertia = w.rho * w.u_rate + mul(grad(w.u), w.half_flux_star)
    stress = w.eta_star * w.Du - prod(w.u, w.half_flux_star)
    return dot(inertia, v) + ddot(stress, grad(v)) - w.p * div(v)


@LinearForm
def korteweg(v: Tensor, w: Step) -> Tensor:
    """The interface's part in `momentum`. G′·∇θ is a scalar, as the stress is not symmetric."""
    pull = dot(w.dG_star, grad(w.theta)) - w.mu
    return dot(pull * grad(w.phi_star) + w.s_star * grad(w.theta), v)


@LinearForm
def continuity(q: Tensor, w: Step) -> Tensor:
    """Incompressibility. The sign makes the Stokes part of the Jacobian symmetric."""
    return -div(w.u) * q
