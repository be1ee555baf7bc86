"""The settings of a mesh that follows the interface."""

from dataclasses import dataclass

from ..support import checks
from ..support.summary import call_form


@dataclass(frozen=True, repr=False)
class AdaptiveMesh:
    """A mesh that follows the interface. Give it to `Simulation` or `Problem` as ``mesh``.

    The problem's own mesh is the coarsest. Remeshing conserves the energy, and the ledger books
    what it does to the entropy as ``remesh_entropy``.

    Parameters
    ----------
    levels : int
        How many times the grid spacing is halved at the interface.
    margin : float
        How many of the finest cells lie ready ahead of the interface. More make remeshing rarer
        and the mesh larger.
    temperature_step : float
        Cells are refined until θ changes across each by at most this share of its whole range.
    """

    levels: int
    margin: float = 4.0
    temperature_step: float = 0.05

    __repr__ = call_form

    def __post_init__(self) -> None:
        checks.store(self, lambda name, value: checks.whole(name, value, 1, 12), "levels")
        checks.store(self, lambda name, value: checks.number(name, value, 1), "margin")
        checks.store(self, checks.positive, "temperature_step")
