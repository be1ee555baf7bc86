"""What a file says, but meshio drops or misplaces: groups, and that it is one piece of many."""

import re
from pathlib import Path

import meshio
import numpy as np

from .groups import Names

PIECE = (
    "It is one piece of a partition, so it holds only part of its geometry, and its cuts are "
    "walls. Save the mesh whole."
)
# What gives away the groups that meshio skips.
SKIPPED = {
    (".inp",): r"^\*SURFACE *,.*?NAME *= *([^,\r\n]+)",
    (".msh",): r"^\((?:39|45) *\(\d+ +(?!interior)\S+ +([^\s)]+)",  # Fluent's zones
    (".mdpa",): r"Begin SubModelPart +(\S+)",
    (".post", ".dato"): r"^\s*\$[EN]SET +NAME *= *(\S+)",
    (".bdf", ".fem", ".nas"): r"^(SET[13]?[ ,]+\d+)",
    (".e", ".exo", ".ex2"): r"(side_ss\d+|connect2)",
    (".cgns",): r"(ZoneBC)",
    (".h5m",): r"(MATERIAL_SET|NEUMANN_SET|DIRICHLET_SET)",
    (".xml",): r"<(mesh_value_collection)",
}


def other_pieces(path: Path, mesh: meshio.Mesh) -> list[str]:
    """Return a warning if a VTK file is one piece of a partition, or was read only in part."""
    ghosts = [*mesh.cell_data.get("vtkGhostType", []), mesh.point_data.get("vtkGhostType", 0)]
    piece = any((np.asarray(part, dtype=int) & 1).any() for part in ghosts)
    if path.suffix.lower() == ".vtu":
        # meshio keeps only one of a file's pieces, and skips types of cell that it does not know.
        stated = sum(map(int, re.findall(r'NumberOfCells="\s*(\d+)', _text(path))))
        if stated > (count := sum(map(len, mesh.cells))):
            return [
                f"Only part of its geometry is read, {count} of {stated} cells. Save it as a "
                "single piece, with triangles or tetrahedra."
            ]
        for index in (*path.parent.glob("*.pvtu"), *path.parent.parent.glob("*.pvtu")):
            sources = re.findall(r'Source="(.*?)"', _text(index))
            piece |= len(sources) > 1 and path in [index.parent / source for source in sources]
    return [PIECE] * piece


def gmsh_bodies(mesh: meshio.Mesh, dim: int) -> set[int]:
    """Return the numbers of the curves, surfaces or volumes that Gmsh has filled with the cells."""
    pairs = zip(mesh.cells, mesh.cell_data.get("gmsh:geometrical", []), strict=False)
    return {int(tag) for block, tags in pairs if block.dim == dim for tag in np.unique(tags)}


def restore_groups(path: Path, mesh: meshio.Mesh, names: Names, dim: int) -> list[str]:
    """Mend the groups in `mesh` and `names`, and return those that are lost."""
    suffix, lost = path.suffix.lower(), []
    for suffixes, pattern in SKIPPED.items():
        if suffix in suffixes:
            lost += re.findall(pattern, _text(path), re.I | re.M)
    if suffix in (".node", ".ele") and path.with_suffix(".face").exists():
        lost.append(path.with_suffix(".face").name)
    elif suffix == ".inp":
        lost += _mend_abaqus(_text(path), mesh)
    elif suffix == ".f3grid":  # its sets count through all blocks
        starts = np.cumsum([0, *map(len, mesh.cells)])
        for name, parts in mesh.cell_sets.items():
            mesh.cell_sets[name] = [p - start for p, start in zip(parts, starts, strict=False)]
    elif suffix == ".su2":  # meshio gives a marker with a name the next number
        number = 0
        for name in re.findall(r"^\s*MARKER_TAG *= *(\S+)", _text(path), re.M):
            number = int(name) if name.isdecimal() else number + 1
            lost.append(name)  # unless it is read, as it is not if its number is taken again
            names[dim - 1, number] = name
    return lost


def _mend_abaqus(text: str, mesh: meshio.Mesh) -> list[str]:
    """Put each block of elements into the set that heads it, and give up sets made of sets."""
    heads = re.findall(r"^\*ELEMENT *,(?:.*?ELSET *= *([^,\r\n]*[^,\s]))?", text, re.I | re.M)
    if len(heads) == len(mesh.cells):  # not so if other files are included
        for name in filter(None, heads):
            blocks = zip(mesh.cells, heads, strict=True)
            mesh.cell_sets[name] = [np.arange(len(b) * (head == name)) for b, head in blocks]
    nested = re.findall(r"^\*ELSET *,.*?ELSET *= *([^,\r\n]*[^,\s]).*\n *[a-z_]", text, re.I | re.M)
    for name in nested:
        mesh.cell_sets.pop(name, None)
    return nested


def _text(path: Path) -> str:
    return path.read_text(errors="replace")  # in the encoding in which meshio reads the names
