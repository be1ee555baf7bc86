"""The force of the melt on each wall, from what is left of the momentum equation there."""

import numpy as np

from ..problem.conditions.openings import Inlet, Outlet
from ..problem.conditions.wall import Condition, Wall
from ..support.checks import Array
from .boundary import Boundary
from .inlet_flux import nodal_areas


class ReactionForces:
    """Shares out the reaction at the nodes of the walls and of the parts' surfaces.

    The force on a wall is minus the momentum residual, summed over the wall's nodes. This is the
    consistent flux of Gresho et al. (1987). Where two walls meet, each takes the pressure on its
    own facets, and the one without slip takes the rest.
    """

    def __init__(self, boundary: Boundary) -> None:
        self.spaces = spaces = boundary.spaces
        count, subdomains, self.surfaces = spaces.space("u").size, boundary.subdomains, {}
        self.priorities, self.areas = np.zeros(count), np.zeros((spaces.dim, count))
        for name, places in boundary.places.items():
            if name in spaces.domain.grid.on_axis:
                continue
            places = places[:, subdomains.substance[places[1]]]
            nodes = np.unique(boundary.velocity_nodes(places))
            areas = nodal_areas(subdomains, name, places)
            priority = _priority(boundary.walls.get(name, Wall()))
            self.surfaces[name] = nodes, areas[:, nodes], priority
            self.priorities[nodes] += priority
            self.areas += areas

    def columns(self, reaction: Array, x: Array) -> dict[str, float]:
        """Return the forces for the ledger. On a body of revolution they act along its axis."""
        spaces = self.spaces
        row: dict[str, float] = {}
        p = spaces.view(x, "p")
        p = np.append(p, p[spaces.space("u").edges].mean(axis=0))
        rest = -spaces.view(reaction, "u") - p * self.areas
        for name, (nodes, areas, priority) in self.surfaces.items():
            force = areas @ p[nodes] + rest[:, nodes] @ (priority / self.priorities[nodes])
            force[0] *= not spaces.domain.axisymmetric
            row |= {f"wall_force_{a}:{name}": f for a, f in zip("xyz", force, strict=False)}
        return row


def _priority(wall: Condition) -> float:
    """Return a weight that lets a wall without slip outweigh an inlet, and that all others."""
    if isinstance(wall, Outlet) or isinstance(wall.velocity, str):
        return 1e-16
    return 1e-8 if isinstance(wall, Inlet) else 1.0
