"""A modified Newton method for a nearly block-triangular system F(x) = 0.

The usual iteration is the chord method (Kelley, Iterative Methods for Linear and Nonlinear
Equations, 1995): the inverses of the Jacobian's diagonal blocks are reused over iterations and
time steps. It visits the blocks in Gauss–Seidel order, with Anderson acceleration. If it stalls,
a damped Newton–GMRES iteration with the full Jacobian takes over.

An "inverse" is any function that solves approximately with a block, such as an LU factorisation.
"""

from collections import Counter
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, gmres

from ..support.checks import Array

ANDERSON_DEPTH = 12  # past iterations that Anderson acceleration combines
CHORD_ITERATIONS = 40  # the limit for the chord method
FULL_NEWTON_ITERATIONS = 30
# The ratio of time steps up to which an inverse is reused. One for a far shorter step gives
# corrections that are too small, which would pass for convergence and for a small error.
MAX_STEP_RATIO = 1.5
DAMPED_ITERATIONS = 16
SEMISMOOTH_CONTRACTION = 0.1  # past which a kept inverse is recomputed
SLOW_CONTRACTION = 0.5  # the ratio of successive corrections past which convergence is slow
RESPONSE_TOLERANCE, RESPONSE_ITERATIONS = 0.1, 4  # on the last correction, which is applied too
LINEAR_RANGE = 0.01  # the largest scaled change for which the equations count as linear


class System(Protocol):
    """Equations in blocks. Each block depends only weakly on those after it."""

    blocks: list[slice]
    tau: float  # the time step, on which the Jacobian's size depends
    structure: Hashable  # systems that differ in this cannot share an inverse
    arguments: Any  # what it takes to make the system again

    @property
    def scale(self) -> Array:
        """The typical magnitude of each unknown, by which corrections are measured."""

    def residual(self, x: Array, block: int) -> Array:
        """Return one block's residual, or raise `NoConvergence` if it is not finite."""

    def jacobian(self, x: Array, row: int, column: int) -> sp.csr_array:
        """Return one block of the Jacobian."""

    def scalar_correction(self, x: Array) -> Array:
        """Return the correction of the unknowns after the last block. Call `residual` first."""

    def project(self, change: Array, block: int) -> Array:
        """Remove from a block's change its part in the Jacobian's null space."""

    def damping_factor(self, x: Array, change: Array) -> float:
        """Return the fraction of a change, at most 1, that keeps `x` admissible."""


class PiecewiseSystem(Protocol):
    """Equations that are smooth but for kinks, each in one unknown."""

    scale: Array
    inverse: Any
    most_iterations: int

    def residual(self, x: Array) -> Array:
        """Return the residual."""

    def linearise(self) -> None:
        """Set `inverse` to a solver for the Jacobian at the last residual's x."""

    def crossed_kink(self) -> bool:
        """Tell whether an unknown has passed a kink since `linearise`, or that was never called."""

    def updated(self, x: Array, change: Array) -> Array:
        """Return x + change, where each unknown may stop just past a kink."""


class NoConvergence(Exception):
    """Newton's method failed. `last` is its last iterate."""

    def __init__(self, reason: str, last: Array) -> None:
        super().__init__(reason)
        self.last = last


@dataclass
class InverseRecord:
    """The system and iterate at which an inverse was computed, and its convergence since."""

    arguments: Any
    tau: float
    structure: Hashable
    x: Array
    fewest: float = np.inf  # the fewest iterations that one solve has needed
    wasted: float = 0  # the iterations in excess of `fewest`, summed over the solves


class Newton:
    """Solves one system after another, and recomputes a block's inverse only when that pays.

    Parameters
    ----------
    invert : callable
        ``invert(system, block, matrix)`` returns a function that solves with the matrix. That has
        a setup ``cost``, in Newton iterations, and counts its own linear ``iterations``.
    tolerance : float
        A solve ends when the correction δ has max |δᵢ| / scaleᵢ below this.
    patience : float
        An inverse is recomputed once its excess iterations have cost this many times its setup.
    """

    def __init__(
        self,
        invert: Callable[[Any, int, sp.csr_array], Any],
        tolerance: float,
        patience: float = 1.0,
    ) -> None:
        self.invert, self.tolerance, self.patience = invert, tolerance, patience
        self.inverses: dict[int, Any] = {}
        self.effort: Counter[str] = Counter()
        self.records: dict[int, InverseRecord] = {}

    def inherit(self, other: "Newton") -> None:
        """Take over the inverses of a solver for a similar system."""
        self.records = {block: replace(record) for block, record in other.records.items()}
        self.inverses = dict(other.inverses)

    def restore(self, system: System, block: int, record: InverseRecord) -> None:
        """Recompute an inverse from its record, as for a restart."""
        self._update_inverse(system, record.x, block)
        self.records[block] = record

    def solve(self, system: System, guess: Array, fallback: Array | None) -> Array:
        """Solve by the chord method from `guess`, or else by full Newton from any `fallback`."""
        try:
            with np.errstate(all="ignore"):  # overflow shows as a correction that is not finite
                if fallback is None:
                    return self._iterate_chord(system, guess)
                with suppress(NoConvergence):
                    return self._iterate_chord(system, guess)
                return self._iterate_full_newton(system, fallback)
        except NoConvergence:
            self.inverses.clear()
            raise

    def solve_damped(self, system: System, x: Array, persist: bool = True) -> Array:
        """Solve one block by damped Newton steps, for a loose tolerance and a rough guess.

        The inverse is new at the start, and is kept for as long as it halves the correction. When
        it does not, it is recomputed if the solver is to `persist`, and otherwise the solve fails.
        """
        previous = np.inf
        self.inverses.clear()
        try:
            for _ in range(DAMPED_ITERATIONS):
                self.effort["iterations"] += 1
                residual, span = system.residual(x, 0), system.blocks[0]
                change = np.zeros_like(x)
                if not self.inverses:
                    self._update_inverse(system, x, 0)
                change[span] = -self._apply_inverse(system, 0, residual)
                if np.abs(change / system.scale).max() > max(
                    SLOW_CONTRACTION * previous, self.tolerance
                ):
                    if not persist:
                        raise NoConvergence("the corrections do not shrink", x)
                    self._update_inverse(system, x, 0)
                    change[span] = -self._apply_inverse(system, 0, residual)
                size = np.abs(change / system.scale).max()
                if not size < np.inf:
                    raise NoConvergence("a linear solve failed", x)
                factor = system.damping_factor(x, change)
                x, previous = x + factor * change, size * (1 if factor == 1 else 2)
                if size < self.tolerance:
                    return x
            raise NoConvergence(f"{DAMPED_ITERATIONS} iterations were not enough", x)
        finally:
            self.inverses.clear()

    def solve_semismooth(self, system: PiecewiseSystem, x: Array, tolerance: float) -> Array:
        """Solve by the semismooth Newton method (Qi and Sun 1993), from the guess `x`.

        It takes the Jacobian of whichever smooth piece each unknown is in. The test is on the size
        of the correction, as unknowns that rest on a kink may change sides for ever.
        """
        previous, slow = np.inf, False
        for _ in range(system.most_iterations):
            self.effort["iterations"] += 1
            residual = system.residual(x)
            if renewed := slow or system.crossed_kink():
                system.linearise()
                self.effort["factorisations"] += 1
            inverse = system.inverse
            before, change = inverse.iterations, -inverse(residual)
            self.effort["linear_iterations"] += inverse.iterations - before
            size = np.abs(change / system.scale).max()
            if not size < np.inf:
                raise NoConvergence("a linear solve failed", x)
            x = system.updated(x, change)
            if size < tolerance:
                return x
            previous, slow = size, not renewed and size > SEMISMOOTH_CONTRACTION * previous
        raise NoConvergence(f"{system.most_iterations} iterations were not enough", x)

    def _update_inverse(self, system: System, x: Array, block: int) -> sp.csr_array:
        """Assemble a diagonal block of the Jacobian at `x`, store its inverse and return it."""
        self.inverses.pop(block, None)  # frees its memory first
        matrix = system.jacobian(x, block, block)
        if not np.isfinite(matrix.data).all():
            raise NoConvergence("the Jacobian is not finite", x)
        self.records[block] = InverseRecord(system.arguments, system.tau, system.structure, x)
        self.inverses[block] = self.invert(system, block, matrix)
        self.effort["factorisations"] += 1
        return matrix

    def _apply_inverse(self, system: System, block: int, right_side: Array) -> Array:
        """Solve with a block's stored inverse."""
        inverse = self.inverses[block]
        before, change = inverse.iterations, inverse(right_side)
        self.effort["linear_iterations"] += inverse.iterations - before
        return system.project(change, block)

    def block_correction(self, system: System, x: Array) -> Array:
        """Return the correction δ, shaped like `x`, of one nonlinear block Gauss–Seidel sweep.

        Block i gets δᵢ = −Jᵢᵢ⁻¹ Fᵢ(x + λ δ), where δ holds the corrections of the earlier blocks,
        λ is the damping factor, and Jᵢᵢ⁻¹ is the stored inverse.
        """
        change = np.zeros_like(x)
        for block, part in enumerate(system.blocks):
            now = x + system.damping_factor(x, change) * change if block else x
            residual = system.residual(now, block)
            if block not in self.inverses:
                self._update_inverse(system, now, block)
            change[part] = -self._apply_inverse(system, block, residual)
        change[system.blocks[-1].stop :] = system.scalar_correction(x)
        return change

    def _discard_stale_inverses(self, system: System, x: Array) -> None:
        """Discard the inverses that do not suit the system, or are cheaper to recompute."""
        for block in list(self.inverses):
            record = self.records[block]
            similar_step = 1 / MAX_STEP_RATIO < system.tau / record.tau < MAX_STEP_RATIO
            compatible = similar_step and system.structure == record.structure
            # A stale block costs iterations of the whole system, of which it is only a part.
            block_fraction = len(x[system.blocks[block]]) / len(x)
            allowed_excess = self.patience * block_fraction * self.inverses[block].cost
            if not compatible or record.wasted > allowed_excess:
                del self.inverses[block]

    def _iterate_chord(self, system: System, x: Array) -> Array:
        """Iterate x ← x + `block_correction` with Anderson acceleration, in scaled unknowns."""
        self._discard_stale_inverses(system, x)
        anderson = _AndersonAcceleration(len(x))
        norms = []  # of the corrections, by iteration and block
        for _ in range(CHORD_ITERATIONS):
            self.effort["iterations"] += 1
            correction = self.block_correction(system, x) / system.scale
            norms.append([np.abs(correction[part]).max() for part in system.blocks])
            norm = np.max(norms[-1])
            if self._converged(system, x, correction):
                self._count_excess_iterations(np.array(norms))
                return x + correction * system.scale
            diverged = not norm < 100 * np.max(norms[0])  # true of NaN too
            stalled = len(norms) > 8 and norm > 0.5 * np.max(norms[-8])
            if diverged or stalled:
                break
            change = anderson.step(x / system.scale, correction) * system.scale
            x = x + system.damping_factor(x, change) * change
            slow = len(norms) > 3 and norm > SLOW_CONTRACTION**3 * np.max(norms[-4])
            far_from_converged = norm > 1e3 * self.tolerance
            # With a single block, a new inverse is that of the full Jacobian, and pays at once.
            if slow and far_from_converged and len(system.blocks) == 1:
                self.inverses.clear()
                anderson, norms = _AndersonAcceleration(len(x)), []
        raise NoConvergence("the kept Jacobian stalled", x)

    def _converged(self, system: System, x: Array, correction: Array) -> bool:
        """Tell whether a scaled correction is below the tolerance and needs no damping."""
        small = np.abs(correction).max() < self.tolerance
        return small and system.damping_factor(x, correction * system.scale) == 1

    def _count_excess_iterations(self, norms: Array) -> None:
        """Update each block's record from the corrections' `norms` (iterations, blocks)."""
        for block, needed in enumerate((norms >= self.tolerance).sum(axis=0)):
            record = self.records[block]
            record.fewest = min(record.fewest, float(needed))
            record.wasted += float(needed) - record.fewest

    def _iterate_full_newton(self, system: System, x: Array) -> Array:
        """Take damped Newton steps. There is no line search: convergence need not be monotone."""
        for _ in range(FULL_NEWTON_ITERATIONS):
            self.effort["iterations"] += 1
            in_blocks = self._full_newton_correction(system, x)
            correction = np.append(in_blocks, system.scalar_correction(x))
            size = np.abs(correction).max()
            if self._converged(system, x, correction):
                return x + correction * system.scale
            if not size < 1e9:
                raise NoConvergence("Newton's method diverged", x)
            change = correction * system.scale
            x = x + system.damping_factor(x, change) * change
        raise NoConvergence(f"{FULL_NEWTON_ITERATIONS} iterations were not enough", x)

    def _full_newton_correction(self, system: System, x: Array) -> Array:
        """Return δ / scale for the unknowns in the blocks, where J(x) δ = −F(x)."""
        residuals = [system.residual(x, i) for i in range(len(system.blocks))]
        return -self.linearise(system, x)[1](residuals)

    def linearise(
        self, system: System, x: Array
    ) -> tuple[list[list[sp.csr_array]], Callable[[list[Array]], Array]]:
        """Return the blocks of the Jacobian J at `x`, and what solves J δ = b for δ / scale.

        GMRES solves P⁻¹ J δ = P⁻¹ b, where P is the lower block triangle of J.
        """
        blocks, scale = system.blocks, system.scale[: system.blocks[-1].stop]
        indices = range(len(blocks))
        rows = [
            [
                self._update_inverse(system, x, i) if i == j else system.jacobian(x, i, j)
                for j in indices
            ]
            for i in indices
        ]

        def precondition(right_sides: list[Any]) -> Array:
            parts: list[Array] = []
            for i, right_side in enumerate(right_sides):
                known = sum(rows[i][j] @ parts[j] for j in range(i))
                parts.append(self._apply_inverse(system, i, right_side - known))
            if not np.isfinite(result := np.concatenate(parts) / scale).all():
                raise NoConvergence("a linear solve failed", x)
            return result

        def product(v: Array) -> Array:
            parts = [(v * scale)[block] for block in blocks]
            return precondition([sum(row[j] @ parts[j] for j in indices) for row in rows])

        def solve(right_sides: list[Array]) -> Array:
            rough = precondition(right_sides)
            already_by_gmres = len(blocks) == 1 and self.inverses[0].iterations
            if already_by_gmres or np.abs(rough).max() < self.tolerance:
                return rough
            operator = LinearOperator((len(scale), len(scale)), product, dtype=float)
            solution = gmres(operator, rough, rtol=1e-4, restart=60, maxiter=1)[0]
            # A stagnant GMRES returns nearly nothing, which would pass for convergence.
            return solution if np.abs(solution).max() >= self.tolerance else rough

        return rows, solve

    def response(self, system: System, x: Array, load: Array, measured: Array) -> Array:
        """Return δ with J δ = `load` at a solution `x`, to a few per cent where `measured`.

        The kept inverses may be old or inexact. So their answer is refined, with J δ ≈ F(x + εδ)/ε.
        """
        parts = list(enumerate(system.blocks))
        change = np.concatenate([self._apply_inverse(system, i, load[at]) for i, at in parts])
        size = np.abs(change / system.scale)[measured].max()
        if not 10 * self.tolerance < size < np.inf:
            return change
        shrink, anderson = min(1, LINEAR_RANGE / size), _AndersonAcceleration(len(x))
        for _ in range(RESPONSE_ITERATIONS):
            correction = np.zeros_like(change)
            for i, at in parts:
                rest = load[at] - system.residual(x + shrink * (change + correction), i) / shrink
                correction[at] = self._apply_inverse(system, i, rest)
            scaled = correction / system.scale
            change = change + anderson.step(change / system.scale, scaled) * system.scale
            if np.abs(scaled[measured]).max() < RESPONSE_TOLERANCE * size:
                break
        return change


class _AndersonAcceleration:
    """Accelerates the fixed-point iteration x ← g(x) = x + f(x), for vectors of length `size`.

    The next iterate is g − ΔG γ, where γ minimises ‖f − ΔF γ‖₂ and the columns of ΔF and ΔG are
    the latest differences of successive f and g (Anderson 1965, in the form of Walker and Ni 2011).
    The least-squares problem is solved by its normal equations.
    """

    def __init__(self, size: int) -> None:
        # Ring buffers, with one difference in each row.
        self.delta_f, self.delta_g = np.empty((2, ANDERSON_DEPTH, size))
        self.gram, self.count = np.empty((ANDERSON_DEPTH, ANDERSON_DEPTH)), 0
        self.previous: tuple[Array, Array] | None = None

    def step(self, x: Array, f: Array) -> Array:
        """Return the change to take from `x`, whose unaccelerated correction is `f`."""
        g = x + f
        previous, self.previous = self.previous, (f, g)
        if previous is None:
            return f
        previous_f, previous_g = previous
        row, used = self.count % ANDERSON_DEPTH, min(self.count + 1, ANDERSON_DEPTH)
        self.count += 1
        difference = f - previous_f
        norm = np.linalg.norm(difference) or 1.0
        self.delta_f[row] = difference / norm
        self.delta_g[row] = (g - previous_g) / norm
        delta_f = self.delta_f[:used]
        self.gram[row, :used] = self.gram[:used, row] = delta_f @ delta_f[row]
        gamma = np.linalg.lstsq(self.gram[:used, :used], delta_f @ f, rcond=1e-12)[0]
        return f - gamma @ self.delta_g[:used]
