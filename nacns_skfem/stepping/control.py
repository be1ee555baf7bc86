"""How long a step is: fixed and split where it fails, or chosen to meet a tolerance."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..errors import SolverError
from ..models.base import SolutionState, TimeStep
from ..problem.problem import functions_of_time, switch_times, walls_by_name
from ..solvers.newton import NoConvergence
from ..support import checks
from ..support.summary import call_form
from ..support.threads import one_blas_thread
from .integrator import advance
from .schedule import next_step

HALVINGS = 10
SAFETY, GROWTH, SMOOTHING = 0.7, 2.0, 0.3
LOOK_AHEAD = 0.25  # the longest automatic step over the time so far, if inputs change in time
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
    """Yield the state after one step towards `stop`, or after its halves and their halves."""
    tau, end = next_step(now.time, dt, stop)
    pending = [(tau, end)]
    while pending:
        length, end = pending.pop()
        try:
            after = advance(now, TimeStep(length, end, (now.time, end)))
        except NoConvergence as failure:
            if not substeps or length < 1.5 * tau / 2**HALVINGS:
                cure = "a smaller dt" + ", substeps=True" * (not substeps)
                raise _explained(failure, now, length, cure) from None
        else:
            may_split = substeps and length > 1.5 * tau / 2**HALVINGS
            if not (may_split and now.model.needs_shorter_step(now, after, length)):
                yield (now := after)
                continue
            _reject(after)
        pending += [(length / 2, end), (length / 2, now.time + length / 2)]


def adaptive_step(
    now: SolutionState, control: AdaptiveStep | None, stop: float
) -> Iterator[SolutionState]:
    """Yield the state after the longest step towards `stop` that `control` or the model allows."""
    model, problem = now.model, now.model.problem
    ahead = [s for s in switch_times(problem) if s > now.time and not _same(s, now.time)]
    if ahead and ahead[0] < stop and not _same(ahead[0], stop):
        stop = ahead[0]
    if control:
        first = control.first or problem.dt or 1e-3 * (1 if stop == math.inf else stop - now.time)
        wanted = min(now.proposal or first, control.largest or math.inf)
    else:
        first = model.first_step()
        wanted = min(now.proposal or first, model.longest_step())
        if problem.terms or functions_of_time(problem):  # so that a late event is seen
            wanted = min(wanted, max(first, LOOK_AHEAD * now.time))
    reach = min(wanted, stop - now.time)
    if (resolving := model.resolving_step(now, reach)) < reach:
        wanted = resolving
    # For so many failures, a shorter step is a cheaper cure than the solver's fallback.
    quick_tries = 2 * (not control or model.options.order == 2)
    while True:
        tau, end = next_step(now.time, wanted, stop)
        step = TimeStep(tau, end, _span(now, tau, end), fallback=quick_tries <= 0)
        try:
            after = advance(now, step)
        except NoConvergence as unsolved:
            failure, factor, quick_tries = unsolved, 0.3, quick_tries - 1
            model.newton.effort["rejections"] += 1
        else:
            if control:
                with one_blas_thread(), np.errstate(all="ignore"):
                    error, power = model.local_error(now, after, step)
                good = error <= control.tolerance
                factor = (SAFETY**2 * control.tolerance / max(error, 1e-300)) ** (1 / power)
            else:
                hard, soft = model.step_ratios(now, after, step)
                good = hard <= 2 or tau < 1e-4 * first  # what still changes then is a jump
                factor = 1 / max(hard, min(soft, 2), 1e-300)
            if model.needs_shorter_step(now, after, tau):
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


def _reject(after: SolutionState) -> None:
    """Let the next row of the ledger count what a step has cost."""
    after.model.newton.effort.update(after.effort(), rejections=1)


def _span(now: SolutionState, tau: float, end: float) -> tuple[float, float]:
    """Return the ends of a step, moved inwards so that no function is evaluated on a switch."""
    first, last = now.time, end
    for switch in switch_times(now.model.problem):
        nudge = 1e-13 * max(abs(switch), tau)
        first = switch + nudge if _same(switch, now.time) else first
        last = switch - nudge if _same(switch, end) else last
    return first, last


def _same(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-12)


def _has_sink(now: SolutionState, tau: float) -> bool:
    """Tell whether something takes out heat however cold it gets: a source, a flux or a term."""
    problem, domain = now.model.problem, now.model.problem.domain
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
    spaces, melting = now.model.discretisation.spaces, now.model.melting_temperature
    theta, before = spaces.view(failure.last, "theta"), spaces.view(now.x, "theta")
    explicit = now.model.options.implicitness not in (None, 1)
    cure = f"Try {first_cure}, a finer mesh{', implicitness=1' * explicit} or a looser tolerance."
    if theta.min() < 0.05 * min(melting, before.max()) or before.min() < 0.01 * melting:
        place = checks.place(spaces.linear.points[:, theta.argmin()])
        sink = _has_sink(now, tau)
        cure = "Weaken the heat sink there, or refine the mesh." if sink else cure
        cure = f"θ falls to zero at x = {place}. {cure}"
    return SolverError(
        f"The step from t = {now.time:.6g} failed with dt = {tau:.3g} ({failure}). {cure} "
        "The simulation holds its last good state."
    )
