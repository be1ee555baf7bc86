"""What may be wrong with a run although it goes on, and both laws close."""

import math
from collections.abc import Collection, Iterator

import numpy as np

from ..errors import PhysicsWarning, ResolutionWarning
from ..model.beam import lit
from ..model.problem import Problem, beams
from ..model.scaled import HeldMaterial, ScaledMaterial
from ..model.units import unit_advice
from ..results.state import State, substance
from ..support import checks
from . import bounds
from .integrator import Moment

STEEP = 0.7  # the share of all differences in θ across one cell that is no resolved layer
MUSH = 0.25  # the free energy that θ takes from the melt over ℓ ahead of a front, over H_pt


def doubts(
    problem: Problem, now: Moment, known: Collection[str], start: bool
) -> Iterator[tuple[str, Warning]]:
    """Yield the warnings that a moment deserves, each with a name, but for the `known` ones."""
    state = now.state()
    when = "" if start else f"At t = {now.time:.4g}: "
    if "units" not in known:
        for text in unit_advice(problem, now.time, start):
            yield "units", PhysicsWarning(when + text)
    if "front" not in known and (text := resolution_advice(problem, state, start)):
        yield "front", ResolutionWarning(when + text)
    if not start and "layer" not in known and (text := _layer_advice(problem, state)):
        yield "layer", ResolutionWarning(when + text)
    if "beam" not in known and (text := _beam_advice(problem, state)):
        yield "beam", ResolutionWarning(when + text)
    if "mush" not in known and (text := _mush_advice(now, state)):
        yield "mush", ResolutionWarning(when + text)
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


def resolution_advice(problem: Problem, state: State, start: bool = True) -> str:
    """Say what mesh the state's interface needs, or nothing if it has that."""
    domain, own = state.domain, substance(state)
    local, pure = state.phi[domain.cells[:, own]], 0.05 if start else 0.5
    if not own.any() or (not callable(problem.phi0) and (not local.any() or (local == 1).all())):
        return ""  # there is no interface yet
    interface = (local.max(axis=0) > pure) & (local.min(axis=0) < 1 - pure)
    if not start and not interface.any():
        return ""
    spacing = domain.grid.spacings[own][interface if interface.any() else slice(None)].max()
    limit = 2 * problem.material.interface_width(domain.dim)
    if spacing <= limit * (1 + 1e-9) or not limit:
        return ""
    cure = "interface_width" if isinstance(problem.material, ScaledMaterial) else "gamma"
    across = math.ceil(np.ptp(domain.points, axis=1).max() / limit - 1e-9)
    return (
        f"The grid spacing {spacing:.3g} cannot resolve the interface, which needs at most "
        f"{limit:.3g} ({across} cells along the longest side). Refine the mesh or raise {cure}."
    )


def _layer_advice(problem: Problem, state: State) -> str:
    """Say where the flow has made a thermal boundary layer thinner than a cell."""
    if not (problem.flow and isinstance(material := problem.material, ScaledMaterial)):
        return ""
    cells, spacings = state.domain.cells, state.domain.grid.spacings
    peclet = np.linalg.norm(state.u, axis=0)[cells].max(axis=0) * spacings / material.diffusivity
    span = max(np.ptp(state.theta), 0.2 * material.scales.temperature_difference)
    molten = state.phi[cells].min(axis=0) > 0.9  # a thin film of melt is no boundary layer
    grown = state.time * material.diffusivity > spacings**2  # from a jump at the start
    steep = np.ptp(state.theta[cells], axis=0) / span * (peclet > 2) * molten * grown
    if steep.max() < STEEP:
        return ""
    place = checks.place(state.points[:, cells[:, steep.argmax()]].mean(axis=1))
    return (
        f"A boundary layer near x = {place} is thinner than the grid spacing "
        f"{spacings[steep.argmax()]:.3g}. Refine the mesh there, or use an AdaptiveMesh."
    )


def _beam_advice(problem: Problem, state: State) -> str:
    """Say where a beam is too narrow for the mesh, which then misses some of its power."""
    for wall, beam in beams(problem).items():
        corners = state.points[:, state.domain.walls[wall]]
        spacing = np.ptp(corners[..., lit(beam, corners, state.time)], axis=1).max(initial=0)
        if spacing > beam.spot_size / 2:
            return (
                f"The beam on {wall!r} is {beam.spot_size:.3g} across, and the cells under it "
                f"{spacing:.3g}. Give it four cells or more, or use an AdaptiveMesh."
            )
    return ""


def _mush_advice(now: Moment, state: State) -> str:
    """Say if the melt just ahead of a front is so cold that the barrier cannot hold the profile."""
    material, grid = now.integrator.problem.material, state.domain.grid
    if type(material) is not HeldMaterial or state.theta.min() >= state.melting_temperature:
        return ""
    width, melting = material.interface_width(), state.melting_temperature
    edge = substance(state) & (np.abs(state.phi[grid.cells].mean(axis=0) - 0.85) < 0.13)
    if not edge.any() or state.time * material.diffusivity < 25 * width**2:  # from a jump in θ
        return ""
    ahead, slope = (
        np.einsum("rke,re->ke", grid.inverse_maps[..., edge], local[1:] - local[0])
        for local in (field[grid.cells[:, edge]] for field in (state.phi, state.theta))
    )
    fall = -width * (slope * ahead).sum(axis=0) / (np.linalg.norm(ahead, axis=0) + 1e-3 / width)
    latent = material.capacity * material.scales.temperature_difference / material.stefan
    drive = np.quantile(fall, 0.75) * latent / (16 * melting * material.potential.well_height())
    return bool(drive > MUSH) * (
        "The front grows so fast into undercooled melt that a mush may run ahead of it. Give an "
        f"interface_width below {width * MUSH / max(drive, MUSH):.2g}, with a mesh to match."
    )


def _seed_advice(now: Moment, state: State) -> str:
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
    if isinstance(material, HeldMaterial):
        undercooling = (melting - state.theta.max()) / material.scales.temperature_difference
        far = not solid and material.nucleation is not None and undercooling > 1.1
        why, cure = "it starts to freeze only at walls that draw heat out", "cool a wall"
    return bool(far) * (
        f"All is {'solid' if solid else 'melt'} at up to {abs(theta - melting):.3g} past the "
        f"melting point {melting:.6g}, and stays so, since {why}. Give phi0 a seed of the other "
        f"phase, or {cure}."
    )
