"""What may be wrong with a run although it goes on, and both laws close."""

from collections.abc import Collection, Iterator

import numpy as np

from ..errors import PhysicsWarning, ResolutionWarning
from ..problem.materials.scaled import HeldMaterial
from ..problem.materials.thin_interface import ThinInterfaceMaterial
from ..problem.problem import Problem
from ..problem.units import unit_advice
from ..results.state import State, substance
from . import bounds
from .integrator import SolutionState
from .resolution import beam_advice, layer_advice, mush_advice, resolution_advice, width_advice


def doubts(
    problem: Problem, now: SolutionState, known: Collection[str], start: bool
) -> Iterator[tuple[str, Warning]]:
    """Yield the warnings that a moment deserves, each with a name, but for the `known` ones."""
    state = now.state()
    when = "" if start else f"At t = {now.time:.4g}: "
    if "units" not in known:
        for text in unit_advice(problem, now.time, start):
            yield "units", PhysicsWarning(when + text)
    if "front" not in known and (text := resolution_advice(problem, state, start)):
        yield "front", ResolutionWarning(when + text)
    later = () if start else (layer_advice, mush_advice, width_advice)
    for advice in (beam_advice, *later):
        if advice.__name__ not in known and (text := advice(now, state)):
            yield advice.__name__, ResolutionWarning(when + text)
    if not start and "seed" not in known and (text := _seed_advice(now, state)):
        yield "seed", PhysicsWarning(when + text)
    if "bounds" not in known and bounds.excess(problem, state.theta, now.temperatures) > 1:
        text = (
            f"{when}θ runs from {state.theta.min():.5g} to {state.theta.max():.5g}, although the "
            f"start, the walls and the melting point lie between {now.temperatures[0]:.5g} and "
            f"{now.temperatures[1]:.5g}. Refine the mesh, smooth a jump in θ or a sharp corner "
            "of the solid, and leave dt out."
        )
        yield "bounds", PhysicsWarning(text)


def _seed_advice(now: SolutionState, state: State) -> str:
    """Say if a pure phase is far past its melting point, and has nothing to change from."""
    material, melting = now.integrator.problem.material, state.melting_temperature
    vertices = state.domain.cells[:, substance(state)]
    solid = (state.phi[vertices] < 1e-3).all()
    if not vertices.size or not (solid or (state.phi[vertices] > 1 - 1e-3).all()):
        return ""
    theta = state.theta[vertices].max() if solid else state.theta[vertices].min()
    own, other = material.potential.value(np.array([1.0 - solid, solid]), np.full(2, theta))
    far = own - other > 2 * material.potential.well_height()
    why, cure = "nothing nucleates in this material", "use a DataSheet's material"
    if isinstance(material, ThinInterfaceMaterial):
        return (
            bool(own > other) * "Nothing nucleates in a thin_interface material. Give phi0 a seed."
        )
    if isinstance(material, HeldMaterial):
        undercooling = (melting - state.theta.max()) / material.scales.temperature_difference
        far = not solid and material.nucleation is not None and undercooling > 1.1
        why, cure = "it starts to freeze only at walls that draw heat out", "cool a wall"
    return bool(far) * (
        f"All is {'solid' if solid else 'melt'} at up to {abs(theta - melting):.3g} past the "
        f"melting point {melting:.6g}, and stays so, since {why}. Give phi0 a seed of the other "
        f"phase, or {cure}."
    )
