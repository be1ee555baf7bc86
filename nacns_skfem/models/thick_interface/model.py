"""The two models that `DataSheet.material` makes: with a solid that holds still, or is viscous."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...discretisation.terms.term import WeakFormTerm
from ...errors import PhysicsWarning, ResolutionWarning
from ...problem.materials.material import HeldMaterial, ScaledMaterial
from ...problem.problem import Problem
from ...support.checks import Array
from .. import real_material
from ..base import Diagnostic, SolutionState, TimeStep
from ..diagnostics import beam_resolution, maximum_principle, overshoot
from ..options import Defaults
from ..paper import diagnostics as paper_diagnostics
from ..paper import step_size
from ..paper.model import PaperModel
from ..still_solid import StillSolidModel
from . import barrier, diagnostics, nucleation


class ViscousSolidModel(PaperModel):
    """The paper's equations for a data sheet, with the steps and the checks of a real substance."""

    material: ScaledMaterial

    @property
    def si_units(self) -> bool:  # type: ignore[override]
        """Whether the density is in kg/m³, of which nothing that melts has fewer than 100."""
        return self.material.density >= 100

    def temperature_scale(self) -> float:
        """Return the ΔT that the material was made for."""
        return self.material.scales.temperature_difference

    def step_ratios(
        self, now: SolutionState, after: SolutionState, step: TimeStep
    ) -> tuple[float, float]:
        """Return a step's changes and its loss of energy, over those aimed at."""
        return real_material.step_ratios(self.material, now, after, step.tau)

    def widened_bounds(self, so_far: Array, *times: float) -> tuple[float, ...]:
        """Return the range of the start, the walls and the melting point."""
        return maximum_principle(self.problem, np.append(so_far, self.melting_temperature), *times)

    def violates_maximum_principle(
        self, old: Array, new: Array, bounds: tuple[float, ...], share: float
    ) -> bool:
        """Tell whether a step has taken θ past a `share` of what is allowed, not crept there."""
        allowed = diagnostics.OVERSHOOT * self.temperature_scale()
        view = self.discretisation.spaces.view
        before, after = (overshoot(view(x, "theta"), bounds) / allowed for x in (old, new))
        return after > max(share, before + share - 0.5)

    def diagnostics(self) -> dict[str, Diagnostic]:
        """Return the checks of the units, the mesh, the seed and the bounds."""
        interface = partial(paper_diagnostics.interface_resolution, "interface_width")
        return {
            "units": Diagnostic(PhysicsWarning, diagnostics.units),
            "interface": Diagnostic(ResolutionWarning, interface),
            "beam": Diagnostic(ResolutionWarning, beam_resolution),
            "layer": Diagnostic(ResolutionWarning, real_material.boundary_layer, at_start=False),
            "seed": Diagnostic(PhysicsWarning, paper_diagnostics.missing_seed, at_start=False),
            "bounds": Diagnostic(PhysicsWarning, diagnostics.bounds),
        }


class ThickInterfaceModel(StillSolidModel, ViscousSolidModel):
    """The same substance with a solid that holds still, and in which new phases nucleate."""

    material: HeldMaterial
    flow_block = 0  # convection acts back strongly, so all fields are solved together
    start_rules = {"barrier_factor": barrier.default_factor}

    @classmethod
    def defaults(cls, problem: Problem, automatic_steps: bool) -> Defaults:
        """Take the second order. In 3D without flow, quadrature 2 has a quarter of the points."""
        quadrature_order = 2 if problem.domain.dim == 3 and not problem.flow else 5
        return Defaults(2, 1.0, quadrature_order, 1e-8)

    def effective_material(self) -> HeldMaterial:
        """Return the material with its `barrier_factor` applied."""
        assert isinstance(material := self.problem.material, HeldMaterial)
        assert material.barrier_factor is not None
        return barrier.with_factor(material, material.barrier_factor)

    def phase_terms(self) -> Iterator[WeakFormTerm]:
        """Yield the nucleation."""
        return nucleation.terms(self.problem, self.material)

    def needs_shorter_step(self, now: SolutionState, after: SolutionState, tau: float) -> bool:
        """Tell whether θ has left its bounds in a step so long that a shorter one may help."""
        violated = self.violates_maximum_principle(now.x, after.x, after.theta_bounds, 1.0)
        return violated and tau > 1.5 * step_size.conduction_time(self)

    def diagnostics(self) -> dict[str, Diagnostic]:
        """Return those of the viscous solid, with a check for a mush and another for the seed."""
        return super().diagnostics() | {
            "mush": Diagnostic(ResolutionWarning, diagnostics.mush, at_start=False),
            "seed": Diagnostic(PhysicsWarning, diagnostics.missing_seed, at_start=False),
        }
