"""Ready-made problems: the examples of Brunk and Höhn's paper, real substances and apparatus.

Besides its own keywords, each takes whatever `Problem.replace` takes, such as ``mobility``,
``latent_heat``, ``gamma`` or ``dt``.
"""

from .apparatus import fin, melt_pool
from .cavities import gallium, ice, wax
from .free_growth import free_dendrite
from .paper import convergence, crystal, dendrite, laser, melt

__all__ = [
    "convergence",
    "crystal",
    "dendrite",
    "fin",
    "free_dendrite",
    "gallium",
    "ice",
    "laser",
    "melt",
    "melt_pool",
    "wax",
]
