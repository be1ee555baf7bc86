"""A problem on its spaces: everything that outlives a step."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..fem.algebra import Tensor, shape_function
from ..fem.assembly import Assembler
from ..fem.quadrature import Patch, cover, cover_wall
from ..fem.spaces import Spaces
from ..model.fields import BUILT_IN, table
from ..model.problem import Problem, initial_values, walls_by_name
from ..support.checks import Array
from .boundary import Boundary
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
        self.spaces = spaces = Spaces(problem.domain, table(problem.fields, problem.flow))
        self.cells, self.assembler = cover(spaces, degree), Assembler(spaces)
        self.boundary = Boundary(spaces, walls_by_name(problem))
        self.patches = list(self.cells)
        for wall in dict.fromkeys(term.wall for term in self.terms.values() if term.wall):
            self.patches += cover_wall(spaces, degree, wall, self.boundary.facets[wall])
        self.absent = {
            field.name: shape_function((), (spaces.dim,) * field.rank, spaces.dim, True)
            for field in BUILT_IN
            if field.name not in spaces.fields
        }

    @cached_property
    def mass(self) -> sp.csr_array:
        """The P1 mass matrix."""
        integrand = self.spaces.trials["mu"] * self.spaces.tests["mu"]
        return self.assembler.matrix(((p, integrand) for p in self.cells), ["mu"], ["mu"])

    @cached_property
    def _pressure_means(self) -> tuple[Array, Array]:
        """Each node's connected part of the domain, and its weight in that part's mean."""
        parts, weights = connected_components(self.mass, directed=False)[1], self.mass.sum(axis=1)
        return parts, weights / np.bincount(parts, weights)[parts]

    @cached_property
    def free(self) -> list[sp.csr_array]:
        """For each block, the projection onto the changes that the walls allow."""
        spans = [self.spaces.span(*fields) for fields in self.spaces.blocks]
        return [self.boundary.free[span, span] for span in spans]

    def tidy(self, change: Array, block: int) -> Array:
        """Remove from a block's change what the walls forbid, and the mean of the pressure."""
        change = self.free[block] @ change
        if "p" in self.spaces.blocks[block]:
            (parts, weights), p = self._pressure_means, change[-self.spaces.linear.size :]
            p -= np.bincount(parts, weights * p)[parts]
        return change

    def level(self, patch: Patch, x: Array) -> Level:
        """Return the fields of `x` on a patch. Without flow, u and p are zero."""

        def sample(name: str) -> Tensor:
            return self.absent[name] if name in self.absent else patch.sample(x, name)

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
