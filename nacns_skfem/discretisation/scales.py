"""The size of each field, which makes the solver's tolerance independent of the units."""

import numpy as np

from ..problem.materials.material import coefficient
from ..support.checks import Array
from .scheme import Scheme


def field_scales(scheme: Scheme, x: Array, tau: float) -> Array:
    """Return a scale for every unknown. In the paper's cases each is about 1."""
    problem, spaces = scheme.problem, scheme.spaces
    material, theta = problem.material, spaces.view(x, "theta")
    melting = material.potential.melting_temperature
    phases, at_melting = np.array([0.0, 1.0]), np.full(2, melting)
    capacity = melting * material.potential.entropy_slopes(phases, at_melting)[1].max()
    spread = max(theta.max(), melting) - min(theta.min(), melting)
    scales = {
        "phi": 1.0,
        "mu": 16 * material.potential.well_height() or abs(capacity) * melting,
        "theta": np.clip(spread, 0.01 * melting, max(melting, 0.1 * spread)),
    }
    for name, least in scheme.own_scales.items():
        scales[name] = max(least, np.abs(spaces.view(x, name)).max())
    if problem.flow:
        rho, length = material.density, np.ptp(problem.domain.points, axis=1).max()
        viscosity = coefficient(material, "viscosity", phases, at_melting, spaces.dim)
        weight = 0 if problem.gravity is None else np.linalg.norm(np.asarray(problem.gravity))
        scales["u"] = speed = max(
            np.sqrt(scales["mu"] / rho) * material.korteweg_force,
            np.sqrt(material.expansion(spread) * weight * length),
            np.abs(spaces.view(x, "u")).max(),
            viscosity.min() / (rho * length),
        )
        # A tiny step or a stiff solid magnifies rounding errors in the pressure.
        stiffness = rho * length / tau + viscosity.max() / problem.domain.grid.spacings.min()
        scales["p"] = max(
            rho * speed**2, np.abs(spaces.view(x, "p")).max(), 1e-5 * speed * stiffness
        )
    result = np.empty(spaces.size)
    for field, scale in scales.items():
        result[spaces.span(field)] = scale
    return result
