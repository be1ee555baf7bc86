"""The steps of a run without a dt: as long as the front, θ and the flow allow."""

import numpy as np

from ..discretisation.terms.noise import pulse
from ..problem.materials.material import Material, coefficient
from ..problem.materials.scaled import ScaledMaterial
from ..problem.problem import functions_of_time, switch_times
from .integrator import Integrator, SolutionState

# Each is for the first order, and for the second.
PHASE = 0.2, 1 / 3  # the change of φ in a step. With ¼, a front moves by its width.
KINETIC = 0.45  # its share where no rule holds the profile together, and long steps run ahead
HEAT = 0.03, 0.1  # that of θ and of the user's fields, over their range
FLOW = 0.5  # that of u, over its size
LOSS = 0.004  # the energy that a real substance loses in it, over the heat that moves
KRYLOV = 50  # iterations of one solve with AMG, which a fast flow and a long step raise
PULSES = 8  # of the noise, over which a step may average
LOOK = 0.25  # the longest step over the time so far, so that a late event does not pass unseen


def diffusivity(integrator: Integrator) -> float:
    """Return the least diffusivity of heat among the two phases and the parts."""
    dim = integrator.problem.domain.dim
    return min(_diffusivity(material, dim) for material in integrator.scheme.materials.values())


def _diffusivity(material: Material, dim: int) -> float:
    phases = np.array([0.0, 1.0])
    melting = np.full(2, material.potential.melting_temperature)
    k = coefficient(material, "conductivity", phases, melting, dim)
    capacity = melting * material.potential.entropy_slopes(phases, melting)[1]
    return float((k.reshape(-1, 2).max(axis=0) / capacity).min())


def conduction_time(integrator: Integrator) -> float:
    """Return the time in which heat crosses a cell. Shorter steps undershoot beside a jump."""
    domain, order = integrator.problem.domain, integrator.options.order
    return order * domain.dim * domain.grid.spacings.min() ** 2 / (6 * diffusivity(integrator))


def first_step(integrator: Integrator) -> float:
    """Return the `conduction_time`, or less if an inflow carries heat across a cell sooner."""
    time, boundary = conduction_time(integrator), integrator.scheme.boundary
    if not boundary.fed:
        return time
    speed = max(np.abs(u).max() for t in (0, time) for _, u in boundary.velocities(t).values())
    return time / max(1, time * speed / integrator.problem.domain.grid.spacings.min())


def longest(now: SolutionState) -> float:
    """Return the limit on a step, which only a problem that changes in time has."""
    problem = now.integrator.problem
    changes = problem.terms or functions_of_time(problem)
    wary = max(first_step(now.integrator), LOOK * now.time) if changes else np.inf
    return min(wary, PULSES * pulse(problem))


def change(now: SolutionState, after: SolutionState, tau: float) -> tuple[float, float]:
    """Return a step's change over the one aimed at: in what can reject it, and in the rest."""
    integrator, problem = now.integrator, now.integrator.problem
    scheme, view = integrator.scheme, integrator.scheme.spaces.view
    moved, melting = np.abs(after.x - now.x), problem.material.potential.melting_temperature
    span = max(np.ptp(np.append(view(x, "theta"), melting)) for x in (now.x, after.x))
    real = problem.material if isinstance(problem.material, ScaledMaterial) else None
    span = max(span, 0.1 * real.scales.temperature_difference if real else 1e-3 * melting)
    front = view(moved, "phi").max()
    phase, slight = PHASE[integrator.options.order - 1], HEAT[integrator.options.order - 1]
    phase *= 1 if real else KINETIC
    warming = view(moved, "theta") / ((slight + min(front, phase)) * span)  # a front takes θ along
    heat = warming.max()
    loss = _loss(now, after, real.capacity) / LOSS if real else 0.0
    first, starts = first_step(integrator), [0, *switch_times(problem)]
    fresh = problem.heat_source is None and any(0 <= now.time - t < 3 * first for t in starts)
    if fresh or warming[scheme.boundary.shares > 0].max(initial=0) > 1:  # no step follows a jump
        heat, loss = np.minimum([heat, loss], tau / first)
    own = [
        view(moved, name).max() / (slight * max(least, np.abs(view(after.x, name)).max()))
        for name, least in scheme.own_scales.items()
    ]
    effort = after.effort()
    gentle = max(loss, effort["linear_iterations"] / effort["iterations"] / KRYLOV)
    if problem.flow:
        slow = diffusivity(integrator) / np.ptp(problem.domain.points, axis=1).max()
        speed = max(slow, *(np.abs(view(x, "u")).max() for x in (now.x, after.x)))
        gentle = max(gentle, view(moved, "u").max() / (FLOW * speed))
    return float(max(front / phase, heat, loss / 1.5, *own)), float(gentle)


def _loss(now: SolutionState, after: SolutionState, capacity: float) -> float:
    """Return the energy that a step has lost, over the heat that it has moved."""
    scheme, f = now.integrator.scheme, now.integrator.problem.material.potential
    ends = ([scheme.spaces.view(m.x, name) for name in ("phi", "theta")] for m in (now, after))
    old, new = (f.value(phi, theta) + theta * f.entropy(phi, theta) for phi, theta in ends)
    rounding = 1e-9 * capacity * f.melting_temperature
    moved = (scheme.mass @ (np.abs(new - old) + rounding)).sum()
    return float(-after.ledger["numerical_dissipation"][-1] * after.ledger["dt"][-1] / moved)
