"""Properties that differ between solid and melt, and that may depend on the temperature."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator

from ..errors import InputError
from ..support import checks
from ..support.checks import Array
from ..support.summary import call_form
from .potential import MeltingPotential, melt_fraction, sensible

Property = float | Callable[[Array], ArrayLike]  # a constant, or a function of θ


def evaluated(name: str, given: Property, theta: ArrayLike) -> Array:
    """Return a property at some temperatures."""
    theta = np.asarray(theta, dtype=float)
    values = checks.broadcast(name, checks.call(name, given, theta.ravel()), theta.size)
    return values.reshape(theta.shape)


def positive(name: str, given: Property, theta: ArrayLike) -> Array:
    """Return a property at some temperatures, where it must be positive."""
    values = evaluated(name, given, theta)
    if (bad := ~((values > 0) & (values < np.inf))).any():
        raise InputError(
            f"{name} is {values[bad][0]:g} at θ = {np.asarray(theta)[bad][0]:.6g}. It must be "
            "positive at every temperature that the run reaches, and takes θ in kelvin."
        )
    return values


@dataclass(frozen=True, repr=False)
class Blend:
    """A coefficient that passes linearly in H(φ) from the solid's property to the melt's.

    Beyond the melting point, each phase keeps the value that it has there.
    """

    name: str
    solid: Property
    liquid: Property
    melting_temperature: float

    __repr__ = call_form

    def __call__(self, phi: Array, theta: Array) -> Array:
        """Return the coefficient."""
        solid = evaluated(self.name, self.solid, np.minimum(theta, self.melting_temperature))
        liquid = evaluated(self.name, self.liquid, np.maximum(theta, self.melting_temperature))
        return solid + (liquid - solid) * melt_fraction(phi)


@dataclass(frozen=True, repr=False)
class TwoPhasePotential(MeltingPotential):
    """The paper's f, in which the heat capacity passes with H(φ) from the solid's to the melt's.

    `curves` has rows of temperatures, and of each phase's capacity over the one at θm.
    """

    solid_heat_capacity: float = 1.0
    curves: Array | None = field(default=None, compare=False)

    __repr__ = call_form

    @cached_property
    def _splines(self) -> list[list[Callable[[Array], Array]]]:
        """For each phase C/θ and its two integrals, which are exact, so that both laws are."""
        assert self.curves is not None
        theta, *phases = self.curves
        slopes = [PchipInterpolator(theta, relative / theta) for relative in phases]
        return [[slope.antiderivative(2), slope.antiderivative(1), slope] for slope in slopes]

    def _sensible(self, phase: int, theta: Array, order: int) -> Array:
        melting, capacity = (
            self.melting_temperature,
            self.heat_capacity if phase else self.solid_heat_capacity,
        )
        if self.curves is None:
            return capacity * sensible(theta, melting, order)
        splines = self._splines[phase]
        start, slope = splines[0](np.array(melting)), splines[1](np.array(melting))
        tangent = (slope, 0.0)[order - 1] if order else start + slope * (theta - melting)
        return capacity * (splines[order](theta) - tangent)

    def _heat(self, theta: Array, order: int) -> Array:
        return self._sensible(0, theta, order)

    def _gain(self, theta: Array, order: int) -> Array:
        sensible_part = self._sensible(1, theta, order) - self._sensible(0, theta, order)
        return super()._gain(theta, order) + sensible_part
