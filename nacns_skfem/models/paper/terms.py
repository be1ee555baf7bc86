"""The paper's equations as terms, and what sources, walls and parts add to the entropy balance.

Heat enters that balance divided by θ, so that testing it with θ gives the energy law.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from skfem import LinearForm
from skfem.helpers import dot, grad

from ...discretisation.context import Quantities
from ...discretisation.terms import flow
from ...discretisation.terms.term import WeakFormTerm, negated
from ...fem.algebra import Tensor, chain, value
from ...problem.conditions.openings import Inlet, Outlet
from ...problem.conditions.wall import (
    INFLOW,
    Wall,
    dependent_parts,
    inflow_value,
    lets_heat_in,
    theta_slope,
    trial_value,
)
from ...problem.materials.material import Material
from ...problem.problem import Problem, walls_by_name
from ...problem.time_mean import mean_rule, time_mean
from ...support.checks import Array, sample
from . import forms
from .context import PaperContext


def scheme() -> Iterator[WeakFormTerm]:
    """Yield the five equations. `laws` has their entropy production and dissipation."""
    yield WeakFormTerm("phase", "phi", forms.phase)
    yield WeakFormTerm("potential", "mu", forms.potential)
    yield WeakFormTerm("entropy", "theta", forms.entropy)
    yield from flow.navier_stokes()


def korteweg_force(acts: bool) -> WeakFormTerm:
    """Return the interface's force. If it is left out, the ledger books the work that is missed."""
    if acts:
        return WeakFormTerm("korteweg", "u", forms.korteweg)
    missed = negated(forms.korteweg)
    return WeakFormTerm("korteweg", "u", missed, energy="korteweg_work", solved=False)


def heating(
    name: str,
    power: Callable[[PaperContext], Tensor],
    advective: bool = False,
    energy: str | None = None,
) -> WeakFormTerm:
    """Return the term −power/θ ω, which turns what others dissipate into heat, as part of P."""
    form = LinearForm(lambda omega, w: -power(w) / w.theta * omega)
    column = f"entropy_production:{name}"
    return WeakFormTerm(f"{name} heat", "theta", form, None, energy, column, advective=advective)


def _prescribed_heat(label: str, given: Any, w: PaperContext) -> Array:
    return time_mean(given, partial(sample, label, given, w.x), *w.heat_span)


def sources(problem: Problem) -> Iterator[WeakFormTerm]:
    """Yield the heat source Q and the body force b."""
    if problem.heat_source is not None:
        form = LinearForm(lambda omega, w: -w.Q / w.theta * omega)
        constants = {"Q": partial(_prescribed_heat, "heat_source", problem.heat_source)}
        columns = "source_heat", "source_entropy"
        yield WeakFormTerm("heat source", "theta", form, None, *columns, constants, in_parts=True)
    yield from flow.body_force(problem)


def buoyancy(problem: Problem, material: Material) -> Iterator[WeakFormTerm]:
    """Yield the buoyancy, if the melt expands."""
    if material.expansion(1e-3 * material.potential.melting_temperature):
        yield from flow.buoyancy(problem)


def cross_coupling(material: Material) -> Iterator[WeakFormTerm]:
    """Yield Onsager's coupling of the phase change and the heat flux, and its part of P."""

    def coupling(w: PaperContext) -> Tensor:
        return w.levels["star"].coefficient("cross_coupling") / (w.theta_star * w.theta_star)

    if material.cross_coupling is not None:
        phase = LinearForm(lambda psi, w: dot(w.c_star, grad(w.theta)) * psi)
        flux = LinearForm(lambda omega, w: dot(w.c_star * w.mu, grad(omega)))
        yield WeakFormTerm("cross phase", "phi", phase, variables={"c_star": coupling})
        yield WeakFormTerm("cross flux", "theta", flux)
        yield heating("cross", lambda w: 2 * phase.form(w.mu, w))


def wall_inflow(theta: Tensor, w: PaperContext) -> Tensor:
    """Return j = q + h (θ_a − θ) + ε σ (θ_a⁴ − θ⁴). ``w.emissivity`` includes σ."""
    radiation = w.emissivity * (w.ambient**4 - theta**4)
    return w.heat_flux + w.heat_transfer * (w.ambient - theta) + radiation


def wall_heat(problem: Problem) -> Iterator[WeakFormTerm]:
    """Yield −j/θ ω on each wall that lets heat in."""
    form = LinearForm(lambda omega, w: -wall_inflow(w.theta, w) / w.theta * omega)
    for name, wall in walls_by_name(problem).items():
        if lets_heat_in(wall):
            constants: dict[str, Any] = {
                part: partial(_wall_value, wall, name, part) for part in INFLOW
            }
            variables = {}
            for part in dependent_parts(wall):
                del constants[part]
                constants[f"{part}_function"] = partial(_function_of_theta, wall, name, part)
                variables[part] = partial(_dependent_value, part)
            columns = f"wall_heat:{name}", "wall_entropy"
            yield WeakFormTerm(
                f"wall {name}", "theta", form, name, *columns, constants, variables, in_parts=True
            )


def _function_of_theta(wall: Wall, name: str, part: str, w: PaperContext) -> Any:
    """Return a dependent part as a function of θ alone. A flux is its mean over the step."""
    x = np.asarray(w.x)
    at_old_theta = partial(inflow_value, wall, name, part, x, theta=value(w.theta_old))
    at_old_theta(w.t_star)  # refuses a value that the last state has made invalid
    times = w.heat_span if part == "heat_flux" else [w.t_star]
    return partial(trial_value, wall, name, part, x, mean_rule(at_old_theta, *times))


def _dependent_value(part: str, w: PaperContext) -> Tensor:
    function = getattr(w, f"{part}_function")
    return chain(function, lambda _, theta: [theta_slope(function, theta)], w.theta)


def _wall_value(wall: Wall, name: str, part: str, w: PaperContext) -> Array:
    if part == "heat_flux" and wall.heat_flux is not None:
        return _prescribed_heat(f"{part} of wall {name!r}", wall.heat_flux, w)
    return inflow_value(wall, name, part, w.x, w.t_star)


@LinearForm
def conduction(omega: Tensor, w: PaperContext) -> Tensor:
    """The entropy balance without phase and flow."""
    return (w.s_rate - w.P / w.theta) * omega + dot(w.conduction, grad(omega))


def solid_parts(problem: Problem) -> Iterator[WeakFormTerm]:
    """Yield each `Solid`'s balance. `laws` books its production and dissipation as anywhere."""
    for name in problem.regions:
        yield WeakFormTerm(f"conduction in {name}", "theta", conduction, region=name)


def axisymmetry(problem: Problem) -> Iterator[WeakFormTerm]:
    """Yield the hoop strain's terms, and its part of P."""
    yield from flow.axisymmetry(problem)
    if problem.domain.axisymmetric:
        yield heating("hoop", flow.hoop_dissipation, advective=True)


@LinearForm
def backflow(omega: Tensor, w: PaperContext) -> Tensor:
    """Melt that turns back in has the outlet's mean temperature."""
    inward = np.maximum(-dot(w.u_star, w.n), 0)
    return inward * w.s_by_theta_old * (w.theta - w.theta_mean) * omega


def openings(problem: Problem, free_energy_in_pressure: bool) -> Iterator[WeakFormTerm]:
    """Yield what crosses inlets and outlets. Its energy is θs + F + ρ|u|²/2, each from a term.

    With the Korteweg force the scheme's pressure is p̃ + F, and an outlet must not free F. Without,
    F is only booked: it crosses the opening, and is no part of the work that is left out.
    """
    entropy = LinearForm(lambda omega, w: w.carried_entropy_star * dot(w.u, w.n) * omega)
    free_energy = LinearForm(lambda v, w: w.carried_free_energy_star * dot(v, w.n))
    for name, wall in walls_by_name(problem).items():
        if not isinstance(wall, Inlet | Outlet):
            continue
        crossing = partial(WeakFormTerm, wall=name, energy=f"inflow_energy:{name}", advective=True)
        thermal = partial(crossing, field="theta", entropy=f"inflow_entropy:{name}")
        yield thermal(f"entropy through {name}", form=entropy)
        yield crossing(
            f"free energy through {name}", "u", free_energy, solved=free_energy_in_pressure
        )
        if not free_energy_in_pressure:
            form = negated(free_energy)
            yield crossing(f"korteweg on {name}", "u", form, energy="korteweg_work", solved=False)
        if isinstance(wall, Outlet):
            mean: Quantities = {"theta_mean": partial(_mean_theta, problem.domain.walls[name])}
            yield thermal(f"backflow through {name}", form=backflow, constants=mean)
    yield from flow.openings(problem)


def _mean_theta(vertices: Array, w: PaperContext) -> float:
    return float(w.nodal.theta[vertices].mean())
