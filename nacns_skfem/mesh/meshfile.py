"""Turn a mesh file into simplices with named walls and regions, or say why that cannot be done."""

import io
import os
import re
import warnings
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from ..errors import InputError
from ..support import checks
from ..support.checks import Array
from ..support.console import captured
from .gmshfile import missing_cells, read_gmsh, unknown_cells
from .grid import Grid
from .groups import Names, gather
from .omissions import gmsh_bodies, other_pieces, restore_groups
from .soundness import merged_nodes, sound_grid

GEOMETRIES = (".geo", ".geo_unrolled", ".step", ".stp", ".brep", ".iges", ".igs")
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
        grid, notes = _read(Path(path).expanduser(), scale)
    except InputError as error:
        raise InputError(f"Cannot use {os.fspath(path)}. {error}") from error.__cause__
    for note in notes:
        warnings.warn(f"{os.fspath(path)}: {note}", stacklevel=3)
    return grid


def _read(path: Path, scale: float) -> tuple[Grid, list[str]]:
    """Return the grid, and what the user must be told about it."""
    mesh, names, notes = _load(path)
    dim = max((block.dim for block in mesh.cells if len(block)), default=0)
    if not dim:
        raise InputError("It has no cells. Mesh the geometry before you save it.")
    notes += other_pieces(path, mesh)
    bodies = gmsh_bodies(mesh, dim)
    unread = restore_groups(path, mesh, names, dim)
    groups = gather(mesh, names, unread)
    blocks = [_corners(block.type, block.data) for block in mesh.cells]
    solid = [b for b, block in zip(blocks, mesh.cells, strict=True) if block.dim == dim]
    used = np.unique(np.concatenate([cells.ravel() for _, cells in solid]))
    if any(((cells < 0) | (cells >= len(mesh.points))).any() for _, cells in blocks):
        raise InputError("A cell names a node that is not in the file. Save it again.")
    axes = _axes(checks.finite_array("Its nodes", mesh.points[used]), dim)
    points = np.array(mesh.points.T[axes], dtype=float)
    merged = merged_nodes(points, used)

    cells = np.hstack([_split(shape, merged[cells], points) for shape, cells in solid])
    walls: dict[str, Array] = {}
    regions: dict[str, Array] = {}
    numbers: dict[int | str, str] = {}
    for key, members in groups.items():
        for block, (shape, nodes), chosen in zip(mesh.cells, blocks, members, strict=False):
            if chosen is None or not len(chosen):
                continue
            name = names.get((block.dim, key), str(key))
            if block.dim < dim - 1:
                unread.append(name)
                continue
            kept = regions if block.dim == dim else walls
            pieces = _split(shape, merged[nodes[:, chosen]], points)
            kept[name] = np.hstack([kept.get(name, pieces[:, :0]), pieces])
            if kept is walls and isinstance(key, int):
                numbers[key] = numbers[str(key)] = name
    numbers = {key: name for key, name in numbers.items() if key not in walls}

    if len(bodies) > 1 and not regions:
        kind = ("Curve", "Surface", "Volume")[dim - 1]
        notes.append(
            f"Its {len(bodies)} {kind.lower()}s are in no physical group, so they are merged into "
            f"one body without regions. Give each material a Physical {kind}, or one to all if "
            "they are the same. Or name the parts with domain.with_regions(...)."
        )
    read = {*walls, *regions}
    if unread := [name for name in dict.fromkeys(unread) if name not in read]:
        notes.append(
            f"The groups {unread} are not read. A wall must be a group of boundary elements, and a "
            "region one of cells. Save them so, best in Gmsh's format 4.1, or name walls with "
            "Domain(domain.mesh.with_boundaries(...))."
        )
    if empty := [name for (d, _), name in names.items() if d >= dim - 1 and name not in read]:
        notes.append(
            f"The groups {empty} are empty. Check their members, and do not combine Mesh.SaveAll "
            "with format 2.2."
        )
    if loose := [name for name, f in walls.items() if not np.isin(f, merged[used]).all()]:
        notes.append(
            f"It holds only part of its geometry: the groups {loose} reach beyond its cells. "
            + missing_cells(dim)
        )
    return sound_grid(scale * points, cells, walls, regions, numbers), notes


class _EndingFile(io.FileIO):
    """A file that raises when it is read past its end again and again."""

    tries = 0

    def readinto(self, buffer: Any) -> int | None:
        count = super().readinto(buffer)
        self.tries += not count
        if self.tries > 100:
            raise EOFError("the file ends too soon")
        return count


def _load(path: Path) -> tuple[meshio.Mesh, Names, list[str]]:
    printed, suffix = io.StringIO(), path.suffix.lower()
    try:
        with path.open("rb") as file:
            start = file.read(4096).strip()
        if not start:
            raise InputError("It is empty. Save the mesh again.")
        if suffix in GEOMETRIES:
            raise InputError("It is a geometry. Mesh it with `gmsh -2` or `gmsh -3` first.")
        if suffix == ".pvtu":
            raise InputError("It only lists the pieces of a partition. Save them as one .vtu file.")
        with captured(printed):
            fluent = start.startswith(b"(")  # its files end in .msh too
            if b"$MeshFormat" in start or (suffix == ".msh" and not fluent):
                return read_gmsh(path)
            if not (kind := ENDLESS.get(suffix)):
                return meshio.read(path), {}, []
            with io.BufferedReader(_EndingFile(path)) as raw:
                source = (
                    io.TextIOWrapper(raw, "utf-8", "replace") if kind in ("off", "tecplot") else raw
                )
                return meshio.read(source, kind), {}, []
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{error.strerror or error}.") from None
    except ImportError as error:
        raise InputError(f"Its format needs a package: run `pip install {error.name}`.") from None
    except (Exception, SystemExit) as error:  # meshio's parsers raise anything, or print and exit
        if isinstance(error, KeyError) and error.args[0] in ("wedge15", "pyramid13"):
            raise InputError(unknown_cells(error.args[0])) from None
        cause = " ".join(printed.getvalue().split()) or f"{type(error).__name__}: {error}"
        if kinds := re.search(r"cannot handle \(types? (.*?)\)", cause):
            raise InputError(unknown_cells(kinds[1])) from None
        raise InputError(
            f"It is damaged, cut off, or in a form that meshio does not read ({cause:.200}). "
            "Save it again, best in Gmsh's format 4.1."
        ) from error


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
