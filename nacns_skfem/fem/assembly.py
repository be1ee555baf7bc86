"""Add up integrands, given as symbols, into vectors and sparse matrices."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
import scipy.sparse as sp

from ..support.checks import Array
from .algebra import Tensor, lift
from .quadrature import CellBatch
from .spaces import Space, Spaces

Integrands = Iterable[tuple[CellBatch, Tensor]]


class Assembler:
    """Keeps the sparsity patterns, so that a matrix costs only its arithmetic."""

    def __init__(self, spaces: Spaces) -> None:
        self.spaces = spaces
        self._patterns: dict[tuple[int, int], list[Array]] = {}

    def vector(self, integrands: Integrands) -> Array:
        """Assemble linear forms into one vector over all unknowns."""
        result = np.zeros(self.spaces.size)
        for batch, integrand in integrands:
            factors: dict[int, dict[int, Array | float]] = defaultdict(dict)
            for (test, _), factor in lift(integrand).scalar().items():
                assert test
                factors[test[0]][test[1]] = factor
            for i, group in factors.items():
                space, part = self.spaces.components[i], result[self.spaces.offsets[i] :]
                local = batch.local_vector(space, group)
                np.add.at(part, batch.dofs[space.degree].ravel(), local.ravel())
        return result

    def matrix(
        self, integrands: Integrands, rows: Sequence[str], columns: Sequence[str]
    ) -> sp.csr_array:
        """Assemble bilinear forms into the block of these test and trial fields."""
        spaces, entries = self.spaces.components, {}
        for batch, integrand in integrands:
            factors: dict[tuple[int, int], dict[tuple[int, int], Array | float]] = defaultdict(dict)
            for (test, trial), factor in lift(integrand).scalar().items():
                assert test and trial
                factors[test[0], trial[0]][test[1], trial[1]] = factor
            for (i, j), group in factors.items():
                slots, indices, _ = self._pattern(spaces[i], spaces[j])
                if (i, j) not in entries:
                    entries[i, j] = np.zeros(len(indices))
                local = batch.local_matrix(spaces[i], spaces[j], group)
                np.add.at(entries[i, j], slots.take(batch.cells, axis=1).ravel(), local.ravel())

        def block(i: int, j: int) -> sp.csr_array:
            shape = (spaces[i].size, spaces[j].size)
            if (i, j) not in entries:
                return sp.csr_array(shape)
            pattern = self._pattern(spaces[i], spaces[j])[1:]
            return sp.csr_array((entries.pop((i, j)), *pattern), shape)

        down, across = (
            [i for f in part for i in self.spaces.indices[f]] for part in (rows, columns)
        )
        return sp.block_array([[block(i, j) for j in across] for i in down], format="csr")

    def _pattern(self, test: Space, trial: Space) -> list[Array]:
        """Return each local entry's slot, and the CSR indices and pointers."""
        if (degrees := (test.degree, trial.degree)) not in self._patterns:
            local = test.cell_dofs[:, None].astype(np.int64) * trial.size + trial.cell_dofs
            keys, slots = np.unique(local, return_inverse=True)
            pointers = np.searchsorted(keys, np.arange(test.size + 1) * trial.size)
            parts = slots.reshape(-1, local.shape[-1]), keys % trial.size, pointers
            self._patterns[degrees] = [part.astype(np.int32) for part in parts]
        return self._patterns[degrees]
