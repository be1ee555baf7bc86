"""Values at the nodes of one mesh, as a function that another mesh can sample."""

import numpy as np
from scipy.spatial import KDTree

from ..errors import InputError
from ..support import checks
from ..support.checks import Array
from . import simplices
from .domain import Domain
from .locate import interpolation, locate


class Interpolant:
    """The P1 or P2 field with `values` (..., nodes), as a function of x (d, n).

    Two meshes of a curved region differ at its boundary. So a point a little outside, by up to a
    cell or a twentieth of the mesh's narrowest side, takes the value of the boundary next to it.
    """

    __name__ = "interpolant"

    def __init__(self, name: str, domain: Domain, values: Array) -> None:
        self.name, self.domain, self.values = name, domain, np.array(values)

    def __call__(self, x: Array) -> Array:
        """Return the values (..., n) at points (d, n)."""
        domain = self.domain
        if len(x) != domain.dim:
            raise InputError(f"{self.name} is given in {domain.dim}D, but needed in {len(x)}D.")
        degree = 1 if self.values.shape[-1] == domain.points.shape[1] else 2
        distance, node = KDTree(domain.grid.nodes(degree).T).query(x.T)
        values, between = self.values[..., node], distance > 0  # at a node, to the last digit
        if between.any():
            matrix = interpolation(domain, degree, *self._locate(x[:, between]))
            values[..., between] = (matrix @ self.values.T).T
        return values

    def _locate(self, x: Array) -> tuple[Array, Array]:
        domain = self.domain
        cells, reference = locate(domain, x, slack=np.inf)
        found = (interpolation(domain, 1, cells, reference) @ domain.points.T).T
        x = np.where(np.array(domain.periodic)[:, None], found, x)
        outside = np.linalg.norm(found - x, axis=0) > 1e-8 * domain.grid.spacings[cells]
        if outside.any():
            x = x[:, outside]
            nearest = _nearest_on_boundary(domain, x)
            cells[outside], reference[:, outside] = locate(domain, nearest, slack=1e-6)
            reach = np.maximum(
                domain.grid.spacings[cells], np.ptp(domain.points, axis=1).min() / 20
            )
            excess = np.linalg.norm(nearest - x, axis=0) - reach[outside]
            if excess.max() > 0:
                raise InputError(
                    f"{self.name} is given on {domain}, which does not reach "
                    f"{checks.place(x[:, excess.argmax()])}. Both meshes must cover the same "
                    "region, in the same units."
                )
        return cells, reference


def _nearest_on_boundary(domain: Domain, x: Array) -> Array:
    """Project each point onto the facets around it, and return the nearest projection."""
    corners = domain.points[:, domain.grid.facets]
    count = min(12, corners.shape[-1])
    near = KDTree(corners.mean(axis=1).T).query(x.T, count)[1].reshape(-1, count)
    inverses = np.linalg.pinv(simplices.spans(domain.points, domain.grid.facets))
    local = np.einsum("nkij,jnk->ink", inverses[near], x[..., None] - corners[:, 0, near])
    weights = np.maximum(np.concatenate([1 - local.sum(axis=0, keepdims=True), local]), 0)
    feet = (corners[..., near] * weights).sum(axis=1) / weights.sum(axis=0)
    return feet[:, np.arange(len(near)), np.linalg.norm(feet - x[..., None], axis=0).argmin(axis=1)]
