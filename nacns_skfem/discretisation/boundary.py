"""What the walls fix: temperatures, velocities, normal velocities, and at inlets the phase."""

import numpy as np
import scipy.sparse as sp

from ..errors import InputError
from ..mesh import simplices
from ..mesh.normals import CORNER, facet_normals, mean_normals, tangent_projections
from ..problem.conditions.openings import Inlet
from ..problem.conditions.wall import Condition, Wall
from ..support import checks
from ..support.checks import Array
from .zones import Zones


class Boundary:
    """The walls' constraints on the vector of unknowns.

    ``free`` is the sparse orthogonal projection onto the changes that the walls allow. What it
    removes from a residual is the walls' reaction. ``places`` has the facets of each wall and of
    each part's surface, by their opposite vertices and their cells.
    """

    def __init__(self, zones: Zones, walls: dict[str, Condition]) -> None:
        spaces, grid = zones.spaces, zones.spaces.domain.grid
        self.spaces, self.zones, self.walls = spaces, zones, walls
        self.facets: dict[str, Array] = {}
        taken = np.zeros(len(grid.apex), dtype=bool)
        for name in walls:  # a facet with several names counts for the first
            facets = grid.wall_facets[name]
            self.facets[name] = facets[~taken[facets]]
            taken[facets] = True
        self.places = {n: grid.facet_places[:, f] for n, f in self.facets.items()} | zones.contacts

        self.warm: dict[str, Array] = {}
        self.fed: dict[str, Array] = {}  # the nodes at which an inlet fixes φ, and μ = 0
        self.shares = np.zeros(spaces.linear.size)  # how many walls hold each node's temperature
        unfed = np.zeros(spaces.linear.size, dtype=bool)
        unfed[spaces.linear.cell_dofs[:, zones.substance]] = True
        self.buried = ~unfed  # in the parts, where φ and μ are zero
        for name, wall in walls.items():
            nodes = np.unique(spaces.linear.of_node[grid.facets[:, self.facets[name]]])
            if wall.temperature is not None:
                self.warm[name] = nodes
                self.shares[nodes] += 1
            if isinstance(wall, Inlet):
                self.fed[name] = nodes[unfed[nodes]]
                unfed[nodes] = False
        free = np.ones(spaces.size)
        spaces.view(free, "theta")[self.shares > 0] = 0
        spaces.view(free, "phi")[:] = spaces.view(free, "mu")[:] = unfed
        self.free = sp.diags_array(free, format="csr")
        self.moving: dict[str, Array] = {}
        if "u" in spaces.fields and walls:
            self._constrain_velocity()

    def velocity_nodes(self, places: Array) -> Array:
        """Return the P2 nodes (j, k) of some facets."""
        local = simplices.facet_nodes(self.spaces.dim)[places[0]].T
        return self.spaces.space("u").cell_dofs[local, places[1]]

    def _constrain_velocity(self) -> None:
        spaces, grid, dim = self.spaces, self.spaces.domain.grid, self.spaces.dim
        quadratic, facet_nodes = spaces.space("u"), self.velocity_nodes(grid.facet_places)
        self.nodes, inverse = np.unique(facet_nodes, return_inverse=True)
        self.facet_nodes, self.normals = np.reshape(inverse, facet_nodes.shape), facet_normals(grid)
        index: Array = self.facet_nodes
        closed: Array = np.zeros(len(self.normals), dtype=bool)

        held, movers, fed = np.zeros((3, len(self.nodes)))
        for name, wall in self.walls.items():
            nodes = np.unique(index[:, self.facets[name]])
            closed[self.facets[name]] = isinstance(wall, Wall)
            fed[nodes] += isinstance(wall, Inlet)
            if wall.velocity is None:
                held[nodes] += isinstance(wall, Wall)
            elif not isinstance(wall.velocity, str) and nodes.size:
                self.moving[name] = nodes
                movers[nodes] += 1
        self.mean = mean_normals(self.normals[closed], index[:, closed], len(self.nodes))
        self.along, self.bend = tangent_projections(
            self.normals[closed], index[:, closed], self.mean
        )
        # An inlet keeps its rim, as far as that runs along the walls, so that its flux is exact.
        clear = ~np.isin(self.nodes, quadratic.cell_dofs[:, ~self.zones.substance])
        self.driven = (clear & ((held == 0) | (fed > 0))) / np.maximum(movers, 1)
        allowed = self.along * (held + movers == 0)[:, None, None]
        dofs = spaces.span("u").start + self.nodes[:, None] + quadratic.size * np.arange(dim)
        rows, columns = np.broadcast_arrays(dofs[:, :, None], dofs[:, None, :])
        places = rows.ravel().astype(np.int32), columns.ravel().astype(np.int32)
        self.free = self.free + sp.csr_array(
            ((allowed - np.eye(dim)).ravel(), places), self.free.shape
        )

    def velocities(self, time: float) -> dict[str, tuple[Array, Array]]:
        """Return the nodes of each moving wall and inlet, and its share of their velocity."""
        shares = {}
        for name, index in self.moving.items():
            wall, x = self.walls[name], self.spaces.space("u").points[:, self.nodes[index]]
            label, own = f"velocity of wall {name!r}", self.facets[name]
            if isinstance(wall.velocity, float):
                outward = mean_normals(self.normals[own], self.facet_nodes[:, own], len(self.nodes))
                given = -wall.velocity * outward[index].T
            else:
                given = checks.sample(label, wall.velocity, x, time, vector=True)
            along = np.einsum("nij,jn->in", self.along[index], given)
            if isinstance(wall, Wall):
                along = self._tangential(index, given, along, f"The {label}", time)
            shares[name] = self.nodes[index], along * self.driven[index]
        return shares

    def _tangential(
        self, index: Array, given: Array, along: Array, label: str, time: float
    ) -> Array:
        """Return the velocity of a wall, which must not have a normal part."""
        smooth = self.bend[index] < CORNER
        leak = np.linalg.norm(given - along, axis=0) * smooth
        # On a curved wall the facets' normals are only as exact as the mesh is fine.
        if leak.max() > (1e-6 + (self.bend[index] * smooth).max()) * np.abs(given).max():
            x = self.spaces.space("u").points[:, self.nodes[index[leak.argmax()]]]
            raise InputError(
                f"{label} has a normal part at x = {checks.place(x)}, t = {time:.6g}. A wall can "
                "only move along itself. If it is curved, mesh it more finely, and if melt enters "
                "there, make it an Inlet."
            )
        if smooth.all():
            return along
        rounded = given - self.mean[index].T * (self.mean[index].T * given).sum(axis=0)
        return np.where(~smooth & self._goes_round(index, given), rounded, along)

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
        for name, nodes in self.fed.items():
            phi, points = vars(self.walls[name])["phi"], self.spaces.linear.points[:, nodes]
            self.spaces.view(x, "phi")[nodes] = checks.sample(
                f"phi of wall {name!r}", phi, points, time
            )
        for nodes, velocity in self.velocities(time).values():
            self.spaces.view(x, "u")[:, nodes] += velocity
        return x
