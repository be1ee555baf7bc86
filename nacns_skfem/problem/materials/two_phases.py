"""Properties that differ between solid and melt, and that may depend on the temperature."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator, PPoly

from ...errors import InputError
from ...support import checks
from ...support.checks import Array
from ...support.summary import call_form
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
    def _splines(self) -> list[PPoly]:
        """−f of both phases, and its derivatives. They are exact, so that both laws are."""
        assert self.curves is not None
        capacities = np.array([[self.solid_heat_capacity], [self.heat_capacity]])
        theta, melting = self.curves[0], self.melting_temperature
        slope = PchipInterpolator(theta, (capacities * self.curves[1:] / theta).T)
        entropy = slope.antiderivative()
        entropy.c[-1] -= entropy(melting)
        heat = entropy.antiderivative()
        heat.c[-1] -= heat(melting)
        return [heat, entropy, slope]

    def _thermal(self, theta: Array, order: int) -> tuple[Array, Array]:
        if self.curves is None:
            unit = sensible(theta, self.melting_temperature, order)
            solid, melt = self.solid_heat_capacity * unit, self.heat_capacity * unit
        else:
            solid, melt = np.moveaxis(self._splines[order](theta), -1, 0)
        return solid, super()._gain(theta, order) + (melt - solid)

    def _gain(self, theta: Array, order: int) -> Array:
        return self._thermal(theta, order)[1]
