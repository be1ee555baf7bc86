"""Batches of cells or facets that each lie in one material, and in one set of regions."""

from collections.abc import Collection, Iterator, Sequence
from itertools import compress

import numpy as np

from ..fem.quadrature import CellBatch, cell_batches, facet_batches
from ..fem.spaces import Spaces
from ..mesh.normals import contact
from ..problem.problem import Problem, solid_parts
from ..support.checks import Array


def surface_of(part: str, walls: Collection[str]) -> str:
    """Return the name under which a part's contact with the substance counts as one more wall."""
    name = f"surface of {part}"
    while name in walls:
        name = f"inner {name}"
    return name


class Subdomains:
    """Sorts cells by the regions that have their own material or terms.

    Attributes
    ----------
    substance : ndarray of bool, shape (m,)
        Which cells can melt. The others are in a `Solid`.
    sets, labels : list of tuple of str, and ndarray of shape (m,)
        The combinations of regions that occur, and each cell's index among them.
    contacts : dict of str to ndarray of shape (2, k)
        Each `Solid`'s facets towards the substance, by their opposite vertices and their cells.
    """

    def __init__(
        self, problem: Problem, spaces: Spaces, degree: int, phase_fields: Sequence[str]
    ) -> None:
        self.spaces, self.degree, self.phase_fields = spaces, degree, phase_fields
        grid, parts = spaces.domain.grid, solid_parts(problem)
        names = sorted({*problem.regions, *(t.region for t in problem.terms.values() if t.region)})
        self.substance = ~grid.inside(parts)
        self.sets: list[tuple[str, ...]] = [()]
        self.labels = np.zeros(len(self.substance), dtype=int)
        if names:
            inside = [grid.inside([name]) for name in names]
            sets, labels = np.unique(inside, axis=1, return_inverse=True)
            self.sets, self.labels = [tuple(compress(names, s)) for s in sets.T], labels.ravel()
        self.contacts = {
            surface_of(name, grid.walls): contact(grid, self.substance, grid.inside([name]))
            for name in parts
        }

    def cell_batches(self, chosen: Array, flow: bool) -> list[CellBatch]:
        """Split the chosen cells into batches, with or without a velocity."""
        groups = (np.flatnonzero(chosen & (self.labels == i)) for i in range(len(self.sets)))
        batches = (b for cells in groups for b in cell_batches(self.spaces, self.degree, cells))
        return [self._marked(batch, flow) for batch in batches]

    def facet_batches(self, wall: str, places: Array, flow: bool) -> Iterator[CellBatch]:
        """Split facets (2, k), each given by its opposite vertex and its cell, into batches."""
        for label in range(len(self.sets)):
            own = places[:, self.labels[places[1]] == label]
            for batch in facet_batches(self.spaces, self.degree, wall, own):
                yield self._marked(batch, flow)

    def in_substance(self, batch: CellBatch) -> bool:
        """Tell whether a batch can melt."""
        return self.substance[batch.cells[0]]

    def _marked(self, batch: CellBatch, flow: bool) -> CellBatch:
        batch.regions = self.sets[self.labels[batch.cells[0]]]
        if not self.in_substance(batch):
            batch.absent = (*self.phase_fields, "u", "p")
        elif not flow:
            batch.absent = ("u", "p")
        return batch
