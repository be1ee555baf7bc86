"""One V-cycle of algebraic multigrid, as an approximate inverse of a definite matrix."""

import numpy as np
import pyamg
import scipy.sparse as sp
from pyamg.relaxation.relaxation import gauss_seidel

from ..support.checks import Array


class VCycle:
    """A V(1, 1)-cycle of smoothed-aggregation multigrid (Vaněk, Mandel and Brezina 1996).

    pyamg builds the hierarchy. Gauss–Seidel smooths forwards before the coarse-grid correction
    and backwards after it, and the coarsest level is solved by a pseudo-inverse.

    Parameters
    ----------
    matrix : (n, n) sparse array
        Symmetric and positive semidefinite.
    prolongation : (n, m) sparse array, optional
        From a first coarse level, such as P1 below P2. Aggregation then starts from that level.
    near_null_space : (nodes, components, k) array, optional
        Such as the rigid-body motions, on the level where aggregation starts. There the unknowns
        must be numbered node by node. The default is the constant vector.
    """

    def __init__(
        self,
        matrix: sp.csr_array,
        prolongation: sp.csr_array | None = None,
        near_null_space: Array | None = None,
    ) -> None:
        self.levels = []  # the matrix, prolongation and restriction of each, finest first
        if prolongation is not None:
            restriction = prolongation.T.tocsr()
            self.levels.append((_int32_csr(matrix), prolongation, restriction))
            matrix = restriction @ (matrix @ prolongation)
            diagonal = matrix.diagonal()  # walls leave rows empty
            matrix = matrix + sp.diags_array(
                np.where(diagonal > 0, 1e-12 * diagonal, diagonal.max())
            )
        matrix = _int32_csr(matrix)
        if near_null_space is not None:
            _, components, count = near_null_space.shape
            matrix = matrix.tobsr((components, components))
            near_null_space = near_null_space.reshape(-1, count)
        levels = pyamg.smoothed_aggregation_solver(
            matrix,
            near_null_space,
            strength=("symmetric", {"theta": 0.02}),
            smooth=("jacobi", {"weighting": "local"}),  # the default draws random numbers
            improve_candidates=None,
            max_coarse=60,
        ).levels
        self.levels += [(_int32_csr(at.A), at.P.tocsr(), at.R.tocsr()) for at in levels[:-1]]
        coarsest = levels[-1].A.toarray()
        diagonal = np.abs(coarsest.diagonal())
        row_scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
        scale = np.outer(row_scale, row_scale)
        self.coarsest_inverse = np.linalg.pinv(coarsest * scale, 1e-11, hermitian=True) * scale

    def __call__(self, right_side: Array, depth: int = 0) -> Array:
        """Apply one cycle from a zero initial guess, starting at the level `depth`."""
        # pyamg's `aspreconditioner` computes two more residuals: steps take 10–20 % longer.
        if depth == len(self.levels):
            return self.coarsest_inverse @ right_side
        matrix, prolongation, restriction = self.levels[depth]
        x = np.zeros_like(right_side)
        gauss_seidel(matrix, x, right_side, sweep="forward")
        residual = right_side - matrix @ x
        x += prolongation @ self(restriction @ residual, depth + 1)
        gauss_seidel(matrix, x, right_side, sweep="backward")
        return x


def definite_part(matrix: sp.csr_array) -> sp.csr_array:
    """Return (A + Aᵀ) / 2, with its diagonal raised so that negative row sums change sign.

    The row sums of a reaction-diffusion operator are its lumped reaction term, and multigrid needs
    that to be non-negative.
    """
    symmetric = 0.5 * (matrix + matrix.T)
    return symmetric + sp.diags_array(2 * np.maximum(-symmetric.sum(axis=1), 0))


def _int32_csr(matrix: sp.sparray) -> sp.csr_array:
    """Return a CSR matrix with the 32-bit indices that pyamg needs."""
    matrix = matrix.tocsr()
    indices = (a.astype(np.int32, copy=False) for a in (matrix.indices, matrix.indptr))
    return sp.csr_array((matrix.data, *indices), matrix.shape)
