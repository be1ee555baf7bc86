"""Where a piecewise linear field is zero."""

from itertools import product

import numpy as np
import scipy.sparse as sp

from ..support.checks import Array
from .simplices import distinct


def level_set(cells: Array, values: Array) -> tuple[sp.csr_array, Array]:
    """Return the zero set as a mesh of one dimension less.

    The matrix takes anything that is given at the vertices, their coordinates included, to the
    new vertices. The array (d, m) holds the new cells: points, segments or triangles.
    """
    dim, above = len(cells) - 1, values[cells] > 0
    cut = above.any(axis=0) & ~above.all(axis=0)
    cells, above = cells[:, cut], above[:, cut]
    ordered, pieces = np.take_along_axis(cells, np.argsort(above, axis=0), axis=0), []
    for below in range(1, dim + 1):
        group = ordered[:, (~above).sum(axis=0) == below]
        crossing = np.array(list(product(range(below), range(below, dim + 1)))).T
        # Four crossing edges make a quadrilateral, and so two triangles.
        pieces += [group[crossing[:, i : i + dim]] for i in range(crossing.shape[1] - dim + 1)]
    edges, index = distinct(np.concatenate(pieces, axis=2).reshape(2, -1))
    a, b = values[edges]
    weights, rows = np.array([b, -a]) / (b - a), 2 * np.arange(len(a) + 1)
    matrix = sp.csr_array((weights.T.ravel(), edges.T.ravel(), rows), (len(a), len(values)))
    return matrix, index.reshape(dim, -1)
