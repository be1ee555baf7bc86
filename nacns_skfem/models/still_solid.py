"""A phase field whose solid holds still, as both the thick and the thin interface have.

The flow carries sensible heat but not φ, and a drag stops it as at a wall through φ = ½.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from skfem import LinearForm
from skfem.helpers import dot, grad

from ..discretisation.active_dofs import ActiveDofs
from ..discretisation.linear_solvers import LinearSolverFactory
from ..discretisation.terms import flow, stabilisation
from ..discretisation.terms.term import WeakFormTerm
from ..fem.algebra import Symbol, Tensor
from ..problem.materials.coefficients import TwoPhaseViscosity, coefficient
from ..problem.materials.material import StillSolidMaterial
from ..solvers.amg import scalars_preconditioner
from ..support.checks import Array
from .paper import forms, terms
from .paper.context import PaperContext, PaperLevel, bulk_entropy, pointwise
from .real_material import RealMaterialModel

NO_SLIP = 1.361  # the drag over μ/ℓ² with which the flow stops as at a wall through φ = ½
POROSITY = 1e-3  # keeps the drag finite in the solid
FLOWING = 0.05  # the φ from which the flow is solved for in the cells around a vertex
MELT = np.ones((1, 1))  # φ


class StillSolidLevel(PaperLevel):
    """The flow has the melt's properties in both phases, and carries no latent heat."""

    material: StillSolidMaterial

    @cached_property
    def eta(self) -> Tensor:
        """Twice the melt's viscosity."""
        material, dim = self.material, grad(self.phi).shape[0]
        if isinstance(material.viscosity, TwoPhaseViscosity):
            return 2 * material.viscosity.liquid * MELT

        def of_melt(_: Array, theta: Array) -> Array:
            return coefficient(material, "viscosity", np.ones_like(theta), theta, dim)

        return 2 * pointwise(of_melt, self.phi, self.theta)

    @cached_property
    def excess_density(self) -> Tensor:
        """ρ(θ) − ρ(θm), from the material's `melt_density` if it has one."""
        if not self.material.melt_density:
            return super().excess_density
        return pointwise(lambda _, theta: self.material.excess_density(theta), MELT, self.theta)

    @cached_property
    def entropy_of_fusion(self) -> Array:
        """The melt's entropy at the melting point."""
        f = self.material.potential
        return f.entropy(MELT, MELT * f.melting_temperature)

    @cached_property
    def carried_entropy(self) -> Tensor:
        """The melt's sensible entropy. The latent heat that enters with the melt also leaves."""
        return bulk_entropy(self.material, MELT, self.theta) - self.entropy_of_fusion

    @cached_property
    def carried_free_energy(self) -> Tensor:
        """The free energy that goes with `carried_entropy`."""
        f = self.material.potential
        warming = self.theta - f.melting_temperature
        return f.value(MELT, self.theta) + self.entropy_of_fusion * warming


class StillSolidContext(PaperContext):
    """The context in which the flow does not move φ."""

    level_type = StillSolidLevel

    @property
    def drift(self) -> Tensor:
        """Zero."""
        return Symbol({}, (len(self.x),))

    @property
    def schur_coefficients(self) -> tuple[Tensor, Tensor]:
        """Those of the paper's model, with the stabilisation and the drag."""
        viscosity, inertia = super().schur_coefficients
        return viscosity + self.grad_div, inertia + self.drag_star


def heat_advection() -> WeakFormTerm:
    """Return −s* u·∇ω with the melt's sensible entropy. The ledger books its small work."""
    form = LinearForm(lambda omega, w: -dot(w.carried_entropy_star * w.u, grad(omega)))
    return WeakFormTerm("advection", "theta", form, None, "korteweg_work", advective=True)


def drag(width: float) -> Iterator[WeakFormTerm]:
    """Yield D u·v with D = 1.361 μ/ℓ² (1 − H)/(H + 0.001), and the heat that it makes.

    Where the mesh does not resolve the flow, its inertia would carry it into the solid. So μ
    includes the viscosity that the stabilisation adds.
    """
    strength = NO_SLIP / (2 * width**2)

    def coefficient(w: StillSolidContext) -> Tensor:
        melt = w.liquid_fraction_star
        return strength * (w.eta_star + w.eta_added) * (1 - melt) / (melt + POROSITY)

    form = LinearForm(lambda v, w: dot(w.drag_star * w.u, v))
    yield WeakFormTerm("drag", "u", form, variables={"drag_star": coefficient})
    yield terms.heating("drag", lambda w: w.drag_star * dot(w.u, w.u), advective=True)


def stabilisation_terms(material: StillSolidMaterial) -> Iterator[WeakFormTerm]:
    """Yield the stabilisation of the flow and of the heat, and the entropy that both produce."""
    alpha = material.diffusivity
    per_degree = material.capacity / material.potential.melting_temperature

    def direction(w: StillSolidContext) -> Tensor:
        added = stabilisation.added_diffusivity(w, stabilisation.STREAMLINE, alpha)
        return stabilisation.streamline_vector(w, per_degree * added)

    def power(w: PaperContext) -> Tensor:
        return stabilisation.momentum.form(w.u, w) + stabilisation.heat.form(w.theta, w)

    constants = {"upwind_heat": direction}
    yield stabilisation.momentum_term()
    yield WeakFormTerm(
        "heat stabilisation", "theta", stabilisation.heat, constants=constants, advective=True
    )
    yield terms.heating("stabilisation", power, advective=True)


class StillSolidModel(RealMaterialModel):
    """What the thick and the thin interface have in common. No material selects it."""

    material: StillSolidMaterial
    context_type = StillSolidContext

    @property
    def largest_warming(self) -> float:  # type: ignore[override]
        """With flow, Newton must keep θ near the temperatures at which the properties hold."""
        return 1.0 if self.problem.flow else np.inf

    def terms(self) -> Iterator[WeakFormTerm]:
        """Yield the terms of the equations."""
        problem, material = self.problem, self.material
        yield from terms.scheme()
        if material.korteweg_force:  # nothing balances its work, since φ is not carried
            yield WeakFormTerm("korteweg", "u", forms.korteweg, energy="korteweg_work")
        yield from terms.sources(problem)
        yield from terms.buoyancy(problem, material)
        yield from terms.cross_coupling(material)
        yield from terms.wall_heat(problem)
        yield heat_advection()
        yield from drag(material.interface_width(problem.domain.dim))
        yield from stabilisation_terms(material)
        yield from self.phase_terms()
        yield from terms.solid_parts(problem)
        yield from terms.axisymmetry(problem)
        yield from flow.free_surfaces(problem)
        yield from terms.openings(problem, free_energy_in_pressure=False)

    def phase_terms(self) -> Iterator[WeakFormTerm]:
        """Yield what starts a new phase or a branch."""
        raise NotImplementedError

    def linear_solver_factory(self) -> LinearSolverFactory:
        """Return what inverts the blocks. Steps are long, so factors seldom serve more than one."""
        arguments = self.problem.domain, self.problem.flow, self.options.linear_solver
        return LinearSolverFactory(*arguments, scalars_preconditioner, False, stabilised=True)

    def active_dofs(self, old: Array) -> ActiveDofs:
        """Return what a step from `old` solves for: the flow only in and beside the melt."""
        discretisation = self.discretisation
        if not discretisation.flow:
            return discretisation.active_dofs()
        liquid = discretisation.spaces.view(old, "phi") > FLOWING
        return discretisation.active_dofs(discretisation.cells_with_flow(liquid), old)
