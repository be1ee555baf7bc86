"""The tip of a dendrite, found between the vertices."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..problem.materials.potential import front_distance
from ..support.checks import Array
from . import measures
from .state import State, substance

DEPTH = 3.0  # in cells: how far behind the tip the interface is fitted


class Tip(NamedTuple):
    """A tip's course, with one entry for each state."""

    time: Array
    position: Array
    speed: Array
    radius: Array


def apex(
    state: State, direction: ArrayLike | None, origin: ArrayLike | None
) -> tuple[float, float]:
    """Return the position and the radius of the conic that fits the foremost interface."""
    domain = state.domain
    along = np.eye(domain.dim)[0] if direction is None else direction
    foremost = state.front(along, origin)
    distance = front_distance(state.phi)  # which unlike φ is nearly linear across a cell
    points = measures.interface(domain, substance(state), distance)[0]
    along = np.asarray(along, dtype=float).ravel() / np.linalg.norm(along)
    points = points - np.reshape(np.zeros(domain.dim) if origin is None else origin, (-1, 1))
    x = along @ points
    across, spacing = points - np.outer(along, x), domain.grid.spacings.min()
    ahead = across[:, [x.argmax()]]
    across = across - ahead * (np.linalg.norm(ahead) > DEPTH * spacing)  # a tip off the axis
    x, square = (x - foremost) / spacing, (across**2).sum(axis=0) / spacing**2
    near = x > -DEPTH
    order = np.argsort(square[near])  # up to the first gap, beyond which another tip may stand
    x, square = x[near][order], square[near][order]
    own = np.cumsum(np.diff(np.sqrt(square), prepend=0) > 3) == 0
    if len(np.unique(x[own].round(6))) < 3:
        return foremost, np.inf
    conic = np.polynomial.Polynomial.fit(x[own], square[own], 2)
    root = conic.roots()[np.abs(conic.roots()).argmin()].real
    return foremost + spacing * root, -spacing * conic.deriv()(root) / 2
