"""Say where a mesh is too coarse, or an interface too wide, for what a run does."""

import math

import numpy as np

from ..problem.conditions.beam import lit
from ..problem.materials.potential import front_distance
from ..problem.materials.scaled import HeldMaterial, ScaledMaterial
from ..problem.materials.thin_interface import ThinInterfaceMaterial
from ..problem.problem import Problem, beams
from ..results.state import State, substance
from ..support import checks
from .integrator import SolutionState

STEEP = 0.7  # the share of all differences in θ across one cell that is no resolved layer
MUSH = 0.14  # the free energy that θ takes from the melt over ℓ ahead of a front, over H_pt
FAST, BLUNT = 0.12, 0.25  # the most of V ℓ/D, and of V ℓ²/(D d₀)
SPURT = 200  # the time in which any seed is fast, in ℓ²/D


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


def layer_advice(now: SolutionState, state: State) -> str:
    """Say where the flow has made a thermal boundary layer thinner than a cell."""
    problem = now.integrator.problem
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


def width_advice(now: SolutionState, state: State) -> str:
    """Say if a crystal grows too fast for its interface to act as a sharp one."""
    material, spaces = now.integrator.problem.material, now.integrator.scheme.spaces
    if not isinstance(material, ThinInterfaceMaterial) or len(now.history.times) < 2:
        return ""
    phi, width = state.phi, material.interface_width()
    front, crossing = np.flatnonzero(np.abs(phi - 0.5) < 0.25), width**2 / material.diffusivity
    if not front.size or now.time < SPURT * crossing:
        return ""
    tips = front[np.argsort(state.theta[front])[:5]]  # curvature makes them the coldest
    tau = now.time - now.history.times[1]
    before = phi - tau * spaces.unpack(now.history.differences[1])["phi"]
    moved = front_distance(before[tips]) - front_distance(phi[tips])
    speed = width * abs(np.quantile(moved, 0.75)) / tau
    length = material.diffusivity / max(speed, 1e-300)
    if width <= (widest := min(FAST * length, math.sqrt(BLUNT * length * material.scales.length))):
        return ""
    return (
        f"The crystal grows at about {speed:.2g}, too fast for an interface_width of {width:.3g}: "
        f"its speed is a tenth off or more. Give about {0.6 * widest:.2g}, with a mesh to match."
    )


def beam_advice(now: SolutionState, state: State) -> str:
    """Say where a beam is too narrow for the mesh, which then misses some of its power."""
    for wall, beam in beams(now.integrator.problem).items():
        corners = state.points[:, state.domain.walls[wall]]
        spacing = np.ptp(corners[..., lit(beam, corners, state.time)], axis=1).max(initial=0)
        if spacing > beam.spot_size / 2:
            return (
                f"The beam on {wall!r} is {beam.spot_size:.3g} across, and the cells under it "
                f"{spacing:.3g}. Give it four cells or more, or use an AdaptiveMesh."
            )
    return ""


def mush_advice(now: SolutionState, state: State) -> str:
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
