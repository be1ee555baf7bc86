"""What the cases share."""

import inspect
import math
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

import numpy as np

from ..mesh.domain import Domain
from ..mesh.grid import Grid
from ..problem.conditions.wall import Wall
from ..problem.problem import Problem, remember_case
from ..support import checks, memory
from ..support.checks import Array

_P = ParamSpec("_P")


def case(make: Callable[_P, Problem]) -> Callable[_P, Problem]:
    """Let a problem remember its call, so that the panel can offer that case's sliders."""

    @wraps(make)
    def remembering(*args: _P.args, **kwargs: _P.kwargs) -> Problem:
        problem, names = make(*args, **kwargs), inspect.signature(make).parameters
        remember_case(problem, make.__name__, dict(zip(names, args, strict=False)) | kwargs)
        return problem

    return remembering


def box(flow: bool, size: tuple[float, ...], cells: Any, **options: Any) -> Domain:
    """Return a box, unless a run would not fit. `Domain.box` cannot know of the flow."""
    counts = cells if np.ndim(cells) else [cells] * len(size)
    vertices = math.prod(checks.whole("cells", count, 1) + 1.0 for count in counts)
    memory.require(len(size), vertices, checks.flag("flow", flow))
    return Domain.box(size, cells, **options)


def mirrors(dim: int) -> dict[str, Wall]:
    """Return the walls through the origin as planes of symmetry."""
    return dict.fromkeys(["left", "bottom", "front"][:dim], Wall(velocity="slip"))


def tensor_box(
    flow: bool, axes: list[Array], diagonal: str = "/", axisymmetric: bool = False
) -> Domain:
    """Return a box with these coordinates along its axes."""
    counts = tuple(len(axis) - 1 for axis in axes)
    grid = box(flow, counts, counts, diagonal=diagonal).grid
    points = [
        axis[np.rint(index).astype(int)] for axis, index in zip(axes, grid.points, strict=True)
    ]
    return Domain(Grid(np.array(points), grid.cells, grid.walls), axisymmetric)
