"""A problem at its present state, and the way to the next."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..mesh.adaptive import AdaptiveMesh
from ..models import create_model, start_settings, with_start_settings
from ..models.base import Model, SolutionState
from ..models.options import Options
from ..problem.problem import Problem, initial_values
from ..support.checks import Array
from ..support.threads import one_blas_thread
from . import adaptive_mesh, checkpoint
from .control import AdaptiveStep, automatic_step, fixed_step
from .integrator import initial_state, jumped
from .schedule import SLACK


class Stepper:
    """Chooses the mesh and the length of each step. `now` is always a finished one."""

    def __init__(
        self,
        problem: Problem,
        dt: float | AdaptiveStep | None,
        mesh: AdaptiveMesh | None,
        options: Options,
    ) -> None:
        self.problem = problem = with_start_settings(problem)
        self.dt, self.mesh, self.options = dt, mesh, options
        if mesh:
            problem = problem.replace(domain=adaptive_mesh.initial_mesh(mesh, problem, options))
        self.now = initial_state(create_model(problem, options))

    def __getstate__(self) -> dict[str, Any]:
        """Hand over what a checkpoint holds, since factorisations cannot be copied."""
        on_mesh, ledger = self.now.model.problem, copy(self.now.ledger)
        return vars(self) | {"now": (on_mesh, *checkpoint.pack(self.now), ledger)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        on_mesh, *stored = state["now"]
        self.now = checkpoint.unpack(create_model(on_mesh, self.options), *stored)

    def step(self, stop: float) -> None:
        """Take one step towards `stop`."""
        if self.mesh:
            self.now = adaptive_mesh.adapt_mesh(self.now, self.mesh, self.problem)
        if isinstance(self.dt, float):
            states = fixed_step(self.now, self.dt, stop, self.options.substeps)
        else:
            states = automatic_step(self.now, self.dt, stop)
        # The products are too small for threads, which would only fight over the cores.
        with one_blas_thread():
            for state in states:
                self.now = state

    def slack(self, time: float) -> float:
        """Return how near to `time` another one must be to count as the same."""
        return SLACK * min(self.dt, time) if isinstance(self.dt, float) else 1e-12 * time

    def reached(self, time: float) -> bool:
        """Tell whether a time has come."""
        return time <= self.now.time + self.slack(self.now.time)

    def change(self, problem: Problem) -> None:
        """Go on with other settings. A new field starts from its initial values."""
        now, old, state = self.now, self.problem, self.now.state()
        same_walls = old.domain.walls.keys() == problem.domain.walls.keys()
        if not (same_walls and old.domain.grid.equals(problem.domain.grid)):
            raise InputError("The new problem has another mesh. Start a new Simulation with it.")
        problem = with_start_settings(problem, start_settings(old))
        on_mesh = problem.replace(domain=state.domain) if self.mesh else problem
        model = create_model(on_mesh, self.options)
        same_fields = model.discretisation.spaces.fields == now.model.discretisation.spaces.fields
        # Inverses only precondition a fixed step, so they may be a little wrong.
        if same_fields and isinstance(self.dt, float):
            model.newton.inherit(now.model.newton)
        own = {name: initial_values(problem, name, state.points) for name in problem.fields}
        new_start, old_start = (initial_values(p, "theta", state.points) for p in (problem, old))
        # The default theta0 follows the melting point, but a new one of those warms nothing.
        is_default = problem.theta0 is None and old.theta0 is None
        theta = state.theta * (1 if is_default else new_start / old_start)
        self._jump(now, model, model.vector(own | state.nodal | {"theta": theta}))
        self.problem = problem

    def touch(
        self, paint: Callable[[Array, Array, Array], None], distance: Callable[[Array], Array]
    ) -> None:
        """Let ``paint(points, phi, theta)`` change those two in place, but not what walls fix.

        An adaptive mesh first becomes fine where the `distance` of a point is negative.
        """
        now = self.now
        if self.mesh:
            now = adaptive_mesh.refine_near(now, self.mesh, self.problem, distance)
        model, state = now.model, now.state()
        phi, theta = state.phi.copy(), state.theta.copy()
        paint(state.points, phi, theta)
        painted = model.vector(state.nodal | {"phi": phi, "theta": theta})
        self._jump(now, model, now.x + model.discretisation.boundary.free @ (painted - now.x))

    def _jump(self, now: SolutionState, model: Model, x: Array) -> None:
        """Go on from `x`, and book what that does to the totals."""
        model.discretisation.clear_solid_parts(x)
        x = model.consistent_state(x, now.time)
        after = jumped(now, model, x, {"energy": "energy_jump", "entropy": "entropy_jump"})
        if after.theta_bounds:
            seen = np.append(after.theta_bounds, model.discretisation.spaces.view(x, "theta"))
            after = replace(after, theta_bounds=model.widened_bounds(seen))
        self.now = after
