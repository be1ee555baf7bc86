"""A sparse LU factorisation that is cheap to compute and to apply."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from pyamg.amg_core import gauss_seidel
from scipy.sparse.linalg import splu

from ..support.checks import Array

Solve = Callable[[Array], Array]
ROUGH = 0.03  # the error of a trial solve past which thinned factors are not used


class Factorisation:
    """An approximate inverse from SuperLU, in a given order and without pivoting.

    Back-solves are bound by memory, so the factors are kept in single precision and without their
    negligible entries, if they are `lasting` and a trial solve shows that not to be too rough.
    Unknowns that `ordering` leaves out stay zero. The last rows are constraints without a diagonal,
    one for each entry of `parts`, and in each part their unknowns are determined up to a constant,
    but for the part −1.
    """

    iterations = 0

    def __init__(
        self, matrix: sp.csr_array, ordering: Array, parts: Array, lasting: bool = True
    ) -> None:
        diagonal, constraints = matrix.diagonal(), len(parts)
        first = len(diagonal) - constraints
        if constraints:
            pivots = np.where(diagonal[:first] != 0, np.abs(diagonal[:first]), np.inf)
            schur = matrix[first:, :first].power(2) @ (1 / pivots)
            diagonal[first:] = np.where(schur > 0, schur, schur.max() or 1)
        self.ordering, self.scale = ordering, 1 / np.sqrt(np.abs(diagonal[ordering]))
        permuted = matrix[ordering].tocsc()[:, ordering]
        permuted.data *= self.scale[permuted.indices] * self.scale.repeat(np.diff(permuted.indptr))
        if constraints:
            permuted = permuted - sp.diags_array(_shifts(ordering - first, parts))
        # Only constraints spread over the whole mesh. Other factors decay to numbers that single
        # precision holds as denormals, which some processors are very slow at.
        dtype = np.float32 if constraints else np.float64
        thinned = _thinned_inverse(permuted, dtype) if lasting else None
        self.solve, entries = thinned or _full_inverse(permuted)
        # What a new one costs, in iterations. Counting in place of timing keeps runs repeatable.
        self.cost = 10 + 0.1 * entries / len(ordering)

    def __call__(self, right_side: Array) -> Array:
        """Solve."""
        solution = np.zeros_like(right_side)
        solution[self.ordering] = self.scale * self.solve(self.scale * right_side[self.ordering])
        return solution


def _shifts(constraint: Array, parts: Array) -> Array:
    """Return a tiny diagonal for constraints, and a large one that fixes each part's constant."""
    shifts, places = 1e-8 * (constraint >= 0), np.flatnonzero(constraint >= 0)
    last = np.full(parts.max() + 2, -1)
    np.maximum.at(last, parts[constraint[places]], places)
    shifts[last[:-1][last[:-1] >= 0]] = 1
    return shifts


def _factorise(matrix: sp.csc_array) -> Any:
    return splu(matrix, "NATURAL", 0, relax=1, panel_size=4, options={"SymmetricMode": True})


def _full_inverse(matrix: sp.csc_array) -> tuple[Solve, int]:
    """Return the function that solves, and the number of entries in the factors."""
    factors = _factorise(matrix)
    return factors.solve, factors.nnz


def _thinned_inverse(matrix: sp.csc_array, dtype: Any) -> tuple[Solve, int] | None:
    """Return the same as `_full_inverse` from thinned factors, or None if they are too rough."""
    try:
        factors = _factorise(matrix.astype(dtype))
    except RuntimeError:
        return None
    entries, halves = factors.nnz, (factors.L, factors.U)
    rows, columns = factors.perm_r.copy(), factors.perm_c.copy()
    del factors
    # The condition number grows with the size, and magnifies what is left out.
    for negligible in np.array([1, 0.03]) * min(2e-4, 8 / len(rows)):
        lower, upper = (_thinned(half, negligible) for half in halves)
        solve = partial(_substitute, lower, _backwards(upper), rows, len(rows) - 1 - columns)
        smooth = solve(np.ones(len(rows)))  # the kind of solution that suffers most
        if np.abs(solve(matrix @ smooth) - smooth).max() < ROUGH * np.abs(smooth).max() < np.inf:
            return solve, entries
    return None


def _thinned(half: Any, negligible: float) -> sp.csr_array:
    kept = np.abs(half.data) >= float(negligible * min(1, np.abs(half.diagonal()).min()))
    pointers = np.append(0, np.add.reduceat(kept, half.indptr[:-1], dtype=np.int32).cumsum())
    parts = half.data[kept].astype(np.float32, copy=False), half.indices[kept]
    return sp.csc_array((*parts, pointers.astype(np.int32)), half.shape).tocsr()


def _backwards(upper: sp.csr_array) -> sp.csr_array:
    """Reverse the rows and the columns, since memory is read faster forwards."""
    indices, pointers = upper.shape[0] - 1 - upper.indices[::-1], upper.nnz - upper.indptr[::-1]
    return sp.csr_array((upper.data[::-1].copy(), indices, pointers), upper.shape)


def _substitute(lower: Any, upper: Any, rows: Array, columns: Array, right_side: Array) -> Array:
    size, n = np.abs(right_side).max() or 1.0, len(right_side)
    b, y, x = np.zeros((3, n), np.float32)
    b[rows] = right_side / size
    # One sweep solves a triangular system.
    gauss_seidel(lower.indptr, lower.indices, lower.data, y, b, 0, n, 1)
    gauss_seidel(upper.indptr, upper.indices, upper.data, x, y[::-1].copy(), 0, n, 1)
    return x[columns].astype(float) * size
