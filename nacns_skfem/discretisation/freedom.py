"""Which unknowns a step solves for: not what the walls fix, nor the flow deep in a held solid."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..problem.conditions.openings import Outlet
from ..support.checks import Array
from .boundary import Boundary

WET = 0.05  # the φ from which the flow is solved for in the cells around a vertex


class Freedom:
    """The changes that are allowed if only the `wet` cells have flow, and their batches.

    `stirred` cells had flow before the step. The velocity is zero on all other cells, so both laws
    stay exact. ``whole`` and each of ``blocks`` project onto those changes.
    """

    def __init__(self, boundary: Boundary, wet: Array, stirred: Array) -> None:
        self.spaces = spaces = boundary.spaces
        self.boundary, self.drying = boundary, stirred & ~wet
        self.wet, self.whole, self.solved = wet, boundary.free, np.ones(spaces.size, dtype=bool)
        self.key = wet.tobytes()
        self.flowing = boundary.zones.cells(wet | stirred, flow=True)
        self.cells = self.flowing + boundary.zones.cells(~(wet | stirred), flow=False)
        for name in ("phi", "mu"):
            spaces.view(self.solved, name)[boundary.buried] = False
        if "u" in spaces.fields and not wet.all():
            spaces.view(self.solved, "u")[:, spaces.space("u").cell_dofs[:, ~wet]] = False
            spaces.view(self.solved, "p")[:] = False
            spaces.view(self.solved, "p")[spaces.linear.cell_dofs[:, wet]] = True
            self.whole = sp.diags_array(1.0 * self.solved, format="csr") @ boundary.free
        spans = [spaces.span(*fields) for fields in spaces.blocks]
        self.blocks = [self.whole[span, span] for span in spans]

    @cached_property
    def vents(self) -> Array:
        """The vertices of the outlets' facets through which melt can leave."""
        spaces, boundary, vertices = self.spaces, self.boundary, [np.empty(0, dtype=int)]
        loose = spaces.view(self.whole.diagonal(), "u").sum(axis=0) > 0
        for name, wall in boundary.walls.items():
            if isinstance(wall, Outlet):
                nodes = boundary.velocity_nodes(boundary.places[name])
                vertices.append(nodes[: spaces.dim, loose[nodes[spaces.dim :]].any(axis=0)].ravel())
        return np.concatenate(vertices)

    @cached_property
    def pools(self) -> tuple[Array, Array]:
        """Each vertex's connected part of the wet cells, and its weight in that part's mean.

        Where an outlet sets the pressure's level, they are −1 and 0.
        """
        count, dofs = self.spaces.linear.size, self.spaces.linear.cell_dofs[:, self.wet]
        ends = dofs[:-1].ravel(), dofs[1:].ravel()
        links = sp.coo_array((np.ones(len(ends[0])), ends), (count, count))
        parts = connected_components(links, directed=False)[1]
        volumes = self.spaces.domain.grid.vertex_volumes()[:, self.wet]
        weights = np.bincount(dofs.ravel(), volumes.ravel(), count) + 1e-300
        vented = np.isin(parts, parts[self.vents])
        return np.where(vented, -1, parts), ~vented * weights / np.bincount(parts, weights)[parts]

    def blockage(self, fixed: Array) -> str:
        """Say which inlet has no way out for the velocity in `fixed`, if any."""
        for name in self.boundary.fed:
            nodes = self.boundary.velocity_nodes(self.boundary.places[name])
            closed = nodes[:, self.pools[0][nodes[0]] >= 0]
            if self.spaces.view(fixed, "u")[:, closed].any():
                return f"What enters by the inlet {name!r} has no way out: solid bars every outlet."
        return ""

    def project(self, change: Array, block: int) -> Array:
        """Remove from a block's change what is not allowed, and the mean of the pressure."""
        change = self.blocks[block] @ change
        if "p" in self.spaces.blocks[block]:
            (parts, weights), p = self.pools, change[-self.spaces.linear.size :]
            p -= np.bincount(parts + 1, weights * p)[parts + 1]
        return change


def wet_cells(boundary: Boundary, x: Array) -> tuple[Array, Array]:
    """Return the cells at the melt or at a moving wall, and those in which `x` has flow."""
    spaces, dofs = boundary.spaces, boundary.spaces.space("u").cell_dofs
    wet = np.zeros(spaces.space("u").size, dtype=bool)
    wet[: spaces.linear.size] = spaces.view(x, "phi") > WET
    for index in boundary.moving.values():
        wet[boundary.nodes[index]] = True
    stirred, substance = np.abs(spaces.view(x, "u")).max(axis=0) > 0, boundary.zones.substance
    return wet[dofs].any(axis=0) & substance, stirred[dofs].any(axis=0) & substance
