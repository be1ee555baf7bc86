"""Fields at the quadrature points of a batch of simplices, and integrals over it.

Arrays end in the axes (points, cells), or (1, cells) if they are constant in each cell.
"""

import math
from collections.abc import Callable, Collection, Iterator
from functools import cache, cached_property

import numpy as np
from skfem.quadrature import get_quadrature

from ..errors import InputError
from ..mesh import simplices
from ..support.checks import Array
from .algebra import VALUE, Tensor, value
from .spaces import Space, Spaces

BATCH_POINTS = 40_000  # few enough that a form's temporaries stay in the processor's cache
# Freeing one large block makes glibc keep its heap, in place of faulting it in for every temporary.
np.empty(4_000_000)


@cache
def positive_rule(dim: int, degree: int) -> tuple[Array, Array]:
    """Search scikit-fem's rules: some have negative weights, some fall short of their label."""
    if dim == 0:
        return np.zeros((0, 1)), np.ones(1)
    powers = [p for p in np.ndindex(*[degree + 1] * dim) if sum(p) <= degree]
    exact = [math.prod(map(math.factorial, p)) / math.factorial(sum(p) + dim) for p in powers]
    for label in range(degree, degree + 4):
        try:
            points, weights = get_quadrature(simplices.ELEMENTS[dim][0].refdom, label)
        except NotImplementedError:
            break
        found = np.prod(points ** np.array(powers)[..., None], axis=1) @ weights
        if weights.min() > 0 and np.allclose(found, exact, rtol=1e-9, atol=0):
            return points, weights
    raise InputError(
        f"No rule with positive weights reaches quadrature_order={degree} in {dim}D. Lower it."
    )


class Rule:
    """The shape functions at a rule's points: in a cell, or on the facet `opposite` a vertex."""

    def __init__(self, dim: int, degree: int, opposite: int | None = None) -> None:
        points, weights = positive_rule(dim - (opposite is not None), degree)
        corners = np.hstack([np.zeros((dim, 1)), np.eye(dim)])
        if opposite is not None:
            points = np.delete(corners, opposite, axis=1) @ np.vstack([1 - points.sum(0), points])
        self.weights = weights / weights.sum()
        self.values, self.slopes = {}, {}
        for order in (1, 2):
            self.values[order], self.slopes[order] = simplices.shape_functions(dim, order, points)
        # A gradient has one degree less, so it is handled at one point (P1) or the corners (P2).
        self.corner_slopes = {
            1: self.slopes[1][..., :1],
            2: simplices.shape_functions(dim, 2, corners)[1],
        }
        self.flat_slopes = {order: np.hstack(list(s)) for order, s in self.corner_slopes.items()}
        self.spread = {1: np.ones((1, len(weights))), 2: self.values[1]}


_rule = cache(Rule)


class Sampled(np.ndarray):
    """A field's values. Unlike scikit-fem's `DiscreteField`, it finds `grad` only when asked."""

    div = curl = None
    differentiate: Callable[[], Array]

    @cached_property
    def grad(self) -> Array:
        """The gradient: ``grad[i, j]`` is ∂ⱼvᵢ."""
        return self.differentiate()

    def __array_wrap__(self, array: Array, *_: object) -> Array:  # type: ignore[override]
        return np.asarray(array)


class CellBatch:
    """Some cells of a mesh, or on a `wall` their facets `opposite` one of their vertices."""

    absent: Collection[str] = ()  # fields that are known to be zero here
    regions: Collection[str] = ()  # that hold all its cells

    def __init__(
        self,
        spaces: Spaces,
        degree: int,
        cells: Array,
        wall: str | None = None,
        opposite: int | None = None,
    ) -> None:
        self.spaces, self.cells, self.wall, grid = spaces, cells, wall, spaces.domain.grid
        self.rule, self.vertices = _rule(spaces.dim, degree, opposite), grid.cells[:, cells]
        self.inverse = grid.inverse_maps.take(cells, axis=-1)
        self.dofs = {s.degree: s.cell_dofs.take(cells, axis=1) for s in set(spaces.components)}
        self.shape, self.h = (len(self.rule.weights), len(cells)), grid.spacings[None, cells]
        self.measure = self.h[0] ** spaces.dim / math.factorial(spaces.dim)
        if opposite is not None:
            corners = np.delete(self.vertices, opposite, axis=0)
            self.measure = simplices.measures(grid.points, corners)
            self.h = simplices.spacings(grid.points, corners)[None]
            inward = np.einsum("r,rke->ke", self.rule.slopes[1][:, opposite, 0], self.inverse)
            self.n = -(inward / np.linalg.norm(inward, axis=0))[:, None]

    @cached_property
    def x(self) -> Array:
        """The quadrature points."""
        return self.rule.values[1].T @ self.spaces.domain.points[:, self.vertices]

    def sample(self, x: Array, field: str) -> Sampled:
        """Return a field of the vector `x`."""
        degree, rule = self.spaces.fields[field].degree, self.rule
        local = self.spaces.view(x, field).take(self.dofs[degree], axis=-1)

        def differentiate() -> Array:
            slopes = rule.corner_slopes[degree].swapaxes(1, 2) @ local[..., None, :, :]
            slopes = np.einsum("rke,...rae->...kae", self.inverse, slopes)
            return slopes if degree == 1 else rule.spread[2].T @ slopes

        values = (rule.values[degree].T @ local).view(Sampled)
        values.differentiate = differentiate
        return values

    def integral(self, density: Tensor) -> float:
        """Integrate over the batch."""
        return float(self._moments(self.rule.weights[None], value(density))[0] @ self.measure)

    def _moments(self, weighted: Array, density: Array | float) -> Array:
        """Sum over the points. `weighted` has the rule's weights times some functions."""
        if self.spaces.domain.axisymmetric:
            density = density * (2 * np.pi * self.x[0])
        if getattr(density, "shape", ()) == self.shape:
            return weighted @ density
        full = density * np.ones((1, self.shape[1]))
        return weighted @ full if len(full) > 1 else weighted.sum(axis=1, keepdims=True) * full

    def local_vector(self, space: Space, factors: dict[int, Array | float]) -> Array:
        """Test the factors of a value and its derivatives with each cell's shape functions."""
        rule, degree = self.rule, space.degree
        local = self._moments(rule.values[degree] * rule.weights, factors.get(VALUE, 0.0))
        if len(factors) > (VALUE in factors):
            spread, axes = rule.spread[degree] * rule.weights, range(len(self.inverse))
            moments = [self._moments(spread, factors.get(axis, 0.0)) for axis in axes]
            on_reference = np.einsum("rke,kae->rae", self.inverse, moments)
            local += rule.flat_slopes[degree] @ on_reference.reshape(-1, self.shape[1])
        return local * self.measure

    def local_matrix(
        self, test: Space, trial: Space, factors: dict[tuple[int, int], Array | float]
    ) -> Array:
        """Return the cells' matrices, shape (test functions × trial functions, cells)."""
        on_reference: dict[tuple[int, int], Array] = {}
        for (row, column), factor in factors.items():
            for r, a in self._chain(row):
                for s, b in self._chain(column):
                    term = factor * (a * b * self.measure)[None]
                    on_reference[r, s] = (
                        on_reference[r, s] + term if (r, s) in on_reference else term
                    )
        local = np.zeros((len(test.cell_dofs) * len(trial.cell_dofs), self.shape[1]))
        for (r, s), factor in on_reference.items():
            products = self._table(test, r)[:, None] * self._table(trial, s)
            local += self._moments(products.reshape(-1, self.shape[0]) * self.rule.weights, factor)
        return local

    def _chain(self, axis: int) -> list[tuple[int, Array | float]]:
        """Return the reference derivatives that make up a derivative, with their factors."""
        return [(VALUE, 1.0)] if axis == VALUE else list(enumerate(self.inverse[:, axis]))

    def _table(self, space: Space, axis: int) -> Array:
        rule = self.rule
        return rule.values[space.degree] if axis == VALUE else rule.slopes[space.degree][axis]


def cell_batches(spaces: Spaces, degree: int, cells: Array) -> list[CellBatch]:
    """Split some cells into batches."""
    count = math.ceil(len(cells) * len(positive_rule(spaces.dim, degree)[1]) / BATCH_POINTS)
    return (
        [CellBatch(spaces, degree, part) for part in np.array_split(cells, count)] if count else []
    )


def facet_batches(spaces: Spaces, degree: int, wall: str, places: Array) -> Iterator[CellBatch]:
    """Split facets, each given by its opposite vertex and its cell, into batches."""
    opposite, cells = places
    for vertex in np.unique(opposite):
        yield CellBatch(spaces, degree, cells[opposite == vertex], wall, vertex)
