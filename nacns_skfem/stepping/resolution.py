"""Whether a mesh resolves the interface."""

import math

import numpy as np

from ..model.problem import Problem
from ..results.state import State


def resolution_advice(problem: Problem, state: State) -> str:
    """Say what mesh the state's interface needs, or nothing if it has that."""
    domain, phi = state.domain, state.phi
    if not callable(problem.phi0) and (not phi.any() or (phi == 1).all()):
        return ""  # a pure phase never grows an interface
    local = phi[domain.cells]
    interface = (local.max(axis=0) > 0.05) & (local.min(axis=0) < 0.95)
    spacing = domain.grid.spacings[interface if interface.any() else slice(None)].max()
    limit = 2 * problem.material.interface_width(domain.dim)
    if spacing <= limit * (1 + 1e-9) or not limit:
        return ""
    across = math.ceil(np.ptp(domain.points, axis=1).max() / limit - 1e-9)
    return (
        f"The grid spacing {spacing:.3g} cannot resolve the interface, which needs at most "
        f"{limit:.3g} ({across} cells along the longest side). Refine the mesh or raise gamma."
    )
