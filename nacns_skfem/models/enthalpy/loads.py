"""The heat that sources and walls bring to each vertex."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from ...discretisation.discretisation import Discretisation
from ...fem.quadrature import CellBatch, facet_batches
from ...problem.conditions.wall import INFLOW, Wall, inflow_value, lets_heat_in
from ...problem.problem import switch_times
from ...problem.table import Table
from ...problem.time_mean import integral, table_mean
from ...support.checks import Array, sample
from . import forms

WALL_QUADRATURE = 5  # a beam's spot may span only a few facets


class Place:
    """The cells or the facets of some batches, with their `nodes` and those nodes' `sizes`."""

    def __init__(self, discretisation: Discretisation, batches: Sequence[CellBatch]) -> None:
        self.discretisation, self.batches = discretisation, batches
        touched = np.zeros(discretisation.spaces.linear.size, dtype=bool)
        for batch in batches:
            touched[batch.dofs[1]] = True
        self.nodes = np.flatnonzero(touched)
        self.sizes = self.lumped(lambda batch: 1.0)

    def lumped(self, density: Callable[[CellBatch], Any]) -> Array:
        """Return ∫ density ωᵢ at the `nodes`."""
        spaces = self.discretisation.spaces
        integrands = (
            (batch, forms.load.form(spaces.tests["theta"], SimpleNamespace(density=density(batch))))
            for batch in self.batches
        )
        return spaces.view(self.discretisation.assembler.vector(integrands), "theta")[self.nodes]


class PrescribedHeat:
    """A source or a flux. A step takes its mean over time, so its heat is exact however long."""

    def __init__(self, label: str, given: Any, place: Place) -> None:
        self.label, self.given, self.place = label, given, place
        self.switches = np.array(switch_times(place.discretisation.problem))
        self._means: dict[tuple[float, float], Array] = {}

    def mean(self, start: float, end: float) -> Array:
        """Return the mean over a time of ∫ q ωᵢ, at the place's nodes."""
        if not callable(self.given) and not np.ndim(self.given):
            return self.given * self.place.sizes
        if isinstance(self.given, Table):
            return table_mean(self.given, start, end) * self.place.sizes
        if (start, end) not in self._means:
            inner = self.switches[(start < self.switches) & (self.switches < end)]
            total = sum(integral(self._at, a, b) for a, b in pairwise([start, *inner, end]))
            recent = list(self._means.items())[-2:]  # the next step needs this one's again
            self._means = dict(recent) | {(start, end): np.asarray(total) / (end - start)}
        return self._means[start, end]

    def _at(self, time: float) -> Array:
        return self.place.lumped(lambda batch: sample(self.label, self.given, batch.x, time))


class Inflow(NamedTuple):
    """The heat load − transfer θ − emission θ⁴ that enters some nodes, and its ledger's columns."""

    energy: str
    entropy: str
    nodes: Array
    load: Array
    transfer: Array | float = 0.0
    emission: Array | float = 0.0

    def heat(self, theta: Array) -> Array:
        """Return the inflow at the `nodes`, from θ at all vertices."""
        theta = theta[self.nodes]
        return self.load - (self.transfer + self.emission * np.abs(theta) ** 3) * theta

    def slope(self, theta: Array) -> Array:
        """Return minus the derivative of `heat`."""
        return self.transfer + 4 * self.emission * np.abs(theta[self.nodes]) ** 3


class HeatedWall:
    """A wall with the inflow q + h (θ_a − θ) + ε σ (θ_a⁴ − θ⁴), lumped at its vertices."""

    def __init__(self, discretisation: Discretisation, name: str, wall: Wall) -> None:
        places = discretisation.boundary.places[name]
        batches = list(facet_batches(discretisation.spaces, WALL_QUADRATURE, name, places))
        self.name, self.wall, self.place = name, wall, Place(discretisation, batches)
        flux = 0.0 if wall.heat_flux is None else wall.heat_flux
        self.flux = PrescribedHeat(f"heat_flux of wall {name!r}", flux, self.place)
        given = [getattr(wall, part) for part in INFLOW[1:]]
        self.uniform = all(isinstance(value, Table | float | None) for value in given)
        self.steady = None if any(map(callable, given)) else self._exchange(0.0)

    def _exchange(self, time: float) -> list[Array]:
        """Return what the surroundings send, and the factors of θ and θ⁴ in what they take."""

        def densities(x: Array) -> list[Array]:
            h, emissivity, ambient = (
                inflow_value(self.wall, self.name, p, x, time) for p in INFLOW[1:]
            )
            return [h * ambient + emissivity * ambient**4, h, emissivity]

        if self.uniform:
            point = self.place.discretisation.spaces.linear.points[:, :1]
            return [density * self.place.sizes for density in densities(point)]
        found = {batch: densities(batch.x) for batch in self.place.batches}
        return [self.place.lumped(lambda batch, i=i: found[batch][i]) for i in range(3)]  # type: ignore[misc]

    def inflow(self, time: float, flux: Array) -> Inflow:
        """Return the inflow at a time, with the prescribed `flux` for the step."""
        received, transfer, emission = self.steady or self._exchange(time)
        columns = f"wall_heat:{self.name}", "wall_entropy"
        return Inflow(*columns, self.place.nodes, flux + received, transfer, emission)


class Loads:
    """A problem's heat source and its walls that let heat in."""

    def __init__(self, discretisation: Discretisation) -> None:
        walls = discretisation.boundary.walls.items()
        self.walls = [
            HeatedWall(discretisation, n, wall) for n, wall in walls if lets_heat_in(wall)
        ]
        self.source = None
        if (source := discretisation.problem.heat_source) is not None:
            volume = Place(discretisation, discretisation.cell_batches)
            self.source = PrescribedHeat("heat_source", source, volume)

    def inflows(self, time: float, for_step: Callable[[PrescribedHeat], Array]) -> list[Inflow]:
        """Return all inflows at the end of a step. `for_step` gives a prescribed heat's load."""
        found = [wall.inflow(time, for_step(wall.flux)) for wall in self.walls]
        if self.source:
            columns = "source_heat", "source_entropy"
            found.append(Inflow(*columns, self.source.place.nodes, for_step(self.source)))
        return found
