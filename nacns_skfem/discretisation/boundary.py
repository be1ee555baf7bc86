"""What the walls fix: temperatures, velocities, and on slip walls the normal velocity."""

import numpy as np
import scipy.sparse as sp

from ..errors import InputError
from ..fem.spaces import Spaces
from ..mesh import simplices
from ..mesh.grid import Grid
from ..model.wall import Wall
from ..support import checks
from ..support.checks import Array

CORNER = np.radians(35)  # facets that meet at a sharper bend form a corner, not a curve


class Boundary:
    """The walls' constraints on the vector of unknowns.

    ``free`` is the sparse orthogonal projection onto the changes that the walls allow. What it
    removes from a residual is the walls' reaction.
    """

    def __init__(self, spaces: Spaces, walls: dict[str, Wall]) -> None:
        self.spaces, self.walls, domain = spaces, walls, spaces.domain
        self.facets: dict[str, Array] = {}
        taken = np.zeros(len(domain.grid.apex), dtype=bool)
        for name in walls:  # a facet with several names counts for the first
            facets = domain.grid.wall_facets[name]
            self.facets[name] = facets[~taken[facets]]
            taken[facets] = True

        self.warm = {
            name: np.unique(spaces.linear.of_node[domain.grid.facets[:, self.facets[name]]])
            for name, wall in walls.items()
            if wall.temperature is not None
        }
        self.shares = np.zeros(spaces.linear.size)  # how many walls hold each node's temperature
        for nodes in self.warm.values():
            self.shares[nodes] += 1
        free = np.ones(spaces.size)
        spaces.view(free, "theta")[self.shares > 0] = 0
        self.free = sp.diags_array(free, format="csr")
        self.moving: dict[str, Array] = {}
        if "u" in spaces.fields and walls:
            self._constrain_velocity()

    def _constrain_velocity(self) -> None:
        spaces, domain, dim = self.spaces, self.spaces.domain, self.spaces.dim
        grid, quadratic = domain.grid, spaces.space("u")
        opposite, cells = grid.facet_places
        ends = np.hstack([np.tile(np.arange(dim + 1), (2, 1)), simplices.local_edges(dim)])
        local = np.array(
            [np.flatnonzero((ends != vertex).all(axis=0)) for vertex in range(dim + 1)]
        )
        facet_nodes = quadratic.cell_dofs[local[opposite].T, cells]
        self.nodes, index = np.unique(facet_nodes, return_inverse=True)
        index = index.reshape(facet_nodes.shape)
        self.facet_nodes, self.normals = index, _normals(grid)
        self.along, self.bend, self.mean = _tangent_projections(self.normals, index)

        held, self.movers = np.zeros((2, len(self.nodes)))
        for name, wall in self.walls.items():
            nodes = np.unique(index[:, self.facets[name]])
            if wall.velocity is None:
                held[nodes] = 1
            elif not isinstance(wall.velocity, str) and nodes.size:
                self.moving[name] = nodes
                self.movers[nodes] += 1
        self.driven = (held == 0) / np.maximum(self.movers, 1)
        allowed = self.along * (held + self.movers == 0)[:, None, None]
        dofs = spaces.span("u").start + self.nodes[:, None] + quadratic.size * np.arange(dim)
        rows, columns = np.broadcast_arrays(dofs[:, :, None], dofs[:, None, :])
        places = rows.ravel().astype(np.int32), columns.ravel().astype(np.int32)
        self.free = self.free + sp.csr_array(
            ((allowed - np.eye(dim)).ravel(), places), self.free.shape
        )

    def velocities(self, time: float) -> dict[str, tuple[Array, Array]]:
        """Return each moving wall's nodes and its share of their velocity."""
        shares = {}
        for name, index in self.moving.items():
            x, label = (
                self.spaces.space("u").points[:, self.nodes[index]],
                f"velocity of wall {name!r}",
            )
            given = checks.sample(label, self.walls[name].velocity, x, time, vector=True)
            along = np.einsum("nij,jn->in", self.along[index], given)
            rounded = given - self.mean[index].T * (self.mean[index].T * given).sum(axis=0)
            smooth = self.bend[index] < CORNER
            leak = np.linalg.norm(given - along, axis=0) * smooth
            # On a curved wall the facets' normals are only as exact as the mesh is fine.
            if leak.max() > (1e-6 + (self.bend[index] * smooth).max()) * np.abs(given).max():
                raise InputError(
                    f"The {label} has a normal part at x = {checks.place(x[:, leak.argmax()])}, "
                    f"t = {time:.6g}. A wall can only move along itself. If it is curved, "
                    "mesh it more finely."
                )
            if not smooth.all():
                along = np.where(~smooth & self._goes_round(index, given), rounded, along)
            shares[name] = self.nodes[index], along * self.driven[index]
        return shares

    def _goes_round(self, index: Array, given: Array) -> Array:
        """Tell at which nodes the velocity goes round the bend, as on a coarse turning pipe.

        There it leaves through one moving facet about as it enters through the next. At a true
        corner, such as a lid's, it runs along one facet and into the other.
        """
        direction = np.zeros((len(self.nodes), len(given)))
        direction[index] = (given / np.maximum(np.linalg.norm(given, axis=0), 1e-300)).T
        units = self.normals / np.linalg.norm(self.normals, axis=1, keepdims=True)
        sines = (direction[self.facet_nodes] * units).sum(axis=2)
        still = np.ones(len(units), dtype=bool)
        still[np.concatenate([self.facets[name] for name in self.moving])] = False
        sines[still & (np.abs(sines) > 1e-6)] = 1  # it must not cross any other wall
        flows = np.zeros((2, len(self.nodes)))
        np.maximum.at(flows[0], self.facet_nodes, sines)
        np.maximum.at(flows[1], self.facet_nodes, -sines)
        less, more = np.sort(flows[:, index], axis=0)
        return (less > 1e-6 + 0.2 * more) & (more < 0.9)  # a triangle has 0.87

    def values(self, time: float) -> Array:
        """Return the vector that holds the fixed values, and zero elsewhere."""
        x = np.zeros(self.spaces.size)
        for name, nodes in self.warm.items():
            label, points = f"temperature of wall {name!r}", self.spaces.linear.points[:, nodes]
            given = checks.sample(
                label, self.walls[name].temperature, points, time, above_zero=True
            )
            self.spaces.view(x, "theta")[nodes] += given / self.shares[nodes]
        for nodes, velocity in self.velocities(time).values():
            self.spaces.view(x, "u")[:, nodes] += velocity
        return x


def _normals(grid: Grid) -> Array:
    """Return the facets' outward normals (k, d), in proportion to the facets' sizes."""
    (opposite, cells), dim = grid.facet_places, len(grid.points)
    slopes = np.vstack([-np.ones(dim), np.eye(dim)])[opposite]  # of the apex's hat function
    return -np.einsum(
        "kr,rik,k->ki", slopes, grid.inverse_maps[..., cells], grid.spacings[cells] ** dim
    )


def _tangent_projections(normals: Array, index: Array) -> tuple[Array, Array, Array]:
    """Return each wall node's projection onto the wall (n, d, d), its bend and its mean normal.

    Weighting the normals by area makes the flux through a curved wall vanish exactly.
    """
    dim, units = normals.shape[1], normals / np.linalg.norm(normals, axis=1, keepdims=True)
    mean, scatter = np.zeros((index.max() + 1, dim)), np.zeros((index.max() + 1, dim, dim))
    np.add.at(mean, index, normals[None].repeat(len(index), axis=0))
    np.add.at(scatter, index, (units[:, :, None] * units[:, None])[None].repeat(len(index), axis=0))
    mean /= np.maximum(np.linalg.norm(mean, axis=1, keepdims=True), 1e-300)
    along = np.eye(dim) - mean[:, :, None] * mean[:, None]
    spread, axes = np.linalg.eigh(
        along @ scatter @ along / np.bincount(index.ravel())[:, None, None]
    )
    bends = 2 * np.arcsin(np.sqrt(np.clip(spread, 0, 1)))
    along -= (axes * (bends >= CORNER)[:, None]) @ axes.swapaxes(1, 2)
    return np.where(np.abs(along) < 1e-14, 0, along), bends[:, -1], mean
