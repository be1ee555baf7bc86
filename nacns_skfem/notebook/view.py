"""The widgets that show a run: its picture, its curves, its time and its news."""

import html
import io
from collections.abc import Mapping
from typing import Any

import ipywidgets as widgets
import numpy as np
from PIL import Image

from ..plots.curves import spans
from ..plots.figure import COLOURS
from ..plots.scene import bounds, front
from ..plots.sheet import Sheet
from ..plots.styles import Limits, extents, neutral
from ..results.state import State
from ..results.state import frame as frame_of
from ..support.checks import Array
from .live import Record

NOTE = '<div style="border-left:4px solid {};padding:2px 8px;margin:4px 0;line-height:1.4">{}</div>'
WIDTH, HEIGHT, LEFT, TOP, BOTTOM = 210, 140, 54, 24, 20
POINTS = 300


class View:
    """Shows a state of a record."""

    def __init__(self) -> None:
        layout = {"max_width": "100%", "min_width": "0", "object_fit": "contain"}
        self.image = widgets.Image(format="jpeg", layout=layout)
        self.curves = widgets.HTML(layout={"flex": "none"})
        self.status, self.code = widgets.HTML(), widgets.HTML()
        self._screen = Screen()
        self._first: State | None = None
        self._painted: State | None = None

    def paint(self, record: Record, state: State) -> None:
        """Draw the fields and the curves, and write the code."""
        settings, states, ledger, *_ = record
        if state is not self._painted:
            options = {"mirror": bool(settings.case and settings.defaults.get("quarter"))}
            afresh, self._first = states[0] is not self._first, states[0]
            self.image.value = self._screen.jpeg(state, {**options, **settings.plot}, afresh)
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
    """The picture, on colour bars that hold every state so far and change only when outgrown."""

    def __init__(self) -> None:
        self._layout: tuple[object, ...] = ()
        self._limits: dict[str, Limits] = {}
        self._aimed = False  # whether the slices have had an interface to pass through

    def jpeg(self, state: State, options: Mapping[str, Any], afresh: bool) -> bytes:
        """Return the picture of a state. `afresh` forgets the ranges seen so far."""
        frame = frame_of(state)
        frame.flow |= "u" in self._limits and not afresh  # the speed keeps its place
        dim = len(frame.points)
        layout = (frame.flow, frame.axisymmetric, repr(options), *bounds(frame).flat)
        layout += (dim == 1 and spans(frame),)
        aim = dim == 3 and (afresh or not self._aimed)
        if aim:
            self._aimed = bool(front(frame)[1].size)
        if layout != self._layout or (aim and (afresh or self._aimed)):  # with new slices
            self._sheet = Sheet([frame], **{"size": 2.3, **options})
            self._layout, self._limits = layout, self._limits if layout == self._layout else {}
        for field, extent in extents([frame], self._sheet.fields).items():
            known = None if afresh else self._limits.get(field)
            self._limits[field] = _grown(field, known, extent) if known else extent
            self._sheet.scale(field, self._limits[field], neutral(frame, field))
        buffer = io.BytesIO()
        Image.fromarray(self._sheet.pixels(frame)).save(buffer, "jpeg", quality=90, subsampling=0)
        return buffer.getvalue()


def _grown(field: str, limits: Limits, extent: Limits) -> Limits:
    """Return limits that hold an extent, with room to spare so that they seldom change."""
    (least, most), (low, high) = limits, extent
    slack = 0.02 * (most - least) + 1e-9 * np.abs(limits).max()
    room = (max(most, high) - min(least, low)) * (1.5 if field == "u" else 0.5)
    if low < least - slack:
        least = max(low - room, low / 2) if field == "theta" else low - room
    return least, high + room if high > most + slack else most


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
