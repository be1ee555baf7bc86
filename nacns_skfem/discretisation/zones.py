"""Batches that lie each within one part or within the substance, and in one set of regions."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from ..fem.quadrature import CellBatch, cell_batches, facet_batches
from ..fem.spaces import Spaces
from ..mesh.normals import contact
from ..problem.problem import Problem
from ..support.checks import Array


def surface_of(part: str) -> str:
    """Return the name under which a part's contact with the substance counts as a wall."""
    return f"surface of {part}"


class Zones:
    """Sorts cells by the regions that matter to a problem. `substance` tells which can melt."""

    def __init__(self, problem: Problem, spaces: Spaces, degree: int) -> None:
        self.spaces, self.degree, self.parts, grid = (
            spaces,
            degree,
            problem.regions,
            spaces.domain.grid,
        )
        names = sorted({*self.parts, *(t.region for t in problem.terms.values() if t.region)})
        self.substance = ~grid.inside(self.parts)
        self.sets: list[tuple[str, ...]] = [()]
        self.labels = np.zeros(len(self.substance), dtype=int)
        if names:
            inside = [grid.inside([name]) for name in names]
            sets, labels = np.unique(inside, axis=1, return_inverse=True)
            self.sets, self.labels = [tuple(compress(names, s)) for s in sets.T], labels.ravel()
        self.contacts = {
            surface_of(name): contact(grid, self.substance, grid.inside([name]))
            for name in self.parts
        }

    def cells(self, chosen: Array, flow: bool) -> list[CellBatch]:
        """Split the chosen cells into batches."""
        groups = (np.flatnonzero(chosen & (self.labels == i)) for i in range(len(self.sets)))
        return [
            self._marked(p, flow) for g in groups for p in cell_batches(self.spaces, self.degree, g)
        ]

    def facets(self, wall: str, places: Array, flow: bool) -> Iterator[CellBatch]:
        """Split facets, each given by its opposite vertex and its cell, into batches."""
        for label in range(len(self.sets)):
            own = places[:, self.labels[places[1]] == label]
            yield from (
                self._marked(p, flow) for p in facet_batches(self.spaces, self.degree, wall, own)
            )

    def _marked(self, batch: CellBatch, flow: bool) -> CellBatch:
        batch.regions = self.sets[self.labels[batch.cells[0]]]
        if not self.substance[batch.cells[0]]:
            batch.absent = ("phi", "mu", "u", "p")
        elif not flow:
            batch.absent = ("u", "p")
        return batch
