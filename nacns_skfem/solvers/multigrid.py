"""One V-cycle of algebraic multigrid, as an approximate inverse of a definite matrix."""

import numpy as np
import pyamg
import scipy.sparse as sp
from pyamg.amg_core import gauss_seidel

from ..support.checks import Array


class VCycle:
    """Gauss–Seidel on pyamg's smoothed-aggregation hierarchy of a symmetric matrix.

    `first` is a prolongation to use before aggregation takes over, such as that from P1 to P2.
    `modes` (nodes, components, k) are what the matrix hardly feels, on the level that is
    aggregated. There the components of a node stand side by side.
    """

    def __init__(
        self, matrix: sp.csr_array, first: sp.csr_array | None = None, modes: Array | None = None
    ) -> None:
        self.levels = []
        if first is not None:
            self.levels.append((_compact(matrix), first, first.T.tocsr()))
            matrix = self.levels[0][2] @ (matrix @ first)
            diagonal = matrix.diagonal()  # walls leave rows empty
            matrix = matrix + sp.diags_array(
                np.where(diagonal > 0, 1e-12 * diagonal, diagonal.max())
            )
        matrix = _compact(matrix)
        if modes is not None:
            matrix, modes = matrix.tobsr((modes.shape[1],) * 2), modes.reshape(-1, modes.shape[2])
        levels = pyamg.smoothed_aggregation_solver(
            matrix,
            modes,
            strength=("symmetric", {"theta": 0.02}),
            smooth=("jacobi", {"weighting": "local"}),  # the default draws random numbers
            improve_candidates=None,
            max_coarse=60,
        ).levels
        self.levels += [(_compact(at.A), at.P.tocsr(), at.R.tocsr()) for at in levels[:-1]]
        coarsest = levels[-1].A.toarray()
        scale = np.abs(coarsest.diagonal())
        scale = np.outer(*[1 / np.sqrt(np.where(scale > 0, scale, 1))] * 2)
        self.coarsest = np.linalg.pinv(coarsest * scale, 1e-11, hermitian=True) * scale

    def __call__(self, right_side: Array, depth: int = 0) -> Array:
        """Solve approximately."""
        # pyamg's `aspreconditioner` computes two more residuals: steps take 10–20 % longer.
        if depth == len(self.levels):
            return self.coarsest @ right_side
        matrix, up, down = self.levels[depth]
        x, rows = np.zeros_like(right_side), (matrix.indptr, matrix.indices, matrix.data)
        gauss_seidel(*rows, x, right_side, 0, len(x), 1)
        x += up @ self(down @ (right_side - matrix @ x), depth + 1)
        gauss_seidel(*rows, x, right_side, len(x) - 1, -1, -1)
        return x


def definite_part(matrix: sp.csr_array) -> sp.csr_array:
    """Return the symmetric part of a scalar operator, with negative reactions made positive."""
    symmetric = 0.5 * (matrix + matrix.T)
    return symmetric + sp.diags_array(2 * np.maximum(-symmetric.sum(axis=1), 0))


def _compact(matrix: sp.sparray) -> sp.csr_array:
    """Return a CSR matrix with the 32-bit indices that pyamg needs."""
    matrix = matrix.tocsr()
    indices = (a.astype(np.int32, copy=False) for a in (matrix.indices, matrix.indptr))
    return sp.csr_array((matrix.data, *indices), matrix.shape)
