"""What may be wrong with an enthalpy run although it goes on: units, the start, and the mesh."""

from collections.abc import Iterator

import numpy as np

from ...problem.problem import initial_values, jump_times
from ...results.state import State, substance
from ...support import checks
from ...support.checks import Array
from ..base import SolutionState
from ..diagnostics import CRYOGENIC, ZERO_CELSIUS, imposed_temperatures, overshoot
from .heat import HeatOperator
from .media import Medium

TRACE = 0.01  # of the substance, in which phi0 may contradict theta0
BOUNDS = 0.01, 0.05  # of its range, by which θ may leave its bounds: at rest, and with flow
RESOLVED, UNRESOLVED = 1.4, 2.0  # spacings over H/Ra^¼, from lauric acid on several meshes
STEEP = 0.7  # the share of the melt's range of θ across one cell that is no resolved layer
THIN = 0.3  # the share of the range of θ across the cell at a front that is no resolved layer
CURVED = 0.1  # Δx² ∂ₓₓθ over the range of θ that is no resolved layer


def units(operator: HeatOperator, now: SolutionState, state: State, start: bool) -> Iterator[str]:
    """Say what seems to be in Celsius, kJ or g/cm³: at the start anything, and later the walls."""
    problem = now.model.problem
    if start:
        for medium in operator.media:
            yield from (
                _sheet_units(medium) if medium.sheet else _solid_units(medium, now.model.si_units)
            )
    if not now.model.si_units or now.model.melting_temperature < CRYOGENIC:
        return
    given = [(f"The {label}", values) for label, values in imposed_temperatures(problem, now.time)]
    for label, values in [("theta0", state.theta)] * start + given:
        if values.min() < CRYOGENIC:
            yield (
                f"{label} is {values.min():.6g}, and the melting point "
                f"{now.model.melting_temperature:.6g}. Temperatures are in kelvin. If it is in "
                f"Celsius, give {values.min() + ZERO_CELSIUS:.6g}."
            )


def _sheet_units(medium: Medium) -> Iterator[str]:
    melting, density = medium.melting_temperature, medium.density
    heat, latent = medium.capacity / density, medium.latent_heat / density
    sheet = "The sheet" if medium.region is None else f"The sheet of {medium.region!r}"
    if density < 25 and melting > CRYOGENIC and heat > 100:
        yield f"{sheet} has a density of {density:g}. Give kg/m³, not g/cm³."
    if density < 100:  # nothing that melts is so light, so these are no SI units
        return
    if melting < CRYOGENIC:
        yield (
            f"{sheet} melts at {melting:.6g}. Temperatures are in kelvin. If they are in Celsius, "
            f"add {ZERO_CELSIUS} to all of them."
        )
    for name, value, least in (("specific heat", heat, 20), ("latent heat", latent, 2000)):
        if value < least:
            yield f"{sheet} has a {name} of {value:.4g}. Give it in J, not in kJ."


def _solid_units(medium: Medium, si_units: bool) -> Iterator[str]:
    if si_units and 100 < medium.capacity < 1000:  # less is a stand-in for none, and air has 1,200
        yield (
            f"The heat_capacity of {medium.region!r} is {medium.capacity:g}, which looks like a "
            "specific heat. It is per volume: multiply by the density."
        )


def initial_phase(now: SolutionState, state: State, start: bool) -> Iterator[str]:
    """Say if phi0 asks for an undercooled melt or a superheated solid."""
    problem = now.model.problem
    if now.time or (not callable(problem.phi0) and problem.phi0 == 1) or not substance(state).any():
        return
    given, cells = (
        initial_values(problem, "phi", state.points),
        state.domain.cells[:, substance(state)],
    )
    # Cells at a front, or beside a part, may differ without any contradiction.
    wrong = np.abs(given - state.phi)[cells].min(axis=0) > 0.5
    if (
        np.average(wrong, weights=state.domain.grid.spacings[substance(state)] ** len(state.points))
        > TRACE
    ):
        yield (
            "phi0 contradicts theta0. In the enthalpy model the temperature decides the phase, so "
            "phi0 is not used there. For an undercooled melt, use the phase field "
            "sheet.material(...)."
        )


def missing_convection(
    operator: HeatOperator, now: SolutionState, state: State, start: bool
) -> Iterator[str]:
    """Say if there is gravity, and a sheet has a viscosity but nothing on how its melt expands."""
    problem = now.model.problem
    for medium in operator.media if problem.flow and problem.gravity is not None else ():
        sheet = medium.sheet
        if medium.flows and sheet and sheet.thermal_expansion is None and not sheet.melt_density:
            yield (
                "There is gravity, but a sheet has no thermal_expansion, so its melt has no "
                "buoyancy. Give it one, or 0 if that is meant."
            )


def bounds(now: SolutionState, state: State, start: bool) -> Iterator[str]:
    """Say if θ has left the range of the start and the walls."""
    if now.theta_bounds:
        low, high = now.theta_bounds
        allowed = BOUNDS[now.model.discretisation.flow] * (high - low) + friction_warming(now)
        if overshoot(state.theta, now.theta_bounds) > allowed + 1e-9 * high:
            cure = (
                "in the boundary layers"
                if now.model.discretisation.flow
                else "and avoid obtuse cells"
            )
            yield (
                f"θ runs from {state.theta.min():.5g} to {state.theta.max():.5g}, although the "
                f"start and the walls lie between {low:.5g} and {high:.5g}. Refine the mesh {cure}."
            )


def friction_warming(now: SolutionState) -> float:
    """Return by how much friction can have warmed a tenth of the melt."""
    if "entropy_production:friction" not in now.ledger:
        return 0.0
    produced = now.ledger["entropy_production:friction"] @ now.ledger["dt"]
    medium = next(m for m in now.model.discretisation.materials.values() if m.flows)
    melt = max(now.ledger["integral_phi"][-1], 1e-300)
    return 10 * produced * now.theta_bounds[1] / (medium.capacity * melt)


def _thickness(state: State, cells: Array) -> tuple[Array, Array]:
    """Return the rise of θ across some cells, and their thickness along its gradient."""
    theta = state.theta[state.domain.cells[:, cells]]
    inverse = state.domain.grid.inverse_maps[..., cells]
    gradient = np.linalg.norm(np.einsum("rke,re->ke", inverse, theta[1:] - theta[0]), axis=0)
    return np.ptp(theta, axis=0), np.ptp(theta, axis=0) / np.maximum(gradient, 1e-300)


def convective_layer(
    operator: HeatOperator, forced: bool, now: SolutionState, state: State, start: bool
) -> Iterator[str]:
    """Say where the flow has made a thermal boundary layer that the mesh cannot resolve.

    Natural convection has layers of thickness H/Ra^¼, or H/(Ra Pr)^¼ in a metal. A `forced` flow's
    layer shows as a cell that holds most of the melt's range of θ.
    """
    if not now.model.discretisation.flow:
        return
    problem, vertices = now.model.problem, state.domain.cells
    since_jump = now.time - max([0, *(time for time in jump_times(problem) if time < now.time)])
    for medium, batches in operator.batches.items():
        cells = np.concatenate([batch.cells for batch in batches])
        melt = cells[state.phi[vertices[:, cells]].min(axis=0) > 0.9]  # a film is no boundary layer
        if not (medium.flows and melt.size):
            continue
        rise, thickness = _thickness(state, melt)
        touching = vertices[:, cells[state.phi[vertices[:, cells]].max(axis=0) > 0]]
        theta = np.maximum(state.theta[touching], medium.solidus)
        speed = np.linalg.norm(state.u, axis=0)[vertices[:, melt]].max(axis=0)
        span = max(np.ptp(theta), 0.2 * np.ptp(now.theta_bounds or 0), 1e-6 * theta.max())
        advected = speed * thickness > 2 * medium.diffusivity
        advected &= since_jump * medium.diffusivity > thickness**2  # and not a jump's own layer
        needed = np.where(forced & advected & (rise > STEEP * span), thickness / 3, np.inf)
        if problem.gravity is not None and medium.excess_density and np.any(problem.gravity):
            layer = _natural_layer(
                medium, np.asarray(problem.gravity), state.points[:, touching], theta
            )
            coarse = advected & (rise > 0.3 * span) & (thickness > UNRESOLVED * layer)
            needed = np.where(coarse, np.minimum(needed, RESOLVED * layer), needed)
        if needed.min() < np.inf:
            worst = needed.argmin()
            place = checks.place(state.points[:, vertices[:, melt[worst]]].mean(axis=1))
            yield _layer_text(place, thickness[worst], needed[worst])
            return


def _natural_layer(medium: Medium, gravity: Array, points: Array, theta: Array) -> float:
    """Return the thickness of the thermal boundary layer in a melt with these points and θ."""
    assert medium.excess_density
    weight = np.linalg.norm(gravity)
    height = np.ptp(np.tensordot(gravity / weight, points, 1))
    lift = weight * np.ptp(medium.excess_density(theta)) / medium.density
    slower = max(medium.kinematic_viscosity, medium.diffusivity)
    return height / max(lift * height**3 / (slower * medium.diffusivity), 1) ** 0.25


def conductive_layer(
    operator: HeatOperator, now: SolutionState, state: State, start: bool
) -> Iterator[str]:
    """Say where θ bends too sharply for the mesh, as when heat has only just entered.

    By the heat equation, the second difference Δx² ∂ₓₓθ is Δx² ∂ₜθ/α.
    """
    if not now.time:
        return
    spaces, theta = (
        now.model.discretisation.spaces,
        now.model.discretisation.spaces.view(now.x, "theta"),
    )
    if len(now.history.times) > 1:
        rate = spaces.view(now.history.differences[1], "theta")
    else:
        rate = (theta - initial_values(now.model.problem, "theta", spaces.linear.points)) / now.time
    rate = np.abs(rate) * ~operator.fixed
    stiffness = sum(
        matrix.diagonal() * medium.diffusivity * medium.capacity
        for medium, matrix in zip(operator.media, operator.stiffness, strict=True)
    )
    crossing_time = 2 * operator.volumes * operator.curves.capacity / stiffness
    neighbours = theta[operator.pattern.indices] - theta[operator.rows]
    steepest = np.maximum.reduceat(np.abs(neighbours), operator.pattern.indptr[:-1])
    span = max(np.ptp(np.append(theta, now.theta_bounds)), 1e-6 * theta.max())
    bend = np.minimum(rate * crossing_time, steepest) / span  # uniform heating bends nothing
    if bend.max() > CURVED:
        worst = bend.argmax()
        place, spacing = _around(now, worst)
        finer = np.sqrt(min(CURVED / bend[worst], now.time / crossing_time[worst])) / 2
        yield _layer_text(place, spacing, finer * spacing)


def thin_layer(
    operator: HeatOperator, now: SolutionState, state: State, start: bool
) -> Iterator[str]:
    """Say if a layer of melt or solid is so thin that θ changes mostly in the cell at its front."""
    discretisation = now.model.discretisation
    if discretisation.flow or not now.time:
        return
    span = max(np.ptp(np.append(state.theta, now.theta_bounds)), 1e-6 * state.theta.max())
    rises = operator.front_rises(now.x) / span
    if rises.max() > THIN:
        place, spacing = _around(now, rises.argmax())
        yield _layer_text(place, spacing, 0.1 * spacing / rises.max())


def _around(now: SolutionState, vertex: np.intp) -> tuple[str, float]:
    """Return a vertex's place, and the spacing of the largest cell at it."""
    spaces = now.model.discretisation.spaces
    cells = (spaces.linear.cell_dofs == vertex).any(axis=0)
    return checks.place(spaces.linear.points[:, vertex]), spaces.domain.grid.spacings[cells].max()


def _layer_text(place: str, spacing: float, needed: float) -> str:
    return (
        f"A boundary layer near x = {place} needs a grid spacing of about {needed:.2g}, and has "
        f"{spacing:.2g}. Refine the mesh there, or use an AdaptiveMesh."
    )
