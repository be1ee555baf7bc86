"""An inlet's flux, kept exact where its rim cannot have its velocity."""

import numpy as np
import scipy.sparse as sp

from ..fem.algebra import VALUE
from ..support.checks import Array
from .subdomains import Subdomains


def nodal_areas(subdomains: Subdomains, wall: str, places: Array) -> Array:
    """Return ∫ Nᵢ n over some facets for all P2 nodes i, with shape (d, nodes)."""
    space = subdomains.spaces.space("u")
    areas = np.zeros((subdomains.spaces.dim, space.size))
    for batch in subdomains.facet_batches(wall, places, flow=True):
        shapes = batch.local_vector(space, {VALUE: 1.0})
        for axis, part in enumerate(areas):
            np.add.at(part, batch.dofs[2], shapes * batch.n[axis])
    return areas


class InletFlux:
    """Moves the flux that an inlet's rim cannot carry to the nearest midpoints of its edges.

    The rim is at rest on a `Solid`, and runs along a wall, even one in the inlet's own plane.

    Parameters
    ----------
    areas : ndarray of shape (d, n)
        ∫ Nᵢ n over the inlet, at its n nodes. The flux is Σᵢ areasᵢ·uᵢ.
    facets : ndarray of shape (j, k)
        The nodes of each facet, with the corners first.
    is_inner : ndarray of bool, shape (n,)
        The nodes that belong to the inlet alone.
    """

    def __init__(self, areas: Array, facets: Array, is_inner: Array) -> None:
        self.areas, (dim, count) = areas, areas.shape
        sizes = np.linalg.norm(areas, axis=0)
        givers, takers = np.broadcast_arrays(facets[:, None], facets[None, dim:])
        pairs = np.unique([givers[is_inner[takers]], takers[is_inner[takers]]], axis=1)
        # The takers beside a node all gain the same speed, along their normals.
        taking_area = np.bincount(pairs[0], sizes[pairs[1]], count)
        self.speeds = sp.csr_array((1 / taking_area[pairs[0]], tuple(pairs[::-1])), (count, count))
        self.normals = areas / np.maximum(sizes, 1e-300)

    def correction(self, shortfall: Array) -> Array:
        """Return the velocity (d, n) at the inner nodes with the flux of a `shortfall` (d, n)."""
        return self.normals * (self.speeds @ (self.areas * shortfall).sum(axis=0))
