"""The fastest growth rate of a linearised system M ∂ₜv = −J v, from its implicit steps."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from ..support.checks import Array
from .newton import Newton, NoConvergence, System


def growth_rate(
    system_of_step: Callable[[float], System],
    x: Array,
    tau: float,
    invert: Callable[[Any, int, sp.csr_array], Any],
) -> float:
    """Return the real part of the eigenvalue σ that is nearest to 1/`tau`, or 0 if none is found.

    A step of backward Euler has the Jacobian M/τ + J, and multiplies a mode by g = 1/(1 − στ). So
    Arnoldi's method for the largest |g| is a shift-and-invert iteration (Lehoucq, Sorensen and
    Yang, ARPACK Users' Guide, 1998). It finds a mode with 0 < σ < 2/τ if there is one.
    """
    system, halved = system_of_step(tau), system_of_step(tau / 2)
    blocks, scale = system.blocks, system.scale[: system.blocks[-1].stop]
    try:
        rows, solve = Newton(invert, 0.0).linearise(system, x)
        inertia = [halved.jacobian(x, i, i) - rows[i][i] for i in range(len(blocks))]  # M/τ

        def step(v: Array) -> Array:
            parts = [system.project((v * scale)[span], i) for i, span in enumerate(blocks)]
            return solve([matrix @ part for matrix, part in zip(inertia, parts, strict=True)])

        start = step(np.random.default_rng(0).standard_normal(len(scale)))
        operator = LinearOperator((len(scale), len(scale)), step, dtype=float)
        options = {"ncv": min(16, len(scale)), "tol": 0.01, "maxiter": 5}
        (factor,) = eigs(operator, 1, v0=start, return_eigenvectors=False, **options)
    except (NoConvergence, ArpackError):
        return 0.0
    return float((1 - 1 / factor).real / tau)
