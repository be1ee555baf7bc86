"""Which unknowns a step solves for: not what the walls fix, nor the flow deep in a held solid."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..fem.quadrature import cover
from ..support.checks import Array
from .boundary import Boundary

WET = 0.05  # the φ from which the flow is solved for in the cells around a vertex


class Freedom:
    """The changes that are allowed if only the `wet` cells have flow, and their patches.

    `stirred` cells had flow before the step. The velocity is zero on all other cells, so both laws
    stay exact. ``whole`` and each of ``blocks`` project onto those changes.
    """

    def __init__(self, boundary: Boundary, degree: int, wet: Array, stirred: Array) -> None:
        self.spaces = spaces = boundary.spaces
        self.wet, self.whole, self.solved = wet, boundary.free, np.ones(spaces.size, dtype=bool)
        self.key = wet.tobytes()
        self.flowing = cover(spaces, degree, np.flatnonzero(wet | stirred))
        still = cover(spaces, degree, np.flatnonzero(~(wet | stirred)))
        for patch in still:
            patch.absent = ("u", "p")
        self.cells = self.flowing + still
        if "u" in spaces.fields and not wet.all():
            spaces.view(self.solved, "u")[:, spaces.space("u").cell_dofs[:, ~wet]] = False
            spaces.view(self.solved, "p")[:] = False
            spaces.view(self.solved, "p")[spaces.linear.cell_dofs[:, wet]] = True
            self.whole = sp.diags_array(1.0 * self.solved, format="csr") @ boundary.free
        spans = [spaces.span(*fields) for fields in spaces.blocks]
        self.blocks = [self.whole[span, span] for span in spans]

    @cached_property
    def pools(self) -> tuple[Array, Array]:
        """Each vertex's connected part of the wet cells, and its weight in that part's mean."""
        count, dofs = self.spaces.linear.size, self.spaces.linear.cell_dofs[:, self.wet]
        ends = dofs[:-1].ravel(), dofs[1:].ravel()
        links = sp.coo_array((np.ones(len(ends[0])), ends), (count, count))
        parts = connected_components(links, directed=False)[1]
        volumes = self.spaces.domain.grid.spacings[self.wet] ** self.spaces.dim
        weights = np.bincount(dofs.ravel(), np.tile(volumes, len(dofs)), count) + 1e-300
        return parts, weights / np.bincount(parts, weights)[parts]

    def tidy(self, change: Array, block: int) -> Array:
        """Remove from a block's change what is not allowed, and the mean of the pressure."""
        change = self.blocks[block] @ change
        if "p" in self.spaces.blocks[block]:
            (parts, weights), p = self.pools, change[-self.spaces.linear.size :]
            p -= np.bincount(parts, weights * p)[parts]
        return change


def wet_cells(boundary: Boundary, x: Array) -> tuple[Array, Array]:
    """Return the cells at the melt or at a moving wall, and those in which `x` has flow."""
    spaces, dofs = boundary.spaces, boundary.spaces.space("u").cell_dofs
    wet = np.zeros(spaces.space("u").size, dtype=bool)
    wet[: spaces.linear.size] = spaces.view(x, "phi") > WET
    for index in boundary.moving.values():
        wet[boundary.nodes[index]] = True
    return wet[dofs].max(axis=0), np.abs(spaces.view(x, "u")).max(axis=0)[dofs].max(axis=0) > 0
