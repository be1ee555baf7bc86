"""The mouse on the picture: its tools, its strokes and its readout."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import anywidget
import ipywidgets as widgets
import numpy as np
import traitlets

from ..problem.problem import Problem
from ..results.state import State
from .strokes import TOOLS, Stroke
from .view import View

NOTCH = 1.25  # the zoom of one notch of the wheel
HINTS = {
    "heat": ("fire", "Drag to melt and to warm"),
    "cool": ("snowflake-o", "Drag to cool"),
    "plant": ("cube", "Drag to plant solid"),
    "stir": ("spoon", "Drag to push the melt. It needs flow."),
}


class _Sheet(anywidget.AnyWidget):
    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    _css = """
        :has(> .nacns-pointer) { position: relative; }
        .nacns-pointer { position: absolute; inset: 0; cursor: crosshair; touch-action: none; }
        .nacns-pointer > :not(:empty) {
            position: absolute; padding: 2px 6px; border-radius: 3px; pointer-events: none;
            font: 12px/1.4 sans-serif; white-space: pre; color: white; background: #000b;
        }"""
    note = traitlets.Unicode().tag(sync=True)


class Pointer:
    """Hands each message of the browser to `receive`, which must pass it on to `act`."""

    def __init__(self, view: View, receive: Callable[[Mapping[str, Any]], None]) -> None:
        self._screen, self._sheet, self._at = view.screen, _Sheet(), None
        self._sheet.on_msg(lambda _, message, buffers: receive(message))
        self.stage = widgets.Box([view.image, self._sheet], layout={"align_items": "center"})
        self.tools = {
            tool: widgets.Button(description=tool.title(), icon=icon, tooltip=hint)
            for tool, (icon, hint) in HINTS.items()
        }
        for button in self.tools.values():
            button.layout.width = "82px"
            button.on_click(lambda button: self._choose(button.description.lower()))
        self._choose(TOOLS[0])

    def offer(self, problem: Problem) -> None:
        """Disable the tools that would do nothing. In 3D a drag turns the picture."""
        if self._tool == "stir" and not problem.flow:
            self._choose(TOOLS[0])
        for tool, button in self.tools.items():
            button.disabled = problem.domain.dim == 3 or (tool == "stir" and not problem.flow)

    def act(self, message: Mapping[str, Any]) -> Stroke | None:
        """Zoom or turn the picture, and return the stroke that a message makes."""
        screen, at, start = self._screen, message["at"], message["from"]
        self._at = at
        if at and message["wheel"]:
            screen.zoom(at[0], at[1], NOTCH ** -np.clip(message["wheel"], -20, 20))
        if not (at and start):
            return None
        screen.turn(at[0] - start[0], at[1] - start[1])
        if (end := screen.locate(*at)) is None:
            return None
        # A drag from another field's picture, or across a mirror, must not paint the way between.
        first, middle = screen.locate(*start), screen.locate(*np.mean([start, at], axis=0))
        if first is None or middle is None:
            return Stroke(self._tool, end, end)
        bent = np.abs(first + end - 2 * middle).max() > 0.1 * np.abs(end - first).max()
        return Stroke(self._tool, end if bent else first, end)

    def read(self, state: State) -> None:
        """Show the fields under the mouse."""
        point = self._at and self._screen.locate(*self._at)
        if point is None:
            self._sheet.note = ""
            return
        found = state.at(point[:, None])
        lines = [f"φ = {abs(found['phi'].item()):.2f}", f"θ = {found['theta'].item():.6g}"]
        lines += [f"|u| = {np.linalg.norm(found['u']):.2g}"] * ("u" in state.nodal)
        self._sheet.note = "\n".join(lines)

    def _choose(self, chosen: str) -> None:
        self._tool = chosen
        for tool, button in self.tools.items():
            button.button_style = "info" if tool == chosen else ""
