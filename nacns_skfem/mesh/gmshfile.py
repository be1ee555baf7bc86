"""Gmsh's formats 2.2 and 4.1.

meshio reads the nodes and the elements. The physical groups are read here, because meshio keeps
one group for each curve, one dimension for each name, and fails if only some curves have a group.
"""

import codecs
import re
import struct
import unicodedata
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import meshio
import numpy as np

from ..errors import InputError

SECTION = re.compile(rb"\$(\w+)[ \t]*(?:\r\n?|\n)(.*?)\$End\1\b", re.DOTALL)
NAME = re.compile(r'(\d)[ \t]+(\d+)[ \t]+"(.*)"')


def missing_cells(dim: int) -> str:
    """Return the cure for a file that holds the boundary of a region, but not its cells."""
    return (
        "Once there is a physical group, Gmsh saves only what is in one. Add a Physical "
        f"{('Curve', 'Surface', 'Volume')[dim - 1]} for the region, and mesh it with `gmsh -{dim}`."
    )


def read_gmsh(path: Path) -> tuple[meshio.Mesh, dict[tuple[int, int], str]]:
    """Return the mesh with a cell set for each group's number, and names by (dim, number)."""
    sections = _sections(path.read_bytes())
    version, binary, size = sections["MeshFormat"].decode("latin-1").split()[:3]
    if version != "4.1" and not version.startswith("2"):
        raise InputError(f"It has Gmsh's format {version}. Save it in format 4.1 or 2.2.")
    if "PartitionedEntities" in sections:
        raise InputError("It is partitioned. Save it without partitions.")
    if sections["Elements"].split()[:1] == [b"0"]:
        raise InputError("It has no cells. Mesh the geometry before you save it.")

    with TemporaryDirectory() as folder, open(bare := Path(folder, "bare.msh"), "wb") as file:
        for name in ("MeshFormat", "Nodes", "Elements"):
            body = sections[name] if binary == "1" else _tidy(sections[name])
            file.write(b"$%b\n%b$End%b\n" % (name.encode(), body, name.encode()))
        file.flush()
        mesh = meshio.gmsh.read(bare)

    if version == "4.1" and "Entities" in sections:
        groups = _groups_of_entities(sections["Entities"], binary == "1", int(size))
        dim = max(dim for dim, _ in groups)
        if dim > max((block.dim for block in mesh.cells), default=dim):
            raise InputError(f"Its geometry is {dim}D, but has no cells. {missing_cells(dim)}")
        entities = mesh.cell_data.get("gmsh:geometrical", [])
        for i, (block, entity) in enumerate(zip(mesh.cells, entities, strict=True)):
            for tag in groups[block.dim, entity[0]] if len(block) else ():
                mesh.cell_sets.setdefault(tag, [None] * len(entities))[i] = np.arange(len(block))
    mesh.cell_data.pop("gmsh:geometrical", None)
    return mesh, _names(sections.get("PhysicalNames", b""))


def _sections(data: bytes) -> dict[str, bytes]:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16").encode()
    sections: dict[str, bytes] = {}
    for name, body in SECTION.findall(data):
        if sections.setdefault(name.decode(), body) != body and name in (b"Nodes", b"Elements"):
            raise InputError("It holds several meshes. Merge them in Gmsh and save them as one.")
    if "MeshFormat" not in sections:
        raise InputError("It has no $MeshFormat section. Save it from Gmsh in format 4.1 or 2.2.")
    for name in ("Nodes", "Elements"):
        if name not in sections:
            raise InputError(
                f"It has no cells, for $End{name} is missing: the file is cut off, or was saved "
                "before meshing. Mesh the geometry and save it again."
            )
    return sections


def _tidy(text: bytes) -> bytes:
    """Return text without blank lines and with Unix line ends."""
    return b"".join(line + b"\n" for line in text.splitlines() if line.strip())


def _names(section: bytes) -> dict[tuple[int, int], str]:
    try:
        text = _tidy(section).decode()
    except UnicodeDecodeError:  # a wrong guess shows in the name, and the number still works
        text = _tidy(section).decode("cp1252", errors="replace")
    rows = NAME.findall(unicodedata.normalize("NFC", text))
    return {(int(dim), int(tag)): name for dim, tag, name in rows if name}


def _groups_of_entities(section: bytes, binary: bool, size: int) -> dict[tuple[int, int], set[int]]:
    """Return the physical groups of each point, curve, surface and volume, by (dim, tag)."""
    words, offset, size_t = section.split(), 0, {4: "I", 8: "Q"}[size]

    def take(kind: str, count: int = 1) -> Any:
        nonlocal offset
        start = offset
        offset += count * (struct.calcsize(kind) if binary else 1)
        if binary:
            return struct.unpack_from(f"={count}{kind}", section, start)
        return [(float if kind == "d" else int)(word) for word in words[start:offset]]

    groups = {}
    for dim, count in enumerate(take(size_t, 4)):
        for _ in range(count):
            (tag,) = take("i")
            take("d", 6 if dim else 3)  # the bounding box
            groups[dim, tag] = set(map(abs, take("i", *take(size_t))))  # the sign is an orientation
            if dim:
                take("i", *take(size_t))  # the boundary
    return groups
