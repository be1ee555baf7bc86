"""Parts of the apparatus, which conduct heat and never melt."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...mesh.domain import Domain
from ...support import checks, signatures
from ...support.summary import call_form
from .material import Material
from .potential import MeltingPotential
from .two_phases import Property


@dataclass(frozen=True, repr=False, eq=False)
class Solid:
    """A fin, a wall or a mould. Give it to `Problem` in ``regions``.

    It is in perfect contact with all around it, and the melt does not slip on it.

    Parameters
    ----------
    conductivity : float, array_like or callable
        Fourier's k: a number, a symmetric d × d tensor, or a function of the temperature.
    heat_capacity : float
        Per volume: the density times the specific heat.
    """

    conductivity: Property | ArrayLike
    heat_capacity: float

    __repr__ = call_form

    def __post_init__(self) -> None:
        checks.store(self, checks.positive, "heat_capacity")
        if callable(self.conductivity):
            signatures.function("A Solid's conductivity", self.conductivity, "theta")
        else:
            checks.store(self, lambda *_: as_material(self, 1.0).conductivity, "conductivity")


def as_material(solid: Solid, melting: float) -> Material:
    """Return the material that acts as a part does while φ is zero. Energy counts from θm."""
    k: Any = solid.conductivity
    potential = MeltingPotential(0, solid.heat_capacity, melting, barrier_slope=0)
    return Material(potential, conductivity=(lambda _, theta: k(theta)) if callable(k) else k)


def region(name: Any, domain: Domain) -> str:
    """Return the name of a region that the domain has."""
    if not domain.regions:
        raise InputError(
            f"The domain has no region {name!r}, and no other. Name its cells with "
            "domain.with_regions(...), or as a physical group in the mesh file."
        )
    return checks.choice("region", name, domain.regions)


def checked_regions(regions: Any, domain: Domain) -> dict[str, Solid]:
    """Refuse parts that the domain lacks, or that overlap."""
    checks.instance("regions", regions, Mapping, 'a dict such as {"fin": Solid(200, 2.4e6)}')
    for name, solid in regions.items():
        checks.instance(f"regions[{region(name, domain)!r}]", solid, Solid, "a Solid")
    for one, other in combinations(regions, 2):
        if np.intersect1d(domain.regions[one], domain.regions[other]).size:
            raise InputError(
                f"The regions {one!r} and {other!r} overlap. Give each cell one Solid."
            )
    return dict(regions)
