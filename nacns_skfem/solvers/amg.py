"""GMRES with block-triangular multigrid preconditioners, for blocks too large to factorise."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, gmres, spilu

from ..support.checks import Array
from .multigrid import VCycle, definite_part

Solve = Callable[[Array], Array]
ADVECTIVE = 0.2  # a row's skew part over its diagonal, past which the cycle is of little use


class Krylov:
    """An approximate inverse from GMRES, which measures each unknown against its `scale`.

    Each solve cuts the error by `reduction`, and Newton's iteration does the rest.
    """

    cost = 15.0  # of a new one, in Newton's iterations

    def __init__(
        self, matrix: sp.csr_array, precondition: Solve, scale: Array, reduction: float = 1e-2
    ) -> None:
        self.matrix, self.precondition, self.scale = matrix, precondition, scale
        self.iterations, self.reduction = 0, reduction

    def __call__(self, right_side: Array) -> Array:
        """Solve. A failure gives NaN, since a short answer would pass for Newton's convergence."""
        if not np.isfinite(right_side).all():
            return right_side * np.nan
        errors: list[float] = []
        operator = LinearOperator(
            self.matrix.shape,
            lambda v: self.precondition(self.matrix @ (v * self.scale)) / self.scale,
            dtype=float,
        )
        solution, _ = gmres(
            operator,
            self.precondition(right_side) / self.scale,
            rtol=self.reduction,
            restart=60,
            maxiter=3,
            callback=errors.append,
            callback_type="pr_norm",
        )
        self.iterations += len(errors)
        return solution * (self.scale if not errors or errors[-1] < 0.3 else np.nan)


def scalars_preconditioner(matrix: sp.csr_array, n: int) -> Solve:
    """Precondition three or more fields of size `n`, of which the second has no derivatives.

    Its columns are all weighted mass matrices. Subtracting multiples of its rows therefore
    nearly clears them, and leaves a reaction-diffusion operator for each of the other two.
    """
    first, middle, last, *more = (matrix[i : i + n] for i in range(0, matrix.shape[0], n))
    mass = middle[:, n : 2 * n]
    ratios = [rows[:, n : 2 * n].diagonal() / mass.diagonal() for rows in (first, last)]
    first, last = (
        rows - sp.diags_array(r) @ middle for rows, r in zip((first, last), ratios, strict=True)
    )
    solve_first, solve_last = (
        VCycle(definite_part(first[:, :n])),
        VCycle(definite_part(last[:, 2 * n : 3 * n])),
    )
    solve_mass, coupling = VCycle(mass), last[:, :n]
    cycles = [VCycle(definite_part(rows[:, i * n : (i + 1) * n])) for i, rows in enumerate(more, 3)]

    def precondition(right_side: Array) -> Array:
        r, x = right_side.reshape(-1, n), np.zeros((3 + len(more), n))
        x[0] = solve_first(r[0] - ratios[0] * r[1])
        x[2] = solve_last(r[2] - ratios[1] * r[1] - coupling @ x[0])
        x[1] = solve_mass(r[1] - middle @ x.ravel())
        for i, (rows, cycle) in enumerate(zip(more, cycles, strict=True), 3):
            x[i] = cycle(r[i] - rows @ x.ravel())
        return x.ravel()

    return precondition


def saddle_point_preconditioner(
    matrix: sp.csr_array,
    coarse: sp.csr_array,
    modes: Array,
    limits: Sequence[sp.csr_array],
    stabilised: bool = False,
) -> Solve:
    """Precondition [[A, Bᵀ], [B, 0]], after Cahouet and Chabard.

    The inverse of the Schur complement is taken as the sum of the inverses of its `limits`.
    `coarse` and `modes` serve the `VCycle` for A. If A is `stabilised` and advection weighs in it,
    incomplete factors take the cycle's place.
    """
    n = coarse.shape[0]
    block, gradient = matrix[:n, :n], matrix[:n, n:]
    fast = stabilised and (abs(block - block.T).sum(axis=1) > ADVECTIVE * block.diagonal()).any()
    solve_block = (fast and _incomplete(block)) or VCycle(0.5 * (block + block.T), coarse, modes)
    solve_limits = [VCycle(limit) for limit in limits]

    def precondition(right_side: Array) -> Array:
        multiplier = -np.sum([solve(right_side[n:]) for solve in solve_limits], axis=0)
        return np.append(solve_block(right_side[:n] - gradient @ multiplier), multiplier)

    return precondition


def _incomplete(matrix: sp.csr_array) -> Solve | None:
    """Return the solve with incomplete factors, unless they break down."""
    scale = sp.diags_array(1 / np.sqrt(np.abs(matrix.diagonal())))
    try:
        scaled = (scale @ matrix @ scale).tocsc()
        factors = spilu(
            scaled,
            1e-3,
            10,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
    except (RuntimeError, MemoryError):
        return None
    return lambda right_side: scale @ factors.solve(scale @ right_side)


def block_gauss_seidel(matrix: sp.csr_array, n: int, first: Solve, second: Solve) -> Solve:
    """Precondition the first `n` unknowns, and with what they give the others."""
    coupling = matrix[n:, :n]

    def precondition(right_side: Array) -> Array:
        x = first(right_side[:n])
        return np.append(x, second(right_side[n:] - coupling @ x))

    return precondition
