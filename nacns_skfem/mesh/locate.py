"""Find the cells that hold given points, and evaluate nodal fields there."""

import numpy as np
import scipy.sparse as sp

from ..errors import InputError
from ..support import checks
from ..support.checks import Array
from .domain import Domain
from .simplices import shape_functions


def locate(domain: Domain, points: Array, slack: float = 1e-8) -> tuple[Array, Array]:
    """Return the cell and the reference coordinates of each point (d, n).

    A point up to `slack` cells outside the mesh counts as on its boundary.
    """
    points = points.copy()
    for axis in np.flatnonzero(domain.periodic):
        period = domain.points[axis].max()
        points[axis] = np.where(
            abs(points[axis] - period / 2) > period / 2, points[axis] % period, points[axis]
        )
    count, total = points.shape[1], domain.cells.shape[1]
    cells, weights = np.zeros(count, dtype=int), np.full((domain.dim + 1, count), -np.inf)
    pending, neighbours = np.arange(count), 2
    while pending.size:
        neighbours = min(neighbours, total)
        for part in np.array_split(pending, 1 + pending.size * neighbours // 500_000):
            near, local = domain.grid.weights_nearby(points[:, part], neighbours)
            best = np.arange(len(part)), local.min(axis=0).argmax(axis=1)
            cells[part], weights[:, part] = near[best], local[:, best[0], best[1]]
        # Only a strongly graded mesh needs a wide search, so it is kept for points still far out.
        pending = np.flatnonzero(weights.min(axis=0) < -(1e-10 if neighbours < 100 else slack))
        if pending.size and (neighbours == total or neighbours > 5000):
            raise InputError(
                f"The point {checks.place(points[:, pending[0]])} lies outside {domain}. "
                "Points have shape (d, n)."
            )
        neighbours *= 4
    weights = np.maximum(weights, 0)
    return cells, (weights / weights.sum(axis=0))[1:]


def interpolation(domain: Domain, degree: int, cells: Array, reference: Array) -> sp.csr_array:
    """Return the matrix from values at the P1 or P2 nodes to values at located points."""
    nodes = domain.grid.cell_nodes(degree)
    values = shape_functions(domain.dim, degree, reference)[0]
    rows = np.arange(len(cells) + 1) * len(nodes)
    return sp.csr_array(
        (values.T.ravel(), nodes[:, cells].T.ravel(), rows), shape=(len(cells), nodes.max() + 1)
    )
