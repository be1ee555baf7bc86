"""What may be wrong with a phase field's run, although it goes on and both laws close."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...results.state import State, substance
from ..base import SolutionState


def interface_resolution(cure: str, now: SolutionState, state: State, start: bool) -> Iterator[str]:
    """Say what mesh the interface needs. `cure` is the setting that widens the interface."""
    problem, domain, own = now.model.problem, state.domain, substance(state)
    local, pure = state.phi[domain.cells[:, own]], 0.05 if start else 0.5
    if not own.any() or (not callable(problem.phi0) and (not local.any() or (local == 1).all())):
        return  # there is no interface yet
    interface = (local.max(axis=0) > pure) & (local.min(axis=0) < 1 - pure)
    if not start and not interface.any():
        return
    spacing = domain.grid.spacings[own][interface if interface.any() else slice(None)].max()
    limit = 2 * now.model.discretisation.materials[None].interface_width(domain.dim)
    if limit and spacing > limit * (1 + 1e-9):
        across = math.ceil(np.ptp(domain.points, axis=1).max() / limit - 1e-9)
        yield (
            f"The grid spacing {spacing:.3g} cannot resolve the interface, which needs at most "
            f"{limit:.3g} ({across} cells along the longest side). Refine the mesh or raise {cure}."
        )


def metastable_phase(material: Any, state: State) -> tuple[str, float, float] | None:
    """Return the phase that fills all, its θ furthest past θm, and its f less the other phase's."""
    vertices = state.domain.cells[:, substance(state)]
    solid = (state.phi[vertices] < 1e-3).all()
    if not vertices.size or not (solid or (state.phi[vertices] > 1 - 1e-3).all()):
        return None
    theta = state.theta[vertices].max() if solid else state.theta[vertices].min()
    own, other = material.potential.value(np.array([1.0 - solid, solid]), np.full(2, theta))
    return "solid" if solid else "melt", float(theta), float(own - other)


def no_seed_text(state: State, phase: str, theta: float, why: str, cure: str) -> str:
    """Return the warning of a phase that has nothing to change from."""
    melting = state.melting_temperature
    return (
        f"All is {phase} at up to {abs(theta - melting):.3g} past the melting point "
        f"{melting:.6g}, and stays so, since {why}. Give phi0 a seed of the other phase, or {cure}."
    )


def missing_seed(now: SolutionState, state: State, start: bool) -> Iterator[str]:
    """Say if a pure phase is far past its melting point, where it stays for ever."""
    material = now.model.discretisation.materials[None]
    if found := metastable_phase(material, state):
        phase, theta, excess = found
        if excess > 2 * material.potential.well_height():
            why, cure = "nothing nucleates in this material", "use a DataSheet's material"
            yield no_seed_text(state, phase, theta, why, cure)
