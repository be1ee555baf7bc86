"""Free energies written as formulas. SymPy differentiates them, and is imported only then."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import combinations_with_replacement
from textwrap import shorten
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from ...support import checks
from ...support.checks import Array
from ...support.summary import brief
from . import formula_limits as limits
from .formula_text import FUNCTIONS, parse
from .gradient_energy import GradientEnergy
from .potential import Potential

if TYPE_CHECKING:
    from sympy import Expr

Values = tuple[tuple[str, float], ...]  # of the parameters, in a form that a cache can hash
COMPONENTS = ("gx", "gy", "gz")
NEAR = 1e-4  # below this change of φ, a difference quotient loses more than four digits
FLAT = 1e-15  # shorter gradients are stretched to this length, where 0/0 has its limit


@dataclass(frozen=True, repr=False)
class FormulaPotential(Potential):
    """A bulk free energy f(φ, θ) of your own. It must be strictly concave in θ.

    Parameters
    ----------
    formula : str or sympy.Expr
        f in terms of ``phi``, ``theta``, ``theta_m`` and the parameters. It must hold for φ a
        little outside [0, 1]. ``Min``, ``Max`` and ``Piecewise`` can cut a term off.
    melting_temperature : float
        θm, which the formula knows as ``theta_m``. It is also the default initial temperature
        and the reference of the buoyancy.
    parameters : dict of str to float, optional
        The values of the other names in the formula.

    Examples
    --------
    >>> f = "phi**2 * (1 - phi)**2 - L * phi * (theta - theta_m) - theta * log(theta)"
    >>> potential = FormulaPotential(f, parameters={"L": 0.5})
    """

    formula: "str | Expr"
    melting_temperature: float = 1.0
    parameters: Mapping[str, float] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        checks.store(self, checks.positive, "melting_temperature")
        _check_arguments(self, "phi", "theta", "theta_m")
        phi = np.arange(-2, 23) / 20
        self._check_finite(phi, np.full_like(phi, self.melting_temperature))

    def __repr__(self) -> str:
        return _call_form(self, melting_temperature=self.melting_temperature)

    def value(self, phi: Array, theta: Array) -> Array:
        """Return f."""
        return self._partial()(phi, theta)

    def entropy(self, phi: Array, theta: Array) -> Array:
        """Return −∂θf."""
        return -self._partial("theta")(phi, theta)

    def entropy_slopes(self, phi: Array, theta: Array) -> tuple[Array, Array]:
        """Return the derivatives of `entropy` by φ and by θ."""
        by_phi, by_theta = (self._partial("theta", name)(phi, theta) for name in ("phi", "theta"))
        return -by_phi, -by_theta

    def secant(self, phi: Array, old: Array, theta: Array) -> Array:
        """Return f̄ = (f(φ, θ) − f(old, θ)) / (φ − old), accurate also where φ ≈ old."""
        return self._mean_slope(phi, old, theta)

    def secant_slopes(self, phi: Array, old: Array, theta: Array) -> tuple[Array, Array]:
        """Return the derivatives of `secant` by φ and by θ."""
        step = phi - old
        near = np.abs(step) < NEAR
        rise = self._partial("phi")(phi, theta) - self.secant(phi, old, theta)
        bend = self._partial("phi", "phi")(phi - step / 3, theta) / 2
        by_phi = np.where(near, bend, rise / np.where(near, 1, step))
        return by_phi, self._mean_slope(phi, old, theta, "theta")

    def check(self, phi: Array, theta: Array) -> None:
        """Refuse values at which f is not finite, or not strictly concave in θ."""
        self._check_finite(phi, theta)
        capacity = theta * self.entropy_slopes(phi, theta)[1]
        # A kink hides from the second derivative, but not from the entropy a little higher up.
        warmer = np.minimum(theta + np.ptp(theta) / 10, theta.max())
        entropy = self.entropy(phi, theta)
        falls = self.entropy(phi, warmer) < entropy - 1e-9 * (np.abs(entropy) + capacity)
        for bad, where in ((capacity <= 0, "at"), (falls, "just above")):
            if bad.any():
                raise InputError(
                    f"f is not strictly concave in θ {where} {_first(bad, phi, theta)}. Its "
                    "entropy −∂θf must rise with θ, as it does with the term "
                    "-C * theta * log(theta) for a heat capacity C > 0."
                )

    def _check_finite(self, phi: Array, theta: Array) -> None:
        for order in range(3):
            for by in combinations_with_replacement(("theta", "phi"), order):
                if (bad := ~np.isfinite(self._partial(*by)(phi, theta))).any():
                    raise InputError(
                        f"{'A derivative of f' if by else 'f'} is NaN or infinite at "
                        f"{_first(bad, phi, theta)}. φ may leave [0, 1] a little: keep logarithms, "
                        "roots and denominators away from 0, and end a Piecewise with (…, True)."
                    )

    def _partial(self, *by: str, varying: str | None = None) -> Callable[..., Array]:
        values = (*self.parameters.items(), ("theta_m", self.melting_temperature))
        return _compile(self.formula, ("phi", "theta"), values, by, varying)

    def _mean_slope(self, phi: Array, old: Array, theta: Array, *by: str) -> Array:
        """Return the difference quotient in φ of f, or of its derivative `by` θ."""
        f, slope, step = self._partial(*by, varying="phi"), self._partial(*by, "phi"), phi - old
        quotient = (f(phi, theta) - f(old, theta)) / np.where(step == 0, 1, step)
        # Over a short step Simpson's rule is better, unless a kink lies on the way. A kink bends
        # the slope, and the bend bounds the rule's error: within that, follow the quotient.
        start, middle, end = (slope(at, theta) for at in (old, old + step / 2, phi))
        bend = start - 2 * middle + end
        simpson = middle + bend / 6
        doubt = np.maximum(np.abs(bend) - 1e-3 * np.abs(end - start), 0)
        short = np.clip(quotient, simpson - doubt, simpson + doubt)
        return np.where(np.abs(step) < NEAR, short, quotient)


@dataclass(frozen=True, repr=False)
class FormulaGradientEnergy(GradientEnergy):
    """A gradient energy G(∇φ) of your own. It must be convex.

    Parameters
    ----------
    formula : str or sympy.Expr
        G in terms of the parameters and of ``gx``, ``gy`` and ``gz``, the components of ∇φ.
        Those that the domain lacks are zero. The formula may be 0/0 at ∇φ = 0.
    parameters : dict of str to float, optional
        The values of the other names in the formula.

    Examples
    --------
    >>> ellipse = FormulaGradientEnergy("gamma**2 / 2 * (gx**2 + 2 * gy**2)", {"gamma": 0.05})
    """

    formula: "str | Expr"
    parameters: Mapping[str, float] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        _check_arguments(self, *COMPONENTS)
        self._partial()

    def __repr__(self) -> str:
        return _call_form(self)

    def derivative(self, g: Array, order: int) -> Array:
        """Return G (order 0), G′ with shape (d, ...) or G″ with shape (d, d, ...)."""
        dim, components = len(g), [*_stretched(g), *[0.0] * (3 - len(g))]
        result = np.empty((dim,) * order + g.shape[1:])
        for axes in combinations_with_replacement(range(dim), order):
            by = (COMPONENTS[axis] for axis in axes)
            result[axes] = result[axes[::-1]] = self._partial(*by)(*components)
        return result

    def check(self, g: Array) -> None:
        """Refuse gradients at which G is not finite, or not convex."""
        used = _expression(self.formula, COMPONENTS, tuple(self.parameters.items())).free_symbols
        if missing := sorted(set(COMPONENTS[: len(g)]) - set(map(str, used))):
            raise InputError(
                f"G does not depend on {missing[0]}, so in {len(g)}D an interface across that "
                f"axis would have no width. Add a term in {missing[0]}."
            )
        value, slope, bend = (self.derivative(g, order) for order in range(3))
        if (bad := ~np.isfinite(value + slope.sum(axis=0) + bend.sum(axis=(0, 1)))).any():
            raise InputError(
                f"G or a derivative is NaN or infinite at ∇φ = {checks.place(g[:, bad.argmax()])}. "
                "Only ∇φ = 0 may be singular. Write an angle as atan2(gy, gx), and end a "
                "Piecewise with (…, True)."
            )
        cure = "Weaken its anisotropy, or write its convex hull."
        eigenvalues = np.linalg.eigvalsh(bend.T)
        if (bad := eigenvalues[:, 0] < -1e-9 * np.abs(eigenvalues).max()).any():
            raise InputError(
                f"G is not convex at ∇φ = {checks.place(g[:, bad.argmax()])}, where G″ has the "
                f"eigenvalue {eigenvalues[bad.argmax(), 0]:.3g}. {cure}"
            )
        # A kink hides from G″, but G′ falls across it.
        steps = np.diff(_stretched(g))
        slack = 1e-9 * np.abs(slope).max() * np.abs(steps).sum(axis=0)
        if (bad := (np.diff(slope) * steps).sum(axis=0) < -slack).any():
            start, end = (checks.place(g[:, bad.argmax() + i]) for i in (0, 1))
            raise InputError(f"G is not convex between ∇φ = {start} and {end}. {cure}")

    def _partial(self, *by: str) -> Callable[..., Array]:
        return _compile(self.formula, COMPONENTS, tuple(self.parameters.items()), by)


def _stretched(g: Array) -> Array:
    """Return the gradients with a largest component of at least FLAT."""
    g = np.where(g.any(axis=0), g, FLAT)
    size = np.abs(g).max(axis=0)
    return np.where(size < FLAT, g / size * FLAT, g)


def _first(bad: Array, phi: Array, theta: Array) -> str:
    return f"φ = {phi[bad][0]:.4g}, θ = {theta[bad][0]:.4g}"


def _call_form(energy: FormulaPotential | FormulaGradientEnergy, **settings: float) -> str:
    values = (f"{name}={brief(value)}" for name, value in {**settings, **energy.parameters}.items())
    formula = shorten(str(energy.formula), 48, placeholder=" …")
    return f"{type(energy).__name__}({', '.join([repr(formula), *values])})"


@limits.guarded()
def _check_arguments(energy: FormulaPotential | FormulaGradientEnergy, *reserved: str) -> None:
    """Check the formula's type, and keep a copy of the parameters as floats."""
    import sympy

    checks.instance("formula", energy.formula, (str, sympy.Expr), "a string or a SymPy expression")
    if not isinstance(energy.formula, str):  # before a cache hashes it
        limits.check_size(energy.formula)
    checks.instance("parameters", energy.parameters, Mapping, 'a dict such as {"L": 2}')
    values = {str(n): checks.number(f"parameter {n}", v) for n, v in energy.parameters.items()}
    if taken := sorted(values.keys() & reserved):
        raise InputError(f"{taken[0]} has a meaning of its own. Take it out of parameters.")
    object.__setattr__(energy, "parameters", values)


@lru_cache(maxsize=64)
@limits.guarded()
def _expression(formula: "str | Expr", variables: tuple[str, ...], values: Values) -> "Expr":
    """Return the formula in real variables, with the parameters put in."""
    import sympy

    def exact(value: float) -> "Expr":  # by default SymPy would print only 15 digits
        return (
            sympy.Integer(value) if value % 1 == 0 and abs(value) < 99 else sympy.Float(value, 20)
        )

    known = {name: sympy.Symbol(name, real=True) for name in variables}
    known |= {name: exact(value) for name, value in values}
    given = parse(formula, list(known)) if isinstance(formula, str) else formula
    checks.instance("formula", given, sympy.Expr, "one expression with a number as its value")
    if unknown := sorted(set(map(str, given.free_symbols)) - known.keys()):
        raise InputError(
            f"The formula has the unknown symbol {unknown[0]!r}. Correct it to one of "
            f"{', '.join(known)}, or give its value as parameters={{{unknown[0]!r}: …}}."
        )
    numbers = {number: exact(float(number)) for number in given.atoms(sympy.Float)}
    try:
        result = limits.substitute(given, numbers | {s: known[str(s)] for s in given.free_symbols})
    except InputError:
        raise
    except (TypeError, ValueError):  # a comparison with what is not a real number
        result = sympy.nan
    if result.has(sympy.nan, sympy.zoo, sympy.I):
        raise InputError(
            "The formula is NaN, infinite or complex with these parameters. Look for a division "
            "by zero, or the root or logarithm of a negative number."
        )
    if any(math.isinf(float(number)) for number in result.atoms(sympy.Rational, sympy.Float)):
        raise InputError(limits.TOO_LARGE)
    limits.check_size(result, variables)
    return result


@lru_cache(maxsize=512)
@limits.guarded()
def _compile(
    formula: "str | Expr",
    variables: tuple[str, ...],
    values: Values,
    by: tuple[str, ...],
    varying: str | None = None,
) -> Callable[..., Array]:
    """Return a derivative as a NumPy function. With `varying`, only the terms that hold it.

    The cache lives here and not in the energies, which thus stay plain data and can be pickled.
    """
    import sympy

    symbols = {name: sympy.Symbol(name, real=True) for name in variables}
    # SymPy differentiates Abs as a complex function unless it can prove the argument real.
    expression = _expression(formula, variables, values).replace(
        sympy.Abs, lambda x: sympy.Max(x, -x)
    )
    for name in by:
        expression = expression.diff(symbols[name]).replace(sympy.DiracDelta, lambda *_: sympy.S(0))
    if varying:  # the other terms would only add their rounding errors to a difference
        expression = expression.as_independent(symbols[varying], as_Add=True)[1]
    expression = expression.replace(  # NumPy's x**3 is many times slower than x*x*x
        lambda e: e.is_Pow and e.exp.is_Integer and 2 < e.exp < 13,
        lambda e: sympy.Function("_power")(*e.args),
    )
    modules = [{"_power": lambda x, n: math.prod([x] * (n - 1), start=x)}, "scipy", "numpy"]
    try:
        function = sympy.lambdify(list(symbols.values()), expression, modules, cse=True)
        with np.errstate(all="ignore"):  # an unknown function shows only when it is called
            function(*np.ones((len(variables), 2)))
    except (NameError, NotImplementedError, TypeError, ValueError) as error:
        raise InputError(
            f"The formula or a derivative has no NumPy form. Build it from {', '.join(FUNCTIONS)}."
        ) from error

    def evaluate(*arguments: Array) -> Array:
        arrays = np.broadcast_arrays(*arguments)
        with np.errstate(all="ignore"):  # `check` reports a NaN, with its place
            return function(*arrays) + np.zeros(arrays[0].shape)

    return evaluate
