"""The nonlinear system of one time step."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, reduce
from operator import add
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import cg
from skfem.assembly.form.form import FormExtraParams
from skfem.helpers import grad

from ..errors import InputError
from ..fem.algebra import Symbol, value
from ..fem.quadrature import CellBatch
from ..problem.materials.material import check_material
from ..solvers.newton import NoConvergence
from ..support.checks import Array
from .scales import field_scales
from .scheme import Scheme
from .step import Level, Lookup, Step, derivative
from .terms.part import Part

Steps = Iterable[tuple[CellBatch, Step]]


class StepSystem:
    """The equations that take `old` from `time` to `end`, as the Newton solver sees them."""

    nominal = 1.0  # the fraction of the step at which its rates are taken

    def __init__(self, scheme: Scheme, old: Array, time: float, tau: float, end: float) -> None:
        self.scheme, self.spaces, self.recipe = scheme, scheme.spaces, (old, time, tau, end)
        self.old, self.tau, self.end = old, tau, end
        self.blocks = [self.spaces.span(*fields) for fields in self.spaces.blocks]
        self.time = end - (1 - self.nominal) * (end - time)
        self.star_time = time + scheme.implicitness * (self.time - time)
        theta = self.spaces.view(old, "theta")
        self.theta_range = float(theta.min()), float(theta.max())
        self.nodal = Lookup(
            lambda name: scheme.spaces.view(old, name)[scheme.spaces.linear.of_node]
        )
        self.freedom = scheme.freedom(old)
        self.structure: Hashable = self.freedom.key, self.nominal
        batches = self.freedom.cells + scheme.wall_batches
        self.starts = {p: self.start(p, p.wall, scheme.level(p, old)) for p in batches}

    @cached_property
    def fixed(self) -> Array:
        """The values that the walls fix."""
        return self.scheme.boundary.values(self.end)

    @cached_property
    def scale(self) -> Array:
        """The size of each unknown."""
        return field_scales(
            self.scheme, self.scheme.boundary.free @ self.old + self.fixed, self.tau
        )

    def start(self, place: CellBatch | FormExtraParams, wall: str | None, old: Level) -> Step:
        """Return all that is known at some points before the step is solved."""
        terms = [term for term in self.scheme.terms.values() if term.wall in (None, wall)]
        given = {name: recipe for term in terms for name, recipe in term.given.items()}
        derived = {name: recipe for term in terms for name, recipe in term.derived.items()}
        given |= {"x": lambda _: place.x, "h": lambda _: place.h, "n": lambda _: place.n}
        revolved = self.spaces.domain.axisymmetric
        given["per_radius"] = lambda w: 1 / np.asarray(w.x)[0] if revolved else Symbol({})
        known: dict[str, Any] = {
            "t": float(self.time),
            "t_old": float(self.recipe[1]),
            "t_star": self.star_time,
            "tau": float(self.tau),
            "flow": self.scheme.problem.flow and not getattr(place, "absent", ()),
            "centred_flow": "u" in self.scheme.centred,
            "theta_range": self.theta_range,
            "nodal": self.nodal,
            "points_axis": 0
            if isinstance(place, CellBatch)
            else 1,  # scikit-fem has the cells first
        }
        return Step({"old": old}, given | derived, dict.fromkeys(given) | known)

    def fraction(self, x: Array) -> float:
        """Return a, which is 1 in the paper's step."""
        return 1.0

    def _shares(self, a: float) -> dict[str, dict[str, float]]:
        """Return how much of each field's change over the step each level has."""
        fields, star = self.spaces.fields, a * self.scheme.implicitness
        levels = {"old": 0.0, "new": 1.0, "star": star, "rate": 1 / self.tau}
        plain = {name: a if name in self.scheme.centred else 1.0 for name in fields}
        return {"": plain} | {at: dict.fromkeys(fields, share) for at, share in levels.items()}

    def vectors(self, x: Array) -> dict[str, Array]:
        """Return the unknowns at each level of the step that ends at `x`."""
        a, new = self.fraction(x), x[: len(self.old)]
        change, plain = new - self.old, new if a == 1 else new.copy()
        for span in map(self.spaces.span, self.scheme.centred if a != 1 else ()):
            plain[span] = self.old[span] + a * change[span]
        star = self.old + a * self.scheme.implicitness * change
        return {"": plain, "old": self.old, "new": new, "star": star, "rate": change / self.tau}

    def step(self, start: Step, level: Callable[[str], Level], a: float) -> Step:
        """Return a step with a `level` for each suffix."""
        levels = {"": level(""), "rate": level("rate"), "old": start.levels["old"]}
        twin = {0: "old", 1: ""}.get(self.scheme.implicitness)  # type: ignore[call-overload]
        levels["star"] = level("star") if twin is None else levels[twin]
        levels["new"] = levels[""] if a == 1 else level("new")
        return Step(levels, start.recipes, start.fixed, a)

    def vary(self, w: Step, trials: Mapping[str, Symbol]) -> Step:
        """Return a step with trial functions added to its unknowns."""
        if w.varied is None:
            shares = self._shares(w.a)
            w.varied = self.step(w, lambda at: w.levels[at].varied(trials, shares[at]), w.a)
        return w.varied

    def steps(self, x: Array) -> Iterator[tuple[CellBatch, Step]]:
        """Yield each batch with the step from `old` to `x` on it."""
        vectors, level, a = self.vectors(x), self.scheme.level, self.fraction(x)
        for batch, start in self.starts.items():
            yield batch, self.step(start, lambda at: level(batch, vectors[at]), a)  # noqa: B023

    def terms(self, fields: Iterable[str]) -> list[Part]:
        """Return the terms in the equations of some fields."""
        terms = (term for term in self.scheme.terms.values() if term.field in fields)
        return [
            t for t in terms if not t.left_out and (self.scheme.problem.flow or not t.needs_flow)
        ]

    def _integrands(
        self, terms: Sequence[Part], steps: Steps, by: Sequence[str] = ()
    ) -> Iterator[tuple[CellBatch, Symbol]]:
        """Yield each equation's terms on each batch, or their derivatives `by` some fields."""
        for batch, w in steps:
            varying = [field for field in by if field not in batch.absent]
            trials = [self.spaces.trials[field] for field in varying]
            for field, test in self.spaces.tests.items():
                forms = [
                    term.form for term in terms if term.field == field and applies(term, batch)
                ]
                forms = [derivative(form, varying, self.vary) for form in forms] if by else forms
                if forms:
                    yield batch, reduce(add, (form.form(*trials, test, w) for form in forms))

    def vector(self, terms: Sequence[Part], steps: Steps) -> Array:
        """Test some terms with every shape function, the walls' included."""
        return self.scheme.assembler.vector(self._integrands(terms, steps))

    def matrix(
        self, terms: Sequence[Part], x: Array, rows: Sequence[str], by: Sequence[str]
    ) -> sp.csr_array:
        """Return the derivative of `vector` by some fields."""
        return self.scheme.assembler.matrix(self._integrands(terms, self.steps(x), by), rows, by)

    def residual(self, x: Array, block: int) -> Array:
        """Return the residual of one block."""
        return self._residual(x, block, self.steps(x))

    def _residual(self, x: Array, block: int, steps: Steps) -> Array:
        terms = self.terms(self.spaces.blocks[block])
        residual = self.vector(terms, steps)[self.blocks[block]]
        if not np.isfinite(residual).all():
            bad = (t for t in terms if not np.isfinite(self.vector([t], self.steps(x))).all())
            own = [term.name[4:] for term in bad if term.name.startswith("own ")]
            blamed = f"the term {own[0]!r}" if own else "the residual"
            raise NoConvergence(f"{blamed} is NaN or infinite", x)
        return self.freedom.blocks[block] @ residual

    def jacobian(self, x: Array, row: int, column: int) -> sp.csr_array:
        """Return the derivative of one block's residual by another block's unknowns."""
        rows, columns = self.spaces.blocks[row], self.spaces.blocks[column]
        matrix = self.matrix(self.terms(rows), x, rows, columns)
        left, right = self.freedom.blocks[row], self.freedom.blocks[column]
        if left.trace() == left.shape[0] and right.trace() == right.shape[0]:
            return matrix
        constrained = left @ matrix @ right
        if row != column:
            return constrained
        # Fixed directions get an equation of the usual size, which keeps their change at zero.
        held = sp.eye_array(left.shape[0], format="csr") - left
        sizes = np.abs(matrix.diagonal())
        for span in (self.spaces.span(name) for name in ("phi", "mu", "u") if name in rows):
            # They have no entries at all in a part, nor has u deep in a held solid.
            own = sizes[span.start - self.blocks[row].start : span.stop - self.blocks[row].start]
            own[own == 0] = own.max() or 1.0
        return constrained + held @ sp.diags_array(sizes) @ held

    def scalar_correction(self, x: Array) -> Array:
        """Return the correction of the unknowns behind the blocks, of which there are none."""
        return x[:0]

    def admissible(self, guess: Array) -> Array:
        """Return a guess with the walls' values, and without temperatures near zero."""
        guess, theta = guess.copy(), self.spaces.span("theta")
        guess[theta] = np.maximum(guess[theta], 0.5 * self.old[theta])
        parts = [self.project(guess[span], block) for block, span in enumerate(self.blocks)]
        return np.concatenate(parts) + self.fixed

    def project(self, change: Array, block: int) -> Array:
        """Remove from a block's change what the equations do not determine."""
        return self.freedom.project(change, block)

    def damping_factor(self, x: Array, change: Array) -> float:
        """Return the share of a change that leaves θ a fifth of its value and moves φ by ≤ 1."""
        theta = self.spaces.span("theta")
        cooling, leap = (-change[theta] / x[theta]).max(), np.abs(self.spaces.view(change, "phi"))
        # A real substance's properties hold only near the temperatures that it has.
        warming = np.abs(change[theta] / self.scale[theta]).max() * self.scheme.held
        return 1 / max(1.0, float(cooling) / 0.8, float(leap.max()), float(warming))


def applies(term: Part, batch: CellBatch) -> bool:
    """Tell whether a term is integrated over a batch."""
    if term.wall != batch.wall or term.field in batch.absent or (term.carried and batch.absent):
        return False
    if term.region is not None:
        return term.region in batch.regions
    return term.in_parts or "phi" not in batch.absent


def check_level(level: Level) -> None:
    """Refuse fields at which the material would break the second law."""
    check_material(level.material, value(level.phi), value(level.theta), value(grad(level.phi)))


def settled(scheme: Scheme, x: Array, time: float) -> Array:
    """Return `x` with the μ that belongs to its other fields, once the user's terms prove sound."""
    system, x = StepSystem(scheme, x, time, scheme.problem.dt or 1.0, time), x.copy()
    with np.errstate(all="ignore"):
        for name in scheme.problem.terms:
            term = scheme.terms.get(f"own {name}")
            if term and not np.isfinite(system.vector([term], system.steps(x))).all():
                raise InputError(
                    f"The term {name!r} is NaN or infinite at t = {time:.6g}. Keep logarithms, "
                    "roots and denominators away from 0, as with np.maximum."
                )
        for block, fields in enumerate(scheme.spaces.blocks if scheme.problem.terms else ()):
            diagonal = np.zeros_like(x)
            diagonal[system.blocks[block]] = system.jacobian(x, block, block).diagonal()
            for name in scheme.problem.fields.keys() & fields:
                if not scheme.spaces.view(diagonal, name).all():
                    raise InputError(
                        f"The terms of the field {name!r} do not determine it everywhere. One in "
                        f"the volume must hold w.{name}_rate or w.{name}."
                    )
    spaces, terms = scheme.spaces, system.terms(["mu"])
    free = np.flatnonzero(spaces.view(scheme.boundary.free.diagonal(), "mu"))
    if free.size:
        defect = spaces.view(system.vector(terms, system.steps(x)), "mu")[free]
        mass = scheme.mass_on(p for p in scheme.cells if "mu" not in p.absent)[free][:, free]
        jacobi = sp.diags_array(1 / mass.diagonal())
        spaces.view(x, "mu")[free] -= cg(mass, defect, rtol=1e-14, M=jacobi)[0]
    return x
