"""Turn a mesh file into simplices with named walls, or say why that cannot be done."""

import io
import os
import re
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import meshio
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..errors import InputError
from ..support import checks
from ..support.checks import Array
from . import simplices
from .gmshfile import missing_cells, read_gmsh
from .grid import Grid

GEOMETRIES = (".geo", ".geo_unrolled", ".step", ".stp", ".brep", ".iges", ".igs")
# The cell data in which the formats keep the numbers of their groups.
TAGS = ("gmsh:physical", "CellEntityIds", "medit:ref", "su2:tag", "netgen:index")
# meshio's readers for these wait for ever at the end of a file that is cut off.
ENDLESS = {".msh": "ansys", ".ply": "ply", ".mdpa": "mdpa", ".off": "off"}
ENDLESS |= {".dat": "tecplot", ".tec": "tecplot"}
CORNERS = {"vertex": 1, "line": 2, "triangle": 3, "quad": 4, "tetra": 4}
CORNERS |= {"pyramid": 5, "wedge": 6, "hexahedron": 8}
FACES = {
    "pyramid": ("0123", "014", "124", "234", "304"),
    "wedge": ("012", "345", "0143", "1254", "2035"),
    "hexahedron": ("0123", "4567", "0154", "1265", "2376", "3047"),
}


def read_grid(path: str | os.PathLike[str], scale: float) -> Grid:
    """Return the grid in a file. Every refusal names the file."""
    checks.instance("path", path, str | os.PathLike, "the name of a mesh file")
    try:
        points, cells, walls, numbers = read_mesh(Path(path).expanduser())
        grid = Grid(scale * points, cells, walls, numbers=numbers)
        _refuse_overlap(grid)
    except InputError as error:
        raise InputError(f"Cannot use {os.fspath(path)}. {error}") from error.__cause__
    return grid


def read_mesh(path: Path) -> tuple[Array, Array, dict[str, Array], dict[int, str]]:
    """Return points (d, n), cells (d + 1, m), facets (d, k) by name, and names by number."""
    mesh, names = _load(path)
    dim = max((block.dim for block in mesh.cells if len(block)), default=0)
    if not dim:
        raise InputError("It has no cells. Mesh the geometry before you save it.")
    blocks = [_corners(block.type, block.data) for block in mesh.cells]
    solid = [b for b, block in zip(blocks, mesh.cells, strict=True) if block.dim == dim]
    used = np.unique(np.concatenate([cells.ravel() for _, cells in solid]))
    if any(((cells < 0) | (cells >= len(mesh.points))).any() for _, cells in blocks):
        raise InputError("A cell names a node that is not in the file. Save it again.")
    axes = _axes(checks.finite_array("Its nodes", mesh.points[used]), dim)
    points = np.array(mesh.points.T[axes], dtype=float)
    merged = _merged(points, used)

    cells = np.hstack([_split(shape, merged[cells], points) for shape, cells in solid])
    # Format 2.2 repeats a cell for each group that it is in.
    first = np.unique(simplices.distinct(cells)[1], return_index=True)[1]
    walls: dict[str, Array] = {}
    numbers = {}
    for key, members in _groups(mesh).items():
        name = names.get((dim - 1, key), str(key))
        for block, (shape, nodes), chosen in zip(mesh.cells, blocks, members, strict=False):
            if block.dim == dim - 1 and chosen is not None and len(chosen):
                facets = _split(shape, merged[nodes[:, chosen]], points)
                walls[name] = np.hstack([walls.get(name, facets[:, :0]), facets])
                if isinstance(key, int):
                    numbers[key] = name
    if empty := [name for (d, _), name in names.items() if d == dim - 1 and name not in walls]:
        warnings.warn(
            f"The groups {empty} in {path} are empty, so they are no walls. Check their members, "
            "and do not combine Mesh.SaveAll with format 2.2.",
            stacklevel=4,
        )
    return points, cells[:, np.sort(first)], walls, numbers


class _EndingFile(io.FileIO):
    """A file that raises when it is read past its end again and again."""

    tries = 0

    def readinto(self, buffer: Any) -> int | None:
        count = super().readinto(buffer)
        self.tries += not count
        if self.tries > 100:
            raise EOFError("the file ends too soon")
        return count


def _load(path: Path) -> tuple[meshio.Mesh, dict[tuple[int, Any], str]]:
    printed, suffix = io.StringIO(), path.suffix.lower()
    try:
        with path.open("rb") as file:
            start = file.read(4096).strip()
        if not start:
            raise InputError("It is empty. Save the mesh again.")
        if suffix in GEOMETRIES:
            raise InputError("It is a geometry. Mesh it with `gmsh -2` or `gmsh -3` first.")
        with redirect_stdout(printed), redirect_stderr(printed):
            fluent = start.startswith(b"(")  # its files end in .msh too
            if b"$MeshFormat" in start or (suffix == ".msh" and not fluent):
                return read_gmsh(path)
            if not (kind := ENDLESS.get(suffix)):
                return meshio.read(path), {}
            with io.BufferedReader(_EndingFile(path)) as raw:
                source = io.TextIOWrapper(raw) if kind in ("off", "tecplot") else raw
                return meshio.read(source, kind), {}
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{error.strerror or error}.") from None
    except ImportError as error:
        raise InputError(f"Its format needs a package: run `pip install {error.name}`.") from None
    except (Exception, SystemExit) as error:  # meshio's parsers raise anything, or print and exit
        cause = " ".join(printed.getvalue().split()) or f"{type(error).__name__}: {error}"
        raise InputError(
            f"It is damaged, cut off, or in a form that meshio does not read ({cause:.200}). "
            "Save it again, best in Gmsh's format 4.1."
        ) from error


def _groups(mesh: meshio.Mesh) -> dict[str | int, list[Array | None]]:
    """Return each group's members in each block of cells, by name or by number."""
    groups = dict(mesh.cell_sets)
    for name in [name for name in TAGS if name in mesh.cell_data][:1]:
        # This marks what is in no group. Any other sign is an orientation.
        tags, none = mesh.cell_data[name], -1 if name == "CellEntityIds" else 0
        numbers = [np.where(part == none, 0, abs(part)) for part in tags]
        for number in np.setdiff1d(np.concatenate(numbers, axis=None), 0):
            groups[int(number)] = [np.flatnonzero(part == number) for part in numbers]
    return groups


def _axes(nodes: Array, dim: int) -> Array:
    """Return the `dim` coordinates that vary among the nodes (n, 3)."""
    extent = np.ptp(nodes, axis=0)
    order = np.argsort(-extent, kind="stable")
    if (extent[order[dim:]] > 1e-6 * extent[order[dim - 1]]).any():
        spread = np.linalg.svd(nodes - nodes.mean(axis=0), compute_uv=False)
        if (spread[dim:] <= 1e-6 * spread[0]).all():
            goal = ("onto the x axis", "into the xy plane")[dim - 1]
            raise InputError(f"Its {dim}D mesh lies askew in space. Rotate it {goal}.")
        found = ("curves", "a surface in 3D")[dim - 1]
        raise InputError(f"It holds only {found}, and no cells inside. {missing_cells(dim + 1)}")
    return np.sort(order[:dim])


def _merged(points: Array, used: Array) -> Array:
    """Return for each node the first one at the same place."""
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
            f"Parts of it overlap, or touch without sharing their nodes, near "
            f"{checks.place(centres[:, covered.argmax()])}. In Gmsh, cut holes with "
            "BooleanDifference and join parts with BooleanFragments."
        )
    # Unless the mesh is folded, its cells add up to the volume that its boundary encloses.
    outward = np.sign(np.linalg.det(simplices.spans(points, np.vstack([apex, facets]))))
    cones = np.linalg.det(simplices.spans(points, np.vstack([0 * apex, facets])))
    if not np.isclose(outward @ cones, (grid.spacings ** len(points)).sum(), rtol=1e-8, atol=0):
        raise InputError(
            "Some of its cells are turned inside out, or too distorted to be split. "
            "Mesh it again, with triangles or tetrahedra."
        )


def _corners(cell_type: str, nodes: Array) -> tuple[str, Array]:
    """Return the shape and the corners (k, m) of meshio's cells (m, nodes) of any order."""
    shape = re.sub(r"\d+$", "", cell_type)
    if shape not in CORNERS:
        raise InputError(f"It has cells of type {cell_type}. Mesh it with triangles or tetrahedra.")
    return shape, np.asarray(nodes, dtype=int).T[: CORNERS[shape]]


def _split(shape: str, cells: Array, points: Array) -> Array:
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
