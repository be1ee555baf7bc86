"""Thermal noise: a random heat flux q, which moves energy and makes none.

It is a fixed function of the seed, the place and the time. So it does not depend on where a run is
saved or resumed, nor near the interface on the mesh.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from skfem import LinearForm
from skfem.helpers import dot, grad

from ...fem.algebra import Tensor
from ...problem.materials.thin_interface import ThinInterfaceMaterial
from ...problem.problem import Problem
from ...support.checks import Array
from ..step import Step
from .part import Part

PULSE = 16.0  # the time for which q is constant, in ℓ²/D
GRAIN = 4.0  # and the length, in ℓ. Finer noise starts no branch, and would only be refined for.


@LinearForm
def noise(omega: Tensor, w: Step) -> Tensor:
    """Div q, tested with ω/θ. It vanishes for ω = θ."""
    return dot(w.q, omega / w.theta * grad(w.theta) - grad(omega)) / w.theta


def pulse(problem: Problem) -> float:
    """Return the time for which the noise is constant, which without noise is for ever."""
    material = problem.material
    if isinstance(material, ThinInterfaceMaterial) and material.noise:
        return PULSE * material.interface_width() ** 2 / material.diffusivity
    return math.inf


def fluctuation(problem: Problem, spacings: Array) -> Array:
    """Return the standard deviation of θ in cells of some sizes, as in equilibrium."""
    material, dim = problem.material, problem.domain.dim
    if not isinstance(material, ThinInterfaceMaterial):
        return 0 * spacings
    volume = np.maximum(
        spacings**dim / math.factorial(dim), (GRAIN * material.interface_width()) ** dim
    )
    scales = material.scales  # d₀ and L/C
    return scales.temperature_difference * np.sqrt(material.noise * scales.length**dim / volume)


def terms(problem: Problem) -> Iterator[Part]:
    """Yield the noise, if the material has any."""
    if pulse(problem) < math.inf:
        given = {"q": partial(_flux, problem)}
        yield Part("noise", "theta", noise, None, "energy:noise", "entropy:noise", given)


def _flux(problem: Problem, w: Step) -> Array:
    """Return the mean of q over the step. Its variance is 2 k k_B θm² per volume and time."""
    material, length, dim = problem.material, pulse(problem), problem.domain.dim
    assert isinstance(material, ThinInterfaceMaterial)
    centres = np.asarray(w.x).mean(axis=1 + w.points_axis, keepdims=True)
    key = _mixed(np.full(centres.shape[1:], material.seed, dtype=np.uint64))
    grain = GRAIN * material.interface_width()
    for coordinate in np.floor(centres / grain + 1e-6):
        key = _mixed(key + coordinate.astype(np.int64).view(np.uint64))
    first, last = sorted([w.t_old / length, (w.t_old + w.tau) / length])
    mean = np.zeros(centres.shape)
    for slot in range(math.floor(first), math.ceil(last)):
        share = (min(slot + 1, last) - max(slot, first)) / (last - first)
        for axis in range(dim):
            mean[axis] += share * (
                _mixed(key + np.uint64(slot % 2**60 * dim + axis)) / 2.0**64 - 0.5
            )
    spread = material.capacity * fluctuation(problem, np.asarray(w.h))
    return mean * spread * math.sqrt(24 * material.diffusivity / length)  # a uniform has 1/12


def _mixed(bits: Array) -> Array:
    """Scramble 64-bit integers, with the constants of SplitMix64."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return bits ^ bits >> np.uint64(31)
