"""The gradient energy G(∇φ). Gradients have shape (d, ...)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from ...errors import InputError
from ...support import checks
from ...support.checks import Array
from ...support.summary import added, call_form

CONVEX_LIMIT = 1 / 15


def directions(dim: int) -> Array:
    """Return unit vectors of shape (dim, n) that cover all directions."""
    if dim == 2:
        angles = np.radians(np.arange(360))
        return np.array([np.cos(angles), np.sin(angles)])
    grid = np.indices((9,) * dim).reshape(dim, -1) - 4.0
    grid = grid[:, grid.any(axis=0)]
    return grid / np.linalg.norm(grid, axis=0)


def _outer(a: Array, b: Array) -> Array:
    return a[:, None] * b[None, :]


def _identity(g: Array) -> Array:
    return np.eye(len(g)).reshape(len(g), len(g), *[1] * (g.ndim - 1))


class GradientEnergy(ABC):
    """What the scheme asks of a convex gradient energy G."""

    @abstractmethod
    def derivative(self, g: Array, order: int) -> Array:
        """Return G (order 0), G′ with shape (d, ...) or G″ with shape (d, d, ...)."""

    def check(self, g: Array) -> None:  # noqa: B027
        """Refuse gradients at which G is not convex."""


@dataclass(frozen=True, repr=False)
class Isotropic(GradientEnergy):
    """G = γ²/2 |∇φ|².

    Parameters
    ----------
    gamma : float
        γ. With a `MeltingPotential` the interface has the width ℓ = γ √(θm / (2 H_pt)).
    """

    gamma: float

    __repr__ = call_form

    def __post_init__(self) -> None:
        checks.store(self, checks.positive, "gamma")

    def derivative(self, g: Array, order: int) -> Array:
        """Return G (order 0), G′ with shape (d, ...) or G″ with shape (d, d, ...)."""
        if order == 2:
            return self.gamma**2 * _identity(g) * np.ones(g.shape[1:])
        return self.gamma**2 * g if order else self.gamma**2 / 2 * (g * g).sum(axis=0)


@dataclass(frozen=True, repr=False)
class _Crystal(GradientEnergy):
    """G = γ²/2 a² |∇φ|², with an anisotropy a that may fade where φ is flat."""

    gamma: float
    delta: float
    angle: float = 0.0
    fade: float = added(default=0.0)

    __repr__ = call_form

    def __post_init__(self) -> None:
        checks.store(self, checks.positive, "gamma")
        checks.store(self, checks.number, "delta", "angle")
        checks.store(self, lambda name, value: checks.number(name, value, 0), "fade")

    @abstractmethod
    def _unfaded(self, g: Array, order: int) -> Array:
        """Return a derivative of a² |g|²/2."""

    def derivative(self, g: Array, order: int) -> Array:
        """Return G (order 0), G′ with shape (d, ...) or G″ with shape (d, d, ...)."""
        if not self.fade:
            return self.gamma**2 * self._unfaded(g, order)
        square = (g * g).sum(axis=0)
        total, plain = square + self.fade**2, (square / 2, g, _identity(g))[order]
        excess = self._unfaded(g, order) - plain
        result = plain + square / total * excess
        # The excess is of degree 2 in g, so its lower derivatives follow from Euler's theorem.
        rise = 2 * (self.fade / total) ** 2
        if order == 1:
            result += rise * (excess * g).sum(axis=0) / 2 * g
        if order == 2:
            slope = (excess * g).sum(axis=1)
            bend = (slope * g).sum(axis=0) / 2 * (plain - 4 / total * _outer(g, g))
            result += rise * (_outer(g, slope) + _outer(slope, g) + bend)
        return self.gamma**2 * result


@dataclass(frozen=True, repr=False)
class Fourfold(_Crystal):
    """G = γ²/2 a² |∇φ|² with a = 1 − 3δ + 4δ Σ nᵢ⁴, which in 2D is 1 + δ cos 4α.

    Parameters
    ----------
    gamma : float
        γ, as in `Isotropic`.
    delta : float
        δ, between −1 and 1. Past |δ| = 1/15 the formula is not convex: in 2D its convex hull
        takes its place, and in 3D it is refused.
    angle : float
        Turns the crystal anticlockwise about the z axis, in radians.
    fade : float
        The |∇φ| below which the anisotropy fades. Where φ is flat its direction is noise, which
        slows Newton's method. About 0.003/ℓ cures that, and hardly changes the surface energy.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if abs(self.delta) >= 1:
            raise InputError(f"delta must lie strictly between -1 and 1, not {self.delta:g}.")

    def __repr__(self) -> str:
        return call_form(self) + (", its convex hull" if self._hull else "")

    def check(self, g: Array) -> None:
        """Refuse a δ that is not convex in 3D."""
        if len(g) == 3 and abs(self.delta) > CONVEX_LIMIT:
            raise InputError(
                f"delta = {self.delta:g} makes G non-convex. In 3D keep |delta| ≤ 1/15 ≈ 0.0667."
            )

    def _unfaded(self, g: Array, order: int) -> Array:
        delta, angle, dim = self.delta, self.angle, len(g)
        if delta < 0 and dim < 3:  # in the plane, −δ is δ turned by 45°
            delta, angle = -delta, angle + np.pi / 4
        if not angle and dim > 1:
            return self._aligned(g, delta, order)
        cos, sin = np.cos(angle), np.sin(angle)
        turn = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])[: max(dim, 2), :dim]
        result = self._aligned(np.tensordot(turn, g, 1), delta, order)
        for axis in range(order):
            result = np.moveaxis(np.tensordot(turn, result, (0, axis)), 0, axis)
        return result

    @cached_property
    def _hull(self) -> tuple[float, float] | None:
        """Return cos α_m and the G″/γ² that holds within the angle α_m of an axis."""
        delta = abs(self.delta)

        def slope(alpha: float) -> float:  # of cos α / a(α), without its root at 0
            rise = 16 * delta * np.cos(alpha) ** 2 * np.cos(2 * alpha)
            return rise - 1 - delta * np.cos(4 * alpha)

        if slope(0) <= 1e-14:
            return None
        alpha = brentq(slope, 0, np.pi / 4, xtol=1e-15)
        return np.cos(alpha), ((1 + delta * np.cos(4 * alpha)) / np.cos(alpha)) ** 2

    def _aligned(self, g: Array, delta: float, order: int) -> Array:
        """Differentiate ½ (a |g|)² in the crystal's own axes."""
        length = np.sqrt((g * g).sum(axis=0))
        flat = length < 1e-150
        n = g / np.where(flat, np.inf, length)
        cubes = n * n * n
        quartic = (cubes * n).sum(axis=0)
        a = 1 - 3 * delta + 4 * delta * quartic
        if order == 0:
            result = 0.5 * (a * length) ** 2
        else:
            twist = 16 * delta * (cubes - quartic * n)
            slope = a * n + twist  # of a |g|
            result = a * length * slope
        if order == 2:
            eye = _identity(g)
            bend = (a - 16 * delta * quartic) * (eye - _outer(n, n)) + 48 * delta * (
                eye * n * n - _outer(cubes, n) - _outer(n, cubes) + quartic * _outer(n, n)
            )
            result = np.where(flat, eye, _outer(slope, slope) + a * bend)
        if self._hull:
            cosine, stiffness = self._hull
            near = np.abs(n) > cosine
            if order == 2:
                facet = _identity(g) * near
            else:
                facet = near * g if order else 0.5 * (near * g * g).sum(axis=0)
            result = np.where(near.any(axis=0), stiffness * facet, result)
        return result


@dataclass(frozen=True, repr=False)
class Sixfold(_Crystal):
    """G = γ²/2 a² |∇φ|² with a = 1 + δ cos 6(α − angle), in the plane."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if abs(self.delta) > 1 / 35:
            raise InputError(
                f"delta = {self.delta:g} makes G non-convex. With six arms keep it within "
                "1/35 ≈ 0.0286."
            )

    def check(self, g: Array) -> None:
        """Refuse all but the plane."""
        if len(g) != 2:
            raise InputError(f"A crystal with six arms needs 2D, not {len(g)}D. Give arms=4.")

    def _unfaded(self, g: Array, order: int) -> Array:
        alpha = np.arctan2(g[1], g[0])
        wave = self.delta * np.cos(6 * (alpha - self.angle))
        a, slope = 1 + wave, -6 * self.delta * np.sin(6 * (alpha - self.angle))
        if order == 0:
            return a * a * (g * g).sum(axis=0) / 2
        if order == 1:
            return a * (a * g + slope * np.array([-g[1], g[0]]))
        n, t = np.array([np.cos(alpha), np.sin(alpha)]), np.array([-np.sin(alpha), np.cos(alpha)])
        rise = a * n + slope * t
        return _outer(rise, rise) + a * (a - 36 * wave) * _outer(t, t)
