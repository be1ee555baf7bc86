"""The enthalpy that belongs to a temperature and a phase: at the start, or on another mesh."""

import numpy as np

from ...mesh.interpolant import Interpolant
from ...problem.problem import initial_temperatures, initial_values
from ...support import checks
from ...support.checks import Array
from .curves import EnthalpyCurves, Phase
from .heat import HeatOperator

INSIDE = 1e-4  # of the way to a cell's centre, where a function is read on that side of a vertex


def enthalpies(curves: EnthalpyCurves, theta: Array, phi: Array) -> Array:
    """Return each medium's h (M, n) at θ. Where θ leaves the liquid fraction open, φ decides."""
    least, greatest = curves.enthalpy_range(theta)
    solid, melt = (curves.values(table, curves.position(theta)) for table in curves.pure_phases)
    return np.clip(solid + phi * (melt - solid), least, greatest)


def phase_of(curves: EnthalpyCurves, theta: Array, phi: Array) -> Phase:
    """Return the state with this θ whose liquid fraction is nearest to φ."""
    lowest, highest = (
        curves.phase(h, curves.memory(h, theta))
        for h in map(curves.mixed, curves.enthalpy_range(theta))
    )
    low, high = curves.phi(lowest), curves.phi(highest)
    share = np.clip((phi - low) / np.where(high > low, high - low, 1), 0, 1)
    h = lowest.h + share * (highest.h - lowest.h)
    return curves.phase(h, curves.memory(h, theta))


def initial_phase(operator: HeatOperator) -> Phase:
    """Return the state at t = 0.

    A vertex between two regions or media gets the enthalpy of each side's own temperature. So a
    hot melt in a cold mould starts with the right energy.
    """
    discretisation, curves = operator.discretisation, operator.curves
    problem, linear = discretisation.problem, discretisation.spaces.linear
    grid, pieces = problem.domain.grid, initial_temperatures(problem)
    phi = initial_values(problem, "phi", linear.points)
    if len(pieces) == len(operator.media) == 1:
        return phase_of(curves, initial_values(problem, "theta", linear.points), phi)
    volumes, energy, melted = grid.vertex_volumes(), np.zeros(linear.size), np.zeros(linear.size)
    for index, batches in enumerate(operator.batches.values()):
        in_medium = np.concatenate([batch.cells for batch in batches])
        for chosen, given in pieces:
            cells = in_medium[chosen[in_medium]]
            dofs = linear.cell_dofs[:, cells].ravel()
            own = np.bincount(dofs, volumes[:, cells].ravel(), linear.size)
            points = linear.points.copy()
            if not isinstance(given, Interpolant):  # which has no jumps
                centres = np.tile(
                    grid.points[:, grid.cells[:, cells]].mean(axis=1), len(grid.cells)
                )
                shared = own[dofs] < (1 - 1e-9) * operator.volumes[dofs]
                points[:, dofs[shared]] += (
                    INSIDE * (centres - grid.points[:, grid.cells[:, cells].ravel()])[:, shared]
                )
            theta = np.full(linear.size, curves.theta[0])
            if cells.size:
                theta[own > 0] = checks.sample("theta0", given, points[:, own > 0], above_zero=True)
            h = enthalpies(curves, theta, phi)[index]
            energy += own * h
            if curves.hysteretic[index]:
                solid, melt = (
                    curves.values(t, curves.position(theta))[index] for t in curves.pure_phases
                )
                melted += own * (h - solid) / (melt - solid)
    shares = np.maximum(curves.hysteretic @ curves.weights * operator.volumes, 1e-300)
    memory = np.clip(melted / shares, 0, 1) if curves.hysteretic.any() else None
    return curves.phase(energy / operator.volumes, memory)


def with_energy(operator: HeatOperator, phase: Phase, energy: float) -> Phase:
    """Return the phase with a small change of h that gives it this total.

    The change vanishes at the lowest and the highest h of each mixture of media, which keeps θ in
    its bounds, and where a wall fixes θ.
    """
    curves, h, theta = operator.curves, phase.h, phase.theta
    least, greatest = (
        curves.enthalpy(np.full_like(h, end), phase.memory) for end in (theta.min(), theta.max())
    )
    room = np.maximum(np.minimum(h - least, greatest - h), 0) * ~operator.fixed
    missing = energy - operator.volumes @ h
    if operator.volumes @ room <= abs(missing):
        room = curves.capacity * (~operator.fixed | operator.fixed.all())
    return curves.phase(h + missing / (operator.volumes @ room) * room, phase.memory)
