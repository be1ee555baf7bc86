"""Steps and checks for the phase fields whose material knows the scales of its problem."""

from collections.abc import Iterator

import numpy as np

from ..problem.materials.material import ScaledMaterial
from ..problem.problem import initial_values
from ..results.state import State
from ..support import checks
from ..support.checks import Array
from .base import SolutionState
from .diagnostics import CRYOGENIC, ZERO_CELSIUS, imposed_temperatures
from .paper import step_size

LOSS = 0.004  # the energy that a step may lose, over the heat that it moves
STEEP = 0.7  # the share of all differences in θ across one cell that is no resolved layer
FAR = 3.0  # times ΔT from the melting point
ROOM = 230.0, 330.0  # K. Surroundings are often here, whatever the substance.


def step_ratios(
    material: ScaledMaterial, now: SolutionState, after: SolutionState, tau: float
) -> tuple[float, float]:
    """Return a step's changes and its loss of energy, over those aimed at."""
    loss = _relative_loss(material, now, after) / LOSS
    targets = step_size.Targets(1.0, 0.1 * material.scales.temperature_difference, loss)
    return step_size.step_ratios(now, after, tau, targets)


def _relative_loss(material: ScaledMaterial, now: SolutionState, after: SolutionState) -> float:
    """Return −N / ∫ |e − eⁿ|: the energy that a step has lost, over the heat that it has moved."""
    discretisation, f = now.model.discretisation, material.potential

    def energy(x: Array) -> Array:
        phi, theta = (discretisation.spaces.view(x, name) for name in ("phi", "theta"))
        return f.value(phi, theta) + theta * f.entropy(phi, theta)

    rounding = 1e-9 * material.capacity * f.melting_temperature
    moved = (discretisation.mass @ (np.abs(energy(after.x) - energy(now.x)) + rounding)).sum()
    return float(-after.ledger["numerical_dissipation"][-1] * after.ledger["dt"][-1] / moved)


def boundary_layer(now: SolutionState, state: State, start: bool) -> Iterator[str]:
    """Say where the flow has made a thermal boundary layer thinner than a cell."""
    if not now.model.problem.flow:
        return
    material = now.model.discretisation.materials[None]
    cells, spacings = state.domain.cells, state.domain.grid.spacings
    peclet = np.linalg.norm(state.u, axis=0)[cells].max(axis=0) * spacings / material.diffusivity
    span = max(np.ptp(state.theta), 0.2 * material.scales.temperature_difference)
    molten = state.phi[cells].min(axis=0) > 0.9  # a thin film of melt is no boundary layer
    grown = state.time * material.diffusivity > spacings**2  # from a jump at the start
    steep = np.ptp(state.theta[cells], axis=0) / span * (peclet > 2) * molten * grown
    if steep.max() >= STEEP:
        place = checks.place(state.points[:, cells[:, steep.argmax()]].mean(axis=1))
        yield (
            f"A boundary layer near x = {place} is thinner than the grid spacing "
            f"{spacings[steep.argmax()]:.3g}. Refine the mesh there, or use an AdaptiveMesh."
        )


def temperature_units(now: SolutionState, state: State, start: bool) -> Iterator[str]:
    """Say which temperatures seem to be in another unit: the walls', and at the start theta0."""
    problem, material = now.model.problem, now.model.discretisation.materials[None]
    if start:
        theta = initial_values(problem, "theta", problem.domain.points)
        yield from _far_temperature("theta0", theta, material)
    for label, values in imposed_temperatures(problem, now.time):
        yield from _far_temperature(f"The {label}", values, material)


def _far_temperature(label: str, values: Array, material: ScaledMaterial) -> Iterator[str]:
    melting, reach = material.potential.melting_temperature, material.scales.temperature_difference
    value = values[np.abs(values - melting).argmax()]
    frigid = value < CRYOGENIC < melting and melting - value > 1.05 * reach
    usual = "ambient" in label and ROOM[0] < value < ROOM[1]
    if frigid or (abs(value - melting) > FAR * reach and not usual):
        likely = frigid or abs(value + ZERO_CELSIUS - melting) < FAR * reach
        guess = f"If it is in Celsius, give {value + ZERO_CELSIUS:.6g}. " * bool(likely)
        yield (
            f"{label} is {value:.6g}, which is {abs(value - melting):.4g} from the melting point "
            f"{melting:.6g}, and the material was made for {reach:.4g}. Temperatures are in "
            f"kelvin. {guess}If it is meant, raise temperature_difference."
        )
