"""The error of the step that was just taken, with each field divided by its scale."""

from collections.abc import Sequence

import numpy as np

from ..discretisation.scales import field_scales
from ..discretisation.system import StepSystem
from ..support.checks import Array
from ..support.threads import one_blas_thread
from .integrator import SolutionState


def step_error(
    now: SolutionState, after: SolutionState, span: Sequence[float]
) -> tuple[float, int]:
    """Return the largest error, and the power of τ with which it falls."""
    integrator, tau, past = now.integrator, after.ledger["dt"][-1], after.history.differences
    scheme, spaces = integrator.scheme, integrator.scheme.spaces
    with one_blas_thread(), np.errstate(all="ignore"):
        if integrator.options.order == 1 or after.ledger["fraction"][-1] == 1:
            error, power = _first_order(now, after, span), 2
        else:
            if len(past) > 3:
                error, power = tau**3 / 2 * past[3], 3  # τ³/12 ∂ₜₜₜx
            else:  # the distance to the paper's step, which errs more
                paper = StepSystem(scheme, now.x, span[0], tau, span[1])
                error, power = integrator.newton.block_correction(paper, after.x), 2
            error = np.abs(error) / field_scales(scheme, after.x, tau)
    largest = np.max([spaces.view(error, name).max() for name in spaces.evolving])
    return float(np.nan_to_num(largest, nan=np.inf)), power


def _first_order(now: SolutionState, after: SolutionState, span: Sequence[float]) -> Array:
    """Return the error of the paper's step.

    The same step taken backwards errs in the opposite way, so half of the correction that
    its equations ask for is the error. Unlike τ²/2 ∂ₜₜx, this sees a slow front's lag.
    """
    scheme, inverses, old = now.integrator.scheme, now.integrator.newton.inverses, now.x.copy()
    spaces, share, errors = scheme.spaces, scheme.implicitness, []
    for name in spaces.fields.keys() - spaces.evolving:
        old[spaces.span(name)] = after.x[spaces.span(name)]
    for time in [span[0]] * (share > 0) + [span[1]] * (share < 1):  # the ends away from t*
        backwards = StepSystem(scheme, after.x, time, -after.ledger["dt"][-1], time)
        defect = backwards.vector(backwards.terms([*spaces.evolving, "mu"]), backwards.steps(old))
        defect = scheme.boundary.free @ defect
        parts = [inverses[i](defect[block]) for i, block in enumerate(backwards.blocks)]
        errors.append(np.concatenate(parts) / backwards.scale)
    return np.abs(errors).max(axis=0) / 2
