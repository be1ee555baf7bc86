"""The paper's model as one object. The two interface models change some of its answers."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import cg

from ...discretisation.active_dofs import ActiveDofs
from ...discretisation.discretisation import Discretisation
from ...discretisation.linear_solvers import LinearSolverFactory
from ...discretisation.terms import flow
from ...discretisation.terms.own import with_own_terms
from ...discretisation.terms.term import WeakFormTerm
from ...errors import PhysicsWarning, ResolutionWarning
from ...fem.spaces import Unknown
from ...problem.materials.coefficients import coefficient
from ...problem.materials.material import Material
from ...problem.problem import Problem, initial_values, materials
from ...results.state import State
from ...solvers.amg import scalars_preconditioner
from ...solvers.extrapolation import History
from ...solvers.newton import Newton, NoConvergence
from ...support.checks import Array
from ..base import Diagnostic, Model, PhysicalScales, SolutionState, StepResult, TimeStep
from ..diagnostics import beam_resolution
from ..options import Defaults, Options
from . import damping, laws, step_size, terms
from .context import PaperContext
from .diagnostics import interface_resolution, missing_seed
from .scales import diffusivity
from .step import PaperStep, SecondOrderStep

PURE = 0.02  # φ is in the interface when it is further than this from 0 and 1
KINETIC = 0.45  # the share of the usual change of φ in a step, as long steps run ahead


class PaperModel(Model):
    """The non-isothermal Allen–Cahn–Navier–Stokes system, for a `Material` built by hand."""

    context_type = PaperContext
    flow_block = 1  # the flow acts back weakly, so (u, p) is solved after (φ, μ, θ)
    largest_warming = np.inf  # in one of Newton's iterations, over the scale of θ

    def __init__(self, problem: Problem, options: Options) -> None:
        super().__init__(problem, options)
        self.material = self.effective_material()
        self.linear_solvers = self.linear_solver_factory()  # which refuses what cannot fit
        self.discretisation = Discretisation(
            problem,
            self.fields(),
            with_own_terms(problem, self.terms()),
            self.context_type,
            materials(problem) | {None: self.material},
            options.quadrature_order,
            phase_fields=("phi", "mu"),
        )
        # The second order takes long steps, in which an inverse ages fast.
        self.newton = Newton(self.linear_solvers, options.tolerance, 1 / options.order)

    @classmethod
    def defaults(cls, problem: Problem, automatic_steps: bool) -> Defaults:
        """With a fixed step, compute as the paper does: at first order, with t* = tⁿ."""
        return Defaults(2 if automatic_steps else 1, float(automatic_steps), 5, 1e-8)

    def effective_material(self) -> Material:
        """Return the material that the forms read."""
        assert isinstance(self.problem.material, Material)
        return self.problem.material

    def fields(self) -> list[Unknown]:
        """Return P1 for φ, μ, θ, the user's fields and p, and P2 for u."""
        scalars = [Unknown("phi"), Unknown("mu", evolves=False), Unknown("theta")]
        velocity = Unknown("u", degree=2, rank=1, block=self.flow_block)
        pressure = Unknown("p", block=self.flow_block, evolves=False)
        own = map(Unknown, sorted(self.problem.fields))
        return [*scalars, *own, *[velocity, pressure] * self.problem.flow]

    def terms(self) -> Iterator[WeakFormTerm]:
        """Yield the terms of the equations."""
        problem, material = self.problem, self.material
        yield from terms.scheme()
        yield terms.korteweg_force(material.korteweg_force)
        yield from terms.sources(problem)
        yield from terms.buoyancy(problem, material)
        yield from terms.cross_coupling(material)
        yield from terms.wall_heat(problem)
        yield from terms.solid_parts(problem)
        yield from terms.axisymmetry(problem)
        yield from flow.free_surfaces(problem)
        yield from terms.openings(problem, free_energy_in_pressure=material.korteweg_force)

    def linear_solver_factory(self) -> LinearSolverFactory:
        """Return what inverts the blocks of the Jacobian."""
        arguments = self.problem.domain, self.problem.flow, self.options.linear_solver
        return LinearSolverFactory(*arguments, scalars_preconditioner, True, stabilised=False)

    def initial_vector(self) -> Array:
        """Return the nodal interpolants of the initial values."""
        x = self.discretisation.interpolated_initial_values(self.discretisation.spaces.evolving)
        self.discretisation.require_open_inlets(self.active_dofs(x))
        return x

    def consistent_state(self, x: Array, time: float) -> Array:
        """Return `x` with the μ that solves the equation `potential` for its φ and θ."""
        discretisation, view = self.discretisation, self.discretisation.spaces.view
        system, x = self.step_system(x, time, self.problem.dt or 1.0, time), x.copy()
        system.check_own_terms(x)
        free = np.flatnonzero(view(discretisation.boundary.free.diagonal(), "mu"))
        if free.size:
            defect = view(system.vector(system.terms(["mu"]), system.contexts(x)), "mu")[free]
            batches = (batch for batch in discretisation.cell_batches if "mu" not in batch.absent)
            mass = discretisation.mass_on(batches)[free][:, free]
            jacobi = sp.diags_array(1 / mass.diagonal())
            view(x, "mu")[free] -= cg(mass, defect, rtol=1e-14, M=jacobi)[0]
        return x

    def active_dofs(self, old: Array) -> ActiveDofs:
        """Return what a step from `old` solves for. The solid is a very viscous fluid."""
        return self.discretisation.active_dofs()

    def centred_fields(self) -> list[str]:
        """Return the fields that a step of second order takes near its middle."""
        return self.discretisation.spaces.evolving

    def step_system(
        self, old: Array, time: float, tau: float, end: float, order: int = 1
    ) -> PaperStep:
        """Return the equations of a step from `old`."""
        implicitness = 1.0 if self.options.implicitness is None else self.options.implicitness
        settings = self.active_dofs(old), implicitness, self.centred_fields(), self.largest_warming
        kind = PaperStep if order == 1 else SecondOrderStep
        return kind(self.discretisation, *settings, old, time, tau, end)

    def solve_step(self, now: SolutionState, step: TimeStep) -> StepResult:
        """Solve a step, and compute the terms of both laws."""
        system, x = self._solve(now, step)
        with np.errstate(all="ignore"):
            row = laws.account(system, x)
        if self.options.order == 2 or "fraction" in now.ledger:
            row["fraction"] = system.fraction(x)
        return StepResult(x[: len(now.x)], row, self._bounds_after(now, system))

    def _solve(self, now: SolutionState, step: TimeStep) -> tuple[PaperStep, Array]:
        """Solve a step. One of second order that fails or oscillates gives way to the paper's."""
        system_of_order = cache(
            partial(self.step_system, now.x, step.span[0], step.tau, step.span[1])
        )
        system, first_order = system_of_order(self.options.order), partial(system_of_order, 1)
        system.require_open_inlets(now.time)
        for batch in system.active.cell_batches:
            laws.check_level(system.starts[batch].levels["old"])
        guess = system.initial_guess(now.history, step.end)
        direct = self.linear_solvers.methods[0] == "direct"
        if direct and system.front_moves_far(now.history, step.end):
            self.newton.inverses.pop(0, None)  # a new one costs less than the old one would waste

        def solve(system: PaperStep, guess: Array) -> Array:
            fallback = system.admissible(now.x) if step.fallback else None
            return self.newton.solve(system, system.admissible(guess), fallback)

        if isinstance(system, SecondOrderStep):
            last = now.ledger["fraction"][-1] if "fraction" in now.ledger else 1
            noise = 100 * self.options.tolerance * system.scale
            least = self.least_fraction(system, now.history, last, noise)
            system.prepare(guess, last if abs(last - 0.5) < 0.01 else 0.5, least)
            try:
                x = solve(system, guess)
            except NoConvergence:
                if not step.fallback:
                    raise
                guess = now.x
            else:
                bounds = self._bounds_after(now, system)
                if not self.violates_maximum_principle(now.x, x, bounds, 0.8) and not (
                    damping.overshoots(self.newton, system, first_order, now.history, x[:-1], noise)
                ):
                    return system, x
                guess = system.level_vectors(x)[""]
        return first_order(), solve(first_order(), guess)

    def least_fraction(self, system: PaperStep, past: History, last: float, noise: Array) -> float:
        """Return the floor on a that damps oscillations."""
        return damping.least_fraction(system, past, last, noise)

    def _bounds_after(self, now: SolutionState, system: PaperStep) -> tuple[float, ...]:
        so_far = np.array(now.theta_bounds or system.theta_range)
        return self.widened_bounds(so_far, system.end, system.star_time)

    def violates_maximum_principle(
        self, old: Array, new: Array, bounds: tuple[float, ...], share: float
    ) -> bool:
        """Tell whether a step has taken θ too far past its bounds. Here it has none."""
        return False

    def totals(self, x: Array) -> dict[str, float]:
        """Return the energy, the entropy and the other totals of a state."""
        return laws.totals(self.discretisation, x)

    def initial_columns(self) -> dict[str, float]:
        """Return the column of the fraction a, at second order."""
        return {"fraction": 0.5} if self.options.order == 2 else {}

    def local_error(
        self, now: SolutionState, after: SolutionState, step: TimeStep
    ) -> tuple[float, int]:
        """Return a step's scaled error, and the power of τ with which that falls."""
        return step_size.local_error(now, after, step)

    def first_step(self) -> float:
        """Return the time in which heat crosses a cell."""
        return step_size.first_step(self)

    def step_ratios(
        self, now: SolutionState, after: SolutionState, step: TimeStep
    ) -> tuple[float, float]:
        """Return the changes of φ, θ and u in a step over those aimed at."""
        targets = step_size.Targets(KINETIC, 1e-3 * self.melting_temperature)
        return step_size.step_ratios(now, after, step.tau, targets)

    def interface_cells(self, state: State, coarseness: Array) -> Array:
        """Tell where φ is neither pure nor flat. A smooth mush needs no fine cells."""
        phi = state.phi[state.domain.cells]
        low, high = phi.min(axis=0), phi.max(axis=0)
        return (high > PURE) & (low < 1 - PURE) & (high - low > 0.1 * PURE * coarseness)

    def phase_rate(self, now: SolutionState) -> Array | None:
        """Return ∂ₜφ at second order, whose steps are so long that a mesh serves for only a few."""
        if self.options.order == 1 or len(now.history.times) < 2:
            return None
        return self.discretisation.spaces.unpack(now.history.differences[1])["phi"]

    def transfer_solution(self, source: Model, old: Array, interpolated: Array) -> Array:
        """Scale θ, where no wall fixes it, by the factor that restores the energy."""
        discretisation, x = self.discretisation, interpolated
        spaces, energy = discretisation.spaces, source.totals(old)["energy"]
        free, theta = discretisation.boundary.temperature_count == 0, spaces.view(x, "theta")
        levels = ((batch, discretisation.level(batch, x)) for batch in discretisation.cell_batches)
        # ∂e/∂log θ = θ² ∂θs, which changes too little to be found again.
        slopes = ((b, at.s_by_theta * at.theta**2 * spaces.tests["theta"]) for b, at in levels)
        slope = spaces.view(discretisation.assembler.vector(slopes), "theta")[free].sum()
        for _ in range(30 * free.any()):
            excess = (self.totals(x)["energy"] - energy) / slope
            theta[free] *= np.exp(-np.clip(excess, -1, 1))
            if abs(excess) < 1e-14:
                break
        return x

    def diagnostics(self) -> dict[str, Diagnostic]:
        """Return the checks of the mesh, and of a phase that has no seed."""
        return {
            "interface": Diagnostic(ResolutionWarning, partial(interface_resolution, "gamma")),
            "beam": Diagnostic(ResolutionWarning, beam_resolution),
            "seed": Diagnostic(PhysicsWarning, missing_seed, at_start=False),
        }

    def temperature_scale(self) -> float:
        """Return how far θ gets from the melting point."""
        theta = initial_values(self.problem, "theta", self.problem.domain.points)
        return max(np.abs(theta - self.melting_temperature).max(), 0.2 * self.melting_temperature)

    def physical_scales(self) -> PhysicalScales:
        """Return the sizes of things."""
        material, dim, span = self.material, self.problem.domain.dim, self.temperature_scale()
        melt = np.ones(1), np.full(1, self.melting_temperature)
        return PhysicalScales(
            span,
            self.melting_temperature,
            material.interface_width(dim),
            material.density,
            coefficient(material, "viscosity", *melt, dim).item(),
            diffusivity(self.discretisation),
            material.expansion(span),
        )
