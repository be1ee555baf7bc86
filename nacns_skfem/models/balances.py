"""The terms of the two laws that every model books in the same way. Inflow is positive."""

from collections.abc import Iterable, Iterator

import numpy as np
from skfem.helpers import dot

from ..discretisation.boundary import Boundary
from ..discretisation.context import FormContext, TimeLevel
from ..discretisation.system import StepSystem
from ..discretisation.terms.term import WeakFormTerm
from ..fem.algebra import Tensor, value
from ..fem.quadrature import CellBatch
from ..support.checks import Array


def flow_densities(level: TimeLevel, revolved: bool) -> dict[str, Tensor]:
    """Return ρ|u|²/2 and the components of ρu. A body of revolution has no radial momentum."""
    half_flux = value(level.half_flux)
    kinetic = dot(half_flux, value(level.u))
    half_flux = half_flux * np.array([0, 1])[:, None, None] if revolved else half_flux
    momentum = {f"momentum_{axis}": 2 * part for axis, part in zip("xyz", half_flux, strict=False)}
    return {"kinetic_energy": kinetic, **momentum}


def term_rates(
    system: StepSystem,
    terms: Iterable[WeakFormTerm],
    batch: CellBatch,
    w: FormContext,
    energy_test: Array,
    entropy_test: Array,
) -> Iterator[tuple[str, float]]:
    """Yield the columns of some terms on a batch: minus each form, tested as in each law."""
    for term in terms:
        if (term.energy or term.entropy) and system.applies(term, batch):
            gain = -system.vector([term], [(batch, w)])
            if term.energy:
                yield term.energy, float(gain @ energy_test)
            if term.entropy:
                yield term.entropy, float(system.spaces.view(gain, "theta") @ entropy_test)


def wall_reactions(boundary: Boundary, reaction: Array) -> Iterator[tuple[str, Array, Array]]:
    """Yield each wall that fixes θ, its vertices, and its share of their nodal `reaction`."""
    for name, nodes in boundary.temperature_nodes.items():
        yield name, nodes, reaction[nodes] / boundary.temperature_count[nodes]


def wall_sums(row: dict[str, float], boundary: Boundary) -> dict[str, float]:
    """Return the sums over all walls of the columns that each wall has."""
    kinds = ("wall_heat", "wall_work", "inflow_energy", "inflow_entropy")
    return {kind: sum(row.get(f"{kind}:{name}", 0.0) for name in boundary.walls) for kind in kinds}
