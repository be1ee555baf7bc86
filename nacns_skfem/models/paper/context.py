"""The quantities that the paper's forms read from ``w``, under the paper's symbols."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np
from skfem.helpers import ddot, dot, grad, mul

from ...discretisation.context import FormContext, TimeLevel
from ...fem.algebra import Tensor, chain, value, variation
from ...problem.materials.coefficients import ByCell, coefficient
from ...problem.materials.material import Material
from ...problem.materials.potential import melt_fraction, melt_fraction_slope
from ...support.checks import Array


def pointwise(function: Callable[[Array, Array], Array], phi: Tensor, theta: Tensor) -> Tensor:
    """Apply a function of φ and θ. Its derivatives are central differences, as users give none."""

    def slopes(_: Array, phi: Array, theta: Array) -> Sequence[Array]:
        h, k = 1e-6, 1e-6 * theta
        by_phi = (function(phi + h, theta) - function(phi - h, theta)) / (2 * h)
        return by_phi, (function(phi, theta + k) - function(phi, theta - k)) / (2 * k)

    return chain(function, slopes, phi, theta)


def transport_coefficient(
    material: Material, name: str, dim: int, phi: Tensor, theta: Tensor
) -> Tensor:
    """Return the mobility, the conductivity, the viscosity or the cross-coupling."""
    if isinstance(given := getattr(material, name), float):
        return np.full((1, 1), given)
    if isinstance(given, ByCell):
        return given.values
    return pointwise(partial(coefficient, material, name, dim=dim), phi, theta)


def bulk_entropy(material: Material, phi: Tensor, theta: Tensor) -> Tensor:
    """Return −∂θf."""
    f = material.potential
    return chain(f.entropy, lambda _, *at: f.entropy_slopes(*at), phi, theta)


def bulk_free_energy(material: Material, phi: Tensor, theta: Tensor) -> Tensor:
    """Return f."""
    f = material.potential

    def slopes(_: Array, phi: Array, theta: Array) -> Sequence[Array]:
        return f.secant(phi, phi, theta), -f.entropy(phi, theta)

    return chain(f.value, slopes, phi, theta)


def driving_force(material: Material, phi: Tensor, theta: Tensor) -> Tensor:
    """Return ∂φf, which is the difference quotient between φ and itself."""
    f = material.potential

    def slopes(_: Array, phi: Array, theta: Array) -> Sequence[Array]:
        by_one_end, by_theta = f.secant_slopes(phi, phi, theta)
        return 2 * by_one_end, by_theta

    return chain(lambda phi, theta: f.secant(phi, phi, theta), slopes, phi, theta)


def gradient_energy(material: Material, order: int, gradient: Tensor) -> Tensor:
    """Return G(∇φ) for order 0, and G′(∇φ) for order 1."""
    derivative, change = material.gradient_energy.derivative, variation(gradient)
    result = derivative(value(gradient), order)
    if not change.entries:
        return result
    return result + (mul if order else dot)(derivative(value(gradient), order + 1), change)


class PaperLevel(TimeLevel):
    """φ, μ, θ, u and p at one time, and what the material makes of them."""

    material: Material

    def coefficient(self, name: str) -> Tensor:
        """Return one of the material's transport coefficients."""
        dim = grad(self.phi).shape[0]
        return transport_coefficient(self.material, name, dim, self.phi, self.theta)

    @cached_property
    def liquid_fraction(self) -> Tensor:
        """H(φ)."""
        return chain(melt_fraction, lambda _, phi: [melt_fraction_slope(phi)], self.phi)

    @cached_property
    def G(self) -> Tensor:
        """The gradient energy."""
        energy = self.material.gradient_energy.derivative(value(grad(self.phi)), 0)
        change = variation(grad(self.phi))
        return energy + dot(value(self.dG), change) if change.entries else energy

    @cached_property
    def dG(self) -> Tensor:
        """G′(∇φ)."""
        return gradient_energy(self.material, 1, grad(self.phi))

    @cached_property
    def f(self) -> Array:
        """The bulk free energy."""
        return self.material.potential.value(self.phi, self.theta)

    @cached_property
    def s(self) -> Tensor:
        """The entropy density −∂θf − G."""
        return bulk_entropy(self.material, self.phi, self.theta) - self.G

    @cached_property
    def s_by_theta(self) -> Array:
        """∂s/∂θ, the heat capacity over θ."""
        return self.material.potential.entropy_slopes(value(self.phi), value(self.theta))[1]

    @cached_property
    def m(self) -> Tensor:
        """M/θ."""
        return self.coefficient("mobility") / self.theta

    @cached_property
    def kappa(self) -> Tensor:
        """K/θ³ = k/θ, a scalar or a tensor."""
        return self.coefficient("conductivity") / self.theta

    @cached_property
    def eta(self) -> Tensor:
        """η, twice the dynamic viscosity."""
        return 2 * self.coefficient("viscosity")

    @cached_property
    def least_viscosity(self) -> Array:
        """The thinner phase's viscosity. With a larger one, a solid could spin up at an outlet."""
        theta, dim = np.asarray(self.theta), grad(self.theta).shape[0]
        solid, melt = (
            coefficient(self.material, "viscosity", np.full_like(theta, phi), theta, dim)
            for phi in (0, 1)
        )
        return np.minimum(solid, melt)

    @cached_property
    def excess_density(self) -> Tensor:
        """ρ(θ) − ρ(θm) = −ρ β (θ − θm)."""
        warming = self.theta - self.material.potential.melting_temperature
        return -self.material.density * self.material.thermal_expansion * warming

    @cached_property
    def carried_entropy(self) -> Tensor:
        """The entropy density that the flow carries."""
        return self.s

    @cached_property
    def carried_free_energy(self) -> Tensor:
        """The free energy F = f + θ G that the flow carries."""
        return pointwise(self.material.potential.value, self.phi, self.theta) + self.theta * self.G


def _coefficient_function(name: str) -> Callable[[FormContext], Callable[..., Tensor]]:
    return lambda w: partial(transport_coefficient, w.material, name, len(w.x))


class PaperContext(FormContext):
    """What joins the time levels of a step."""

    level_type = PaperLevel
    documented = {
        "f": lambda w: partial(bulk_free_energy, w.material),
        "df_dphi": lambda w: partial(driving_force, w.material),
        "df_dtheta": lambda w: lambda phi, theta: -bulk_entropy(w.material, phi, theta),
        "f_bar": lambda w: w.f_bar,
        "G": lambda w: partial(gradient_energy, w.material, 0),
        "dG": lambda w: partial(gradient_energy, w.material, 1),
        "mobility": _coefficient_function("mobility"),
        "conductivity": _coefficient_function("conductivity"),
        "viscosity": _coefficient_function("viscosity"),
        "density": lambda w: w.material.density,
        "tau": lambda w: w.tau,
    }

    @property
    def drift(self) -> Tensor:
        """The velocity that carries φ and its entropy."""
        return self.u

    @cached_property
    def rate(self) -> Tensor:
        """(φ − φⁿ)/τ + u·∇φ*."""
        return self.phi_rate + dot(self.drift, grad(self.phi_star)) if self.flow else self.phi_rate

    @cached_property
    def s_rate(self) -> Tensor:
        """(s − sⁿ)/τ."""
        return (self.s_new - self.s_old) * (1 / self.tau)

    @cached_property
    def f_bar(self) -> Tensor:
        """The mean of ∂φf(·, θ) between φⁿ and φ: (f(φ, θ) − f(φⁿ, θ))/(φ − φⁿ)."""
        f, old = self.material.potential, value(self.phi_old)
        return chain(
            lambda phi, theta: f.secant(phi, old, theta),
            lambda _, phi, theta: f.secant_slopes(phi, old, theta),
            self.phi_new,
            self.theta,
        )

    @cached_property
    def conduction(self) -> Tensor:
        """K*/θ*³ ∇θ, which is minus the heat flux over θ*."""
        kappa = self.kappa_star
        return mul(kappa, grad(self.theta)) if len(kappa.shape) > 2 else kappa * grad(self.theta)

    @cached_property
    def P(self) -> Tensor:
        """The entropy production times θ."""
        phase_change: Tensor = self.m_star * (self.mu * self.mu)
        rest = phase_change + dot(self.conduction, grad(self.theta))
        return rest + self.eta_star * ddot(self.Du, self.Du) if self.flow else rest
