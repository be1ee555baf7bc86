"""The problem's heat source Q and body force b, both taken at t*."""

from collections.abc import Iterator

from skfem import LinearForm
from skfem.helpers import dot

from ...problem.problem import Problem
from ...support.checks import sample
from .part import Part

heat_source = LinearForm(lambda omega, w: -w.Q / w.theta * omega)
body_force = LinearForm(lambda v, w: -dot(w.b, v))


def terms(problem: Problem) -> Iterator[Part]:
    """Yield the sources that the problem has."""
    if problem.heat_source is not None:
        given = {"Q": lambda w: sample("heat_source", problem.heat_source, w.x, w.t_star)}
        columns = "source_heat", "source_entropy"
        yield Part("heat source", "theta", heat_source, None, *columns, given, in_parts=True)
    if (force := problem.body_force) is not None:
        given = {"b": lambda w: sample("body_force", force, w.x, w.t_star, vector=True)}
        yield Part("body force", "u", body_force, energy="force_work", given=given)
