"""Transport coefficients of a phase field, and the checks that keep the second law."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...support import checks, signatures
from ...support.checks import Array
from ...support.summary import call_form
from .potential import melt_fraction

Coefficient = ArrayLike | Callable[[Array, Array], Any]


@dataclass(frozen=True, repr=False)
class TwoPhaseViscosity:
    """A dynamic viscosity that passes from the solid's to the melt's with H(φ).

    Parameters
    ----------
    solid, liquid : float
        The two viscosities.
    mean : {"harmonic", "geometric"}
        The harmonic mean is the paper's, and lets the melt flow deep inside the interface.
        The geometric mean interpolates the logarithm, and stops the flow near its middle.
    """

    solid: float
    liquid: float
    mean: str = "harmonic"

    __repr__ = call_form

    def __post_init__(self) -> None:
        checks.store(
            self, lambda name, v: checks.positive(f"{name} viscosity", v), "solid", "liquid"
        )
        checks.choice("mean", self.mean, ("harmonic", "geometric"))

    def __call__(self, phi: Array, theta: Array) -> Array:
        """Return the viscosity."""
        melt = melt_fraction(phi)
        if self.mean == "geometric":
            return self.solid * np.exp(melt * np.log(self.liquid / self.solid))
        return 1 / (melt / self.liquid + (1 - melt) / self.solid)


@dataclass(frozen=True, repr=False)
class TwoPhaseConductivity:
    """A conductivity that passes linearly in H(φ) from the solid's to the melt's.

    Parameters
    ----------
    solid, liquid : float
        The two conductivities.
    """

    solid: float
    liquid: float

    __repr__ = call_form

    def __post_init__(self) -> None:
        checks.store(
            self, lambda name, v: checks.positive(f"{name} conductivity", v), "solid", "liquid"
        )

    def __call__(self, phi: Array, theta: Array) -> Array:
        """Return the conductivity."""
        return self.solid + (self.liquid - self.solid) * melt_fraction(phi)


@dataclass(frozen=True, repr=False)
class PaperConductivity:
    """Fourier's k = K/θ² for a constant K, the paper's coefficient.

    Parameters
    ----------
    K : float
        The factor of ∇(1/θ) in the heat flux.
    """

    K: float

    __repr__ = call_form

    def __post_init__(self) -> None:
        checks.store(self, checks.positive, "K")

    def __call__(self, phi: Array, theta: Array) -> Array:
        """Return the conductivity."""
        return self.K / (theta * theta)


@dataclass(frozen=True, eq=False)
class ByCell:
    """A positive coefficient with one value for each cell of a batch, in the shape (1, cells)."""

    values: Array

    def __call__(self, phi: Array, theta: Array) -> Array:
        """Return the values, which broadcast over the batch's quadrature points."""
        return self.values


ALWAYS_POSITIVE = (float, ByCell, TwoPhaseViscosity, TwoPhaseConductivity, PaperConductivity)


def checked_coefficient(name: str, value: Any) -> Any:
    """Return a coefficient as a number, a vector, a tensor or a function of (φ, θ)."""
    if callable(value):
        return signatures.function(name, value, "phi", "theta")
    if name == "cross_coupling":
        return None if value is None else checks.finite_array(name, value)
    if name != "conductivity" or not _is_tensor(value):
        return checks.positive(name, value)
    tensor = checks.finite_array(name, value)
    if tensor.shape != (len(tensor),) * 2 or not _positive_definite(tensor[None]).all():
        raise InputError(
            f"conductivity must be a symmetric, positive definite matrix, not {tensor.tolist()}."
        )
    return tensor


def rescaled(given: Any, new: Any, old: Any) -> Coefficient:
    """Return a scalar coefficient times `new`/`old`. Each is a number or a function of (φ, θ)."""
    if not any(map(callable, (given, new, old))):
        return given / old * new
    if all(isinstance(each, TwoPhaseViscosity) for each in (given, new, old)):
        solid, liquid = given.solid / old.solid * new.solid, given.liquid / old.liquid * new.liquid
        return TwoPhaseViscosity(solid, liquid, given.mean)

    def scaled(phi: Array, theta: Array) -> Array:
        own, over, under = (checks.call("A coefficient", c, phi, theta) for c in (given, new, old))
        return own / under * over

    return scaled


def _is_tensor(value: Any) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) >= 2


def _positive_definite(tensors: Array) -> Array:
    """Tell which of the matrices (n, d, d) are finite, symmetric and positive definite."""
    clean = np.where(np.isfinite(tensors).all(axis=(1, 2), keepdims=True), tensors, 0)
    skew = np.abs(clean - clean.swapaxes(1, 2)).max(axis=(1, 2))
    eigenvalues = np.linalg.eigvalsh(clean)
    return (eigenvalues[:, 0] > 0) & (skew <= 1e-12 * eigenvalues[:, -1])


def coefficient(material: Any, name: str, phi: Array, theta: Array, dim: int) -> Array:
    """Evaluate a transport coefficient. Its tensor axes, if any, come before those of `phi`."""
    value = checks.call(name, getattr(material, name), phi.ravel(), theta.ravel())
    rank = (
        1 if name == "cross_coupling" else 2 if name == "conductivity" and _is_tensor(value) else 0
    )
    shape = (dim,) * rank
    return checks.broadcast(name, value, phi.size, shape).reshape(shape + phi.shape)


def check_material(material: Any, phi: Array, theta: Array, gradient: Array) -> None:
    """Refuse values of the fields at which the material would break the second law."""
    phi, theta, dim = phi.ravel(), theta.ravel(), len(gradient)
    material.potential.check(phi, theta)
    material.gradient_energy.check(gradient.reshape(dim, -1))

    def require(good: Array, message: str) -> None:
        if not good.all():
            i = np.argmin(good)
            raise InputError(message.format(f"at φ = {phi[i]:.4g}, θ = {theta[i]:.4g}"))

    values = {}
    for name in ("mobility", "conductivity", "viscosity"):
        sound = isinstance(getattr(material, name), ALWAYS_POSITIVE)
        if sound and material.cross_coupling is None:
            continue
        values[name] = value = coefficient(material, name, phi, theta, dim)
        if value.ndim == 1:
            good, need = (value > 0) & (value < np.inf), "positive and finite"
        else:
            good, need = _positive_definite(value.T), "symmetric and positive definite"
        require(
            good, f"{name} must be {need}, but is not {{}}. Note that φ may leave [0, 1] a little."
        )
    if material.cross_coupling is not None:
        c, k = coefficient(material, "cross_coupling", phi, theta, dim), values["conductivity"]
        solved = c / k if k.ndim == 1 else np.linalg.solve(k.T, c.T[..., None])[..., 0].T
        require(
            (c * solved).sum(axis=0) <= (1 + 1e-12) * values["mobility"] * theta * theta,
            "cross_coupling would destroy entropy {}. It needs c·K⁻¹c ≤ mobility with "
            "K = conductivity·θ²: shorten it, or raise the mobility or the conductivity.",
        )
