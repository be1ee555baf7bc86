"""A laser's spot, as a wall's heat flux or as a heat source."""

from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...mesh.simplices import balls
from ...support import checks, signatures
from ...support.checks import Array
from ...support.summary import added, call_form

# While `beams_called` tries a function, each beam notes here with what it is called.
_CALLS: ContextVar[list[tuple["Beam", Array, float]] | None] = ContextVar("calls", default=None)


@dataclass(frozen=True, repr=False, eq=False)
class Beam:
    """A Gaussian beam that moves over a wall. Give it to `Wall` as ``heat_flux``.

    At the distance r from its centre the flux is 8 A P/(π D²) exp(−8 r²/D²). A plane domain in 2D
    is the cut through that centre. ``beam + beam`` and ``sum(beams)`` give several at once.

    With a `depth` d it is a problem's ``heat_source``. The same flux is then spread over the
    distance z ≥ 0 below the surface, in proportion to exp(−2 z²/d²).

    Parameters
    ----------
    power : float, Table or callable
        P, which may be a function of t. A model that is halved by symmetry takes the whole power.
    spot_size : float
        The diameter D at which the flux has fallen to 1/e², which is also D4σ.
    absorptivity : float
        The share A of the power that enters.
    path : point, Table or callable
        The centre: a point on the wall, or a function of t that gives one.
    depth : float, optional
        The distance below the surface at which a heat source has fallen to 1/e².
    direction : array_like of shape (d,), optional
        Where a beam with a depth points. The default is −y, into the top of a box, and in 1D +x.
    """

    power: float | Callable[[float], ArrayLike]
    spot_size: float
    absorptivity: float
    path: ArrayLike | Callable[[float], ArrayLike]
    depth: float | None = added(default=None)
    direction: ArrayLike | None = added(default=None)

    __repr__ = call_form

    def __post_init__(self) -> None:
        checks.store(self, checks.positive, "spot_size")
        checks.store(self, lambda name, value: checks.number(name, value, 0, 1), "absorptivity")
        for name, check in (("power", _power), ("path", checks.finite_array)):
            if callable(value := getattr(self, name)):
                signatures.function(f"A beam's {name}", value, "t")
            else:
                checks.store(self, check, name)
        checks.store(self, checks.optional(checks.positive), "depth")
        checks.store(self, checks.optional(checks.finite_array), "direction")
        if self.direction is not None and (self.depth is None or not np.any(self.direction)):
            raise InputError(
                "A beam's direction must not be zero, and needs a depth. On a wall, leave it out."
            )

    def __call__(self, x: Array, t: float) -> Array:
        """Return the flux at points (d, n), or with a depth the heat per volume."""
        if (calls := _CALLS.get()) is not None:
            calls.append((self, x, t))
        power = self.absorptivity * _power("A beam's power", checks.call("power", self.power, t))
        peak = 8 * power / (np.pi * self.spot_size**2)
        radius, below = _coordinates(self, x, t)
        flux = peak * np.exp(-8 * (radius / self.spot_size) ** 2)
        if self.depth is None:
            return flux
        per_length = np.sqrt(8 / np.pi) / self.depth * np.exp(-2 * (below / self.depth) ** 2)
        return flux * per_length * (below > -1e-6 * self.depth)

    def __add__(self, other: Any) -> "Beams":
        return Beams((self,)).__add__(other)

    __radd__ = __add__


@dataclass(frozen=True, repr=False, eq=False)
class Beams:
    """The sum of several beams."""

    beams: tuple[Beam, ...]

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.beams))

    def __call__(self, x: Array, t: float) -> Array:
        """Return the sum at points (d, n)."""
        return np.sum([beam(x, t) for beam in self.beams], axis=0)

    def __add__(self, other: Any) -> "Beams":
        if not (beams_in(other) or (isinstance(other, int) and other == 0)):  # `sum` starts at 0
            raise InputError(
                f"Only a Beam can be added to a Beam, not {other!r:.80}. For other heat, give "
                "`lambda x, t: beam(x, t) + ...`."
            )
        return Beams(self.beams + beams_in(other))

    __radd__ = __add__


class BeamUse(NamedTuple):
    """A beam as a wall's flux uses it at one instant, or the heat source if `wall` is None."""

    wall: str | None
    beam: Beam
    time: float  # the beam's own, which a function may have shifted
    is_hidden: bool = False  # within a user's function
    is_displaced: bool = False  # a function gives it other points, so its place is not known

    @property
    def label(self) -> str:
        """The input that holds the beam."""
        return "heat_source" if self.wall is None else f"heat_flux of wall {self.wall!r}"


def beams_in(given: Any) -> tuple[Beam, ...]:
    """Return the beams of a beam or of a sum, and none for anything else."""
    return (given,) if isinstance(given, Beam) else given.beams if isinstance(given, Beams) else ()


def beams_called(wall: str | None, function: Any, x: Array, time: float) -> list[BeamUse]:
    """Return the beams that a user's function of (x, t) calls, by trying it at some points."""
    calls: list[tuple[Beam, Array, float]] = []
    token = _CALLS.set(calls)
    with suppress(Exception), np.errstate(all="ignore"):  # a step reports it, if it gets there
        try:
            function(x.copy(), time)
        finally:
            _CALLS.reset(token)
    return [BeamUse(wall, beam, t, True, not np.array_equal(at, x)) for beam, at, t in calls]


def _power(name: str, value: ArrayLike) -> float:
    return checks.number(name, value, 0)


def centre(beam: Beam, time: float, dim: int) -> Array:
    """Return where a beam is."""
    point = checks.finite_array("A beam's path", checks.call("path", beam.path, time)).ravel()
    if len(point) != dim:
        raise InputError(f"A beam's path needs {dim} coordinates, not {checks.place(point)}.")
    return point


def pointing(beam: Beam, dim: int) -> Array:
    """Return the unit vector along which a beam with a depth enters."""
    if beam.direction is None:
        return np.ones(1) if dim == 1 else -np.eye(dim)[1]
    direction = np.ravel(beam.direction)
    if len(direction) != dim:
        raise InputError(f"A beam's direction needs {dim} components, not {len(direction)}.")
    return direction / np.linalg.norm(direction)


def _coordinates(beam: Beam, x: Array, time: float) -> tuple[Array, Array]:
    """Return how far points (d, n) are from a beam's centre: across it, and along its depth."""
    offsets = x - centre(beam, time, len(x))[:, None]
    if beam.depth is None:
        return np.linalg.norm(offsets, axis=0), np.zeros(1)
    direction = pointing(beam, len(x))
    below = direction @ offsets
    return np.linalg.norm(offsets - np.outer(direction, below), axis=0), below


def least_size(beam: Beam) -> float:
    """Return the spot's size, or that of a spot that is as steep as the beam is in its depth."""
    return min(beam.spot_size, 2 * (beam.depth or np.inf))


def lit(use: BeamUse, corners: Array) -> Array:
    """Tell which simplices (d, k, m) may take more than a hundredth of a beam's peak."""
    middles, reach = balls(corners)
    if use.is_displaced:
        return np.zeros(len(reach), dtype=bool)
    radius, below = _coordinates(use.beam, middles, use.time)
    within_depth = (-reach <= below) & (below <= 1.5 * (use.beam.depth or 0) + reach)
    return (radius < 0.75 * use.beam.spot_size + reach) & within_depth
