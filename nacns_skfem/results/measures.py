"""How much has melted, and where the interface φ = ½ lies."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..mesh import simplices
from ..mesh.contour import level_set
from ..mesh.domain import Domain
from ..support import checks
from ..support.checks import Array


def melted_fraction(domain: Domain, phi: Array) -> float:
    """Return the share of the volume in which the piecewise linear φ exceeds ½."""
    shares = _positive_share(np.sort(phi[domain.cells] - 0.5, axis=0))
    return float(np.average(shares, weights=simplices.measures(domain.points, domain.cells)))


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


def interface(domain: Domain, phi: Array) -> tuple[Array, Array]:
    """Return the points (d, n) and the cells (d, m) of φ = ½."""
    weights, cells = level_set(domain.cells, phi - 0.5)
    return (weights @ domain.points.T).T, cells


def front(
    domain: Domain, phi: Array, direction: ArrayLike | None, origin: ArrayLike | None
) -> float:
    """Return how far φ = ½ reaches from `origin`, along `direction` or else in any direction."""
    points = interface(domain, phi)[0]
    if not points.size:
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
