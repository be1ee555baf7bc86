"""What the panel's controls stand for: the problem that they make, and the code that makes it."""

import dataclasses
import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from numbers import Integral, Real
from typing import Any

from .. import cases
from ..errors import InputError
from ..mesh.domain import Domain, remeshed
from ..problem.materials.gradient_energy import CONVEX_LIMIT, Fourfold
from ..problem.problem import RECIPES, Problem, settings
from ..support import checks, summary
from .presets import BRISK, PRESETS, Preset

# The material's sliders reach this factor below and above its value.
MATERIAL_FACTORS = {
    "latent_heat": 4,
    "heat_capacity": 4,
    "gamma": 3,
    "mobility": 10,
    "conductivity": 10,
    "viscosity": 100,
}


@dataclass(frozen=True, eq=False)
class Settings:
    """A problem, or a function with its `arguments`, and `changes` for `Problem.replace`.

    `options` are for `Simulation`. `plot` is for the picture, and changed settings share it.
    """

    source: Problem | Callable[..., Problem]
    arguments: Mapping[str, object]
    changes: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    plot: dict[str, object] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(
        cls,
        source: str | Problem | Callable[..., Problem],
        options: Mapping[str, object],
        plot: Mapping[str, object],
    ) -> "Settings":
        """Return the settings of a problem, a function, or a preset's name."""
        arguments: Mapping[str, object] = {}
        brisk = source == "laser"
        if isinstance(source, str):
            arguments = PRESETS[checks.choice("case", source, PRESETS)].arguments
            window, source = PRESETS[source].window, getattr(cases, source)
            plot = {"window": window, **plot} if window else plot
        elif isinstance(source, partial) and not source.args:
            arguments, source = source.keywords, source.func
        elif isinstance(source, Problem) and source in RECIPES:
            source, arguments = getattr(cases, RECIPES[source][0]), RECIPES[source][1]
        elif not isinstance(source, Problem):
            checks.instance("problem", source, Callable, "a Problem, or a function that makes one")
        assert not isinstance(source, str)
        preset = cls(source, arguments).preset
        options = options or (BRISK if brisk or (preset.real and preset.brisk) else {})
        if preset.mirror and arguments.get("dim", 2) == 2 and not arguments.get("inflow"):
            plot = {"mirror": True, **plot}
        return cls(source, arguments, {}, options, dict(plot))

    @property
    def preset(self) -> Preset:
        """What suits the case."""
        return PRESETS.get(self.case or "", Preset({}, real=False))

    @property
    def case(self) -> str | None:
        """The name of the built-in case, if this is one."""
        return next((name for name in cases.__all__ if getattr(cases, name) is self.source), None)

    @property
    def defaults(self) -> dict[str, object]:
        """The function's arguments with their values."""
        if isinstance(self.source, Problem):
            return {}
        every = inspect.signature(self.source).parameters.values()
        named = {
            p.name: p.default for p in every if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
        }
        return named | {n: v for n, v in self.arguments.items() if n in named or not _part(v)}

    def lacks(self, name: str) -> bool:
        """Tell whether the function needs this argument and has no value for it."""
        return self.defaults.get(name) is inspect.Parameter.empty

    def given(self, name: str) -> object:
        """Return the value that was given for a name."""
        return {**self.arguments, **self.changes}[name]

    def changed(self, name: str, value: object) -> "Settings":
        """Return the settings with one value changed."""
        if name in self.defaults:
            return dataclasses.replace(self, arguments={**self.arguments, name: value})
        return dataclasses.replace(self, changes={**self.changes, name: value})

    @cached_property
    def _made(self) -> Problem:
        for name in filter(self.lacks, self.defaults):
            raise InputError(f"The function needs {name}. Give it a default value or a slider.")
        made = self.source if isinstance(self.source, Problem) else self.source(**self.arguments)
        checks.instance("The function's result", made, Problem, "a Problem")
        return made

    @cached_property
    def _replacements(self) -> dict[str, Any]:
        changes, present = dict(self.changes), settings(self._made)
        if "cells" in changes:
            changes["domain"] = remeshed(self._made.domain, changes.pop("cells"))
        for name, value in changes.items():
            if part := _part(present.get(name)):
                changes[name] = dataclasses.replace(present[name], **{part: value})
        return changes

    @cached_property
    def problem(self) -> Problem:
        """The problem that these settings make."""
        return self._made.replace(**self._replacements) if self.changes else self._made

    @property
    def cells(self) -> int | None:
        """The size of the mesh, if a number sets it."""
        cells, box = self.defaults.get("cells"), self.problem.domain.grid.box
        if cells is None and box:
            cells = box[1][box[0].index(max(box[0]))]
        return int(cells) if isinstance(cells, Integral) else None

    def value(self, name: str) -> float | None:
        """Return the number that a slider of this name shows, if there is one."""
        known = settings(self.problem)
        known |= {n: v for n, v in self.defaults.items() if v is not None or n not in known}
        value = known[checks.choice("slider", name, known)]
        value = getattr(value, part) if (part := _part(value)) else value
        return float(value) if isinstance(value, Real) else None

    def ranges(self) -> dict[str, tuple[float, float]]:
        """Return the ranges of the sliders for the case and its material."""
        ranges = {name: (low, high) for name, (_, low, high) in self.preset.sliders.items()}
        dim = self.problem.domain.dim
        if self.preset.real:
            return ranges
        if isinstance(settings(self.problem).get("gradient_energy"), Fourfold):
            ranges["delta"] = (0, 0.1 if dim < 3 else math.floor(1e3 * CONVEX_LIMIT) / 1e3)
        for name, factor in MATERIAL_FACTORS.items():
            wanted = name in settings(self.problem) and (name != "viscosity" or dim > 1)
            if wanted and (value := self.value(name) or 0) > 0:
                ranges[name] = (value / factor, value * factor)
        return ranges

    def idle(self, time: float) -> set[str]:
        """Return the sliders that have no effect at a time."""
        idle = set() if self.problem.flow else {"viscosity", "density", "surface_tension_slope"}
        if self.case == "laser":
            if time > 1:  # it is off
                idle |= self.preset.sliders.keys()
            if not self.value("orbit"):
                idle |= {"position", "speed"}
        return idle

    def code(self) -> str:
        """Return Python that makes the problem and a simulation of it."""
        text = "problem"
        if not isinstance(self.source, Problem):
            name = f"nacns.cases.{self.case}" if self.case else _name(self.source, "make_problem")
            text = _call(name, self.arguments)
        if self.changes:
            text += _call(".replace", self._replacements)
        lines = ["import nacns_skfem as nacns", ""]
        if text != "problem":
            lines.append(f"problem = {text}")
        return "\n".join([*lines, "sim = " + _call("nacns.Simulation", self.options, "problem")])


def _part(coefficient: object) -> str | None:
    """Return the field that a slider moves in a coefficient with parameters of its own."""
    fields = dataclasses.fields(coefficient) if dataclasses.is_dataclass(coefficient) else ()
    return next((field.name for field in fields if field.name in ("liquid", "K")), None)


def _call(function: str, arguments: Mapping[str, object], *leading: str) -> str:
    named = (f"{name}={_literal(name, value)}" for name, value in arguments.items())
    return f"{function}({', '.join([*leading, *named])})"


def _name(function: object, otherwise: str) -> str:
    name = getattr(function, "__name__", "")
    return name if name.isidentifier() else otherwise


def _literal(name: str, value: object) -> str:
    """Return Python for a value, or else the name under which the user must supply it."""
    if isinstance(value, Domain) and value.grid.box and not value.regions:
        (size, cells, diagonal), more = value.grid.box, ", axisymmetric=True" * value.axisymmetric
        return f"nacns.Domain.box({size}, {cells}, {value.periodic}, {diagonal!r}{more})"
    if dataclasses.is_dataclass(value):
        ours = type(value).__module__.startswith("nacns_skfem.")
        return _call("nacns." * ours + type(value).__name__, summary.arguments(value))
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{k!r}: {_literal(k, v)}" for k, v in value.items()) + "}"
    if callable(value) or isinstance(value, Domain):
        return _name(value, name)
    return repr(value.tolist() if hasattr(value, "tolist") else value)
