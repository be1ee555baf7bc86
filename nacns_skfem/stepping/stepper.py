"""A problem at its present moment, and the way to the next."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ..discretisation.system import settled
from ..errors import InputError
from ..mesh.adaptive import AdaptiveMesh
from ..problem.problem import Problem, initial_values
from ..support.checks import Array
from . import bounds, checkpoint, remeshing
from .control import AdaptiveStep, adaptive_step, fixed_step
from .integrator import Integrator, Options, SolutionState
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
        self.problem, self.dt, self.mesh, self.options = problem, dt, mesh, options
        if mesh:
            self.now = remeshing.first_moment(mesh, problem, options)
        else:
            self.now = Integrator(problem, options).start()

    def __getstate__(self) -> dict[str, Any]:
        """Hand over what a checkpoint holds, since factorisations cannot be copied."""
        on_mesh, ledger = self.now.integrator.problem, copy(self.now.ledger)
        return vars(self) | {"now": (on_mesh, *checkpoint.pack(self.now), ledger)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        on_mesh, *stored = state["now"]
        self.now = checkpoint.unpack(Integrator(on_mesh, self.options), *stored)

    def step(self, stop: float) -> None:
        """Take one step towards `stop`."""
        if self.mesh:
            self.now = remeshing.followed(self.now, self.mesh, self.problem)
        if isinstance(self.dt, float):
            moments = fixed_step(self.now, self.dt, stop, self.options.substeps)
        else:
            moments = adaptive_step(self.now, self.dt, stop)
        for moment in moments:
            self.now = moment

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
        on_mesh = problem.replace(domain=state.domain) if self.mesh else problem
        integrator = Integrator(on_mesh, self.options)
        spaces = integrator.scheme.spaces
        # They only precondition a fixed step, so they may be a little wrong.
        if spaces.fields == now.integrator.scheme.spaces.fields and isinstance(self.dt, float):
            integrator.newton.inherit(now.integrator.newton)
        own = {name: initial_values(problem, name, state.points) for name in problem.fields}
        x, points = spaces.pack(own | state.nodal), spaces.linear.points
        spaces.view(x, "theta")[:] *= np.divide(
            *(initial_values(which, "theta", points) for which in (problem, old))
        )
        self._jump(now, integrator, x)
        self.problem = problem

    def touch(
        self, paint: Callable[[Array, Array, Array], None], distance: Callable[[Array], Array]
    ) -> None:
        """Let ``paint(points, phi, theta)`` change those two in place, but not what walls fix.

        An adaptive mesh first becomes fine where the `distance` of a point is negative.
        """
        now = self.now
        if self.mesh:
            now = remeshing.prepared(now, self.mesh, self.problem, distance)
        scheme, x = now.integrator.scheme, now.x.copy()
        phi, theta = (scheme.spaces.view(x, name) for name in ("phi", "theta"))
        paint(scheme.spaces.linear.points, phi, theta)
        self._jump(now, now.integrator, now.x + scheme.boundary.free @ (x - now.x))

    def _jump(self, now: SolutionState, integrator: Integrator, x: Array) -> None:
        """Go on from `x`, and book what that does to the totals."""
        integrator.scheme.clear_parts(x)
        jumps = {"energy": "energy_jump", "entropy": "entropy_jump"}
        x = settled(integrator.scheme, x, now.time)
        after = integrator.take_over(now, x, jumps)
        if after.temperatures:
            seen = np.append(after.temperatures, integrator.scheme.spaces.view(x, "theta"))
            after = replace(after, temperatures=bounds.imposed(integrator.problem, seen))
        self.now = after
