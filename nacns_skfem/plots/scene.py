"""What a picture of one field shows, as plain triangles and lines for any renderer."""

from itertools import combinations, product
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..mesh.contour import level_set
from ..mesh.simplices import distinct, local_edges
from ..support.checks import Array
from .styles import Frame, scalar, style

ARROWS = 16  # along the side of a square
PLATEAU = 2e-3  # where φ changes less from vertex to vertex, ½ is no interface


def mirrored(frame: Frame) -> Frame:
    """Reflect a frame in the lower side of its bounding box, along each axis."""
    corner, count = frame.points.min(axis=1, keepdims=True), frame.points.shape[1]
    signs = np.array(list(product((1, -1), repeat=len(corner))))[..., None]
    fields = {name: np.tile(values, len(signs)) for name, values in frame.fields.items()}
    fields["u"] = np.hstack(list(signs * frame.fields["u"]))
    points = np.hstack(list(corner + signs * (frame.points - corner)))
    cells = np.hstack([frame.cells + i * count for i in range(len(signs))])
    return Frame(**(vars(frame) | {"fields": fields, "points": points, "cells": cells}))


def interface(points: Array, cells: Array, phi: Array) -> tuple[Array, Array]:
    """Return the points (n, d) and the cells of the level set φ = ½, but not on a plateau."""
    weights, cells = level_set(cells, phi - 0.5)
    count, steps = weights.shape[0], np.ptp(phi[weights.indices.reshape(-1, 2)], axis=1)
    ends = cells[:-1].ravel(), cells[1:].ravel()
    links = sp.coo_array((np.ones(len(ends[0])), ends), (count, count))
    piece = connected_components(links, directed=False)[1]
    steep = np.bincount(piece, steps) > PLATEAU * np.bincount(piece)
    return weights @ points, cells[:, steep[piece[cells[0]]]]


def camera(low: Array, high: Array) -> tuple[Array, Array]:
    """Return the centre of a box, and a matrix from there to (right, up, near) in the picture.

    The picture has the height 1, and y points up.
    """
    centre, sides = np.pad((low + high) / 2, (0, 3 - len(low))), high - low
    if len(low) == 2:
        return centre, np.eye(3) / sides[1]
    near, right = np.array([0.52, 0.41, 0.75]), np.array([0.75, 0, -0.52])
    turn = np.array([axis / np.linalg.norm(axis) for axis in (right, np.cross(near, right), near)])
    return centre, turn.T / (1.06 * (np.abs(turn[:2]) @ sides).max())


def layers(frame: Frame, field: str, top: float, cuts: Array, mesh: bool) -> list[dict[str, Any]]:
    """Return what to draw, from back to front. In 3D, planes through `cuts` show the field."""
    dim, ink = len(frame.points), style(field).ink
    drawn, lines = [], []
    for axis in range(3) if dim == 3 else [2]:
        points, cells = frame.points.T, frame.cells
        values, phi, u = scalar(frame, field), frame.fields["phi"], frame.fields["u"].T
        if dim == 3:
            weights, cells = level_set(cells, frame.points[axis] - cuts[axis])
            points, values, phi, u = (weights @ known for known in (points, values, phi, u))
        if not cells.size:
            continue
        if mesh:
            edges = distinct(cells[local_edges(2)].reshape(2, -1))[0]
            lines.append(_layer(points, edges, colour="grey", opacity=0.7, width=0.5))
        if dim == 2 or field != "phi":
            drawn.append(_layer(points, cells, values=values))
            lines.append(_layer(*interface(points, cells, phi), colour=ink, width=1.5))
        if field == "u":
            lines.append(_layer(*_arrows(points, u / top, np.eye(3)[axis]), colour=ink, width=1))
    if dim == 3:
        if field == "phi":
            surface = interface(frame.points.T, frame.cells, frame.fields["phi"])
            drawn.append(_layer(*surface, colour="#8FB8DE", lit=True))
        ends = np.array([frame.points.min(axis=1), frame.points.max(axis=1)])
        corners = np.array(list(product(*ends.T)))
        pairs = [pair for pair in combinations(range(8), 2) if pair[0] ^ pair[1] in (1, 2, 4)]
        lines.append(_layer(corners, np.array(pairs).T, colour="grey", width=1))
    return [layer for layer in drawn + lines if layer["cells"].size]


def _layer(points: Array, cells: Array, **look: object) -> dict[str, Any]:
    return {"points": _spatial(points), "cells": cells.T, **look}


def _spatial(vectors: Array) -> Array:
    return vectors @ np.eye(vectors.shape[1], 3)


def _arrows(points: Array, u: Array, normal: Array) -> tuple[Array, Array]:
    """Return segments for arrows in a plane, at the vertices nearest to a lattice."""
    points, u = _spatial(points), _spatial(u)
    low, sides = points.min(axis=0), np.ptp(points, axis=0)
    short, long = np.sort(sides)[1:]
    gap = max(np.sqrt(short * long), long / 2) / ARROWS
    counts = np.maximum(np.round(sides / gap), 1).astype(int)
    lattice = low + (np.indices(tuple(counts)).reshape(3, -1).T + 0.5) * sides / counts
    chosen = np.unique(KDTree(points).query(lattice)[1])
    u = u[chosen] - np.outer(u[chosen] @ normal, normal)
    speed = np.linalg.norm(u, axis=1)
    seen = speed > 0.02
    # The length grows as the root of the speed, which keeps slow eddies visible.
    shaft = u[seen] * (1.2 * gap * np.sqrt(np.minimum(speed[seen], 1)) / speed[seen])[:, None]
    tip, side = points[chosen[seen]] + shaft / 2, 0.2 * np.cross(normal, shaft)
    ends = np.vstack([tip, tip - shaft, tip - 0.35 * shaft + side, tip - 0.35 * shaft - side])
    return ends, np.array([np.tile(np.arange(len(tip)), 3), np.arange(len(tip), 4 * len(tip))])
