"""The local error of a phase field's step, and the time scales that its steps start from."""

import numpy as np

from ...discretisation.system import StepSystem
from ...support.checks import Array
from ..base import Model, SolutionState, TimeStep
from .scales import diffusivity


def error_vector(now: SolutionState, after: SolutionState, step: TimeStep) -> tuple[Array, int]:
    """Return the local error of each unknown, and its power of τ.

    A step at the fraction a errs by (a − ½) τ² ∂ₜₜx + τ³/12 ∂ₜₜₜx, where the derivatives are
    divided differences of the last states. While there are only three, that of a = 1 stands in.
    A step that ends a ringing has that error too, as what it removes is no error.
    """
    model, past, tau = now.model, after.history.differences, step.tau
    a = after.ledger["fraction"][-1] if model.options.order == 2 else 1
    if len(past) < 3 or (a == 1 and not step.damped):
        return _first_order_error(now, after, step), 2
    if a == 1 or len(past) == 3:
        return tau**2 * past[2], 2
    return (2 * a - 1) * tau**2 * past[2] + tau**3 / 2 * past[3], 3


def _first_order_error(now: SolutionState, after: SolutionState, step: TimeStep) -> Array:
    """Return the error of the paper's step in each unknown.

    The same step taken backwards errs in the opposite way, so half of the correction that
    its equations ask for is the error. Unlike τ²/2 ∂ₜₜx, this sees a slow front's lag.
    """
    model, old, (start, end) = now.model, now.x.copy(), step.span
    spaces = model.discretisation.spaces
    for name in spaces.fields.keys() - spaces.evolving:
        old[spaces.span(name)] = after.x[spaces.span(name)]
    forwards: StepSystem = model.step_system(now.x, start, step.tau, end, automatic=True)
    backwards = model.step_system(after.x, end, -step.tau, start, automatic=True)
    defect = backwards.vector(backwards.terms([*spaces.evolving, "mu"]), backwards.contexts(old))
    measured = np.zeros(spaces.size, dtype=bool)
    for name in spaces.evolving:
        measured[spaces.span(name)] = True
    defect = forwards.active.projection @ defect / 2
    return model.newton.response(forwards, after.x, defect, measured)


def conduction_time(model: Model) -> float:
    """Return the time in which heat crosses a cell. Shorter steps undershoot beside a jump."""
    domain, alpha = model.problem.domain, diffusivity(model.discretisation)
    return model.options.order * domain.dim * domain.grid.spacings.min() ** 2 / (6 * alpha)


def first_step(model: Model) -> float:
    """Return the `conduction_time`, or less if an inflow carries heat across a cell sooner."""
    time, boundary = conduction_time(model), model.discretisation.boundary
    if not boundary.inlet_nodes:
        return time
    speed = max(np.abs(u).max() for t in (0, time) for _, u in boundary.velocities(t).values())
    return time / max(1, time * speed / model.problem.domain.grid.spacings.min())
