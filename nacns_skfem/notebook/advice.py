"""The solver's advice, with the cures that the panel's controls can reach."""

from ..errors import Error, SolverError
from ..stepping import bounds, resolution
from ..stepping.stepper import Stepper
from .settings import Settings


def advice(sim: Stepper, settings: Settings) -> str:
    """Say what the mesh or the interface is too coarse for."""
    state, sliders = sim.now.state(), settings.ranges()
    finer = ["choose more cells"] * bool(settings.cells)
    if text := resolution.resolution_advice(sim.problem, state):
        cures = finer + ["raise the interface width γ"] * ("gamma" in sliders)
    elif text := resolution.beam_advice(sim.now, state):
        cures = finer
    elif text := resolution.width_advice(sim.now, state):
        cures = ["lower the undercooling"] * ("undercooling" in sliders)
    elif bounds.excess(sim.problem, state.theta, sim.now.temperatures) > 1:
        text, cures = "θ overshoots, since the mesh is too coarse for this flow.", finer
    else:
        return ""
    cure = " or ".join(cures)
    return _finding(text).replace("_", " ") + f" {cure[:1].upper()}{cure[1:]}." * bool(cure)


def explained(error: Exception) -> str:
    """Say what has gone wrong."""
    if isinstance(error, SolverError):
        return _finding(str(error))
    return str(error) if isinstance(error, Error) else f"{type(error).__name__}: {error}"


def _finding(text: str) -> str:
    """Return the first sentence. The others name arguments of a script."""
    return text.split(". ")[0].removesuffix(".") + "."
