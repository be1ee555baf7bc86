"""What every mesh from outside goes through: seams are merged, and overlaps refused."""

from collections.abc import Mapping

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..errors import InputError
from ..support import checks
from ..support.checks import Array
from . import simplices
from .grid import Grid


def sound_grid(
    points: Array,
    cells: Array,
    walls: Mapping[str, Array],
    regions: Mapping[str, Array],
    numbers: Mapping[int | str, str],
) -> Grid:
    """Return the grid with each cell once. Walls and regions are given by their vertices."""
    # Gmsh's format 2.2 repeats a cell for each group that it is in.
    cells = cells[:, np.sort(np.unique(simplices.distinct(cells)[1], return_index=True)[1])]
    found = simplices.find(cells, np.hstack([cells[:, :0], *regions.values()]))
    parts = np.split(found, np.cumsum([part.shape[1] for part in regions.values()], dtype=int))
    indices = dict(zip(regions, parts, strict=False))
    grid = Grid(points, cells, walls, numbers=numbers, regions=indices)
    _refuse_overlap(grid)
    return grid


def merged_nodes(points: Array, used: Array) -> Array:
    """Return for each node the first one at the same place."""
    checks.finite_array("The mesh's points", points[:, used])
    count, reach = points.shape[1], 1e-10 * np.ptp(points[:, used], axis=1).max()
    finite = np.flatnonzero(np.isfinite(points).all(axis=0))
    pairs = finite[KDTree(points[:, finite].T).query_pairs(reach, output_type="ndarray")]
    links = sp.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    place = connected_components(links, directed=False)[1]
    return np.unique(place, return_index=True)[1][place]


def _refuse_overlap(grid: Grid) -> None:
    """Refuse cells that cover each other, and seams that would act as hidden walls."""
    points, facets, apex = grid.points, grid.facets, grid.apex
    centres = points[:, facets].mean(axis=1)
    beyond = centres + 1e-5 * (centres - points[:, apex])
    covered = (grid.weights_nearby(beyond, 16)[1].min(axis=0) > -1e-9).any(axis=1)
    if covered.any():
        raise InputError(
            f"Parts of the mesh overlap, or touch without sharing their nodes, near "
            f"{checks.place(centres[:, covered.argmax()])}. In Gmsh, cut holes with "
            "BooleanDifference and join parts with BooleanFragments."
        )
    # Unless the mesh is folded, its cells add up to the volume that its boundary encloses.
    outward = np.sign(np.linalg.det(simplices.spans(points, np.vstack([apex, facets]))))
    cones = np.linalg.det(simplices.spans(points, np.vstack([0 * apex, facets])))
    if not np.isclose(outward @ cones, (grid.spacings ** len(points)).sum(), rtol=1e-8, atol=0):
        raise InputError(
            "Some cells of the mesh are turned inside out, or too distorted to be split. "
            "Mesh it again, with triangles or tetrahedra."
        )
