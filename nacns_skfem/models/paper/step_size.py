"""How long a phase field's steps may be: by their error, or by how much they change."""

from typing import NamedTuple

import numpy as np

from ...problem.problem import switch_times
from ...support.checks import Array
from ..base import Model, SolutionState, TimeStep
from .scales import diffusivity, field_scales

# Each is for the first order, and for the second.
PHASE = 0.2, 1 / 3  # the change of φ in a step. With ¼, a front moves by its width.
HEAT = 0.03, 0.1  # that of θ and of the user's fields, over their range
FLOW = 0.5  # that of u, over its size
KRYLOV = 50  # iterations of one solve with AMG, which a fast flow and a long step raise


class Targets(NamedTuple):
    """What an automatic step aims at, besides the constants above."""

    phase_factor: float  # on `PHASE`
    least_range: float  # of θ, against which its change counts
    loss_ratio: float = 0.0  # the energy that the step has lost, over what it may lose


def local_error(now: SolutionState, after: SolutionState, step: TimeStep) -> tuple[float, int]:
    """Return the largest error of any unknown over its scale, and its power of τ."""
    model, past = now.model, after.history.differences
    spaces = model.discretisation.spaces
    if model.options.order == 1 or after.ledger["fraction"][-1] == 1:
        error, power = _first_order_error(now, after, step), 2
    else:
        if len(past) > 3:
            error, power = step.tau**3 / 2 * past[3], 3  # τ³/12 ∂ₜₜₜx, as for the midpoint rule
        else:  # the distance to the paper's step, which errs more
            first_order = model.step_system(now.x, step.span[0], step.tau, step.span[1])
            error, power = model.newton.block_correction(first_order, after.x), 2
        error = np.abs(error) / field_scales(model.discretisation, after.x, step.tau)
    largest = np.max([spaces.view(error, name).max() for name in spaces.evolving])
    return float(np.nan_to_num(largest, nan=np.inf)), power


def _first_order_error(now: SolutionState, after: SolutionState, step: TimeStep) -> Array:
    """Return the error of the paper's step in each unknown, over its scale.

    The same step taken backwards errs in the opposite way, so half of the correction that
    its equations ask for is the error. Unlike τ²/2 ∂ₜₜx, this sees a slow front's lag.
    """
    model, old, errors = now.model, now.x.copy(), []
    spaces, implicitness = model.discretisation.spaces, model.options.implicitness
    implicitness = 1.0 if implicitness is None else implicitness
    for name in spaces.fields.keys() - spaces.evolving:
        old[spaces.span(name)] = after.x[spaces.span(name)]
    ends_away_from_star = [step.span[0]] * (implicitness > 0) + [step.span[1]] * (implicitness < 1)
    for time in ends_away_from_star:
        backwards = model.step_system(after.x, time, -step.tau, time)
        terms = backwards.terms([*spaces.evolving, "mu"])
        defect = backwards.vector(terms, backwards.contexts(old))
        defect = model.discretisation.boundary.free @ defect
        parts = [model.newton.inverses[i](defect[at]) for i, at in enumerate(backwards.blocks)]
        errors.append(np.concatenate(parts) / backwards.scale)
    return np.abs(errors).max(axis=0) / 2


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


def step_ratios(
    now: SolutionState, after: SolutionState, tau: float, targets: Targets
) -> tuple[float, float]:
    """Return a step's change over the one aimed at: in what can reject it, and in the rest."""
    model, problem, discretisation = now.model, now.model.problem, now.model.discretisation
    view, change = discretisation.spaces.view, np.abs(after.x - now.x)
    ends, melting = (now.x, after.x), model.melting_temperature
    span = max(targets.least_range, *(np.ptp(np.append(view(x, "theta"), melting)) for x in ends))
    front = view(change, "phi").max()
    phase, slight = PHASE[model.options.order - 1], HEAT[model.options.order - 1]
    phase *= targets.phase_factor
    warming = view(change, "theta") / ((slight + min(front, phase)) * span)  # a front takes θ along
    heat, loss = warming.max(), targets.loss_ratio

    first, starts = first_step(model), [0, *switch_times(problem)]
    just_started = any(0 <= now.time - t < 3 * first for t in starts)
    wall_jumps = warming[discretisation.boundary.temperature_count > 0].max(initial=0) > 1
    if (just_started and problem.heat_source is None) or wall_jumps:  # no step resolves a jump
        heat, loss = np.minimum([heat, loss], tau / first)
    own = [
        view(change, name).max() / (slight * max(least, np.abs(view(after.x, name)).max()))
        for name, least in discretisation.own_scales.items()
    ]
    effort = after.effort()
    soft = max(loss, effort["linear_iterations"] / effort["iterations"] / KRYLOV)
    if problem.flow:
        slow = diffusivity(discretisation) / np.ptp(problem.domain.points, axis=1).max()
        speed = max(slow, *(np.abs(view(x, "u")).max() for x in ends))
        soft = max(soft, view(change, "u").max() / (FLOW * speed))
    return float(max(front / phase, heat, loss / 1.5, *own)), float(soft)
