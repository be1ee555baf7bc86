"""Parts that are assembled together, since a batch of cells has a high fixed cost in Python."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...discretisation.subdomains import RegionGroup
from ...problem.materials.coefficients import ByCell
from ...problem.materials.material import Material
from ...problem.materials.potential import MeltingPotential
from ...problem.problem import Problem, materials
from ...support.checks import Array


@dataclass(frozen=True, repr=False)
class _PotentialByCell(MeltingPotential):
    """A part's potential, whose heat capacity has the shape (1, cells)."""

    def __post_init__(self) -> None:
        """Check nothing: each `Solid` has checked its own value."""


def solid_groups(problem: Problem) -> Iterator[RegionGroup]:
    """Group the parts whose conductivity is a number, and those that share a tensor or function."""
    if problem.terms:  # which may name one part, and call its material with arrays of any shape
        return
    by_conductivity: dict[Hashable, list[str]] = defaultdict(list)
    for name, part in problem.regions.items():
        k = part.conductivity
        key = None if isinstance(k, float) else id(k) if callable(k) else k.tobytes()
        by_conductivity[key].append(name)
    for key, names in by_conductivity.items():
        if len(names) > 1:
            capacity, conductivity = np.zeros((2, problem.domain.cells.shape[1]))
            for name in names:
                part, cells = problem.regions[name], problem.domain.regions[name]
                capacity[cells] = part.heat_capacity
                conductivity[cells] = part.conductivity if key is None else np.nan
            first = materials(problem)[names[0]]
            yield RegionGroup(names, partial(_material, first, capacity, conductivity))


def _material(first: Material, capacity: Array, conductivity: Array, cells: Array) -> Material:
    """Return the first part's material, with the values of some cells in place of its numbers."""
    numbers: dict[str, Any] = vars(first.potential) | {"heat_capacity": capacity[None, cells]}
    potential = _PotentialByCell(**numbers)
    is_number = isinstance(first.conductivity, float)
    k = ByCell(conductivity[None, cells]) if is_number else first.conductivity
    return replace(first, potential=potential, conductivity=k)
