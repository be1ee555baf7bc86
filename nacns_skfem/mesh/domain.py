"""The region in which a problem lives."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import skfem

from ..errors import InputError
from ..support import checks, memory, signatures
from ..support.checks import Array
from . import simplices
from .box import SIDES, box_mesh
from .grid import Grid, boundary
from .soundness import merged_nodes, sound_grid


class Domain:
    """A mesh of intervals, triangles or tetrahedra with named walls.

    Parameters
    ----------
    mesh : skfem.Mesh
        A first-order simplex mesh. Its named boundaries become walls; the rest of its
        boundary is the wall ``"boundary"``. Its subdomains become regions. Nodes at the same place
        are merged, and cells that overlap are refused.
    axisymmetric : bool
        Whether a mesh in 2D is the section of a body of revolution, with the radius as x and the
        axis as y. Totals are those of the whole body, and the axis needs no condition.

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

    def __init__(self, mesh: skfem.Mesh | Grid, axisymmetric: bool = False) -> None:
        if isinstance(mesh, skfem.Mesh) and type(mesh) in simplices.MESHES.values():
            mesh = _grid(mesh)
        if not isinstance(mesh, Grid):
            raise InputError(
                f"mesh must be a skfem MeshLine, MeshTri or MeshTet, not {type(mesh).__name__}. "
                "Use Domain.read for a file, and Domain.box for a periodic box."
            )
        self.grid = mesh = mesh.revolved(axisymmetric)
        self.dim, self.periodic, self.axisymmetric = (
            len(mesh.points),
            mesh.periodic,
            mesh.axisymmetric,
        )
        self.points, self.cells, self.walls = mesh.points, mesh.cells, mesh.walls

    @classmethod
    def box(
        cls,
        size: float | Sequence[float],
        cells: int | Sequence[int],
        periodic: bool | Sequence[bool] = False,
        diagonal: str = "/",
        axisymmetric: bool = False,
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
        axisymmetric : bool
            Whether a box in 2D is the section of a cylinder, whose axis is its left side.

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
        return cls(Grid(points, cubes, walls, wraps, box=(sides, counts, diagonal)), axisymmetric)

    @classmethod
    def read(
        cls, path: str | os.PathLike[str], scale: float = 1.0, axisymmetric: bool = False
    ) -> "Domain":
        """Return the mesh in a file that meshio reads, such as Gmsh's ``.msh``.

        Physical groups on the boundary become walls, known by name and by number, and groups of
        cells become regions. A warning names any group that is not read.
        Quadrilaterals, hexahedra, prisms and pyramids are split, cells of higher order lose
        their extra nodes, and nodes at the same place are merged.

        Parameters
        ----------
        path : str or Path
            The file.
        scale : float
            Multiplies the coordinates: 1e-3 turns millimetres into metres.
        axisymmetric : bool
            As in `Domain`.

        Returns
        -------
        Domain
        """
        from .meshfile import read_grid  # meshio is slow to import

        return cls(read_grid(path, checks.positive("scale", scale)), axisymmetric)

    def __repr__(self) -> str:
        extent = " × ".join(f"{side:.4g}" for side in np.ptp(self.points, axis=1))
        kind = ("intervals", "triangles", "tetrahedra")[self.dim - 1]
        parts = [
            "axisymmetric" if self.axisymmetric else f"{self.dim}D",
            extent,
            f"{self.cells.shape[1]:,} {kind}",
        ]
        if any(self.periodic):
            parts.append(
                "periodic in " + ", ".join("xyz"[i] for i in np.flatnonzero(self.periodic))
            )
        if self.walls:
            parts.append("walls " + ", ".join(self.walls))
        return f"Domain({'; '.join(parts)})"

    @property
    def regions(self) -> Mapping[str, Array]:
        """The named groups of cells, as indices into the columns of ``cells``. Read-only."""
        return MappingProxyType(self.grid.regions)

    def with_regions(self, /, **predicates: Callable[[Array], Array]) -> "Domain":
        """Return the same domain with more regions.

        Parameters
        ----------
        **predicates : callable
            For each name, a function of the cells' centres x, of shape (d, n), that is true in
            the region. It replaces a region of the same name.

        Returns
        -------
        Domain
        """
        regions = {}
        for name, predicate in predicates.items():
            label, centres = f"The region {name!r}", self.points[:, self.cells].mean(axis=1)
            inside = checks.sample(label, signatures.function(label, predicate, "x"), centres)
            if not np.isin(inside, (0, 1)).all():
                raise InputError(f"{label} must give True or False, as x[0] < 0.5 does.")
            if not inside.any():
                raise InputError(
                    f"{label} holds no cell's centre. These lie between "
                    f"{checks.place(centres.min(axis=1))} and {checks.place(centres.max(axis=1))}. "
                    "Check its units, or use a finer mesh."
                )
            regions[name] = np.flatnonzero(inside)
        return Domain(self.grid.with_regions(regions))

    @cached_property
    def mesh(self) -> skfem.Mesh:
        """The domain as a scikit-fem mesh, with walls as boundaries and regions as subdomains."""
        mesh = self.grid.mesh()
        if self.regions:
            mesh = mesh.with_subdomains(dict(self.regions))
        return mesh.with_boundaries(
            {n: simplices.find(mesh.facets, f) for n, f in self.walls.items()}
        )


def _grid(mesh: skfem.Mesh) -> Grid:
    if not mesh.t.size:
        raise InputError("The mesh has no cells.")
    merged = merged_nodes(mesh.p, np.unique(mesh.t))
    walls = {name: merged[mesh.facets[:, at]] for name, at in (mesh.boundaries or {}).items()}
    regions = {name: merged[mesh.t[:, at]] for name, at in (mesh.subdomains or {}).items()}
    return sound_grid(mesh.p, merged[mesh.t], walls, regions, {})


def inherited(base: Domain, parents: Array) -> dict[str, Array]:
    """Return the regions of new cells, each of which comes from a cell of `base`."""
    return {name: np.flatnonzero(np.isin(parents, old)) for name, old in base.regions.items()}


def remeshed(domain: Domain, mesh: Domain | int) -> Domain:
    """Return `mesh`, or for a number the same box with so many cells along its longest side."""
    if isinstance(mesh, Domain):
        return mesh
    if domain.grid.box is None:
        raise InputError(f"Only a box can be meshed anew with {mesh!r} cells. Give a Domain.")
    size, counts, diagonal = domain.grid.box
    factor = checks.whole("cells", mesh, 1) / counts[int(np.argmax(size))]
    counts = [max(round(factor * n), 1) for n in counts]
    box = Domain.box(size, counts, domain.periodic, diagonal, domain.axisymmetric)
    if not domain.regions:
        return box
    near, weights = domain.grid.weights_nearby(box.points[:, box.cells].mean(axis=1), 16)
    parents = near[np.arange(len(near)), weights.min(axis=0).argmax(axis=1)]
    return Domain(box.grid.with_regions(inherited(domain, parents)))
