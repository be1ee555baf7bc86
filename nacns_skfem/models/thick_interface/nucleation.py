"""A new phase: melt where the solid is too warm, and solid on walls and parts that draw heat out.

The source pushes φ towards ½, from where the free energy takes over. It is zero at a front, whose
temperature is the melting point's. Its work is paid for with heat, so it makes no energy.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from skfem import LinearForm
from skfem.helpers import dot, grad

from ...discretisation.context import Quantities
from ...discretisation.subdomains import surface_of
from ...discretisation.terms.term import WeakFormTerm
from ...fem.algebra import Symbol, Tensor, value
from ...problem.conditions.wall import Wall, lets_heat_in
from ...problem.materials.material import StillSolidMaterial
from ...problem.problem import Problem, initial_values, walls_by_name
from ..paper.context import PaperContext
from ..paper.terms import heating, wall_inflow

STRENGTH = 3.0  # over the rate at which φ relaxes
THRESHOLD = 0.1  # of the largest superheat or undercooling
DRAWS = 0.02  # a wall's gradient of θ, over ΔT/length, from which it counts as drawing heat
COOLED = 0.01  # of ΔT, by which a wall is colder than the melt began, if it has cooled that


def terms(problem: Problem, material: StillSolidMaterial) -> Iterator[WeakFormTerm]:
    """Yield the source of melt in the volume, and that of solid on each wall that can cool."""
    if material.nucleation is None:
        return
    melting, scales = material.potential.melting_temperature, material.scales
    width, barrier = material.interface_width(problem.domain.dim), material.potential.well_height()

    grid = problem.domain.grid
    substance = np.unique(grid.cells[:, ~grid.inside(problem.regions)])

    def rate(w: PaperContext, sign: int) -> Tensor:
        """Return the rate of melting (sign 1) or of freezing (sign −1).

        It is 3 · 32 H_pt M/θ times the superheat past the threshold, over its span, times the
        square of how pure the old phase is.
        """
        furthest = np.max(sign * (w.nodal.theta[substance] - melting), initial=0)
        span = float(np.clip(furthest, *scales.temperature_difference * np.array([THRESHOLD, 1])))
        start = material.nucleation if isinstance(material.nucleation, float) else THRESHOLD * span
        beyond = sign * (value(w.theta_star) - melting) > start
        if not (beyond & (sign * (0.5 - value(w.phi_star)) > 0)).any():
            return Symbol({})
        past = np.clip((sign * (w.theta_star - melting) - start) / span, 0, 1)
        pure = np.maximum(sign * (1 - 2 * w.phi_star), 0)
        return STRENGTH * 32 * barrier * w.m_star * past * pure * pure

    def gradient(w: PaperContext) -> Tensor:
        """Tell where a wall draws heat. In a melt that starts undercooled, a seed grows alone."""
        slope = -dot(grad(w.theta_old), w.n) * scales.length / scales.temperature_difference
        phi0, theta0 = (initial_values(problem, name, w.x) for name in ("phi", "theta"))
        start = np.where(phi0 > 0.5, theta0, np.inf)
        cooled = value(w.theta_old) < start - COOLED * scales.temperature_difference
        return np.where(cooled, 1, np.clip(value(slope) / DRAWS - 0.5, 0, 1))

    def outflow(w: PaperContext) -> Tensor:
        return 1.0 * (wall_inflow(w.theta_old, w) < 0)

    def recovered(w: PaperContext) -> Tensor:
        """Return the heat that pays for the source, as far as P stays positive.

        Without it, a source that holds φ halfway up the barrier would heat for ever.
        """
        if isinstance(w.melting, Symbol) and not w.melting.entries:
            return w.melting
        return -np.minimum(w.melting * w.mu, w.m_star * w.mu * w.mu)

    form = LinearForm(lambda psi, w: -w.melting * psi)
    variables: Quantities = {"melting": partial(rate, sign=1)}
    yield WeakFormTerm("nucleation", "phi", form, energy="nucleation_work", variables=variables)
    yield heating("nucleation", recovered, energy="nucleation_work")
    form = LinearForm(lambda psi, w: w.freezing * psi)
    # This source acts on a surface, and what it dissipates arises in the volume. So no part of P
    # can bound its heat, and `numerical_entropy` takes what may be missing from the whole of P.
    paid = heating("nucleation", lambda w: w.freezing * w.mu, energy="nucleation_work")
    variables = {"freezing": lambda w: width * w.draws * rate(w, -1)}
    sinks = {surface_of(part, problem.domain.walls): gradient for part in problem.regions}
    for name, wall in walls_by_name(problem).items():
        if isinstance(wall, Wall) and (wall.temperature is not None or lets_heat_in(wall)):
            sinks[name] = outflow if wall.temperature is None else gradient
    for name, draws in sinks.items():
        constants = {"draws": draws}
        yield WeakFormTerm(
            f"nucleation on {name}",
            "phi",
            form,
            name,
            "nucleation_work",
            None,
            constants,
            variables,
        )
        yield paid._replace(name=f"nucleation heat on {name}", wall=name)
