"""Gmsh's formats 2.2 and 4.1.

meshio reads the nodes and the elements. The physical groups are read here, because meshio keeps
one group for each curve, one dimension for each name, and fails if only some curves have a group.
"""

import codecs
import re
import struct
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import meshio
import numpy as np

from ..errors import InputError
from .groups import Names
from .omissions import PIECE

SECTION = re.compile(rb"\$(\w+)[ \t]*(?:\r\n?|\n)(.*?)\$End\1\b", re.DOTALL)
NAME = re.compile(r'(\d)[ \t]+(\d+)[ \t]+"(.*)"')
PARTITIONED = "It is partitioned, or one piece of a partition. Save the mesh whole."


def missing_cells(dim: int) -> str:
    """Return the cure for a file that holds the boundary of a region, but not its cells."""
    return (
        "Once there is a physical group, Gmsh saves only what is in one. Add a Physical "
        f"{('Curve', 'Surface', 'Volume')[dim - 1]} for the region, and mesh it with `gmsh -{dim}`."
    )


def unknown_cells(kind: object) -> str:
    """Return the refusal of a type of cell that meshio does not know."""
    return (
        f"It has incomplete or other higher-order cells that meshio does not read (type {kind}). "
        "Only corners are used, so mesh it with first-order cells: `gmsh -order 1`."
    )


def read_gmsh(path: Path) -> tuple[meshio.Mesh, Names, list[str]]:
    """Return the mesh with a cell set for each group's number, their names, and warnings."""
    sections, marks = _sections(path.read_bytes())
    version, binary, size = sections["MeshFormat"].decode("latin-1").split()[:3]
    if version != "4.1" and not version.startswith("2"):
        raise InputError(f"It has Gmsh's format {version}. Save it in format 4.1 or 2.2.")
    if "PartitionedEntities" in sections:
        raise InputError(PARTITIONED)
    if sections["Elements"].split()[:1] == [b"0"]:
        raise InputError("It has no cells. Mesh the geometry before you save it.")

    with TemporaryDirectory() as folder, open(bare := Path(folder, "bare.msh"), "wb") as file:
        parts = [(name, sections[name]) for name in ("MeshFormat", "Nodes", "Elements")]
        for name, raw in parts + marks:
            body = raw if binary == "1" else _tidy(raw)
            file.write(b"$%b\n%b$End%b\n" % (name.encode(), body, name.encode()))
        file.flush()
        try:
            mesh = meshio.gmsh.read(bare)
        except KeyError as error:
            if error.args[0] in range(20, 141):  # Gmsh's numbers for higher-order types
                raise InputError(unknown_cells(error.args[0])) from None
            raise
        except meshio.ReadError:  # in binary 2.2, at the gaps in a piece's node numbers
            first = sections["Elements"].partition(b"\n")[2]
            if version != "4.1" and binary == "1" and struct.unpack_from("3i", first)[2] > 3:
                raise InputError(PARTITIONED) from None
            raise

    notes = []
    if version != "4.1" and _is_piece(sections["Elements"], binary == "1", mesh):
        notes.append(PIECE)
    if version == "4.1" and "Entities" in sections:
        groups = _groups_of_entities(sections["Entities"], binary == "1", int(size))
        dim = max(dim for dim, _ in groups)
        if dim > max((block.dim for block in mesh.cells), default=dim):
            raise InputError(f"Its geometry is {dim}D, but has no cells. {missing_cells(dim)}")
        entities = mesh.cell_data.get("gmsh:geometrical", [])
        saved = {(b.dim, e[0]) for b, e in zip(mesh.cells, entities, strict=True) if len(b)}
        lost = [tag for d, tag in groups.keys() - saved if d == dim and not groups[d, tag]]
        if lost and any(groups.values()):
            notes.append(
                f"It holds only part of its geometry: its {dim}D entities {sorted(lost)} have no "
                f"cells. {missing_cells(dim)} If they are holes, delete them from the geometry."
            )
        for i, (block, entity) in enumerate(zip(mesh.cells, entities, strict=True)):
            for tag in groups[block.dim, entity[0]] if len(block) else ():
                mesh.cell_sets.setdefault(tag, [None] * len(entities))[i] = np.arange(len(block))
    return mesh, _names(sections.get("PhysicalNames", b"")), notes


def _is_piece(elements: bytes, binary: bool, mesh: meshio.Mesh) -> bool:
    """Tell whether one partition has every element of format 2.2, as its own or as a ghost."""
    body, common = elements.lstrip().partition(b"\n")[2], None
    for tags in _binary_tags(body, mesh) if binary else _text_tags(body):
        parts = {abs(int(tag)) for tag in tags[3:]}  # after the group, the entity and a count
        if not (common := parts if common is None else common & parts):
            return False
    return bool(common)


def _text_tags(body: bytes) -> Iterator[Sequence[Any]]:
    for words in filter(None, map(bytes.split, body.splitlines())):
        yield words[3 : 3 + int(words[2])]


def _binary_tags(body: bytes, mesh: meshio.Mesh) -> Iterator[Sequence[Any]]:
    nodes = {meshio.gmsh.meshio_to_gmsh_type[b.type]: b.data.shape[1] for b in mesh.cells}
    words = np.frombuffer(body, np.int32, len(body) // 4)
    while len(words):
        kind, count, tags = words[:3]
        end = 3 + count * (1 + tags + nodes[kind])
        yield from words[3:end].reshape(count, -1)[:, 1 : 1 + tags]
        words = words[end:]


def _sections(data: bytes) -> tuple[dict[str, bytes], list[tuple[str, bytes]]]:
    """Return the first section of each name, and all in which scikit-fem marks its groups."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16").encode()
    sections: dict[str, bytes] = {}
    marks = []
    for name, body in SECTION.findall(data):
        if name in (b"ElementData", b"NodeData") and re.match(rb'\s*1\s+"skfem:', body):
            # With NumPy 2, meshio writes its text as np.int64(1).
            marks.append((name.decode(), re.sub(rb"np\.\w+\((.*?)\)", rb"\1", body)))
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
    return sections, marks


def _tidy(text: bytes) -> bytes:
    """Return text without blank lines and with Unix line ends."""
    return b"".join(line + b"\n" for line in text.splitlines() if line.strip())


def _names(section: bytes) -> Names:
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
