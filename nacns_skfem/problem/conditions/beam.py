"""A laser's spot, as a wall's heat flux."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...mesh.domain import Domain
from ...mesh.simplices import balls
from ...support import checks, signatures
from ...support.checks import Array
from ...support.summary import call_form


@dataclass(frozen=True, repr=False, eq=False)
class Beam:
    """A Gaussian beam that moves over a wall. Give it to `Wall` as ``heat_flux``.

    At the distance r from its centre the flux is 8 A P/(π D²) exp(−8 r²/D²). A plane domain in 2D
    is the cut through that centre.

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
    """

    power: float | Callable[[float], ArrayLike]
    spot_size: float
    absorptivity: float
    path: ArrayLike | Callable[[float], ArrayLike]

    __repr__ = call_form

    def __post_init__(self) -> None:
        checks.store(self, checks.positive, "spot_size")
        checks.store(self, lambda name, value: checks.number(name, value, 0, 1), "absorptivity")
        for name, check in (("power", _power), ("path", checks.finite_array)):
            if callable(value := getattr(self, name)):
                signatures.function(f"A beam's {name}", value, "t")
            else:
                checks.store(self, check, name)

    def __call__(self, x: Array, t: float) -> Array:
        """Return the flux at points (d, n)."""
        power = self.absorptivity * _power("A beam's power", checks.call("power", self.power, t))
        peak = 8 * power / (np.pi * self.spot_size**2)
        return peak * np.exp(-8 * (distance(self, x, t) / self.spot_size) ** 2)


def _power(name: str, value: ArrayLike) -> float:
    return checks.number(name, value, 0)


def centre(beam: Beam, time: float, dim: int) -> Array:
    """Return where a beam is."""
    point = checks.finite_array("A beam's path", checks.call("path", beam.path, time)).ravel()
    if len(point) != dim:
        raise InputError(f"A beam's path needs {dim} coordinates, not {checks.place(point)}.")
    return point


def distance(beam: Beam, x: Array, time: float) -> Array:
    """Return how far points (d, n) are from a beam's centre."""
    return np.linalg.norm(x - centre(beam, time, len(x))[:, None], axis=0)


def lit(beam: Beam, corners: Array, time: float) -> Array:
    """Tell which simplices (d, k, m) may take more than a hundredth of a beam's peak."""
    middles, reach = balls(corners)
    return distance(beam, middles, time) < 0.75 * beam.spot_size + reach


def check_beam(beam: Beam, wall: str, domain: Domain) -> None:
    """Refuse a beam that passes above or below a flat wall, or that would make a ring."""
    x, start = domain.points[:, domain.walls[wall].ravel()], centre(beam, 0.0, domain.dim)
    near = 0.01 * beam.spot_size
    for axis in np.flatnonzero((np.ptp(x, axis=1) < near) & (np.abs(start - x[:, 0]) > near)):
        raise InputError(
            f"The beam starts at {checks.place(start)}, but the wall {wall!r} lies at "
            f"{'xyz'[axis]} = {x[axis, 0]:.6g}. Its path must run on the wall."
        )
    if domain.axisymmetric and abs(start[0]) > near:
        raise InputError(
            "In an axisymmetric domain a beam must stay on the axis, at x = 0. Use 3D for a track."
        )
