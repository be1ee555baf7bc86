"""A problem on its spaces: everything that outlives a step."""

from collections.abc import Collection, Iterable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..errors import InputError
from ..fem.algebra import Tensor, shape_function
from ..fem.assembly import Assembler
from ..fem.quadrature import CellBatch
from ..fem.spaces import Spaces
from ..problem.fields import BUILT_IN, table
from ..problem.materials.material import Material
from ..problem.materials.scaled import HeldMaterial
from ..problem.materials.thin_interface import ThinInterfaceMaterial
from ..problem.problem import Problem, initial_values, materials, walls_by_name
from ..support import checks
from ..support.checks import Array
from .boundary import Boundary
from .forces import Gauges
from .freedom import Freedom, wet_cells
from .step import Level, Lookup
from .terms import terms_of
from .zones import Zones


class Scheme:
    """The spaces, batches and terms of a problem."""

    def __init__(
        self, problem: Problem, quadrature_order: int = 5, implicitness: float = 0
    ) -> None:
        self.problem, self.implicitness, self.terms = problem, implicitness, terms_of(problem)
        # Below degree 4 the P2 mass matrix is singular, and below 2 the P1 one.
        self.degree = degree = max(quadrature_order, 4 if problem.flow else 2)
        self.held = problem.flow and isinstance(problem.material, HeldMaterial)
        self.crystal = isinstance(problem.material, ThinInterfaceMaterial)
        joined = self.held and not self.crystal  # whose flow acts back only weakly
        self.spaces = spaces = Spaces(problem.domain, table(problem.fields, problem.flow, joined))
        # Around a crystal the flow relaxes far faster than a step, and would ring at its middle.
        self.centred = [name for name in spaces.evolving if name != "u" or not self.crystal]
        self.zones, self.materials = Zones(problem, spaces, degree), materials(problem)
        self.assembler = Assembler(spaces)
        self.boundary = Boundary(self.zones, walls_by_name(problem))
        wet = self.zones.substance & problem.flow
        self._freedom = Freedom(self.boundary, wet, wet)
        self.cells = self._freedom.cells
        self.wall_batches = [
            batch
            for wall in dict.fromkeys(term.wall for term in self.terms.values() if term.wall)
            for batch in self.zones.facets(wall, self.boundary.places[wall], problem.flow)
        ]
        self.zeros = {
            field.name: shape_function((), (spaces.dim,) * field.rank, spaces.dim, True)
            for field in BUILT_IN
        }

    @cached_property
    def mass(self) -> sp.csr_array:
        """The P1 mass matrix."""
        return self.mass_on(self.cells)

    def mass_on(self, batches: Iterable[CellBatch]) -> sp.csr_array:
        """Return the P1 mass matrix of some batches."""
        integrand = self.spaces.trials["mu"] * self.spaces.tests["mu"]
        return self.assembler.matrix(((p, integrand) for p in batches), ["mu"], ["mu"])

    @cached_property
    def gauges(self) -> Gauges | None:
        """What finds the forces on the walls, if there are walls and flow."""
        return Gauges(self.boundary) if self.problem.flow and self.boundary.places else None

    def freedom(self, old: Array) -> Freedom:
        """Return what a step from `old` solves for."""
        if self.held:
            (wet, stirred), last = wet_cells(self.boundary, old), self._freedom
            if (wet != last.wet).any() or (stirred & ~wet != last.drying).any():
                self._freedom = Freedom(self.boundary, wet, stirred)
        return self._freedom

    def material(self, regions: Collection[str]) -> Material:
        """Return what fills the cells that lie in these regions."""
        return self.materials[next((name for name in regions if name in self.materials), None)]

    def level(self, batch: CellBatch, x: Array) -> Level:
        """Return the fields of `x` on a batch. Those that it lacks are zero."""

        def sample(name: str) -> Tensor:
            if name not in batch.absent:
                return batch.sample(x, name)
            return self.zeros[name] if name in ("u", "p") else batch.sample(np.zeros(len(x)), name)

        return Level(self.material(batch.regions), Lookup(sample))

    def clear_parts(self, x: Array) -> None:
        """Set to zero what the parts do not have."""
        spaces = self.spaces
        for name in ("phi", "mu", "p")[: 2 + self.problem.flow]:
            spaces.view(x, name)[self.boundary.buried] = 0
        if self.problem.flow:
            spaces.view(x, "u")[:, spaces.space("u").cell_dofs[:, ~self.zones.substance]] = 0

    def initial(self) -> Array:
        """Return the nodal initial values, with the walls' own."""
        x, fixed = np.zeros(self.spaces.size), self.boundary.values(0.0)
        for name in self.spaces.evolving:
            points = self.spaces.space(name).points
            self.spaces.view(x, name)[...] = initial_values(self.problem, name, points)
        self.clear_parts(x := self.boundary.free @ x + fixed)
        if self.boundary.fed and (blockage := self.freedom(x).blockage(fixed)):
            raise InputError(f"{blockage} Leave a channel of melt in phi0, and between the parts.")
        return x

    @cached_property
    def own_scales(self) -> dict[str, float]:
        """The least scale of each of the user's fields."""
        problem, points = self.problem, self.spaces.linear.points
        return {
            name: field.scale or np.abs(initial_values(problem, name, points)).max() or 1.0
            for name, field in problem.fields.items()
        }


def resolved(
    problem: Problem, order: int | None, implicitness: float | None, paced: bool = False
) -> tuple[int, float | None]:
    """Return the order and the implicitness, with the defaults for what is not given."""
    eager = paced or isinstance(problem.material, HeldMaterial)
    if order is None:
        order = 1 if implicitness is not None else problem.order or 1 + eager
    if (order := checks.whole("order", order, 1, 2)) == 1:
        return 1, float(eager) if implicitness is None else implicitness
    if implicitness is not None:
        raise InputError("implicitness belongs to order=1. Leave it out, or give order=1.")
    return 2, None


USUAL: Any = 5.0  # the default quadrature_order. As a float, it can be told from a 5 that is given.


def degree_for(problem: Problem, wanted: int) -> int:
    """Return the order of the quadrature. 2 takes half the points of 5, and in 3D a quarter."""
    if wanted is not USUAL:
        return wanted
    spatial = isinstance(problem.material, HeldMaterial) and problem.domain.dim == 3
    lean = isinstance(problem.material, ThinInterfaceMaterial) or (spatial and not problem.flow)
    return 2 if lean else 5
