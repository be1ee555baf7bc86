"""How much has melted, and where the interface φ = ½ lies."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..mesh import simplices
from ..mesh.contour import level_set
from ..mesh.domain import Domain
from ..support import checks
from ..support.checks import Array


class Pool(NamedTuple):
    """The size of a melt pool."""

    width: float
    depth: float
    length: float


def melted_fraction(domain: Domain, chosen: Array, phi: Array) -> float:
    """Return the share of the chosen cells' volume in which the piecewise linear φ exceeds ½."""
    if not chosen.any():
        return 0.0
    cells = domain.cells[:, chosen]
    values, volumes = phi[cells] - 0.5, simplices.measures(domain.points, cells)
    if domain.axisymmetric:  # weighting with a hat function is as if its vertex counted twice
        values = np.hstack([np.vstack([values, twice]) for twice in values])
        volumes = (volumes * domain.points[0, cells]).ravel()
    return float(np.average(_positive_share(np.sort(values, axis=0)), weights=volumes))


def mean(domain: Domain, chosen: Array, values: Array) -> float:
    """Return the mean of a piecewise linear field over the chosen cells."""
    if not chosen.any():
        return 0.0
    weights = domain.grid.vertex_volumes()[:, chosen]
    return float(np.average(values[domain.cells[:, chosen]], weights=weights))


def _positive_share(values: Array) -> Array:
    """Return the share of each simplex in which a linear function is positive.

    The values at the vertices are in rising order. The share is a mean of those of the two
    facets that lack the lowest and the highest vertex, so equal values cancel no digits.
    """
    low, high = values[0], values[-1]
    share, cut = (low > 0).astype(float), (low <= 0) & (high > 0)
    if cut.any():
        upper, lower = _positive_share(values[1:, cut]), _positive_share(values[:-1, cut])
        share[cut] = (high[cut] * upper - low[cut] * lower) / (high - low)[cut]
    return share


def interface(domain: Domain, chosen: Array | slice, values: Array) -> tuple[Array, Array]:
    """Return the points (d, n) and the cells (d, m) of the zero set in the chosen cells."""
    weights, cells = level_set(domain.cells[:, chosen], values)
    return (weights @ domain.points.T).T, cells


def pool(
    domain: Domain,
    chosen: Array | slice,
    values: Array,
    wall: str,
    mirror: bool,
    direction: ArrayLike | None,
    tracks: Sequence[Sequence[float]],
) -> Pool:
    """Return the size of what is positive in the chosen cells, along a direction or the tracks."""
    surface = domain.points[:, domain.walls[checks.choice("wall", wall, domain.walls)].ravel()]
    normal = int(np.ptp(surface, axis=1).argmin())
    if np.ptp(surface[normal]) > 1e-6 * np.ptp(domain.points, axis=1).max():
        raise InputError(f"The wall {wall!r} is not normal to an axis. Use interface() instead.")
    if direction is not None:
        direction = _vector("direction", direction, domain.dim)
        if not np.delete(direction, normal).any():
            raise InputError(f"direction must run along the wall {wall!r}, and not be zero.")
    vertices = np.unique(domain.cells[:, chosen])
    inside = domain.points[:, vertices[values[vertices] > 0]]
    points = np.hstack([interface(domain, chosen, values)[0], inside])
    if not points.size:
        return Pool(0.0, 0.0, 0.0)
    sides = np.ptp(points, axis=1)
    sides[0] = 2 * points[0].max() if domain.axisymmetric else sides[0]
    sides = np.delete(sides, normal) if domain.dim > 1 else 0 * sides
    if domain.dim == 3:
        axes = _pool_axes(np.reshape(tracks if direction is None else direction, (-1, 3)), normal)
        sides = np.ptp(axes @ np.delete(points, normal, axis=0), axis=1)
    sides[-1] *= 1 + (checks.flag("mirror", mirror) and not domain.axisymmetric)
    depth = np.abs(points[normal] - surface[normal, 0]).max()
    return Pool(float(sides[-1]), float(depth), float(sides[0]))


def _pool_axes(directions: Array, normal: int) -> Array:
    """Return unit vectors in a wall along and across some directions (k, 3), if they agree."""
    flat = np.delete(directions, normal, axis=1)
    units = [each / np.linalg.norm(each) for each in flat if each.any()]
    if not units or any(abs(unit @ units[0]) < 0.999 for unit in units):
        return np.eye(2)
    cosine, sine = units[0]
    return np.array([[cosine, sine], [-sine, cosine]])


def front(
    domain: Domain,
    chosen: Array,
    phi: Array,
    level_set: Array,
    direction: ArrayLike | None,
    origin: ArrayLike | None,
) -> float:
    """Return how far φ = ½ reaches from `origin`, along `direction` or else in any direction."""
    points = interface(domain, chosen, level_set)[0]
    if not points.size:
        phi = phi[domain.cells[:, chosen]] if chosen.any() else phi
        raise InputError(
            f"There is no front, because all is {'melt' if phi.min() > 0.5 else 'solid'}: φ lies "
            f"between {phi.min():.3g} and {phi.max():.3g}. Check 0 < melted_fraction() < 1 first."
        )
    if origin is not None:
        points = points - _vector("origin", origin, domain.dim)[:, None]
    if direction is None:
        return float(np.linalg.norm(points, axis=0).max())
    along = _vector("direction", direction, domain.dim)
    if not along.any():
        raise InputError("direction must not be zero. Leave it out to measure a radius.")
    return float((along @ points).max() / np.linalg.norm(along))


def _vector(name: str, value: ArrayLike, dim: int) -> Array:
    vector = np.atleast_1d(checks.finite_array(name, value))
    if vector.shape != (dim,):
        raise InputError(f"{name} needs {dim} components, not {value!r:.80}.")
    return vector
