"""One step of the backward differentiation formula of order 2 (BDF2), or of backward Euler."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...discretisation.linear_solvers import LinearSolverFactory
from ...solvers.newton import Newton, NoConvergence
from ...support.checks import Array
from ..base import SolutionState, TimeStep
from .coupling import CoupledSystem, with_phase
from .curves import Phase
from .heat import HeatOperator, HeatSystem
from .loads import PrescribedHeat

HEAT_TOLERANCE = (
    0.01  # over the solver's. The heat is cheap, and the flow's residual needs it exact.
)


class Formula(NamedTuple):
    """A step x − xⁿ = b (xⁿ − xⁿ⁻¹) + τ′ f(x), which is backward Euler from x̂ over τ′.

    With r = τ/τ_old, BDF2 has b = r²/(1 + 2r) and τ′ = τ (1 + r)/(1 + 2r). So the mean rate of a
    step is `lag` = r/(1 + 2r) times that of the last step, plus 1 − `lag` times f(x).
    """

    tau: float
    previous: float | None  # τ_old, or None for backward Euler

    @property
    def lag(self) -> float:
        """The weight of the last step's mean rate."""
        return 0.0 if self.previous is None else self.tau / (self.previous + 2 * self.tau)

    @property
    def implicit_tau(self) -> float:
        """τ′."""
        return (1 - self.lag) * self.tau

    def start(self, now: Array | float, last_rate: Array | float) -> Array:
        """Return x̂ = xⁿ + b (xⁿ − xⁿ⁻¹), from the last step's mean rate."""
        return np.asarray(now + self.lag * self.tau * last_rate)


class Solution(NamedTuple):
    """A solved step, with all that the ledger and the error estimate read."""

    x: Array
    formula: Formula
    heat: HeatSystem
    reaction: Array  # the heat's residual, which is the inflow where a wall fixes θ
    coupled: CoupledSystem | None  # if there is more than heat


def stored_phase(operator: HeatOperator, x: Array) -> Phase:
    """Return the phase that a vector of unknowns holds."""
    h, theta = (operator.discretisation.spaces.view(x, name) for name in ("h", "theta"))
    return operator.curves.phase(h, operator.curves.memory(h, theta))


def solve(
    operator: HeatOperator,
    solvers: LinearSolverFactory,
    newton: Newton,
    now: SolutionState,
    step: TimeStep,
    formula: Formula,
    theta_scale: float,
    bounds: tuple[float, ...],
) -> Solution:
    """Solve one step, from a linear extrapolation of the last two states."""
    discretisation, past = operator.discretisation, now.history
    view, old = discretisation.spaces.view, stored_phase(operator, now.x)
    rate = past.differences[1] if len(past.times) > 1 else np.zeros_like(now.x)
    start, guess = formula.start(now.x, rate), now.x + step.tau * rate

    def load(prescribed: PrescribedHeat) -> Array:
        """Return the load with which the step's heat is the exact integral."""
        mean = prescribed.mean(now.time, step.end)
        if formula.previous is None:
            return mean
        return (mean - formula.lag * prescribed.mean(past.times[1], now.time)) / (1 - formula.lag)

    inflows = operator.loads.inflows(step.span[1], load)
    heat = HeatSystem(
        operator, solvers, old, view(start, "h"), formula.implicit_tau, inflows, theta_scale
    )
    fixed = discretisation.boundary.values(step.span[1])
    heat.phase_at(
        _initial_guess(heat, view(guess, "h"), view(guess, "theta"), view(fixed, "theta"))
    )
    tolerance, coupled = HEAT_TOLERANCE * newton.tolerance, None
    if discretisation.flow or discretisation.problem.terms:
        coupled = CoupledSystem(heat, newton, tolerance, start, step.span[1])
        coupled.fixed = fixed
        x = _solve_coupled(coupled, guess, now.time, theta_scale, bounds)
    else:
        x = guess
        heat.phase_at(newton.solve_semismooth(heat, heat.phase.h, tolerance))
    reaction = heat.conserve_energy(heat.phase.h)
    x = with_phase(operator, x, heat.phase)
    if heat.phase.theta.min() <= 0:
        raise NoConvergence("θ is not positive", x)
    return Solution(x, formula, heat, reaction, coupled)


def _initial_guess(heat: HeatSystem, h: Array, theta: Array, wall_theta: Array) -> Array:
    """Return whichever of the extrapolated h and θ moves less, with the walls' values.

    A vertex that has just melted would otherwise go on at the rate of its latent heat.
    """
    curves, old, fixed = heat.curves, heat.old, heat.operator.fixed
    past = theta + np.sign(h - old.h) * 1e-9 * theta  # to the far end of a melting point
    by_theta = curves.enthalpy(past, old.memory)
    h = np.where(np.abs(by_theta - old.h) < np.abs(h - old.h), by_theta, h)
    if fixed.any():
        wall_theta = np.where(fixed, wall_theta, old.theta)
        least, greatest = (curves.mixed(end) for end in curves.enthalpy_range(wall_theta))
        scanning = old.h if old.memory is None else curves.enthalpy(wall_theta, old.memory)
        h = np.where(fixed, np.clip(scanning, least, greatest), h)
    return h


def _solve_coupled(
    system: CoupledSystem, guess: Array, time: float, theta_scale: float, bounds: tuple[float, ...]
) -> Array:
    """Solve for the heat with the predicted flow, find where that can flow, and correct it.

    Where inertia is strong, as in a metal, Newton's method may not converge from the prediction.
    The momentum is then carried by the predicted flow. That is still of second order, and with it
    gallium takes a fifth of the time that shorter steps would.
    """
    newton, spaces = system.newton, system.spaces
    if spaces.blocks[0] == ["theta"]:
        return system.solve_heat(guess)
    system.restrict_flow(with_phase(system.heat.operator, guess, system.heat.phase))
    predicted = system.solve_heat_within(system.admissible(guess), bounds)
    system.restrict_flow(predicted)
    system.require_open_inlets(time)
    predicted = system.admissible(predicted)
    system.set_scale(predicted, theta_scale)
    if system.discretisation.flow:
        with suppress(NoConvergence):
            return system.solve_heat_within(
                newton.solve_damped(system, predicted, persist=False), bounds
            )
        system.freeze_advecting_velocity(predicted)
        system.heat.phase_at(spaces.view(predicted, "h"))
    return system.solve_heat_within(newton.solve_damped(system, predicted), bounds)
