"""Cut the cells of a mesh file into simplices that meet face to face."""

import re

import numpy as np

from ..errors import InputError
from ..support.checks import Array

CORNERS = {"vertex": 1, "line": 2, "triangle": 3, "quad": 4, "tetra": 4}
CORNERS |= {"pyramid": 5, "wedge": 6, "hexahedron": 8}
FACES = {
    "pyramid": ("0123", "014", "124", "234", "304"),
    "wedge": ("012", "345", "0143", "1254", "2035"),
    "hexahedron": ("0123", "4567", "0154", "1265", "2376", "3047"),
}


def corners(cell_type: str, nodes: Array) -> tuple[str, Array]:
    """Return the shape and the corners (k, m) of meshio's cells (m, nodes) of any order."""
    shape = re.sub(r"\d+$", "", cell_type)
    if shape not in CORNERS:
        raise InputError(f"It has cells of type {cell_type}. Mesh it with triangles or tetrahedra.")
    return shape, np.asarray(nodes, dtype=int).T[: CORNERS[shape]]


def split(shape: str, cells: Array, points: Array) -> Array:
    """Return the simplices that fill these cells, or in 3D these faces."""
    if shape in FACES:
        # Every face is cut through its lowest vertex, so the two cells that share it agree.
        # The cones from a cell's lowest vertex to the faces that lack it then fill the cell.
        lowest, cones = cells.min(axis=0), []
        for face in (cells[list(map(int, face))] for face in FACES[shape]):
            far = (face != lowest).all(axis=0)
            for base in _fan(face[:, far], face[:, far].argmin(axis=0)):
                cones.append(np.vstack([lowest[far], base]))
        pieces = np.hstack(cones)
    elif shape == "quad":
        start = _blunt_corner(points[:, cells]) if len(points) == 2 else cells.argmin(axis=0)
        pieces = np.hstack(_fan(cells, start))
    else:
        return cells
    # Some programs write a triangle as a quadrilateral with one corner twice.
    return pieces[:, np.diff(np.sort(pieces, axis=0), axis=0).all(axis=0)]


def _fan(polygons: Array, start: Array) -> list[Array]:
    """Return the triangles that spread from one corner of each polygon."""
    sides = len(polygons)
    turned = np.take_along_axis(polygons, (start + np.arange(sides)[:, None]) % sides, axis=0)
    return [turned[[0, i, i + 1]] for i in range(1, sides - 1)]


def _blunt_corner(x: Array) -> Array:
    """Return 0 or 1 for Delaunay's diagonal, which lies inside even a dented quadrilateral."""
    z = x[0] + 1j * x[1]
    orientation = np.sign(((z[2] - z[0]).conj() * (z[3] - z[1])).imag)
    turns = (np.roll(z, 1, axis=0) - z) * (np.roll(z, -1, axis=0) - z).conj()
    angles = orientation * np.angle(turns) % (2 * np.pi)
    return (angles[1] + angles[3] > np.pi + 1e-6).astype(int)  # rounding must not decide a tie
