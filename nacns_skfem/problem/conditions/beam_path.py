"""Whether a beam's path stays on the surface that it heats, and where it is heading."""

import math
from collections.abc import Iterator
from contextlib import suppress
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import KDTree
from scipy.special import erfc

from ...errors import InputError
from ...mesh.domain import Domain
from ...mesh.normals import facet_normals
from ...mesh.simplices import balls
from ...support import checks
from ...support.checks import Array
from ..table import Table, times_within
from .beam import Beam, BeamUse, centre, pointing

LOSS = 0.01  # the share of a beam's power that may miss the domain without a word
FACING = 0.1  # the least cosine at which a beam with a depth meets a facet


class Surface:
    """Some facets of the boundary: a wall's, or all that face a direction."""

    def __init__(self, domain: Domain, wall: str | None, facing: tuple[float, ...]) -> None:
        normals = facet_normals(domain.grid)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        own = normals @ facing < -FACING if wall is None else domain.grid.wall_facets[wall]
        centres, self.reach = balls(domain.points[:, domain.grid.facets[:, own]])
        self.normals, self.tree = normals[own], KDTree(centres.T)

    def heights(self, points: Array) -> Array:
        """Return how far points (n, d) lie outside the plane of the nearest facet.

        So a beam that runs on past the edge of a flat wall has no height.
        """
        if not self.tree.n:
            return np.full(len(points), np.inf)
        distances, near = self.tree.query(points, range(1, min(12, self.tree.n) + 1))
        heights = ((points[:, None] - self.tree.data[near]) * self.normals[near]).sum(axis=2)
        aside = np.sqrt(np.maximum(distances**2 - heights**2, 0)) - self.reach[near]
        nearest = np.hypot(heights, np.maximum(aside, 0)).argmin(axis=1)
        return heights[np.arange(len(points)), nearest]


_SURFACES: WeakKeyDictionary[Domain, dict[object, Surface]] = WeakKeyDictionary()


def _heights(domain: Domain, wall: str | None, facing: Array, points: Array) -> Array:
    known, key = _SURFACES.setdefault(domain, {}), (wall, tuple(facing))
    if key not in known:
        known[key] = Surface(domain, *key)
    return known[key].heights(points)


def check_beam(beam: Beam, wall: str | None, domain: Domain) -> None:
    """Refuse a beam of the wrong kind, one that starts off its surface, or that makes a ring."""
    if wall is None and beam.depth is None:
        return  # `path_faults` warns of it
    if wall is not None and beam.depth is not None:
        raise InputError(
            f"The beam on {wall!r} has a depth, so it heats a volume. Give it to Problem as the "
            "heat_source, or leave the depth out."
        )
    start, near = centre(beam, 0.0, domain.dim), 0.01 * beam.spot_size
    if wall is None:
        direction = pointing(beam, domain.dim)
        height = abs(_heights(domain, None, direction, start[None])[0])
        if height > 0.1 * (beam.depth or 0) and _is_on(beam, np.zeros(1))[0]:
            raise InputError(
                f"The beam starts at {checks.place(start)}, which is not on a surface that faces "
                f"its direction {checks.place(direction + 0)}. Put its path on the surface, and "
                "give a direction that points into the domain."
            )
        if domain.axisymmetric and direction[0]:
            raise InputError("In an axisymmetric domain a beam's direction lies along the axis.")
    else:
        x = domain.points[:, domain.walls[wall].ravel()]
        for axis in np.flatnonzero((np.ptp(x, axis=1) < near) & (np.abs(start - x[:, 0]) > near)):
            raise InputError(
                f"The beam starts at {checks.place(start)}, but the wall {wall!r} lies at "
                f"{'xyz'[axis]} = {x[axis, 0]:.6g}. Its path must run on the wall."
            )
    if domain.axisymmetric and abs(start[0]) > near:
        raise InputError(
            "In an axisymmetric domain a beam must stay on the axis, at x = 0. Use 3D for a track."
        )


def path_faults(use: BeamUse, domain: Domain, start: float, end: float) -> Iterator[str]:
    """Say how a beam fails to deliver its power between two times. `end` may be infinite."""
    beam, name = use.beam, f"The beam in the {use.label}"
    if not use.is_hidden and use.wall is None and beam.depth is None:
        yield f"{name} has no depth, so its flux per area is taken as heat per volume. Give it one."
    if use.wall is not None and beam.depth is not None:
        yield f"{name} has a depth, so its heat per volume is taken as a flux. Leave the depth out."
    if use.is_displaced or (use.wall is None) == (beam.depth is None):
        return
    try:
        times = _sample_times(beam, start, end)
        times = times[_is_on(beam, times)]
        points = _centres(beam, times, domain.dim)
    except InputError:  # a step reports it, if it gets there
        return
    if not times.size:
        return

    def first(faulty: Array) -> tuple[int, str]:
        index = int(faulty.argmax())
        return index, f"{name} is at {checks.place(points[index])} at t = {times[index]:.4g}"

    direction = pointing(beam, domain.dim)
    heights = np.abs(_heights(domain, use.wall, direction, points))
    if beam.depth is None:  # the height at which the Gaussian has lost `LOSS`
        allowed = math.sqrt(LOSS / 8) * beam.spot_size
    else:
        allowed = LOSS * math.sqrt(math.pi / 8) * beam.depth
    if (lifted := heights > allowed).any():
        index, where = first(lifted)
        yield (
            f"{where}, which is {heights[index]:.3g} off the surface, so its heat is misplaced or "
            "lost. Keep its path on the surface, or set its power to zero there."
        )
    if domain.axisymmetric and (aside := np.abs(points[:, 0]) > 0.01 * beam.spot_size).any():
        yield f"{first(aside)[1]}, off the axis, so it heats a ring. Use 3D for a track."
    if beam.depth is not None:
        thickness = -_heights(domain, None, -direction, points)
        lost = erfc(math.sqrt(2) * thickness / beam.depth) * (thickness > 0)
        if (lost > LOSS).any():
            index, where = first(lost > LOSS)
            yield (
                f"{where}, where the domain is {thickness[index]:.3g} thick, so {lost[index]:.0%} "
                "of its power passes through. Lessen its depth, or thicken the domain."
            )


def heading(beam: Beam, time: float, dim: int) -> Array:
    """Return a beam's last move with its power on, or its first if there is none, or else zeros."""
    if not callable(beam.path):
        return np.zeros(dim)
    if isinstance(beam.path, Table):
        rows = beam.path.times
    else:  # intervals that grow with their distance from the present
        past, future = 1 - 2.0 ** -np.arange(12), np.array([1e-6, 1e-3, 1])
        rows = np.append(time * past, time + (time or 1) * future)
    switches = beam.power.times if isinstance(beam.power, Table) else rows
    times = np.unique(np.concatenate([rows, switches, [time]]))
    last = int(np.searchsorted(times, time)) - 1
    for index in [*range(last, -1, -1), *range(last + 1, len(times) - 1)]:
        inner = times[index] + (times[index + 1] - times[index]) * np.array([0.49, 0.51])
        with suppress(InputError):
            move = np.diff(_centres(beam, inner, dim), axis=0)[0]
            if np.linalg.norm(move) > 1e-10 * beam.spot_size and _is_on(beam, inner).any():
                return move
    return np.zeros(dim)


def _sample_times(beam: Beam, start: float, end: float) -> Array:
    """Return times that show all of a path: in each interval of its tables, and between."""
    parts: list[object] = [beam.path, beam.power]
    tables = [given for given in parts if isinstance(given, Table)]
    if end == math.inf:
        end = max([start, *(table.times[-1] for table in tables)])
    rows = [times_within(table, start, end) for table in tables]
    knots = np.unique(np.hstack([start, end, *rows]))
    if len(knots) == 1:
        return knots
    shares = np.linspace(1e-6, 1 - 1e-6, 5 if len(knots) > 20 or start else 33)
    return (knots[:-1, None] + np.outer(np.diff(knots), shares)).ravel()


def _centres(beam: Beam, times: Array, dim: int) -> Array:
    """Return where a beam is at some times, with shape (times, d)."""
    if isinstance(beam.path, Table) and beam.path.values[0].size == dim:
        return np.reshape(beam.path(times), (dim, len(times))).T
    return np.reshape([centre(beam, time, dim) for time in times.tolist()], (len(times), dim))


def _is_on(beam: Beam, times: Array) -> Array:
    if isinstance(beam.power, Table):
        return np.asarray(beam.power(times)) > 0
    return np.array([checks.call("power", beam.power, time) for time in times.tolist()]) > 0
