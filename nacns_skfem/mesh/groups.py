"""The ways in which a mesh from meshio carries its groups."""

from typing import Any

import meshio
import numpy as np
from skfem import refdom

from ..support.checks import Array

Names = dict[tuple[int, Any], str]  # by a group's dimension and number
Groups = dict[str | int, list[Any]]  # the members in each block of cells, or None

# The cell data in which the formats keep the numbers of their groups, and what marks no group.
TAGS = {"gmsh:physical": 0, "CellEntityIds": -1, "medit:ref": 0, "su2:tag": 0, "netgen:index": 0}
TAGS |= {"nastran:ref": 0, "ugrid:ref": 0, "tetgen:ref": 0, "avsucd:material": 0}
TAGS |= {"obj:group_ids": -1}
BOOKKEEPING = ("gmsh:bounding_entities", "gmsh:geometrical", "gmsh:dim_tags", "vtk", "cell_ids")
MOST = 256  # an unknown array with more values than this numbers cells, not groups
# scikit-fem's reference cells, and where meshio has each of their corners.
SHAPES = {
    "line": (refdom.RefLine, "01"),
    "triangle": (refdom.RefTri, "012"),
    "tetra": (refdom.RefTet, "0123"),
    "quad": (refdom.RefQuad, "0123"),
    "hexahedron": (refdom.RefHex, "04317526"),
}


def gather(mesh: meshio.Mesh, names: Names, unread: list[str]) -> Groups:
    """Return the groups by name or by number.

    Facets that only scikit-fem's marks define are added to `mesh`, the numbers' names to `names`,
    and the groups that cannot be read to `unread`.
    """
    groups: Groups = {k: v for k, v in mesh.cell_sets.items() if k not in BOOKKEEPING}
    unread += [str(k) for k, v in groups.items() if not any(np.size(p) for p in v if p is not None)]
    unknown: dict[str, list[Array]] = {}
    known = next((name for name in TAGS if name in mesh.cell_data), None)
    for name, data in mesh.cell_data.items():
        if name.startswith("skfem:s:"):
            groups[name[8:]] = [np.flatnonzero(part) for part in data]
        elif name.startswith("skfem:b:"):
            groups[name[8:]] = _marked_facets(mesh, data)
            unread.append(name[8:])  # unless it has members
        elif name == known:  # a sign is an orientation
            groups |= _by_number([np.where(p == TAGS[name], -1, abs(p)) for p in data])
        elif name == "cell_tags" and (families := getattr(mesh, "cell_tags", None)):
            for group in dict.fromkeys(g for family in families.values() for g in family):
                numbers = [number for number, family in families.items() if group in family]
                groups[group] = [np.flatnonzero(np.isin(part, numbers)) for part in data]
        elif not name.startswith(BOOKKEEPING) and all(map(_whole, data)):
            if sets := _joined_sets(name, values := np.unique(np.concatenate(data, axis=None))):
                groups |= {s: [np.flatnonzero(p == i) for p in data] for i, s in enumerate(sets)}
            elif len(values) <= MOST:
                unknown[name] = data
    if len(unknown) == 1 and not groups:
        groups |= _by_number([np.where(part > 0, part, -1) for part in unknown.popitem()[1]])
    unread += unknown
    for name, value in mesh.field_data.items():
        if known and np.shape(value) == (2,) and _whole(value) and value[0] in groups:
            names.setdefault((int(value[1]), int(value[0])), name)

    unread += [*mesh.point_sets, *(n[8:] for n in mesh.point_data if n.startswith("skfem:"))]
    unread += [name for family in getattr(mesh, "point_tags", {}).values() for name in family]
    if len({block.dim for block in mesh.cells}) == 1:  # otherwise they repeat the facets' numbers
        marks = {n: v for n, v in mesh.point_data.items() if not n.startswith(BOOKKEEPING)}
        unread += [
            name
            for name, v in marks.items()
            if (_whole(v) or name.endswith(":ref")) and 1 < len(np.unique(v)) <= MOST
        ]
    return groups


def _whole(values: Any) -> bool:
    return np.asarray(values).dtype.kind in "iu" and np.size(values) == len(values)


def _by_number(tags: list[Array]) -> Groups:
    numbers = np.setdiff1d(np.concatenate(tags, axis=None), -1)
    return {int(number): [np.flatnonzero(part == number) for part in tags] for number in numbers}


def _joined_sets(name: str, values: Array) -> list[str]:
    """Return the sets that meshio wrote as one array, with a name such as ``hot-cold``."""
    sets = name.split("-")
    # Gmsh's bounding entities are no cells, so as a set they spoil the array.
    fits = values[0] >= -1 and values[-1] == len(sets) - 1 and not {*sets} & {*BOOKKEEPING}
    return sets if fits and (len(sets) > 1 or values[0] == -1) else []


def _marked_facets(mesh: meshio.Mesh, data: list[Array]) -> list[Any]:
    """Add the facets for which scikit-fem has set a bit in their cell, and return them as a set."""
    members: list[Any] = [None] * len(mesh.cells)
    for block, marks in list(zip(mesh.cells, data, strict=False)):
        if shape := SHAPES.get(block.type.rstrip("0123456789")):
            local = np.array(list(map(int, shape[1])))[np.array(shape[0].facets)]
            facets = block.data[:, local][
                (marks.astype(int).reshape(-1, 1) >> np.arange(len(local))) % 2 > 0
            ]
            kind = ("vertex", "line", "triangle", "quad")[local.shape[1] - 1]
            mesh.cells.append(meshio.CellBlock(kind, facets))
            members.append(np.arange(len(facets)))
    return members
