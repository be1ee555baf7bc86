"""The region in which a problem lives."""

import math
import os
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import skfem

from ..errors import InputError
from ..support import checks, memory
from . import simplices
from .box import SIDES, box_mesh
from .grid import Grid, boundary


class Domain:
    """A mesh of intervals, triangles or tetrahedra with named walls.

    Parameters
    ----------
    mesh : skfem.Mesh
        A first-order simplex mesh. Its named boundaries become walls; the rest of its
        boundary is the wall ``"boundary"``.

    Attributes
    ----------
    dim : int
        The dimension d.
    points : ndarray of shape (d, n)
        The vertices, periodic copies included.
    cells : ndarray of shape (d + 1, m)
        The vertices of each cell.
    walls : dict of str to ndarray of shape (d, k)
        The vertices of each wall's facets.
    periodic : tuple of bool
        Whether each axis wraps around.
    """

    def __init__(self, mesh: skfem.Mesh | Grid) -> None:
        if isinstance(mesh, skfem.Mesh) and type(mesh) in simplices.MESHES.values():
            named = {name: mesh.facets[:, at] for name, at in (mesh.boundaries or {}).items()}
            mesh = Grid(mesh.p, mesh.t, named)
        if not isinstance(mesh, Grid):
            raise InputError(
                f"mesh must be a skfem MeshLine, MeshTri or MeshTet, not {type(mesh).__name__}. "
                "Use Domain.read for a file, and Domain.box for a periodic box."
            )
        self.grid, self.dim, self.periodic = mesh, len(mesh.points), mesh.periodic
        self.points, self.cells, self.walls = mesh.points, mesh.cells, mesh.walls

    @classmethod
    def box(
        cls,
        size: float | Sequence[float],
        cells: int | Sequence[int],
        periodic: bool | Sequence[bool] = False,
        diagonal: str = "/",
    ) -> "Domain":
        r"""Return a box with a corner at the origin.

        Its walls are ``left`` and ``right`` (x), ``bottom`` and ``top`` (y), ``front`` and
        ``back`` (z).

        Parameters
        ----------
        size : float or sequence of float
            The length of each side.
        cells : int or sequence of int
            The number of squares or cubes along each side.
        periodic : bool or sequence of bool
            Whether each axis wraps around. A periodic axis has no walls.
        diagonal : {"/", "\\", "x"}
            How squares are cut. ``"x"`` alternates, which gives an even number of cells the
            full symmetry of the box.

        Returns
        -------
        Domain
            As many dimensions as the sequences are long. A single value serves every axis.
        """
        given = {"size": size, "cells": cells, "periodic": periodic}
        lengths = {name: len(v) for name, v in given.items() if np.ndim(v)}  # type: ignore[arg-type]
        dim = max(lengths.values(), default=1)
        if len(set(lengths.values())) > 1 or not 1 <= dim <= 3:
            raise InputError(f"Give 1, 2 or 3 entries, as many for each of {given}.")
        each: dict[str, Any] = {n: v if n in lengths else [v] * dim for n, v in given.items()}
        sides = [checks.positive("size", length) for length in each["size"]]
        counts = [checks.whole("cells", count, 1) for count in each["cells"]]
        wraps = [checks.flag("periodic", wrap) for wrap in each["periodic"]]
        if any(wrap and count < 3 for wrap, count in zip(wraps, counts, strict=True)):
            raise InputError(f"A periodic axis needs at least 3 cells, but cells is {cells}.")
        checks.choice("diagonal", diagonal, ("/", "\\", "x"))
        if (
            dim == 3
            and diagonal != "/"
            and any(w and c % 2 for w, c in zip(wraps, counts, strict=True))
        ):
            checks.choice("diagonal for an odd number of periodic cells", diagonal, ("/", "\\"))
        memory.require(dim, math.prod(count + 1.0 for count in counts))
        points, cubes = box_mesh(sides, counts, diagonal)
        facets = boundary(cubes)[0]
        walls = {
            name: facets[:, (points[axis, facets] == end).all(axis=0)]
            for axis in range(dim)
            for name, end in zip(SIDES[axis], (0, sides[axis]), strict=True)
        }
        return cls(Grid(points, cubes, walls, wraps, box=(sides, counts, diagonal)))

    @classmethod
    def read(cls, path: str | os.PathLike[str], scale: float = 1.0) -> "Domain":
        """Return the mesh in a file that meshio reads, such as Gmsh's ``.msh``.

        Physical groups on the boundary become walls, known by name and by number.
        Quadrilaterals, hexahedra, prisms and pyramids are split, cells of higher order lose
        their extra nodes, and nodes at the same place are merged.

        Parameters
        ----------
        path : str or Path
            The file.
        scale : float
            Multiplies the coordinates: 1e-3 turns millimetres into metres.

        Returns
        -------
        Domain
        """
        from .meshfile import read_grid  # meshio is slow to import

        return cls(read_grid(path, checks.positive("scale", scale)))

    def __repr__(self) -> str:
        extent = " × ".join(f"{side:.4g}" for side in np.ptp(self.points, axis=1))
        kind = ("intervals", "triangles", "tetrahedra")[self.dim - 1]
        parts = [f"{self.dim}D", extent, f"{self.cells.shape[1]:,} {kind}"]
        if any(self.periodic):
            parts.append(
                "periodic in " + ", ".join("xyz"[i] for i in np.flatnonzero(self.periodic))
            )
        if self.walls:
            parts.append("walls " + ", ".join(self.walls))
        return f"Domain({'; '.join(parts)})"

    @cached_property
    def mesh(self) -> skfem.Mesh:
        """The domain as a scikit-fem mesh, with its walls as named boundaries."""
        mesh = self.grid.mesh()
        return mesh.with_boundaries(
            {n: simplices.find(mesh.facets, f) for n, f in self.walls.items()}
        )


def remeshed(domain: Domain, mesh: Domain | int) -> Domain:
    """Return `mesh`, or for a number the same box with so many cells along its longest side."""
    if isinstance(mesh, Domain):
        return mesh
    if domain.grid.box is None:
        raise InputError(f"Only a box can be meshed anew with {mesh!r} cells. Give a Domain.")
    size, counts, diagonal = domain.grid.box
    factor = checks.whole("cells", mesh, 1) / counts[int(np.argmax(size))]
    return Domain.box(size, [max(round(factor * n), 1) for n in counts], domain.periodic, diagonal)
