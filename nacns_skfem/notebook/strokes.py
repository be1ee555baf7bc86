"""What a stroke of the mouse does to a running simulation."""

from collections import deque
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..models.base import PhysicalScales
from ..problem.problem import Problem
from ..stepping.stepper import Stepper
from ..support import checks
from ..support.checks import Array

TOOLS = ("heat", "cool", "plant", "stir")
SHARE, WIDTHS = 1 / 60, 3  # the brush's least radius, in the domain's size and in interface widths
PECLET = 200  # of the spoon's flow, across the domain
LINGER = 3  # the steps for which the spoon pushes


class Stroke(NamedTuple):
    """A straight piece of a drag."""

    tool: str
    start: Array
    end: Array

    def distance(self, x: Array) -> Array:
        """Return how far points (d, ...) are from it."""
        offset, way = x.T - self.start, self.end - self.start
        along = np.clip(offset @ way / (way @ way or 1), 0, 1)
        return np.linalg.norm(offset - np.multiply.outer(along, way), axis=-1).T


class Brush:
    """Applies strokes to one run, in the scales of its problem."""

    def __init__(self, sim: Stepper) -> None:
        self._sim, self._size = sim, np.ptp(sim.problem.domain.points, axis=1).max()
        self._stirs: deque[list[Stroke]] = deque([[]], LINGER)  # by step
        self._stirred, self._own_force = False, sim.problem.body_force

    def apply(self, strokes: Sequence[Stroke]) -> None:
        """Change the fields at once, and let the spoon push in the next steps."""
        sim = self._sim
        if stirs := [s for s in strokes if s.tool == "stir" and (s.start != s.end).any()]:
            self._stirs[-1] += stirs
            if not self._stirred:
                self._stirred = True
                sim.change(self.fitted(sim.problem))
        if dabs := [stroke for stroke in strokes if stroke.tool != "stir"]:
            sim.touch(
                partial(self._paint, dabs),
                lambda x: np.min([dab.distance(x) for dab in dabs], axis=0) - 2 * self._radius,
            )

    def fitted(self, problem: Problem) -> Problem:
        """Return a problem with the spoon's force, once that has been used."""
        self._own_force = problem.body_force
        return problem.replace(body_force=self._force) if self._stirred else problem

    def age(self) -> None:
        """Note that a step has been taken."""
        self._stirs.append([])

    @property
    def _scales(self) -> PhysicalScales:
        return self._sim.now.model.physical_scales()

    @property
    def _width(self) -> float:
        return np.clip(self._scales.interface_width, 1e-30, self._size / 20)

    @property
    def _radius(self) -> float:
        return max(SHARE * self._size, WIDTHS * self._width)

    @property
    def _strength(self) -> float:
        """A force per volume that is a match for friction, inertia and buoyancy."""
        problem, radius, scales = self._sim.problem, self._radius, self._scales
        speed = PECLET * scales.diffusivity / self._size
        gravity = 0 if problem.gravity is None else np.linalg.norm(np.asarray(problem.gravity))
        lift = scales.density * gravity * scales.expansion
        return max(speed / radius * (scales.viscosity / radius + scales.density * speed), lift)

    def _weight(self, stroke: Stroke, x: Array) -> Array:
        """Return a bump that ends at twice the radius, so that repeating it does not spread."""
        return np.cos(np.minimum(stroke.distance(x) / self._radius, 2) * np.pi / 4).round(12) ** 2

    def _paint(self, strokes: Sequence[Stroke], x: Array, phi: Array, theta: Array) -> None:
        melting, span = self._sim.now.model.melting_temperature, self._scales.temperature
        for stroke in strokes:
            weight = self._weight(stroke, x)
            core = expit((self._radius - stroke.distance(x)) / self._width)
            if stroke.tool == "heat":  # with the latent heat, or a wax would hardly notice
                phi[:] = np.maximum(phi, core)
                theta += weight * np.maximum(melting + span - theta, 0)
            elif stroke.tool == "cool":
                theta -= weight * np.maximum(theta - max(melting - span, 0.2 * melting), 0)
            else:
                phi[:] = np.minimum(phi, 1 - core)
                theta -= weight * np.maximum(theta - melting, 0)
                theta[core > 0.5] = np.minimum(theta[core > 0.5], self._scales.solidus)

    def _force(self, x: Array, time: float) -> Array:
        """Return the problem's own force and the spoon's. A kick would die within a long step."""
        push = np.zeros_like(x)
        for stroke in (stroke for step in self._stirs for stroke in step):
            way = stroke.end - stroke.start
            push += np.multiply.outer(way / np.linalg.norm(way), self._weight(stroke, x))
        push *= self._strength / np.maximum(np.linalg.norm(push, axis=0), 1)
        if self._own_force is not None:
            push += checks.sample("body_force", self._own_force, x, time, vector=True)
        return push
