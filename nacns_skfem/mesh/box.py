"""Structured meshes of a line, a rectangle or a cuboid."""

from itertools import permutations

import numpy as np

from ..support.checks import Array

SIDES = (("left", "right"), ("bottom", "top"), ("front", "back"))


def box_mesh(size: list[float], counts: list[int], diagonal: str) -> tuple[Array, Array]:
    """Return points and cells. Every cube is cut along paths between two opposite corners."""
    dim, shape = len(size), [count + 1 for count in counts]
    axes = [np.linspace(0, length, n) for length, n in zip(size, shape, strict=True)]
    points = np.array(np.meshgrid(*axes, indexing="ij")).reshape(dim, -1)
    cubes = np.indices(counts).reshape(dim, -1)
    mirrored = cubes % 2 if diagonal == "x" else np.zeros_like(cubes)
    if diagonal == "\\":
        mirrored[0] = 1
    cells = []
    for path in permutations(np.eye(dim, dtype=int)):
        corners = np.cumsum([np.zeros(dim, dtype=int), *path], axis=0)
        cells.append(
            [np.ravel_multi_index(tuple(cubes + (c[:, None] ^ mirrored)), shape) for c in corners]
        )
    return points, np.stack(cells, axis=-1).reshape(dim + 1, -1)
