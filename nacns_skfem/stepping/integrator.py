"""One attempt at one step: the scheme, its solvers and its books, joined."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np

from ..discretisation import laws
from ..discretisation.scheme import Scheme
from ..discretisation.second_order import SecondOrderSystem
from ..discretisation.system import StepSystem, check_level, settled
from ..errors import InputError, SolverError
from ..problem.problem import Problem
from ..problem.undercooled import braced
from ..problem.units import in_si_units
from ..results.ledger import AMOUNTS, RATES, Ledger, extended
from ..results.state import State
from ..solvers.extrapolation import History
from ..solvers.newton import Newton, NoConvergence
from ..support import checks
from ..support.checks import Array
from ..support.threads import one_blas_thread
from . import bounds, ringing
from .guess import first_guess, leaps
from .inverter import LinearSolverFactory

EFFORT = ("iterations", "factorisations", "linear_iterations", "rejections")


@dataclass(frozen=True)
class Options:
    """How steps are solved. `Simulation` documents each."""

    tolerance: float
    quadrature_order: int
    implicitness: float | None  # None for the second order
    linear_solver: str
    substeps: bool
    probes: Mapping[str, Sequence[float]]
    order: int = 1

    def __post_init__(self) -> None:
        checks.store(self, checks.positive, "tolerance")
        checks.store(self, lambda name, value: checks.whole(name, value, 1, 20), "quadrature_order")
        checks.store(self, checks.optional(partial(checks.number, low=0, high=1)), "implicitness")
        checks.choice("linear_solver", self.linear_solver, ("auto", "direct", "amg"))
        checks.store(self, checks.flag, "substeps")
        checks.instance("probes", self.probes, Mapping, 'a dict such as {"tip": (0.5, 0.5)}')
        checks.store(self, _points, "probes")


def _points(name: str, points: Mapping[str, Any]) -> dict[str, list[float]]:
    return {
        str(key): checks.finite_array(f"{name}[{key!r}]", point).ravel().tolist()
        for key, point in points.items()
    }


@dataclass(frozen=True)
class SolutionState:
    """All that a step changes. Swapping it in is one assignment, so Ctrl-C cannot split a step."""

    integrator: "Integrator"
    time: float
    x: Array
    history: History
    ledger: Ledger
    carried: Mapping[str, float] = field(default_factory=dict)  # for the next row of the ledger
    proposal: float | None = None  # the length that an adaptive step tries next
    temperatures: tuple[float, ...] = ()  # the lowest and highest that the problem has imposed

    def state(self) -> State:
        """Return the fields as users see them."""
        return self.integrator.state(self.time, self.x)

    def effort(self) -> dict[str, int]:
        """Return what the last step has cost."""
        return {name: int(self.ledger[name][-1]) for name in EFFORT}


class Integrator:
    """Advances one problem on one mesh."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem = problem = braced(problem)
        self.options = options
        self.linear_solvers = LinearSolverFactory(problem, options.linear_solver)
        share = 1.0 if options.implicitness is None else options.implicitness
        self.scheme = Scheme(problem, options.quadrature_order, share)
        # The second order takes long steps, in which an inverse ages fast.
        self.newton = Newton(self.linear_solvers, options.tolerance, 1 / options.order)

    def state(self, time: float, x: Array) -> State:
        """Return the fields of `x` as users see them."""
        problem, fields = self.problem, self.scheme.spaces.unpack(x)
        melting = problem.material.potential.melting_temperature
        return State(time, problem.domain, fields, melting, problem.regions, in_si_units(problem))

    def _probed(self, x: Array) -> dict[str, float]:
        """Return the ledger's columns for the mesh and the probes."""
        row, dim = {"vertices": float(self.problem.domain.points.shape[1])}, self.problem.domain.dim
        for name, point in self.options.probes.items():
            if len(point) != dim:
                raise InputError(f"probes[{name!r}] needs {dim} coordinates, not {point}.")
            values = self.state(0, x).at(np.reshape(point, (dim, 1)))
            values |= {f"u_{axis}": u for axis, u in zip("xyz", values.pop("u"), strict=False)}
            row |= {f"{field}:{name}": float(value[0]) for field, value in values.items()}
        return row

    def start(self) -> SolutionState:
        """Return the initial state with row 0 of the ledger."""
        x = settled(self.scheme, self.scheme.initial(), 0.0)
        walls = [f"wall_{k}:{name}" for name in self.problem.domain.walls for k in ("heat", "work")]
        row: dict[str, float] = {"time": 0.0, "dt": 0.0, **laws.totals(self.scheme, x)}
        row |= dict.fromkeys([*RATES["entropy"], *RATES["energy"], *walls, *AMOUNTS, *EFFORT], 0.0)
        row |= self._probed(x) | ({"fraction": 0.5} if self.options.order == 2 else {})
        row |= {f"{law}:{name}": 0.0 for name in self.problem.terms for law in RATES}
        row |= {
            name: 0.0 for t in self.scheme.terms.values() for name in (t.entropy, t.energy) if name
        }
        row |= self.scheme.gauges.read(0 * x, 0 * x) if self.scheme.gauges else {}
        return SolutionState(
            self, 0.0, x, History(), Ledger(list(row), np.array([list(row.values())]))
        )

    def take_over(self, now: SolutionState, x: Array, columns: Mapping[str, str]) -> SolutionState:
        """Go on from another integrator's moment with `x`, and book each total's jump."""
        before, after = laws.totals(now.integrator.scheme, now.x), laws.totals(self.scheme, x)
        carried = dict(now.carried)
        for total, column in columns.items():
            carried[column] = carried.get(column, 0.0) + after[total] - before[total]
        return SolutionState(
            self, now.time, x, History(), now.ledger, carried, now.proposal, now.temperatures
        )

    def advance(
        self,
        now: SolutionState,
        tau: float,
        end: float,
        span: Sequence[float] = (),
        hasty: bool = False,
    ) -> SolutionState:
        """Return the moment at `end`, one step of length `tau` on, or raise `NoConvergence`.

        `span` holds the two times that the problem's functions take for the ends of the step.
        If it is `hasty`, a shorter step is the cheaper cure, and no fallback is tried.
        """
        first, last = span or (now.time, end)
        # The products are too small for threads, which would only fight over the cores.
        with one_blas_thread():
            system, x = self._solved(now, end, (now.x, first, tau, last), hasty)
            with np.errstate(all="ignore"):
                row = laws.account(system, x)
        if self.options.order == 2 or "fraction" in now.ledger:
            row["fraction"] = system.fraction(x)
        x = x[: len(now.x)]
        if not np.isfinite(list(row.values())).all():
            raise NoConvergence("the totals are not finite", x)
        row |= {"time": end, "dt": tau, **now.carried, **self._probed(x)}
        row |= {name: self.newton.effort[name] for name in EFFORT}
        self.newton.effort.clear()
        return SolutionState(
            self,
            end,
            x,
            now.history.extended(end, x),
            extended(now.ledger, row),
            temperatures=self._imposed(now, system),
        )

    def _imposed(self, now: SolutionState, system: StepSystem) -> tuple[float, ...]:
        """Return the bounds on θ after a step."""
        so_far = now.temperatures or system.theta_range
        return bounds.imposed(self.problem, so_far, system.end, system.star_time)

    def _solved(
        self, now: SolutionState, end: float, recipe: Any, hasty: bool
    ) -> tuple[StepSystem, Array]:
        """Solve a step. One of second order that fails or rings gives way to the paper's."""
        paper = cache(lambda: StepSystem(self.scheme, *recipe))
        system = SecondOrderSystem(self.scheme, *recipe) if self.options.order == 2 else paper()
        if blockage := system.freedom.blockage(system.fixed):
            raise SolverError(
                f"At t = {now.time:.6g}: {blockage} Stop the inflow there, or keep the way warm. "
                "The simulation holds its last good state."
            )
        for batch in system.freedom.cells:
            check_level(system.starts[batch].levels["old"])
        guess = first_guess(system, now.history, end)
        if self.linear_solvers.methods[0] == "direct" and leaps(system, now.history, end):
            self.newton.inverses.pop(0, None)  # a new one costs less than the old one would waste

        def solve(system: StepSystem, guess: Array) -> Array:
            fallback = None if hasty else system.admissible(now.x)
            return self.newton.solve(system, system.admissible(guess), fallback)

        if isinstance(system, SecondOrderSystem):
            last = now.ledger["fraction"][-1] if "fraction" in now.ledger else 1
            noise = 100 * self.options.tolerance * system.scale
            least = ringing.least_fraction(system, now.history, last, noise)
            system.expect(guess, last if abs(last - 0.5) < 0.01 else 0.5, least)
            try:
                x = solve(system, guess)
            except NoConvergence:
                if hasty:
                    raise
                guess = now.x
            else:
                seen = self._imposed(now, system)
                strays = bounds.leaps(system.scheme, now.x, x, seen, share=0.8)
                rings = partial(ringing.overshoots, self.newton, system, paper, now.history)
                if not (strays or rings(x[:-1], noise)):
                    return system, x
                guess = system.vectors(x)[""]
        return paper(), solve(paper(), guess)
