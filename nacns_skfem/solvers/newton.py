"""Newton's method for a nearly block-triangular system, with inverses that outlive the step."""

from collections import Counter
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, gmres

from ..support.checks import Array

MEMORY = 12  # corrections that Anderson mixing combines
KEPT_ITERATIONS, EXACT_ITERATIONS = 40, 30
# The ratio of steps up to which an inverse is kept. One for a far shorter step gives corrections
# that are too small, which would pass for convergence and for a small error.
STRETCH = 1.5
SLOW = 0.5  # the share of the correction that an iteration leaves


class System(Protocol):
    """Equations in blocks. Each block depends only weakly on those after it."""

    blocks: list[slice]
    tau: float  # the step, on which the Jacobian's size depends
    structure: Hashable  # systems that differ in this cannot share an inverse
    recipe: Any  # what it takes to make the system again

    @property
    def scale(self) -> Array:
        """The size of each unknown."""

    def residual(self, x: Array, block: int) -> Array:
        """Return one block's residual, or raise `NoConvergence` if it is not finite."""

    def jacobian(self, x: Array, row: int, column: int) -> sp.csr_array:
        """Return one block of the Jacobian."""

    def scalar_correction(self, x: Array) -> Array:
        """Return the correction of the unknowns behind the blocks, after the residuals at `x`."""

    def project(self, change: Array, block: int) -> Array:
        """Remove from a block's change what the equations do not determine."""

    def damping_factor(self, x: Array, change: Array) -> float:
        """Return how much of a change keeps `x` where the equations make sense."""


class NoConvergence(Exception):
    """Newton's method failed. `last` is where it ended."""

    def __init__(self, reason: str, last: Array) -> None:
        super().__init__(reason)
        self.last = last


@dataclass
class InverseRecord:
    """Where an inverse was made, and how many iterations it has cost since."""

    recipe: Any
    tau: float
    structure: Hashable
    x: Array
    fewest: float = np.inf  # in one solve
    wasted: float = 0  # beyond those


class Newton:
    """Solves one system after another, and renews a block's inverse only when that pays.

    ``invert(system, block, matrix)`` returns a function that solves with the matrix. That has
    a ``cost``, in iterations, and counts its own ``iterations``. It is renewed once it has wasted
    `patience` times that cost.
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
        self.ages: dict[int, InverseRecord] = {}

    def inherit(self, other: "Newton") -> None:
        """Take over the inverses of a solver for a similar system."""
        self.ages = {block: replace(age) for block, age in other.ages.items()}
        self.inverses = dict(other.inverses)

    def restore(self, system: System, block: int, age: InverseRecord) -> None:
        """Make an inverse again as it once was."""
        self._renew(system, age.x, block)
        self.ages[block] = age

    def solve(self, system: System, guess: Array, fallback: Array | None) -> Array:
        """Iterate from `guess` with kept inverses, or else from any `fallback` with exact ones."""
        try:
            with np.errstate(all="ignore"):  # overflow shows as a correction that is not finite
                if fallback is None:
                    return self._iterate_kept(system, guess)
                with suppress(NoConvergence):
                    return self._iterate_kept(system, guess)
                return self._iterate_exact(system, fallback)
        except NoConvergence:
            self.inverses.clear()
            raise

    def _renew(self, system: System, x: Array, block: int) -> sp.csr_array:
        self.inverses.pop(block, None)  # frees its memory first
        matrix = system.jacobian(x, block, block)
        if not np.isfinite(matrix.data).all():
            raise NoConvergence("the Jacobian is not finite", x)
        self.ages[block] = InverseRecord(system.recipe, system.tau, system.structure, x)
        self.inverses[block] = self.invert(system, block, matrix)
        self.effort["factorisations"] += 1
        return matrix

    def _apply(self, system: System, block: int, right_side: Array) -> Array:
        inverse = self.inverses[block]
        before, change = inverse.iterations, inverse(right_side)
        self.effort["linear_iterations"] += inverse.iterations - before
        return system.project(change, block)

    def block_correction(self, system: System, x: Array) -> Array:
        """Return the correction of one Gauss–Seidel pass over the blocks."""
        change = np.zeros_like(x)
        for block, part in enumerate(system.blocks):
            now = x + system.damping_factor(x, change) * change if block else x
            residual = system.residual(now, block)
            if block not in self.inverses:
                self._renew(system, now, block)
            change[part] = -self._apply(system, block, residual)
        change[system.blocks[-1].stop :] = system.scalar_correction(x)
        return change

    def _iterate_kept(self, system: System, x: Array) -> Array:
        mixer, sizes = _Anderson(len(x)), []
        for block in list(self.inverses):
            fits = 1 / STRETCH < system.tau / self.ages[block].tau < STRETCH
            fits &= system.structure == self.ages[block].structure
            # A stale block wastes iterations of the whole, of which it is only a part.
            share = len(x[system.blocks[block]]) / len(x)
            if (
                not fits
                or self.ages[block].wasted > self.patience * share * self.inverses[block].cost
            ):
                del self.inverses[block]
        for _ in range(KEPT_ITERATIONS):
            self.effort["iterations"] += 1
            correction = self.block_correction(system, x) / system.scale
            sizes.append([np.abs(correction[part]).max() for part in system.blocks])
            size = np.max(sizes[-1])
            if self._solved(system, x, correction):
                self._judge(np.array(sizes))
                return x + correction * system.scale
            if not size < 100 * np.max(sizes[0]) or (
                len(sizes) > 8 and size > 0.5 * np.max(sizes[-8])
            ):
                break
            change = mixer.mix(x / system.scale, correction) * system.scale
            x = x + system.damping_factor(x, change) * change
            slow = len(sizes) > 3 and size > max(SLOW**3 * np.max(sizes[-4]), 1e3 * self.tolerance)
            if slow and len(system.blocks) == 1:  # then a new inverse is exact, and pays at once
                self.inverses.clear()
                mixer, sizes = _Anderson(len(x)), []
        raise NoConvergence("the kept Jacobian stalled", x)

    def _solved(self, system: System, x: Array, correction: Array) -> bool:
        """Tell whether a correction is the last. Even a tiny one may leave the safe region."""
        small = np.abs(correction).max() < self.tolerance
        return small and system.damping_factor(x, correction * system.scale) == 1

    def _judge(self, sizes: Array) -> None:
        """Book the iterations beyond those that a fresh inverse needed against each block."""
        for block, needed in enumerate((sizes >= self.tolerance).sum(axis=0)):
            age = self.ages[block]
            age.fewest = min(age.fewest, float(needed))
            age.wasted += float(needed) - age.fewest

    def _iterate_exact(self, system: System, x: Array) -> Array:
        """Take damped Newton steps. They need not shrink: a large step's path is not monotone."""
        for _ in range(EXACT_ITERATIONS):
            self.effort["iterations"] += 1
            correction = np.append(self._exact_correction(system, x), system.scalar_correction(x))
            size = np.abs(correction).max()
            if self._solved(system, x, correction):
                return x + correction * system.scale
            if not size < 1e9:
                raise NoConvergence("Newton's method diverged", x)
            change = correction * system.scale
            x = x + system.damping_factor(x, change) * change
        raise NoConvergence(f"{EXACT_ITERATIONS} iterations were not enough", x)

    def _exact_correction(self, system: System, x: Array) -> Array:
        """Solve with the whole Jacobian by GMRES, preconditioned by its lower block triangle."""
        blocks, scale = system.blocks, system.scale[: system.blocks[-1].stop]
        indices = range(len(blocks))
        residuals = [system.residual(x, i) for i in indices]
        rows = [
            [self._renew(system, x, i) if i == j else system.jacobian(x, i, j) for j in indices]
            for i in indices
        ]

        def precondition(right_sides: list[Any]) -> Array:
            parts: list[Array] = []
            for i, right_side in enumerate(right_sides):
                known = sum(rows[i][j] @ parts[j] for j in range(i))
                parts.append(self._apply(system, i, right_side - known))
            if not np.isfinite(result := np.concatenate(parts) / scale).all():
                raise NoConvergence("a linear solve failed", x)
            return result

        def product(v: Array) -> Array:
            parts = [(v * scale)[block] for block in blocks]
            return precondition([sum(row[j] @ parts[j] for j in indices) for row in rows])

        first = precondition(residuals)
        iterated = len(blocks) == 1 and self.inverses[0].iterations  # then that was GMRES
        if iterated or np.abs(first).max() < self.tolerance:
            return -first
        operator = LinearOperator((len(scale), len(scale)), product, dtype=float)
        correction = gmres(operator, first, rtol=1e-4, restart=60, maxiter=1)[0]
        # A stagnant GMRES returns nearly nothing, which would pass for convergence.
        return -correction if np.abs(correction).max() >= self.tolerance else -first


class _Anderson:
    """Combines the last corrections so that their sum is least, which makes up for old inverses."""

    def __init__(self, size: int) -> None:
        self.corrections, self.targets = np.empty((2, MEMORY, size))
        self.gram, self.count = np.empty((MEMORY, MEMORY)), 0
        self.last: tuple[Array, Array] | None = None

    def mix(self, x: Array, correction: Array) -> Array:
        """Return the change to take from `x`."""
        last, self.last = self.last, (correction, x + correction)
        if last is None:
            return correction
        slot, used = self.count % MEMORY, min(self.count + 1, MEMORY)
        self.count += 1
        difference = correction - last[0]
        length = np.linalg.norm(difference) or 1.0
        self.corrections[slot], self.targets[slot] = (
            difference / length,
            (self.last[1] - last[1]) / length,
        )
        kept = self.corrections[:used]
        self.gram[slot, :used] = self.gram[:used, slot] = kept @ kept[slot]
        weights = np.linalg.lstsq(self.gram[:used, :used], kept @ correction, rcond=1e-12)[0]
        return correction - weights @ self.targets[:used]
