"""The widgets that show a run: its picture, its curves, its time and its news."""

import html
import io
from collections.abc import Mapping
from typing import Any

import ipywidgets as widgets
import numpy as np
from PIL import Image

from ..errors import InputError
from ..mesh.locate import locate
from ..plots.curves import spans
from ..plots.figure import COLOURS
from ..plots.scene import bounds, front
from ..plots.sheet import Sheet
from ..plots.styles import Limits, extents, followed, neutral
from ..results.state import State
from ..results.state import frame as frame_of
from ..support.checks import Array
from .live import Record

NOTE = '<div style="border-left:4px solid {};padding:2px 8px;margin:4px 0;line-height:1.4">{}</div>'
WIDTH, HEIGHT, LEFT, TOP, BOTTOM = 210, 140, 54, 24, 20
POINTS = 300
CLOSEST = 100  # the greatest magnification


class View:
    """Shows a state of a record."""

    def __init__(self) -> None:
        layout = {"max_width": "100%", "min_width": "0", "object_fit": "contain"}
        self.image = widgets.Image(format="jpeg", layout=layout)
        self.curves = widgets.HTML(layout={"flex": "none"})
        self.status, self.code = widgets.HTML(), widgets.HTML()
        self.screen = Screen()
        self._first: State | None = None
        self._painted: State | None = None

    def paint(self, record: Record, state: State) -> None:
        """Draw the fields and the curves, and write the code."""
        settings, states, ledger, *_ = record
        if state is not self._painted or self.screen.moved:
            options = {"mirror": bool(settings.case and settings.defaults.get("quarter"))}
            afresh, self._first = states[0] is not self._first, states[0]
            self.image.value = self.screen.jpeg(state, {**options, **settings.plot}, afresh)
            self._painted = state
        self.curves.value = "".join(
            _sparkline(name, ledger["time"], ledger[name], state.time, colour)
            for name, colour in zip(("energy", "entropy"), COLOURS, strict=False)
        )
        code = html.escape(settings.code())
        self.code.value = f'<pre style="white-space:pre-wrap;line-height:1.4;margin:0">{code}</pre>'

    def report(self, record: Record, state: State, error: str) -> None:
        """Write the time, how well the laws close, and what has gone wrong."""
        ledger, steps = record.ledger, len(record.ledger["time"]) - 1
        facts = [f"<b>t = {state.time:.5g}</b>", f"{steps} step" + "s" * (steps != 1)]
        if defect := max(np.abs(ledger[f"{law}_defect"]).max() for law in ("energy", "entropy")):
            facts.append(f"both laws close to {defect:.0e} a step")
        if jumps := [f"the {total} by {jump:+.3g}" for total, jump in record.jumps.items() if jump]:
            facts.append("your changes moved " + " and ".join(jumps))
        if state.time == record.settings.problem.end_time:
            facts.append("this is the end time, and Play goes on")
        notes = {
            "#E69F00": record.advice,
            "#D32F2F": error and f"{error} Change a setting and press Play, or press Reset.",
        }
        self.status.value = " · ".join(facts) + "".join(
            NOTE.format(colour, html.escape(note)) for colour, note in notes.items() if note
        )


class Screen:
    """The picture, on colour bars that follow the run, and the mouse's way into it.

    Places are fractions of the image from its top left. A change of view shows in the next `jpeg`.
    """

    def __init__(self) -> None:
        self.moved = False  # whether the view has changed since the last picture
        self._layout: tuple[object, ...] = ()
        self._limits: dict[str, Limits] = {}
        self._aimed = False  # whether the slices have had an interface to pass through
        self._state: State | None = None

    def jpeg(self, state: State, options: Mapping[str, Any], afresh: bool) -> bytes:
        """Return the picture of a state. `afresh` forgets the ranges seen so far."""
        frame = frame_of(state)
        frame.flow |= "u" in self._limits and not afresh  # the speed keeps its place
        dim = len(frame.points)
        place = (frame.axisymmetric, frame.si, repr(options), *bounds(frame).flat)
        layout = (place, frame.flow, frame.melting, dim == 1 and spans(frame))
        aim = dim == 3 and (afresh or not self._aimed)
        if aim:
            self._aimed = bool(front(frame)[1].size)
        if layout != self._layout or (aim and (afresh or self._aimed)):  # with new slices
            self._sheet, self.moved = Sheet([frame], **{"size": 2.3, **options}), True
            if place not in self._layout[:1]:
                self._box, self._angles = self._sheet.places.box, self._sheet.camera
            self._layout, self._limits = layout, self._limits if layout == self._layout else {}
        if self.moved:
            self.moved = False
            self._sheet.look(self._box, self._angles)
        for field, extent in extents([frame], self._sheet.coloured).items():
            known = None if afresh else self._limits.get(field)
            self._limits[field] = followed(field, known, extent) if known else extent
            self._sheet.scale(field, self._limits[field], neutral(frame, field))
        buffer = io.BytesIO()
        Image.fromarray(self._sheet.pixels(frame)).save(buffer, "jpeg", quality=90, subsampling=0)
        self._state = state
        return buffer.getvalue()

    def locate(self, x: float, y: float) -> Array | None:
        """Return the point of the domain that is shown at a place. There is none in 3D."""
        state = self._state
        if state is None or state.domain.dim == 3 or (point := self._sheet.point(x, y)) is None:
            return None
        try:
            locate(state.domain, (point := self._sheet.unmirrored(point))[:, None])
        except InputError:  # a hole
            return None
        return point

    def zoom(self, x: float, y: float, factor: float) -> None:
        """Magnify by a factor about a place, but never show more than the whole."""
        if self._state is None or (point := self._sheet.point(x, y)) is None:
            return
        (low, high), (start, end) = self._sheet.places.box, self._box
        sides = np.clip((end - start) / factor, (high - low) / CLOSEST, high - low)
        start = np.clip(point + (start - point) * sides / (end - start), low, high - sides)
        self._box, self.moved = np.array([start, start + sides]), True

    def turn(self, dx: float, dy: float) -> None:
        """Turn a 3D picture with a drag. One across the image makes half a turn."""
        if self._state is not None and self._state.domain.dim == 3:
            azimuth, elevation = self._angles + 180 * np.array([-dx, dy])
            self._angles, self.moved = np.array([azimuth, np.clip(elevation, -90, 90)]), True

    def reset_view(self) -> None:
        """Undo all zooming and turning."""
        if self._state is not None:
            self._box, self._angles, self.moved = self._sheet.places.box, self._sheet.camera, True


def _sparkline(title: str, time: Array, values: Array, now: float, colour: str) -> str:
    """Return a chart of the change since the start, with the value and a dot at the time `now`.

    It is SVG, which costs nothing to redraw many times a second.
    """
    low, high, floor = values.min(), values.max(), HEIGHT - BOTTOM
    keep = np.linspace(0, len(time) - 1, min(len(time), POINTS)).astype(int)
    rows = np.append(keep, np.abs(time - now).argmin())
    x = LEFT + 4 + (WIDTH - LEFT - 10) * (time[rows] - time[0]) / (np.ptp(time) or 1)
    y = floor - 4 - (floor - TOP - 8) * (values[rows] - low) / (high - low or 1)
    curve = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x[:-1], y[:-1], strict=True))
    value = f"{values[rows[-1]]:.7g}".replace("-", "−")
    labels = [
        (LEFT, 14, "start", f'<tspan font-weight="bold">{title}</tspan> {value}'),
        (LEFT - 4, TOP + 8, "end", _signed(high - values[0]) if high > low else ""),
        (LEFT - 4, floor, "end", _signed(low - values[0])),
        (LEFT, HEIGHT - 6, "start", f"{time[0]:.4g}"),
        (WIDTH - 2, HEIGHT - 6, "end", f"t = {time[-1]:.4g}" if len(time) > 1 else "t"),
    ]
    return (
        f'<svg width="{WIDTH}" height="{HEIGHT}" font-size="11" fill="currentColor" '
        'style="display:block">'
        f'<path d="M{LEFT} {TOP}V{floor}H{WIDTH - 2}" fill="none" stroke="grey"/>'
        f'<polyline points="{curve}" fill="none" stroke="{colour}" stroke-width="2"/>'
        f'<circle cx="{x[-1]:.1f}" cy="{y[-1]:.1f}" r="3.5" fill="{colour}"/>'
        + "".join(f'<text x="{a}" y="{b}" text-anchor="{c}">{d}</text>' for a, b, c, d in labels)
        + "</svg>"
    )


def _signed(change: float) -> str:
    return f"{change:+.2g}".replace("-", "−") if change else "start"
