"""The enthalpy model as one object."""

from functools import cached_property, partial

import numpy as np

from ...discretisation.discretisation import Discretisation
from ...discretisation.linear_solvers import LinearSolverFactory
from ...discretisation.system import StepSystem
from ...discretisation.terms.own import with_own_terms
from ...errors import InputError, PhysicsWarning, ResolutionWarning
from ...fem.spaces import Unknown
from ...problem.problem import Problem, initial_values, jump_times, solid_parts, walls_by_name
from ...problem.problem import media as given_media
from ...results.state import State
from ...solvers.amg import diffusion_preconditioner
from ...solvers.newton import Newton, NoConvergence
from ...support.checks import Array
from ..base import Diagnostic, Model, PhysicalScales, SolutionState, StepResult, TimeStep
from ..diagnostics import beam_resolution, imposed_temperatures, maximum_principle, overshoot
from ..options import Defaults, Options
from . import diagnostics, forms, initial, inputs, laws, step, step_size
from .coupling import flowing_cells, with_phase
from .heat import HeatOperator
from .media import Medium

LONGEST_RATIO = 5.0  # of a step to the last, past which BDF2 would magnify that one's errors
OVERSHOOT = 0.002  # of its range, by which a step of BDF2 may take θ further out of its bounds
FRONT = 0.02  # the change of the liquid fraction across a finest cell that shows a front


class EnthalpyModel(Model):
    """The enthalpy-porosity method for data sheets. Its unknowns are h, u, p and the user's fields.

    The vector x also holds θ and the liquid fraction φ, which follow from h. θ comes first, as its
    rows and columns are those of the balance of energy.
    """

    def __init__(self, problem: Problem, options: Options) -> None:
        super().__init__(problem, options)
        if options.implicitness not in (None, 1):
            raise InputError(
                "The enthalpy model is fully implicit, and implicitness belongs to a phase field. "
                "Leave it out, or give order=1 for backward Euler."
            )
        given = given_media(problem)
        media = {name: Medium(each, name, self.melting_temperature) for name, each in given.items()}
        self.si_units = media[None].density >= 100
        buoyant = _is_buoyant(problem, list(media.values()))
        self.forced = _is_forced(problem, list(media.values()))
        flow = buoyant or self.forced
        self.linear_solvers = LinearSolverFactory(
            problem.domain,
            flow,
            options.linear_solver,
            diffusion_preconditioner,
            False,
            True,
            lean=True,
        )
        scalars = map(Unknown, ["theta", *sorted(problem.fields)])
        velocity = [Unknown("u", degree=2, rank=1), Unknown("p", evolves=False)] * flow
        self.discretisation = Discretisation(
            problem,
            [*scalars, *velocity, Unknown("phi", block=None), Unknown("h", block=None)],
            with_own_terms(problem, forms.flow_terms(problem, buoyant) if flow else ()),
            forms.EnthalpyContext,
            media,
            options.quadrature_order,
            phase_fields=("phi",),
        )
        self.newton = Newton(self.linear_solvers, options.tolerance)
        self.inputs = list(inputs.timed_inputs(problem))
        self.jump_times = np.array(jump_times(problem))

    @cached_property
    def operator(self) -> HeatOperator:
        """The matrices and the curves of the balance of energy."""
        return HeatOperator(self.discretisation)

    @classmethod
    def defaults(cls, problem: Problem, automatic_steps: bool) -> Defaults:
        """Take BDF2, and a tolerance whose effect on the answer is far below that of the steps."""
        return Defaults(2, 1.0, 2, 1e-2)

    @cached_property
    def _initial_phase(self) -> step.Phase:
        return initial.initial_phase(self.operator)

    def initial_vector(self) -> Array:
        """Return the initial values. Walls act from the first step, which books all their heat."""
        discretisation = self.discretisation
        names = [*self.problem.fields, *["u"] * discretisation.flow]
        x = with_phase(
            self.operator, discretisation.interpolated_initial_values(names), self._initial_phase
        )
        if discretisation.flow:
            active = discretisation.active_dofs(
                flowing_cells(self.operator, discretisation.spaces.view(x, "phi"))
            )
            discretisation.require_open_inlets(active)
            discretisation.spaces.view(x, "u")[...] *= discretisation.spaces.view(
                active.solved, "u"
            )
        return x

    def consistent_state(self, x: Array, time: float) -> Array:
        """Return `x` with the h of its θ and φ, once the user's terms prove sound."""
        theta, phi = (self.discretisation.spaces.view(x, name) for name in ("theta", "phi"))
        x = with_phase(self.operator, x, initial.phase_of(self.operator.curves, theta, phi))
        self._check_properties(x)
        if self.problem.terms:
            self.step_system(x, time, self.problem.dt or 1.0, time).check_own_terms(x)
        return x

    def _check_properties(self, x: Array) -> None:
        theta, curves = self.discretisation.spaces.view(x, "theta"), self.operator.curves
        for medium, weights in zip(curves.media, curves.weights, strict=True):
            for curve in (*medium.capacities, *medium.conductivities):
                if curve.has_gaps:
                    curve.check(theta[weights > 0])

    def state(self, time: float, x: Array) -> State:
        """Return the fields, with h as ``enthalpy`` unless the user has a field of that name."""
        fields = self.discretisation.spaces.unpack(x)
        fields.setdefault("enthalpy", fields.pop("h"))
        domain, parts = self.problem.domain, solid_parts(self.problem)
        return State(time, domain, fields, self.melting_temperature, parts, self.si_units, True)

    def step_system(
        self, old: Array, time: float, tau: float, end: float, order: int = 1
    ) -> StepSystem:
        """Return the terms of the flow and of the user, for a step of backward Euler."""
        discretisation = self.discretisation
        return StepSystem(discretisation, discretisation.active_dofs(), 1.0, old, time, tau, end)

    def solve_step(self, now: SolutionState, time_step: TimeStep) -> StepResult:
        """Solve a step by BDF2, or by backward Euler where that would overshoot."""
        view = self.discretisation.spaces.view
        so_far = np.array(now.theta_bounds or view(now.x, "theta"))
        bounds = self.widened_bounds(so_far, time_step.span[1])
        scale, formula = self._theta_scale(now, time_step.span[1]), self._formula(now, time_step)
        solve = partial(step.solve, self.operator, self.linear_solvers, self.newton, now, time_step)
        with np.errstate(all="ignore"):
            try:
                solution = solve(formula, scale, bounds)
                if formula.previous and self._overshoots(now, solution, bounds):
                    solution = solve(step.Formula(time_step.tau, None), scale, bounds)
            except NoConvergence as failure:
                if len(failure.last) != len(now.x):  # the heat alone has failed, at this h
                    phase = self.operator.curves.phase(failure.last, None)
                    failure.last = with_phase(self.operator, now.x, phase)
                raise
            self._check_properties(solution.x)
            row = laws.account(now, solution)
            recent = now.history.times[:3]
            smooth = len(recent) == 3 and not self._jumps_between(recent[-1], time_step)
            scale = max(scale, np.ptp(np.append(self._initial_range, solution.heat.phase.theta)))
            row["local_error"] = step_size.local_error(now, solution, scale, smooth)
        row["order"] = 1 if solution.formula.previous is None else 2
        return StepResult(solution.x, row, bounds)

    def _formula(self, now: SolutionState, time_step: TimeStep) -> step.Formula:
        """Return BDF2 if the last step's rates still hold, and else backward Euler."""
        times = now.history.times
        if self.options.order == 1 or len(times) < 2 or now.carried:
            return step.Formula(time_step.tau, None)
        previous = now.ledger["dt"][-1]
        usable = time_step.tau < LONGEST_RATIO * previous and not self._jumps_between(
            times[1], time_step
        )
        return step.Formula(time_step.tau, previous if usable else None)

    def _jumps_between(self, time: float, time_step: TimeStep) -> bool:
        """Tell whether an input jumps after a time and before the end of a step."""
        slack = 1e-9 * time_step.tau
        return bool(
            ((time + slack < self.jump_times) & (self.jump_times < time_step.end - slack)).any()
        )

    def _overshoots(
        self, now: SolutionState, solution: step.Solution, bounds: tuple[float, ...]
    ) -> bool:
        """Tell whether BDF2 has left the bounds, as it can when the last solid melts.

        With flow, a vertex's θ may also leave them by advection, which backward Euler cannot cure.
        """
        if not bounds:
            return False
        before = overshoot(self.discretisation.spaces.view(now.x, "theta"), bounds)
        allowed = (10 if self.discretisation.flow else 1) * OVERSHOOT * (bounds[1] - bounds[0])
        limit = max(allowed, before + 0.1 * allowed) + 1e-12 * bounds[1]
        return overshoot(solution.heat.phase.theta, bounds) > limit

    @cached_property
    def _initial_range(self) -> Array:
        theta = initial_values(self.problem, "theta", self.problem.domain.points)
        return np.array([theta.min(), theta.max()])

    def _theta_scale(self, now: SolutionState, time: float) -> float:
        """Return the range of θ so far, or a tenth of that with the walls and surroundings."""
        theta = self.discretisation.spaces.view(now.x, "theta")
        seen = np.append(self._initial_range, [theta.min(), theta.max()])
        imposed = now.theta_bounds or [v for _, v in imposed_temperatures(self.problem, time)]
        wide = np.concatenate([seen, *map(np.ravel, imposed)])
        return float(max(np.ptp(seen), 0.1 * np.ptp(wide), 1e-5 * seen.max()))

    def widened_bounds(self, so_far: Array, *times: float) -> tuple[float, ...]:
        """Return the range of the start and the walls."""
        return maximum_principle(self.problem, so_far, *times)

    def totals(self, x: Array) -> dict[str, float]:
        """Return the energy, the entropy and the other totals of a state."""
        return laws.totals(self.operator, x)

    def initial_columns(self) -> dict[str, float]:
        """Return the entropy's remainder, each step's order and error, and what openings carry."""
        columns = ["numerical_entropy", "order", "local_error"]
        columns += ["entropy_production:friction"] * self.discretisation.flow
        for name in self.discretisation.boundary.open_walls if self.discretisation.flow else ():
            columns += [f"inflow_entropy:{name}", f"inflow_energy:{name}"]
        return dict.fromkeys(columns, 0.0)

    def local_error(
        self, now: SolutionState, after: SolutionState, time_step: TimeStep
    ) -> tuple[float, int]:
        """Return the step's error, which the ledger has, and its power of τ."""
        return after.ledger["local_error"][-1], int(after.ledger["order"][-1]) + 1

    def resolving_step(self, now: SolutionState, tau: float) -> float:
        """Return how much of a step follows the problem's tables and functions of time."""
        if not self.inputs:
            return tau
        shortest = max(0.01 * self.first_step(), 1e-5 * now.time)
        return inputs.resolving_step(
            self.inputs, now.time, tau, shortest, self._theta_scale(now, now.time)
        )

    def first_step(self) -> float:
        """Return the time in which heat crosses the smallest cell."""
        return self._conduction_time

    @cached_property
    def _conduction_time(self) -> float:
        return step_size.conduction_time(self.operator)

    def step_ratios(
        self, now: SolutionState, after: SolutionState, time_step: TimeStep
    ) -> tuple[float, float]:
        """Return the step over that which the error, the front and the beams allow."""
        error, power = self.local_error(now, after, time_step)
        ratios = [
            (error / step_size.TOLERANCE[self.discretisation.flow]) ** (1 / power),
            step_size.beam_motion(now, time_step),
        ]
        front = step_size.front_motion(self.operator, now.x, after.x)
        return max(*ratios, front), 0.0

    def interface_cells(self, state: State, coarseness: Array) -> Array:
        """Tell where the liquid fraction is steep, or a wall is about to make θ jump."""
        spaces, cells = self.discretisation.spaces, state.domain.cells
        steep = np.ptp(state.phi[cells], axis=0) > np.minimum(FRONT * coarseness, 0.25)
        if state.time:
            return steep
        walls = spaces.unpack(self.discretisation.boundary.values(0.0))["theta"]
        jumps = (walls > 0) & (np.abs(walls - state.theta) > 1e-6 * state.theta)
        return steep | jumps[cells].any(axis=0)

    def transfer_solution(self, source: Model, old: Array, interpolated: Array) -> Array:
        """Take h from the interpolated θ and φ, and correct it to the old energy."""
        theta, phi = (self.discretisation.spaces.view(interpolated, n) for n in ("theta", "phi"))
        phase = initial.phase_of(self.operator.curves, theta, phi)
        kinetic = self.totals(with_phase(self.operator, interpolated, phase))["kinetic_energy"]
        phase = initial.with_energy(self.operator, phase, source.totals(old)["energy"] - kinetic)
        return with_phase(self.operator, interpolated, phase)

    def diagnostics(self) -> dict[str, Diagnostic]:
        """Return the checks of the units, the start, the mesh and the bounds."""
        operator = self.operator
        return {
            "units": Diagnostic(PhysicsWarning, partial(diagnostics.units, operator)),
            "phi0": Diagnostic(PhysicsWarning, diagnostics.initial_phase),
            "buoyancy": Diagnostic(
                PhysicsWarning, partial(diagnostics.missing_convection, operator)
            ),
            "beam": Diagnostic(ResolutionWarning, beam_resolution),
            "layer": Diagnostic(
                ResolutionWarning,
                partial(diagnostics.convective_layer, operator, self.forced),
                at_start=False,
            ),
            "conduction": Diagnostic(
                ResolutionWarning, partial(diagnostics.conductive_layer, operator), only_at_end=True
            ),
            "front": Diagnostic(
                ResolutionWarning, partial(diagnostics.thin_layer, operator), only_at_end=True
            ),
            "bounds": Diagnostic(PhysicsWarning, diagnostics.bounds),
        }

    def physical_scales(self) -> PhysicalScales:
        """Return the sizes of things. A front is as wide as a cell."""
        medium = self.discretisation.materials[None]
        imposed = [values for _, values in imposed_temperatures(self.problem, 0.0)]
        distance = np.abs(
            np.concatenate([self._initial_range, *imposed]) - self.melting_temperature
        )
        span = max(distance.max(), 0.02 * medium.latent_heat / medium.capacity)
        warm = self.melting_temperature + np.linspace(0, span, 9)
        return PhysicalScales(
            span,
            medium.solidus,
            0.5 * self.problem.domain.grid.spacings.min(),
            medium.density,
            medium.density * medium.kinematic_viscosity if medium.flows else 0.0,
            medium.diffusivity,
            np.ptp(medium.excess_density(warm)) / medium.density if medium.excess_density else 0.0,
        )


def _is_buoyant(problem: Problem, media: list[Medium]) -> bool:
    """Tell whether gravity acts on a melt that expands."""
    if not problem.flow or problem.gravity is None or not np.any(problem.gravity):
        return False
    expanding = [medium for medium in media if medium.excess_density]
    for medium in expanding:
        _require_viscosity(medium, "Gravity")
    return bool(expanding)


def _is_forced(problem: Problem, media: list[Medium]) -> bool:
    """Tell whether anything but buoyancy drives a flow."""
    if not problem.flow:
        return False
    drivers = {
        "body_force": problem.body_force is not None,
        "u0": initial_values(problem, "u", problem.domain.points).any(),
        "A term of yours": any(term.field in ("u", "p") for term in problem.terms.values()),
    }
    pulls = any(medium.sheet and medium.sheet.surface_tension_slope for medium in media)
    for name, wall in walls_by_name(problem).items():
        if isinstance(wall.velocity, str):
            drivers[f"The free surface {name!r}"] = wall.velocity == "free" and pulls
        elif wall.velocity is not None:
            drivers[f"The velocity of {name!r}"] = callable(wall.velocity) or np.any(wall.velocity)
    driver = next((name for name, drives in drivers.items() if drives), None)
    if driver and not any(medium.flows for medium in media):
        _require_viscosity(media[0], driver)
    return driver is not None


def _require_viscosity(medium: Medium, driver: str) -> None:
    if not medium.flows:
        sheet = "the sheet" if medium.region is None else f"the sheet of {medium.region!r}"
        raise InputError(
            f"{driver} drives a flow, but {sheet} has no viscosity. Give it one, or give Problem "
            "flow=False."
        )
