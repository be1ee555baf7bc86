"""Marangoni's stress H(φ*) dγ/dθ ∇θ, along a free surface. It is booked as that wall's work."""

from collections.abc import Iterator

from skfem import LinearForm
from skfem.helpers import dot, grad

from ...fem.algebra import Tensor
from ...problem.problem import Problem, walls_by_name
from ..step import Step
from .part import Part


@LinearForm
def marangoni(v: Tensor, w: Step) -> Tensor:
    """The pull of the surface tension's gradient."""
    along = dot(grad(w.theta), v) - dot(grad(w.theta), w.n) * dot(v, w.n)
    return -w.tension_slope * w.H_star * along


def terms(problem: Problem) -> Iterator[Part]:
    """Yield the stress on each free wall."""
    given = {"tension_slope": lambda w: w.material.surface_tension_slope}
    for name, wall in walls_by_name(problem).items():
        if isinstance(wall.velocity, str) and wall.velocity == "free":
            yield Part(
                f"marangoni on {name}", "u", marangoni, name, f"wall_work:{name}", None, given
            )
