"""The bulk free energy f(φ, θ)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from ...support import checks
from ...support.checks import Array
from ...support.summary import call_form


def melt_fraction(phi: Array) -> Array:
    """Return H(φ), which rises smoothly from 0 to 1 and is constant outside [0, 1]."""
    c = np.clip(phi, 0, 1)
    return c * c * c * (10 + c * (6 * c - 15))


def melt_fraction_slope(phi: Array) -> Array:
    """Return H′(φ)."""
    return 30 * np.maximum(phi * (1 - phi), 0) ** 2


def front_distance(phi: Array) -> Array:
    """Return the distance from φ = ½ in widths ℓ, positive in the melt and at most about 7."""
    return logit(np.clip(phi, 1e-3, 1 - 1e-3))


class Potential(ABC):
    """What the scheme asks of a free energy f(φ, θ) that is concave in θ."""

    melting_temperature: float

    @abstractmethod
    def value(self, phi: Array, theta: Array) -> Array:
        """Return f."""

    @abstractmethod
    def entropy(self, phi: Array, theta: Array) -> Array:
        """Return −∂θf."""

    @abstractmethod
    def entropy_slopes(self, phi: Array, theta: Array) -> tuple[Array, Array]:
        """Return the derivatives of `entropy` by φ and by θ."""

    @abstractmethod
    def secant(self, phi: Array, old: Array, theta: Array) -> Array:
        """Return f̄ = (f(φ, θ) − f(old, θ)) / (φ − old), accurate also where φ ≈ old."""

    @abstractmethod
    def secant_slopes(self, phi: Array, old: Array, theta: Array) -> tuple[Array, Array]:
        """Return the derivatives of `secant` by φ and by θ."""

    def check(self, phi: Array, theta: Array) -> None:  # noqa: B027
        """Refuse values at which f is not concave in θ. Built-in energies always are."""

    def well_height(self) -> float:
        """Return the height of the hump between the two phases at the melting temperature."""
        phi = np.linspace(0, 1, 33)
        return float(np.ptp(self.value(phi, np.full_like(phi, self.melting_temperature))))


@dataclass(frozen=True, repr=False)
class MeltingPotential(Potential):
    """The paper's free energy: a double well that the temperature tilts.

    With W = φ²(1 − φ)² and H = φ³(6φ² − 15φ + 10), constant outside [0, 1],

        f = (H_pt − H_cf (θ − θm)) W − L H (θ/θm − 1) − C (θ log(θ/θm) − (θ − θm)).

    Parameters
    ----------
    latent_heat : float
        L, per volume.
    heat_capacity : float
        C, per volume.
    melting_temperature : float
        θm, absolute.
    barrier : float
        H_pt, which scales the double well at θm.
    barrier_slope : float
        H_cf, by which the barrier falls per degree.
    """

    latent_heat: float = 1.0
    heat_capacity: float = 1.0
    melting_temperature: float = 1.0
    barrier: float = 1.0
    barrier_slope: float = 0.1

    __repr__ = call_form

    def __post_init__(self) -> None:
        checks.store(self, checks.positive, "heat_capacity", "melting_temperature", "barrier")
        checks.store(self, lambda name, value: checks.number(name, value, 0), "latent_heat")
        checks.store(self, checks.number, "barrier_slope")

    def value(self, phi: Array, theta: Array) -> Array:
        """Return f."""
        w, (heat, gain) = phi * (1 - phi), self._thermal(theta, 0)
        return self._barrier(theta) * (w * w) - gain * melt_fraction(phi) - heat

    def entropy(self, phi: Array, theta: Array) -> Array:
        """Return −∂θf."""
        heat, gain = self._thermal(theta, 1)
        entropy = gain * melt_fraction(phi) + heat
        return (
            entropy + self.barrier_slope * (phi * (1 - phi)) ** 2 if self.barrier_slope else entropy
        )

    def entropy_slopes(self, phi: Array, theta: Array) -> tuple[Array, Array]:
        """Return the derivatives of `entropy` by φ and by θ."""
        well, (heat, gain) = 2 * phi * (1 - phi) * (1 - 2 * phi), self._thermal(theta, 2)
        by_phi = self.barrier_slope * well + self._gain(theta, 1) * melt_fraction_slope(phi)
        return by_phi, heat + gain * melt_fraction(phi)

    def secant(self, phi: Array, old: Array, theta: Array) -> Array:
        """Return f̄ = (f(φ, θ) − f(old, θ)) / (φ − old), accurate also where φ ≈ old."""
        well, melt = _secants(phi, old)
        return self._barrier(theta) * well - self._gain(theta, 0) * melt

    def secant_slopes(self, phi: Array, old: Array, theta: Array) -> tuple[Array, Array]:
        """Return the derivatives of `secant` by φ and by θ."""
        well, melt = _secants(phi, old)
        w, tilt, h = _midpoint(phi, old)
        d_well = tilt * (tilt - 2 * h) - 2 * (w - h * h)
        a, b, inside = np.clip(phi, 0, 1), np.clip(old, 0, 1), (phi > 0) & (phi < 1)
        w, tilt, h = _midpoint(a, b)
        d_melt = 30 * tilt * (w - h * h) + h * (10 - 60 * w + 12 * h * h)
        with np.errstate(all="ignore"):  # across a cut, differentiate the quotient itself
            across = np.nan_to_num((melt_fraction_slope(phi) - melt) / (phi - old))
        d_melt = np.where(inside & (b == old), d_melt, across)
        by_phi = self._barrier(theta) * d_well - self._gain(theta, 0) * d_melt
        return by_phi, -self.barrier_slope * well - self._gain(theta, 1) * melt

    def _barrier(self, theta: Array) -> Array | float:
        slope = self.barrier_slope
        return self.barrier - slope * (theta - self.melting_temperature) if slope else self.barrier

    def _thermal(self, theta: Array, order: int) -> tuple[Array, Array | float]:
        """Return −f of the solid and `_gain`, or their first or second derivatives by θ."""
        heat = self.heat_capacity * sensible(theta, self.melting_temperature, order)
        return heat, self._gain(theta, order)

    def _gain(self, theta: Array, order: int) -> Array | float:
        """Return by how much the melt's f is lower, or a derivative of that."""
        entropy = self.latent_heat / self.melting_temperature
        return (entropy, 0.0)[order - 1] if order else entropy * (theta - self.melting_temperature)


def sensible(theta: Array, melting: float, order: int) -> Array:
    """Return −f for a heat capacity of 1, or its first or second derivative by θ."""
    if order == 2:
        return 1 / theta
    warming, ratio = theta - melting, theta * (1 / melting)
    # What rounding took from the ratio is put back, as θm may be far above all differences.
    entropy = np.log(ratio) + (warming * (1 / melting) - (ratio - 1)) / np.maximum(ratio, 1)
    return entropy if order else theta * entropy - warming


def _midpoint(a: Array, b: Array) -> tuple[Array, Array, Array]:
    """Return m(1 − m), 1 − 2m and the half width h of the interval with ends m ± h."""
    h = 0.5 * (a - b)
    m = b + h
    rest = 1 - m
    return m * rest, rest - m, h


def _secants(phi: Array, old: Array) -> tuple[Array, Array]:
    """Return the difference quotients of W and H, divided out by hand so that nothing cancels."""
    w, tilt, h = _midpoint(phi, old)
    well = 2 * tilt * (w - h * h)
    w, _, inner = _midpoint(np.clip(phi, 0, 1), np.clip(old, 0, 1))
    square = inner * inner
    melt = 30 * w * (w - 2 * square) + square * (10 + 6 * square)
    melt *= np.divide(inner, h, out=np.ones_like(h), where=h != 0)  # the share inside [0, 1]
    return well, melt
