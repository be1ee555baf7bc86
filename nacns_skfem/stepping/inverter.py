"""Which linear solver inverts a block of the Jacobian, and what happens when it fails."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from ..discretisation import structure
from ..discretisation.system import StepSystem
from ..problem.materials.scaled import HeldMaterial
from ..problem.problem import Problem
from ..solvers.direct import Factorisation
from ..support import memory
from ..support.checks import Array

# The vertices past which "auto" takes AMG, by dimension, for (φ, μ, θ) and for (u, p).
DIRECT_LIMIT = {1: (np.inf,), 2: (600_000, 300_000), 3: (2_500, 2_500)}


class LinearSolverFactory:
    """Makes the inverse of a block: by factorisation, or by multigrid once that has failed."""

    def __init__(self, problem: Problem, wanted: str) -> None:
        dim, vertices = problem.domain.points.shape
        self.methods = [wanted] * (1 + problem.flow)
        if wanted == "auto":
            fits = memory.needed(dim, vertices, problem.flow, "direct") < memory.available()
            limits = DIRECT_LIMIT[dim][: len(self.methods)]
            self.methods = ["direct" if fits and vertices <= limit else "amg" for limit in limits]
        memory.require(dim, vertices, problem.flow, self.methods[-1])
        self._orders: dict[int, Array] = {}

    def __call__(self, system: StepSystem, block: int, matrix: sp.csr_array) -> Any:
        """Return a function that solves with the matrix."""
        if self.methods[block] == "direct":
            if block not in self._orders:
                self._orders[block] = structure.elimination_order(system.spaces, block)
            order, solved = self._orders[block], system.freedom.solved[system.blocks[block]]
            parts = system.freedom.pools[0] if "p" in system.spaces.blocks[block] else order[:0]
            lasting = not isinstance(system.scheme.problem.material, HeldMaterial)
            try:
                return Factorisation(matrix, order[solved[order]], parts, lasting)
            except (MemoryError, SystemError):  # SuperLU raises either when memory runs out
                self.methods[block] = "amg"
            except RuntimeError:  # a zero pivot, which the next matrix need not have
                pass
        return _multigrid(system, block, matrix)


def _multigrid(system: StepSystem, block: int, matrix: sp.csr_array) -> Any:
    from ..solvers import amg  # most runs never need pyamg

    spaces, fields = system.spaces, system.spaces.blocks[block]
    count = spaces.linear.size * (fields.index("u") if "u" in fields else len(fields))
    solves = (
        [amg.scalars_preconditioner(matrix[:count, :count], spaces.linear.size)] if count else []
    )
    if "u" in fields:
        coarse, modes = structure.linear_velocities(system), structure.rigid_motions(spaces)
        flow = matrix[count:, count:] if count else matrix
        solves += [
            amg.saddle_point_preconditioner(
                flow, coarse, modes, structure.schur_limits(system), system.scheme.held
            )
        ]
    solve = amg.block_gauss_seidel(matrix, count, *solves) if solves[1:] else solves[0]
    scale = system.scale[system.blocks[block]]
    reduction = 1e-3 if solves[1:] else 1e-2  # taken in turn, they underrate the error
    return amg.Krylov(matrix, lambda r: system.project(solve(r), block), scale, reduction)
