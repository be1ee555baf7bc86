"""What a form finds in ``w``: the fields of a step, and all that follows from them.

Each quantity is computed when it is first asked for. Where fields are symbols, so is what follows,
which is how `derivative` gets a Jacobian. A model adds its own quantities in two subclasses.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

from skfem import BilinearForm, LinearForm
from skfem.element import DiscreteField
from skfem.helpers import grad, sym_grad

from ..fem.algebra import Symbol, Tensor, variation

Quantities = Mapping[str, Callable[[Any], Any]]  # further entries of `w`, as functions of `w`


class Lookup(dict[str, Any]):
    """A dict that fetches what it lacks, and whose entries are attributes too."""

    def __init__(self, fetch: Callable[[str], Any]) -> None:
        self.__fetch = fetch

    def __missing__(self, name: str) -> Any:
        return self.setdefault(name, self.__fetch(name))

    def __getattr__(self, name: str) -> Any:
        return self[name]


class TimeLevel:
    """The `fields` at one time, at the quadrature points of cells of one `material`.

    For the shared terms of the flow, a subclass gives `liquid_fraction`, `eta` (twice the dynamic
    viscosity), `least_viscosity` and `excess_density` (the melt's, over that at θm).
    """

    def __init__(self, material: Any, fields: Lookup) -> None:
        self.material, self.fields = material, fields

    def __getattr__(self, name: str) -> Any:
        return self.fields[name]

    def varied(self, trials: Mapping[str, Symbol], weights: Mapping[str, float]) -> Self:
        """Return the level with x + weight δx for each field x that has a trial function δx."""

        def fetch(name: str) -> Tensor:
            if name not in trials:
                return self.fields[name]
            field = self.fields[name] + weights[name] * trials[name]
            field.grad = grad(self.fields[name]) + weights[name] * grad(trials[name])
            return field

        return type(self)(self.material, Lookup(fetch)) if any(map(weights.get, trials)) else self

    @cached_property
    def Du(self) -> Tensor:
        """The symmetric gradient of u."""
        return sym_grad(self.u)

    @cached_property
    def half_flux(self) -> Tensor:
        """ρu/2."""
        return self.material.density / 2 * self.u


class FormContext:
    """The ``w`` of a form, on one batch of cells or facets.

    ``w.NAME_SUFFIX`` is NAME at one of the `levels`: ``old`` and ``new`` are the step's ends,
    ``star`` is where coefficients are taken, and ``rate`` is (new − old)/τ. Without a suffix, it
    is at the fraction `a` of the step, `dt` after its start. Terms bring further `quantities`.
    Those that are keys of `constants` are computed once for all of a step's iterations.
    """

    level_type: ClassVar[type[TimeLevel]] = TimeLevel
    documented: ClassVar[Quantities] = {}  # what users' forms may read besides the fields

    varied: "FormContext | None" = None  # the same with trial functions, once it has been made

    def __init__(
        self,
        levels: Mapping[str, Any],
        quantities: Quantities,
        constants: dict[str, Any],
        a: float = 1.0,
    ) -> None:
        self.levels, self.quantities, self.constants = levels, quantities, constants
        self.material, self.a, self.dt = levels["old"].material, a, a * constants["tau"]

    def __getattr__(self, name: str) -> Any:
        if name not in self.quantities and name not in self.constants:
            stem, _, suffix = name.rpartition("_")
            level, stem = (suffix, stem) if stem and suffix in self.levels else ("", name)
            return vars(self).setdefault(name, getattr(self.levels[level], stem))
        cache = self.constants if name in self.constants else vars(self)
        if cache.get(name) is None:
            cache[name] = self.quantities[name](self)
        return cache[name]

    @property
    def schur_coefficients(self) -> tuple[Tensor, Tensor]:
        """The momentum equation's viscosity and its factor of u, for the AMG preconditioner."""
        return self.eta_star, self.material.density / self.dt


def derivative(
    form: LinearForm, by: Sequence[str], vary: Callable[[Any, dict[str, Symbol]], FormContext]
) -> BilinearForm:
    """Return the Gateaux derivative d/dε form(x + ε δx; v) at ε = 0, by some fields x.

    This is forward-mode automatic differentiation: ``vary(w, trials)`` adds the trial functions
    to their fields, and the part of the result that is linear in them is kept.
    """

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
