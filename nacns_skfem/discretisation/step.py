"""What a form finds in ``w``: the fields of a step and all that follows from them.

Each is computed when it is first asked for. Where fields are symbols, so is what follows.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from skfem import BilinearForm, LinearForm
from skfem.element import DiscreteField
from skfem.helpers import ddot, dot, grad, mul, sym_grad

from ..fem.algebra import Symbol, Tensor, chain, value, variation
from ..problem.materials.material import Material, coefficient
from ..problem.materials.potential import melt_fraction, melt_fraction_slope
from ..support.checks import Array

Recipes = Mapping[str, Callable[["Step"], Any]]


class Lookup(dict[str, Any]):
    """A dict that fetches what it lacks, and whose entries are attributes too."""

    def __init__(self, fetch: Callable[[str], Any]) -> None:
        self.__fetch = fetch

    def __missing__(self, name: str) -> Any:
        return self.setdefault(name, self.__fetch(name))

    def __getattr__(self, name: str) -> Any:
        return self[name]


def local(function: Callable[[Array, Array], Array], phi: Tensor, theta: Tensor) -> Tensor:
    """Apply a function of φ and θ that comes without derivatives, as users' do."""

    def slopes(_: Array, phi: Array, theta: Array) -> Sequence[Array]:
        h, k = 1e-6, 1e-6 * theta
        by_phi = (function(phi + h, theta) - function(phi - h, theta)) / (2 * h)
        return by_phi, (function(phi, theta + k) - function(phi, theta - k)) / (2 * k)

    return chain(function, slopes, phi, theta)


class Level:
    """The `fields` at one time, and what the material makes of them."""

    def __init__(self, material: Material, fields: Lookup) -> None:
        self.material, self.fields = material, fields

    def __getattr__(self, name: str) -> Any:
        return self.fields[name]

    def varied(self, trials: Mapping[str, Symbol], shares: Mapping[str, float]) -> "Level":
        """Return the level with shares of some trial functions added to their fields."""

        def fetch(name: str) -> Tensor:
            if name not in trials:
                return self.fields[name]
            field = self.fields[name] + shares[name] * trials[name]
            field.grad = grad(self.fields[name]) + shares[name] * grad(trials[name])
            return field

        return Level(self.material, Lookup(fetch)) if any(map(shares.get, trials)) else self

    def local(self, function: Callable[[Array, Array], Array]) -> Tensor:
        """Apply a function of φ and θ."""
        return local(function, self.phi, self.theta)

    def coefficient(self, name: str) -> Tensor:
        """Return one of the material's transport coefficients."""
        if isinstance(given := getattr(self.material, name), float):
            return np.full((1, 1), given)
        return self.local(partial(coefficient, self.material, name, dim=grad(self.phi).shape[0]))

    @cached_property
    def H(self) -> Tensor:
        """The share of melt."""
        return chain(melt_fraction, lambda _, phi: [melt_fraction_slope(phi)], self.phi)

    @cached_property
    def G(self) -> Tensor:
        """The gradient energy."""
        energy, change = self._gradient_energy(0), variation(grad(self.phi))
        return energy + dot(value(self.dG), change) if change.entries else energy

    @cached_property
    def dG(self) -> Tensor:
        """G′(∇φ)."""
        slope, change = self._gradient_energy(1), variation(grad(self.phi))
        return slope + mul(self._gradient_energy(2), change) if change.entries else slope

    def _gradient_energy(self, order: int) -> Array:
        return self.material.gradient_energy.derivative(value(grad(self.phi)), order)

    @cached_property
    def f(self) -> Array:
        """The bulk free energy."""
        return self.material.potential.value(self.phi, self.theta)

    @cached_property
    def s(self) -> Tensor:
        """The entropy density."""
        f = self.material.potential
        return chain(f.entropy, lambda _, *at: f.entropy_slopes(*at), self.phi, self.theta) - self.G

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
        """K/θ³, a scalar or a tensor."""
        return self.coefficient("conductivity") / self.theta

    @cached_property
    def eta(self) -> Tensor:
        """η, twice the dynamic viscosity."""
        return 2 * self.coefficient("viscosity")

    @cached_property
    def Du(self) -> Tensor:
        """The symmetric gradient of u."""
        return sym_grad(self.u)

    @cached_property
    def half_flux(self) -> Tensor:
        """ρu/2."""
        return self.material.density / 2 * self.u


class Step:
    """The `levels` of a step by their suffix, and what joins them.

    The level without a suffix lies at the fraction `a` of the step, `dt` after the old one.
    `recipes` make further names from the step. What those in `fixed` give outlives an iteration.
    """

    varied: "Step | None" = None

    def __init__(
        self, levels: Mapping[str, Level], recipes: Recipes, fixed: dict[str, Any], a: float = 1.0
    ) -> None:
        self.levels, self.recipes, self.fixed = levels, recipes, fixed
        self.material, self.a, self.dt = levels["old"].material, a, a * fixed["tau"]

    def __getattr__(self, name: str) -> Any:
        if name not in self.recipes and name not in self.fixed:
            stem, _, suffix = name.rpartition("_")
            at, stem = (suffix, stem) if stem and suffix in self.levels else ("", name)
            return vars(self).setdefault(name, getattr(self.levels[at], stem))
        known = self.fixed if name in self.fixed else vars(self)
        if known.get(name) is None:
            known[name] = self.recipes[name](self)
        return known[name]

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
        """The mean of ∂φf(·, θ) between φⁿ and φ."""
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


def derivative(
    form: LinearForm, by: Sequence[str], vary: Callable[[Any, dict[str, Symbol]], Step]
) -> BilinearForm:
    """Return the Jacobian of a form by some fields. ``vary(w, trials)`` adds trials to those."""

    def jacobian(*arguments: Any) -> Tensor | float:
        *trials, test, w = arguments
        stock = isinstance(test, DiscreteField)  # then each function is a single one, by its values
        trials = [_as_trial(trial) for trial in trials] if stock else trials
        change = variation(form.form(test, vary(w, dict(zip(by, trials, strict=True)))))
        return sum(change.scalar().values(), 0.0) if stock else change

    return BilinearForm(jacobian)


def _as_trial(function: DiscreteField) -> Symbol:
    mark = Symbol({(): {(None, (0, 0)): 1.0}})
    trial = mark * function
    trial.grad = mark * function.grad
    return trial
