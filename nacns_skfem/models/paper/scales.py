"""The size of each field, which makes tolerances independent of the units, and of diffusion."""

import numpy as np

from ...discretisation.discretisation import Discretisation
from ...problem.materials.coefficients import coefficient
from ...problem.materials.material import Material
from ...support.checks import Array


def field_scales(discretisation: Discretisation, x: Array, tau: float) -> Array:
    """Return a scale for every unknown. In the paper's cases each is about 1."""
    problem, spaces = discretisation.problem, discretisation.spaces
    material, theta = discretisation.materials[None], spaces.view(x, "theta")
    melting = material.potential.melting_temperature
    phases, at_melting = np.array([0.0, 1.0]), np.full(2, melting)
    capacity = melting * material.potential.entropy_slopes(phases, at_melting)[1].max()
    spread = max(theta.max(), melting) - min(theta.min(), melting)
    scales = {
        "phi": 1.0,
        "mu": 16 * material.potential.well_height() or abs(capacity) * melting,
        "theta": np.clip(spread, 0.01 * melting, max(melting, 0.1 * spread)),
    }
    for name, least in discretisation.own_scales.items():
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


def diffusivity(discretisation: Discretisation) -> float:
    """Return the least diffusivity of heat among the two phases and the parts."""
    dim = discretisation.spaces.dim
    return min(_diffusivity(material, dim) for material in discretisation.materials.values())


def _diffusivity(material: Material, dim: int) -> float:
    phases = np.array([0.0, 1.0])
    melting = np.full(2, material.potential.melting_temperature)
    k = coefficient(material, "conductivity", phases, melting, dim)
    capacity = melting * material.potential.entropy_slopes(phases, melting)[1]
    return float((k.reshape(-1, 2).max(axis=0) / capacity).min())


def relaxation_time(discretisation: Discretisation) -> float:
    """Return 1/λ = θ/(M ∂φφf), the time in which a disturbance of a pure phase decays."""
    material, phases = discretisation.materials[None], np.array([0.0, 1.0])
    melting = np.full(2, material.potential.melting_temperature)
    mobility = coefficient(material, "mobility", phases, melting, discretisation.spaces.dim)
    curvature = 2 * material.potential.secant_slopes(phases, phases, melting)[0]
    rate = np.mean(mobility * curvature / melting)
    return float(1 / rate) if rate > 0 else np.inf
