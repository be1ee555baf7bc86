"""Orders of elimination that keep factors sparse."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spilu

from ..support.checks import Array


def nested_dissection(corners: Array, cell_dofs: Sequence[Array], widths: Array) -> Array:
    """Order the unknowns so that those on the cut between two halves follow both halves.

    Each cell has a bounding box with a lowest corner (d, m) and `widths` (d, m). `cell_dofs` has
    each component's numbers of the cells' unknowns. On a cut, components keep their order.
    """
    depth = int(np.log2(corners.shape[1])) + 2
    path = np.zeros(corners.shape[1], dtype=np.int64)  # one bit for each halving
    for _ in range(depth):
        path = 2 * path + _upper_half(corners, widths, np.unique(path, return_inverse=True)[1])
    keys = []
    for dofs in cell_dofs:
        low, high = np.full(dofs.max() + 1, 2**depth), np.zeros(dofs.max() + 1, dtype=np.int64)
        np.minimum.at(low, dofs.ravel(), np.tile(path, len(dofs)))
        np.maximum.at(high, dofs.ravel(), np.tile(path, len(dofs)))
        height = np.frexp(low ^ high)[1].astype(np.int64)  # of the cut that parts its cells
        keys.append((high | (2**height - 1)) * 64 + height)
    return np.argsort(np.concatenate(keys), kind="stable")


def _upper_half(corners: Array, widths: Array, group: Array) -> Array:
    """Cut each group of cells at its median, across the axis where that touches fewest cells."""
    counts = np.bincount(group)
    starts = np.cumsum(counts) - counts
    sides, costs = [], []
    for along, width in zip(corners, widths, strict=True):
        cut = along[np.lexsort((along, group))[starts + counts // 2]][group]
        upper = along >= cut
        touched = np.bincount(group, ~upper & (along + 1.001 * width >= cut))
        smaller = np.minimum(np.bincount(group, upper), np.bincount(group, ~upper))
        sides.append(upper)
        costs.append(np.where(smaller > 0, touched / np.maximum(smaller, 1), np.inf))
    return np.array(sides)[np.argmin(costs, axis=0)[group], np.arange(len(group))]


def minimum_degree(cells: Array) -> Array:
    """Return each vertex's rank in SuperLU's order, which suits a mesh that is fine in a band."""
    rows, columns = (index.ravel() for index in np.broadcast_arrays(cells[:, None], cells))
    links = np.where(rows == columns, len(cells), -1).astype(np.float32)
    graph = sp.csc_array((links, (rows.astype(np.int32), columns.astype(np.int32))))
    # Only the order is wanted, so the factors may drop everything.
    options = {"SymmetricMode": True}
    return spilu(graph, 1, 1, None, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).perm_c
