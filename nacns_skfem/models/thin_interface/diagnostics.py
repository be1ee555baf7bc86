"""What may be wrong with a dendrite: an interface that is too wide, or a missing seed."""

import math
from collections.abc import Iterator

import numpy as np

from ...problem.materials.potential import front_distance
from ...results.state import State
from ..base import SolutionState
from ..paper.diagnostics import metastable_phase

FAST, BLUNT = 0.12, 0.25  # the most of V ℓ/D, and of V ℓ²/(D d₀)
TRANSIENT = 200  # the time in which any seed is fast, in ℓ²/D


def interface_width(now: SolutionState, state: State, start: bool) -> Iterator[str]:
    """Say if a crystal grows too fast for its interface to act as a sharp one."""
    material, spaces = now.model.discretisation.materials[None], now.model.discretisation.spaces
    if len(now.history.times) < 2:
        return
    phi, width = state.phi, material.interface_width()
    front, crossing = np.flatnonzero(np.abs(phi - 0.5) < 0.25), width**2 / material.diffusivity
    if not front.size or now.time < TRANSIENT * crossing:
        return
    tips = front[np.argsort(state.theta[front])[:5]]  # curvature makes them the coldest
    tau = now.time - now.history.times[1]
    before = phi - tau * spaces.unpack(now.history.differences[1])["phi"]
    moved = front_distance(before[tips]) - front_distance(phi[tips])
    speed = width * abs(np.quantile(moved, 0.75)) / tau
    length = material.diffusivity / max(speed, 1e-300)
    if width > (widest := min(FAST * length, math.sqrt(BLUNT * length * material.scales.length))):
        yield (
            f"The crystal grows at about {speed:.2g}, too fast for an interface_width of "
            f"{width:.3g}: its speed is a tenth off or more. Give about {0.6 * widest:.2g}, with a "
            "mesh to match."
        )


def missing_seed(now: SolutionState, state: State, start: bool) -> Iterator[str]:
    """Say if all is one phase, and the other would be stable."""
    found = metastable_phase(now.model.discretisation.materials[None], state)
    if found and found[2] > 0:
        yield "Nothing nucleates in a thin_interface material. Give phi0 a seed."
