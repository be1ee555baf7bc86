"""A step's equations as plain scikit-fem forms, with all that it takes to assemble them."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
import skfem
from skfem.assembly.form.form import FormExtraParams
from skfem.element import DiscreteField
from skfem.generic_utils import OrientedBoundary

from ..discretisation.scheme import USUAL, Scheme, degree_for, resolved
from ..discretisation.step import Level, Lookup, Step, derivative
from ..discretisation.system import StepSystem, applies
from ..discretisation.terms.part import Part
from ..errors import InputError
from ..fem.algebra import value
from ..fem.quadrature import CellBatch
from ..fem.stock import coefficients, stock_basis
from ..mesh.domain import Domain
from ..mesh.grid import Grid
from ..mesh.simplices import find, local_facets
from ..problem.problem import Problem, walls_by_name
from ..problem.undercooled import braced
from ..support import checks
from ..support.checks import Array
from .state import State

W = Mapping[str, DiscreteField | float]


class Integral(NamedTuple):
    """``form.assemble(*bases, **w)`` gives with scikit-fem what ``fast()`` gives as a run does."""

    form: skfem.LinearForm | skfem.BilinearForm
    bases: tuple[skfem.AbstractBasis, ...]
    w: W
    fast: Callable[[], Array | sp.csr_array]


class Equations:
    """The equations of the step from one state to another, term by term.

    They are tested with every shape function of `State.basis`, so walls fix no values yet and
    periodic copies are not joined.

    Parameters
    ----------
    problem : Problem
        Whose equations they are.
    old, new : State
        The two ends of the step, on one mesh.
    implicitness, quadrature_order
        As in `Simulation`.

    Attributes
    ----------
    terms : dict of str to str
        The name of each term, and the field whose equation it is in.
    """

    def __init__(
        self,
        problem: Problem,
        old: State,
        new: State,
        *,
        implicitness: float | None = None,
        quadrature_order: int = USUAL,
    ) -> None:
        checks.instance("problem", problem, Problem, "a Problem")
        for name, state in (("old", old), ("new", new)):
            checks.instance(name, state, State, "a State")
        if not (old.time < new.time and old.domain.grid.equals(new.domain.grid)):
            raise InputError("new must be a later state than old, and on the same mesh.")
        grid = Grid(new.points, new.domain.cells, new.domain.walls, regions=new.domain.regions)
        domain = Domain(grid, new.domain.axisymmetric)
        scheme = Scheme(
            braced(problem).replace(domain=domain, walls=walls_by_name(problem)),
            checks.whole("quadrature_order", degree_for(problem, quadrature_order), 1, 20),
            checks.number("implicitness", resolved(problem, 1, implicitness)[1], 0, 1),
        )
        scheme.held = False  # so that the flow is tested in the solid too
        before, self._x = (scheme.spaces.pack(state.nodal) for state in (old, new))
        self._system = StepSystem(scheme, before, old.time, new.time - old.time, new.time)
        terms = [t for t in self._system.terms(scheme.spaces.fields) if self._batches(t)]
        self._terms = {term.name.removeprefix("own "): term for term in terms}
        for term in terms:  # a user's term may have taken the name of ours
            if term not in self._terms.values():
                self._terms[f"built-in {term.name}"] = term
        self.terms = {name: term.field for name, term in self._terms.items()}
        self._basis = cache(self._make_basis)

    def residual(self, term: str) -> Integral:
        """Return a term of the residual.

        Parameters
        ----------
        term : str
            One of `terms`, such as ``"phase"``.

        Returns
        -------
        Integral
            It has the `LinearForm` as ``form``, its ``bases`` and its ``w``, and ``fast()``.
        """
        part, system = self._terms[checks.choice("term", term, self.terms)], self._system
        basis, w = self._basis(part.field, self._batches(part)), self._fields(part)
        if own := system.scheme.problem.terms.get(part.name.partition("own ")[2]):
            part_form = own.form
        else:  # what it reads beyond the fields shows when it is called
            step, part_form = (
                self._step(part, FormExtraParams(w | basis.default_parameters())),
                part.form,
            )
            read = Lookup(lambda name: getattr(step, name))
            part_form.form(basis.basis[0][0], read)
            w |= {n: _plain(v, basis) for n, v in read.items()}

        def fast() -> Array:
            vector = system.vector([part], system.steps(self._x))
            return coefficients(system.spaces.view(vector, part.field))

        return Integral(part_form, (basis,), w, fast)

    def jacobian(self, term: str, by: str) -> Integral:
        """Return the derivative of a term by a field.

        Parameters
        ----------
        term : str
            One of `terms`.
        by : str
            A field, such as ``"theta"``.

        Returns
        -------
        Integral
            As in `residual`, with a `BilinearForm`. The trial function's basis comes first.
        """
        part, system = self._terms[checks.choice("term", term, self.terms)], self._system
        fields = checks.choice("field", by, system.spaces.fields), part.field
        form = derivative(part.form, [by], lambda w, d: system.vary(self._step(part, w), d))

        def fast() -> sp.csr_array:
            places = np.arange(system.spaces.size)
            columns, rows = (coefficients(system.spaces.view(places, name)) for name in fields)
            matrix = system.matrix([part], self._x, [part.field], [by])
            return matrix[rows - rows[0]][:, columns - columns[0]]

        return Integral(
            form,
            tuple(self._basis(f, self._batches(part)) for f in fields),
            self._fields(part),
            fast,
        )

    def _batches(self, part: Part) -> tuple[CellBatch, ...]:
        return tuple(batch for batch in self._system.starts if applies(part, batch))

    def _make_basis(self, name: str, batches: tuple[CellBatch, ...]) -> skfem.AbstractBasis:
        """Return a field's basis on the cells or the facets of some batches."""
        scheme, domain = self._system.scheme, self._system.spaces.domain
        wall, field = batches[0].wall, scheme.spaces.fields[name]
        cells = np.unique(np.concatenate([batch.cells for batch in batches]))
        if wall is None:
            some = cells if len(cells) < domain.cells.shape[1] else None
            return stock_basis(domain, field, scheme.degree, some)
        places = scheme.boundary.places[wall]
        opposite, cells = places[:, np.isin(places[1], cells)]
        facets = find(
            domain.mesh.facets, domain.cells[local_facets(domain.dim)[:, opposite], cells]
        )
        sides = OrientedBoundary(facets, 1 * (domain.mesh.f2t[0, facets] != cells))
        return stock_basis(domain, field, scheme.degree, facets=sides)

    def _fields(self, part: Part) -> dict[str, DiscreteField | float]:
        """Return the times, and the fields at the quadrature points."""
        system, batches = self._system, self._batches(part)
        w, linear = {"t": system.end, "dt": system.tau}, self._basis("phi", batches)
        for at, x in system.vectors(self._x).items():
            for name in system.spaces.fields:
                present = any(name not in batch.absent for batch in batches)
                values = coefficients(system.spaces.view(x, name)) * present
                w[_key(name, at)] = self._basis(name, batches).interpolate(values)
            w |= {
                _key(n, at): _plain(zero, linear)
                for n, zero in system.scheme.zeros.items()
                if n not in system.spaces.fields
            }
        return w

    def _step(self, part: Part, w: FormExtraParams) -> Step:
        material = self._system.scheme.material(self._batches(part)[0].regions)

        def level(at: str) -> Level:
            return Level(material, Lookup(lambda n: w[_key(n, at)]))

        return self._system.step(self._system.start(w, part.wall, level("old")), level, 1.0)


def _key(name: str, at: str) -> str:
    return f"{name}_{at}" if at else name


def _plain(entry: DiscreteField | float, basis: skfem.AbstractBasis) -> DiscreteField | float:
    """Return an entry of ``w`` as stock assembly takes it."""
    if isinstance(entry, DiscreteField | float):
        return entry
    arrays = [value(a) for a in (entry, getattr(entry, "grad", None)) if a is not None]
    return DiscreteField(*(np.broadcast_to(a, a.shape[:-2] + basis.dx.shape) for a in arrays))
