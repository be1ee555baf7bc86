"""Thermal noise after Karma and Rappel (1999): a random heat flux q, which makes no energy.

It is a fixed function of the seed, the place and the time. So it does not depend on where a run is
saved or resumed, nor near the interface on the mesh.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from skfem import LinearForm
from skfem.helpers import dot, grad

from ...discretisation.context import FormContext
from ...discretisation.terms.term import WeakFormTerm
from ...fem.algebra import Tensor
from ...problem.materials.material import ThinInterfaceMaterial
from ...support.checks import Array

CORRELATION_TIME = 16.0  # the time for which q is constant, in ℓ²/D
CORRELATION_LENGTH = 4.0  # in ℓ. Finer noise starts no branch, and would only be refined for.


@LinearForm
def noise(omega: Tensor, w: FormContext) -> Tensor:
    """Div q, tested with ω/θ. It vanishes for ω = θ."""
    return dot(w.q, omega / w.theta * grad(w.theta) - grad(omega)) / w.theta


def correlation_time(material: ThinInterfaceMaterial) -> float:
    """Return the time for which the noise is constant, which without noise is for ever."""
    if material.noise:
        return CORRELATION_TIME * material.interface_width() ** 2 / material.diffusivity
    return math.inf


def fluctuation(material: ThinInterfaceMaterial, dim: int, spacings: Array) -> Array:
    """Return the standard deviation of θ in cells of some sizes, as in equilibrium."""
    volume = np.maximum(
        spacings**dim / math.factorial(dim),
        (CORRELATION_LENGTH * material.interface_width()) ** dim,
    )
    scales = material.scales  # d₀ and L/C
    return scales.temperature_difference * np.sqrt(material.noise * scales.length**dim / volume)


def terms(material: ThinInterfaceMaterial) -> Iterator[WeakFormTerm]:
    """Yield the noise, if the material has any."""
    if material.noise:
        constants = {"q": partial(_flux, material)}
        yield WeakFormTerm(
            "noise", "theta", noise, None, "energy:noise", "entropy:noise", constants
        )


def _flux(material: ThinInterfaceMaterial, w: FormContext) -> Array:
    """Return the mean of q over the step. Its variance is 2 k k_B θm² per volume and time."""
    length, dim = correlation_time(material), len(w.x)
    centres = np.asarray(w.x).mean(axis=1 + w.points_axis, keepdims=True)
    key = _splitmix64(np.full(centres.shape[1:], material.seed, dtype=np.uint64))
    grain = CORRELATION_LENGTH * material.interface_width()
    for coordinate in np.floor(centres / grain + 1e-6):
        key = _splitmix64(key + coordinate.astype(np.int64).view(np.uint64))
    first, last = sorted([w.t_old / length, (w.t_old + w.tau) / length])
    mean = np.zeros(centres.shape)
    for slot in range(math.floor(first), math.ceil(last)):
        share = (min(slot + 1, last) - max(slot, first)) / (last - first)
        for axis in range(dim):
            mean[axis] += share * (
                _splitmix64(key + np.uint64(slot % 2**60 * dim + axis)) / 2.0**64 - 0.5
            )
    spread = material.capacity * fluctuation(material, dim, np.asarray(w.h))
    return mean * spread * math.sqrt(24 * material.diffusivity / length)  # a uniform has 1/12


def _splitmix64(bits: Array) -> Array:
    """Scramble 64-bit integers, with the constants of SplitMix64."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return bits ^ bits >> np.uint64(31)
