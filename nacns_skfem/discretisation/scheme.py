"""A problem on its spaces: everything that outlives a step."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..errors import InputError
from ..fem.algebra import Tensor, shape_function
from ..fem.assembly import Assembler
from ..fem.quadrature import Patch, cover_wall
from ..fem.spaces import Spaces
from ..model.fields import BUILT_IN, table
from ..model.problem import Problem, initial_values, walls_by_name
from ..model.scaled import HeldMaterial
from ..support import checks
from ..support.checks import Array
from .boundary import Boundary
from .freedom import Freedom, wet_cells
from .step import Level, Lookup
from .terms import terms_of


class Scheme:
    """The spaces, patches and terms of a problem."""

    def __init__(
        self, problem: Problem, quadrature_order: int = 5, implicitness: float = 0
    ) -> None:
        self.problem, self.implicitness, self.terms = problem, implicitness, terms_of(problem)
        # Below degree 4 the P2 mass matrix is singular, and below 2 the P1 one.
        self.degree = degree = max(quadrature_order, 4 if problem.flow else 2)
        self.held = problem.flow and isinstance(problem.material, HeldMaterial)
        self.spaces = spaces = Spaces(
            problem.domain, table(problem.fields, problem.flow, self.held)
        )
        self.assembler, self.boundary = Assembler(spaces), Boundary(spaces, walls_by_name(problem))
        everywhere = np.full(problem.domain.cells.shape[1], problem.flow)
        self._freedom = Freedom(self.boundary, degree, everywhere, everywhere)
        self.cells, self._stirred = self._freedom.cells, everywhere
        self.wall_patches = [
            patch
            for wall in dict.fromkeys(term.wall for term in self.terms.values() if term.wall)
            for patch in cover_wall(spaces, degree, wall, self.boundary.facets[wall])
        ]
        for patch in self.wall_patches:
            patch.absent = () if problem.flow else ("u", "p")
        self.zeros = {
            field.name: shape_function((), (spaces.dim,) * field.rank, spaces.dim, True)
            for field in BUILT_IN
        }

    @cached_property
    def mass(self) -> sp.csr_array:
        """The P1 mass matrix."""
        integrand = self.spaces.trials["mu"] * self.spaces.tests["mu"]
        return self.assembler.matrix(((p, integrand) for p in self.cells), ["mu"], ["mu"])

    def freedom(self, old: Array) -> Freedom:
        """Return what a step from `old` solves for."""
        if self.held:
            wet, stirred = wet_cells(self.boundary, old)
            if (wet != self._freedom.wet).any() or (stirred & ~wet != self._stirred & ~wet).any():
                self._freedom = Freedom(self.boundary, self.degree, wet, stirred)
                self._stirred = stirred
        return self._freedom

    def level(self, patch: Patch, x: Array) -> Level:
        """Return the fields of `x` on a patch. Without flow, u and p are zero."""

        def sample(name: str) -> Tensor:
            return self.zeros[name] if name in patch.absent else patch.sample(x, name)

        return Level(self.problem.material, Lookup(sample))

    def initial(self) -> Array:
        """Return the nodal initial values, with the walls' own."""
        x = np.zeros(self.spaces.size)
        for name in self.spaces.evolving:
            points = self.spaces.space(name).points
            self.spaces.view(x, name)[...] = initial_values(self.problem, name, points)
        return self.boundary.free @ x + self.boundary.values(0.0)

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
