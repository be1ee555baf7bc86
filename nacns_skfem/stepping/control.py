"""How long a step is: fixed and split where it fails, or chosen to meet a tolerance."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass

from ..errors import SolverError
from ..problem.materials.scaled import HeldMaterial
from ..problem.problem import switch_times, walls_by_name
from ..solvers.newton import NoConvergence
from ..support import checks
from ..support.summary import call_form
from . import bounds, pace
from .estimate import step_error
from .integrator import SolutionState
from .schedule import next_step

HALVINGS = 10
SAFETY, GROWTH, SMOOTHING = 0.7, 2.0, 0.3
SHORTEST = 1e-11  # of the present time, below which rounding would spoil a step's length


@dataclass(frozen=True, repr=False)
class AdaptiveStep:
    """A time step that follows the error. Give it to `Simulation` as ``dt``.

    A step whose error is too large is rejected and taken again. Steps land on the problem's
    ``switch_times``, and there take its functions from the side on which the step lies.

    Parameters
    ----------
    tolerance : float
        The largest estimated error that one step may make in φ, θ and u at any node, each
        divided by its scale. The error of a whole run falls with the square root of this, and at
        second order with its power ⅔.
    first : float, optional
        The step to try first. The default is the problem's ``dt``.
    largest : float, optional
        A limit on the step, so that a brief event cannot pass unseen.
    """

    tolerance: float = 1e-3
    first: float | None = None
    largest: float | None = None

    __repr__ = call_form

    def __post_init__(self) -> None:
        checks.store(self, checks.positive, "tolerance")
        checks.store(self, checks.optional(checks.positive), "first", "largest")


def fixed_step(
    now: SolutionState, dt: float, stop: float, substeps: bool
) -> Iterator[SolutionState]:
    """Yield the moment after one step towards `stop`, or after its halves and their halves."""
    tau, end = next_step(now.time, dt, stop)
    pending = [(tau, end)]
    while pending:
        length, end = pending.pop()
        try:
            after = now.integrator.advance(now, length, end)
        except NoConvergence as failure:
            if not substeps or length < 1.5 * tau / 2**HALVINGS:
                cure = "a smaller dt" + ", substeps=True" * (not substeps)
                raise _explained(failure, now, length, cure) from None
        else:
            if not (substeps and length > 1.5 * tau / 2**HALVINGS and _strays(now, after, length)):
                yield (now := after)
                continue
            _reject(after)
        pending += [(length / 2, end), (length / 2, now.time + length / 2)]


def adaptive_step(
    now: SolutionState, control: AdaptiveStep | None, stop: float
) -> Iterator[SolutionState]:
    """Yield the moment after the longest step towards `stop` that `control` or `pace` allows."""
    integrator, problem = now.integrator, now.integrator.problem
    ahead = [s for s in switch_times(problem) if s > now.time and not _same(s, now.time)]
    if ahead and ahead[0] < stop and not _same(ahead[0], stop):
        stop = ahead[0]
    if control:
        first = control.first or problem.dt or 1e-3 * (1 if stop == math.inf else stop - now.time)
        wanted = min(now.proposal or first, control.largest or math.inf)
    else:
        first = pace.first_step(integrator)
        wanted = min(now.proposal or first, pace.longest(now))
    hasty = 2 * (not control or integrator.options.order == 2)  # for so many failures
    while True:
        tau, end = next_step(now.time, wanted, stop)
        span = _span(now, tau, end)
        try:
            after = integrator.advance(now, tau, end, span, hasty > 0)
        except NoConvergence as unsolved:
            failure, factor, hasty = unsolved, 0.3, hasty - 1
            integrator.newton.effort["rejections"] += 1
        else:
            if control:
                error, power = step_error(now, after, span)
                good = error <= control.tolerance
                factor = (SAFETY**2 * control.tolerance / max(error, 1e-300)) ** (1 / power)
            else:
                fields, gentle = pace.change(now, after, tau)
                good = fields <= 2 or tau < 1e-4 * first  # what still changes then is a jump
                factor = 1 / max(fields, min(gentle, 2), 1e-300)
            if _strays(now, after, tau):
                good, factor = False, min(factor, 0.5)
            if good:
                break
            _reject(after)
            failure = NoConvergence("its error stays above the tolerance", after.x)
        if (wanted := tau * max(factor, 0.1)) < SHORTEST * (now.time or first):
            raise _explained(failure, now, tau, "switch_times where a source jumps")
    # Steps that change gently keep the solution smooth, so that Newton's guess is good.
    factor = max(factor**SMOOTHING, factor / 2) if control else factor
    # A step that was cut short to land on `stop` does not hold back the next one.
    longest = max(wanted, tau * (1 if after.effort()["rejections"] else GROWTH))
    yield dataclasses.replace(after, proposal=min(factor * tau, longest))


def _strays(now: SolutionState, after: SolutionState, tau: float) -> bool:
    """Tell whether θ has left its bounds with a leap, so that a shorter step may keep it in."""
    held = isinstance(now.integrator.problem.material, HeldMaterial)
    leaps = held and bounds.leaps(now.integrator.scheme, now.x, after.x, after.temperatures)
    return leaps and tau > 1.5 * pace.conduction_time(now.integrator)


def _reject(after: SolutionState) -> None:
    """Let the next row of the ledger count what a step has cost."""
    after.integrator.newton.effort.update(after.effort(), rejections=1)


def _span(now: SolutionState, tau: float, end: float) -> tuple[float, float]:
    """Return the ends of a step, moved inwards so that no function is evaluated on a switch."""
    first, last = now.time, end
    for switch in switch_times(now.integrator.problem):
        nudge = 1e-13 * max(abs(switch), tau)
        first = switch + nudge if _same(switch, now.time) else first
        last = switch - nudge if _same(switch, end) else last
    return first, last


def _same(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-12)


def _has_sink(now: SolutionState, tau: float) -> bool:
    """Tell whether something takes out heat however cold it gets: a source, a flux or a term."""
    problem, domain = now.integrator.problem, now.integrator.problem.domain
    sources = [(problem.heat_source, domain.points)]
    for name, wall in walls_by_name(problem).items():
        sources.append((wall.heat_flux, domain.points[:, domain.walls[name].ravel()]))
    return any(term.field == "theta" for term in problem.terms.values()) or any(
        checks.sample("A source", source, x, time).min() < 0
        for source, x in sources
        for time in (now.time, now.time + tau)
        if source is not None
    )


def _explained(
    failure: NoConvergence, now: SolutionState, tau: float, first_cure: str
) -> SolverError:
    spaces, material = now.integrator.scheme.spaces, now.integrator.problem.material
    theta, before = spaces.view(failure.last, "theta"), spaces.view(now.x, "theta")
    explicit = now.integrator.scheme.implicitness < 1
    cure = f"Try {first_cure}, a finer mesh{', implicitness=1' * explicit} or a looser tolerance."
    melting = material.potential.melting_temperature
    if theta.min() < 0.05 * min(melting, before.max()) or before.min() < 0.01 * melting:
        place = checks.place(spaces.linear.points[:, theta.argmin()])
        sink = _has_sink(now, tau)
        cure = "Weaken the heat sink there, or refine the mesh." if sink else cure
        cure = f"θ falls to zero at x = {place}. {cure}"
    return SolverError(
        f"The step from t = {now.time:.6g} failed with dt = {tau:.3g} ({failure}). {cure} "
        "The simulation holds its last good state."
    )
