"""The step of second order: the same forms at the fraction a of the step at which N(a) = 0."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from skfem.helpers import dot, grad

from ..fem.algebra import Tensor
from ..fem.quadrature import CellBatch
from ..support.checks import Array
from .laws import dissipation
from .step import Step
from .system import StepSystem

REST = 1e-12  # of the stored heat. Where the slope of N is less than that, a stays near ½.


class SecondOrderSystem(StepSystem):
    """A step whose vector has one more entry, the fraction a, behind its blocks."""

    nominal = _a = _least = 0.5
    _floored = 0

    def fraction(self, x: Array) -> float:
        """Return a."""
        return float(x[-1])

    def expect(self, guess: Array, a: float, least: float) -> None:
        """Give guesses, and a floor on a. An error in a counts as far as the fields move."""
        moved = np.abs(guess - self.old) / self.scale
        furthest = max(self.spaces.view(moved, name).max() for name in self.spaces.evolving)
        self.scale = np.append(self.scale, 1 / np.clip(furthest or 1, 1e-3, 1))
        self._a, self._least = max(a, least), least

    def admissible(self, guess: Array) -> Array:
        """Return a guess as the paper's step does, and a behind it."""
        return np.append(super().admissible(guess), self._a)

    def residual(self, x: Array, block: int) -> Array:
        """Return the residual of one block. The first block's pass also finds N."""
        if block or self._floored > 1:
            return super().residual(x, block)
        self._sums = np.zeros(2)
        return self._residual(x, block, self._summed(x))

    def _summed(self, x: Array) -> Iterator[tuple[CellBatch, Step]]:
        for batch, w in self.steps(x):
            yield batch, w
            if batch.wall is None:
                self._sums += batch.integral(dissipation(w)), batch.integral(_slope(w))

    def scalar_correction(self, x: Array) -> Array:
        """Return Newton's correction of a, from the last residual."""
        (loss, slope), a = self._sums, self.fraction(x)
        change = (loss + self._rest * (0.5 - a)) / (abs(slope) + self._rest)
        # Once the root lies well below the floor, N need not be found again.
        self._floored = self._floored + 1 if a + change < self._least - 0.03 else 0
        return np.clip([a + change], self._least, 1) - a

    @cached_property
    def _rest(self) -> float:
        olds = [(p, w.levels["old"]) for p, w in self.starts.items() if p.wall is None]
        return REST * sum(batch.integral(old.s_by_theta * old.theta**2) for batch, old in olds)


def _slope(w: Step) -> Tensor:
    """Return the density of −dN/da, but for terms of third order."""
    warming, steepening = w.theta_new - w.theta_old, grad(w.phi_new) - grad(w.phi_old)
    slope = w.s_by_theta_old * warming * warming + w.theta * dot(w.dG_new - w.dG_old, steepening)
    return slope + w.rho * w.tau**2 * dot(w.u_rate, w.u_rate) if w.flow else slope
