"""Fill-reducing orderings for sparse LU factorisation."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spilu

from ..support.checks import Array


def nested_dissection(corners: Array, cell_dofs: Sequence[Array], widths: Array) -> Array:
    """Order the unknowns by geometric nested dissection (George 1973).

    The cells are bisected recursively, and the unknowns on each separator follow those of both
    halves. Within a separator, components keep their order.

    Parameters
    ----------
    corners, widths : (dim, cells) arrays
        The lowest corner and the extent of each cell's bounding box.
    cell_dofs : sequence of (shape functions, cells) arrays
        For each scalar component, the indices of the cells' unknowns, counted from 0.

    Returns
    -------
    (unknowns,) array
        Indices into the concatenated components, in the order of elimination.
    """
    depth = int(np.log2(corners.shape[1])) + 2
    path = np.zeros(corners.shape[1], dtype=np.int64)  # in the tree, one bit for each bisection
    for _ in range(depth):
        group = np.unique(path, return_inverse=True)[1]
        path = 2 * path + _bisect(corners, widths, group)
    keys = []
    for dofs in cell_dofs:
        low, high = np.full(dofs.max() + 1, 2**depth), np.zeros(dofs.max() + 1, dtype=np.int64)
        np.minimum.at(low, dofs.ravel(), np.tile(path, len(dofs)))
        np.maximum.at(high, dofs.ravel(), np.tile(path, len(dofs)))
        # An unknown belongs to the smallest subtree that holds all its cells. Sorting by that
        # subtree's last leaf, and then by its height, traverses the tree in post-order.
        height = np.frexp(low ^ high)[1].astype(np.int64)  # the bit length
        last_leaf = high | (2**height - 1)
        keys.append(last_leaf * 64 + height)
    return np.argsort(np.concatenate(keys), kind="stable")


def _bisect(corners: Array, widths: Array, group: Array) -> Array:
    """Return whether each cell lies in the upper half of its `group`, shape (cells,).

    Each group is cut at its median, across the axis that gives the fewest cells at the separator
    per cell of the smaller half.
    """
    counts = np.bincount(group)
    starts = np.cumsum(counts) - counts
    sides, costs = [], []
    for along, width in zip(corners, widths, strict=True):
        median_cells = np.lexsort((along, group))[starts + counts // 2]
        cut = along[median_cells][group]
        upper = along >= cut
        touched = np.bincount(group, ~upper & (along + 1.001 * width >= cut))
        smaller = np.minimum(np.bincount(group, upper), np.bincount(group, ~upper))
        sides.append(upper)
        costs.append(np.where(smaller > 0, touched / np.maximum(smaller, 1), np.inf))
    best_axis = np.argmin(costs, axis=0)
    return np.array(sides)[best_axis[group], np.arange(len(group))]


def minimum_degree(cells: Array) -> Array:
    """Return each vertex's rank in SuperLU's multiple minimum degree ordering (Liu 1985).

    `cells` (dim + 1, cells) holds vertex indices. This suits a mesh that is fine in a band.
    """
    rows, columns = (index.ravel() for index in np.broadcast_arrays(cells[:, None], cells))
    links = np.where(rows == columns, len(cells), -1).astype(np.float32)
    graph = sp.csc_array((links, (rows.astype(np.int32), columns.astype(np.int32))))
    # Only the order is wanted, so the factors may drop everything.
    options = {"SymmetricMode": True}
    return spilu(graph, 1, 1, None, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).perm_c
