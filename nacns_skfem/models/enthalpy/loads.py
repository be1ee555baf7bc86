"""The heat that sources and walls bring to each vertex."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from ...discretisation.discretisation import Discretisation
from ...fem.quadrature import CellBatch, facet_batches
from ...problem.conditions.wall import (
    INFLOW,
    Wall,
    dependent_parts,
    inflow_value,
    lets_heat_in,
    theta_slope,
    trial_value,
)
from ...problem.problem import switch_times
from ...problem.table import Table
from ...problem.time_mean import integral, mean_rule, table_mean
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


class StepTimes(NamedTuple):
    """The times of a step. With BDF2 the last one, from `previous`, has the weight `lag` in it."""

    previous: float
    start: float
    end: float
    lag: float = 0.0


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

    def load(self, times: StepTimes) -> Array:
        """Return the load with which a step delivers the exact integral."""
        if times.start == times.end:
            return 0 * self.place.sizes
        mean = self.mean(times.start, times.end)
        if not times.lag:
            return mean
        return (mean - times.lag * self.mean(times.previous, times.start)) / (1 - times.lag)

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
    dependent: Callable[[Array], Array] | None = None  # more heat, by each node's own θ

    def heat(self, theta: Array) -> Array:
        """Return the inflow at the `nodes`, from θ at all vertices."""
        theta = theta[self.nodes]
        heat = self.load - (self.transfer + self.emission * np.abs(theta) ** 3) * theta
        return heat + self.dependent(theta) if self.dependent else heat

    def slope(self, theta: Array) -> Array:
        """Return minus the derivative of `heat`."""
        theta = theta[self.nodes]
        slope = self.transfer + 4 * self.emission * np.abs(theta) ** 3
        return slope - theta_slope(self.dependent, theta) if self.dependent else slope


class DependentHeat:
    """The inflow ∫ j(x, t, θᵢ) ωᵢ from the `parts` of a wall that depend on its temperature.

    Each vertex i takes its own θᵢ over its facets, so the Jacobian is diagonal, as with a constant
    h. `x`, `weights` and `owners` list each quadrature point once for every vertex of its facet.
    """

    def __init__(self, name: str, wall: Wall, place: Place) -> None:
        self.name, self.wall, self.parts = name, wall, dependent_parts(wall)
        self.switches = np.array(switch_times(place.discretisation.problem))
        x, weights, owners = [], [], []
        for batch in place.batches:
            for hat, dofs in zip(batch.rule.values[1], batch.dofs[1], strict=True):
                if hat.max() > 1e-9:  # or else the vertex lies opposite the facet
                    x.append(batch.x.reshape(len(batch.x), -1))
                    weights.append(np.outer(hat * batch.rule.weights, batch.measure).ravel())
                    owners.append(np.tile(np.searchsorted(place.nodes, dofs), len(hat)))
        self.x, self.weights, self.owners = np.hstack(x), np.hstack(weights), np.hstack(owners)
        if place.discretisation.spaces.domain.axisymmetric:
            self.weights = self.weights * 2 * np.pi * self.x[0]

    def for_step(self, times: StepTimes, time: float, old: Array) -> Callable[[Array], Array]:
        """Return the nodes' inflow as a function of their θ, in a step from the θ `old`.

        h and ε are taken at `time`. The flux is its mean over the step. BDF2 extrapolates that
        as in `PrescribedHeat.load`, but at the old θ, so that no negative weight is implicit.
        """
        checked = partial(inflow_value, self.wall, self.name, x=self.x, theta=old[self.owners])
        for part in self.parts:
            checked(part, time=time)
        ambient, extrapolation = checked("ambient", time=time), np.zeros(1)

        def trial(part: str, rule: Sequence[tuple[float, float]], theta: Array) -> Array:
            return trial_value(self.wall, self.name, part, self.x, rule, theta)

        def flux_rule(start: float, end: float) -> list[tuple[float, float]]:
            inner = self.switches[(start < self.switches) & (self.switches < end)]
            return mean_rule(lambda time: checked("heat_flux", time=time), start, *inner, end)

        rules = {part: [(time, 1.0)] for part in self.parts}
        if "heat_flux" in rules:
            rules["heat_flux"] = flux_rule(times.start, times.end)
            if times.lag:
                spans = rules["heat_flux"], flux_rule(times.previous, times.start)
                mean, last = (trial("heat_flux", each, old[self.owners]) for each in spans)
                extrapolation = times.lag / (1 - times.lag) * (mean - last)

        def heat(theta: Array) -> Array:
            theta = theta[self.owners]
            factors = {
                "heat_flux": 1.0,
                "heat_transfer": ambient - theta,
                "emissivity": ambient**4 - np.abs(theta) ** 3 * theta,
            }
            density = sum(trial(part, rules[part], theta) * factors[part] for part in rules)
            return np.bincount(self.owners, self.weights * (density + extrapolation), len(old))

        return heat


class HeatedWall:
    """A wall with the inflow q + h (θ_a − θ) + ε σ (θ_a⁴ − θ⁴), lumped at its vertices."""

    def __init__(self, discretisation: Discretisation, name: str, wall: Wall) -> None:
        places = discretisation.boundary.places[name]
        batches = list(facet_batches(discretisation.spaces, WALL_QUADRATURE, name, places))
        self.name, self.place = name, Place(discretisation, batches)
        parts = dependent_parts(wall)
        self.dependent = DependentHeat(name, wall, self.place) if parts else None
        zeros: dict[str, Any] = dict.fromkeys(parts, 0.0)
        self.wall = wall = replace(wall, **zeros) if parts else wall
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

    def inflow(self, times: StepTimes, time: float, old: Array) -> Inflow:
        """Return the inflow in a step from the θ `old`, with the surroundings at `time`."""
        received, transfer, emission = self.steady or self._exchange(time)
        nodes, load = self.place.nodes, self.flux.load(times) + received
        dependent = self.dependent.for_step(times, time, old[nodes]) if self.dependent else None
        columns = f"wall_heat:{self.name}", "wall_entropy"
        return Inflow(*columns, nodes, load, transfer, emission, dependent)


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

    def inflows(self, times: StepTimes, time: float, old: Array) -> list[Inflow]:
        """Return all inflows in a step from the θ `old`, with the surroundings at `time`."""
        found = [wall.inflow(times, time, old) for wall in self.walls]
        if self.source:
            columns = "source_heat", "source_entropy"
            found.append(Inflow(*columns, self.source.place.nodes, self.source.load(times)))
        return found
