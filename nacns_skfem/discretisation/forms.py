"""The name under which released tutorials import the paper's forms. The package does not use it."""

from ..models.paper.forms import continuity, entropy, korteweg, momentum, phase, potential

__all__ = ["continuity", "entropy", "korteweg", "momentum", "phase", "potential"]
