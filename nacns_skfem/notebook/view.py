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
from ..plots.balance import chart
from ..plots.curves import spans
from ..plots.scene import bounds, front
from ..plots.sheet import Sheet
from ..plots.styles import Limits, extents, followed, neutral
from ..plots.units import amount
from ..results.ledger import JUMPS, Ledger, rates
from ..results.state import State, si_units
from ..results.state import frame as frame_of
from ..support.checks import Array
from .live import Record

NOTE = '<div style="border-left:4px solid {};padding:2px 8px;margin:4px 0;line-height:1.4">{}</div>'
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
        self.curves.value = balances(ledger, state)
        code = html.escape(settings.code())
        self.code.value = f'<pre style="white-space:pre-wrap;line-height:1.4;margin:0">{code}</pre>'

    def report(self, record: Record, state: State, error: str) -> None:
        """Write the time, how well the laws close, and what has gone wrong."""
        ledger, steps = record.ledger, len(record.ledger["time"]) - 1
        now = amount(state.time, "s" * si_units(state), 5)
        facts = [f"<b>t = {now}</b>", f"{steps} step" + "s" * (steps != 1)]
        sizes = {law: np.abs(ledger[law]).max() or 1.0 for law in ("energy", "entropy")}
        if defect := max(np.abs(ledger[f"{law}_defect"]).max() / sizes[law] for law in sizes):
            facts.append(f"both laws close to {defect:.0e} of their totals")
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


def balances(ledger: Ledger, state: State) -> str:
    """Return the charts of the two laws: what arises inside, and what comes from outside."""
    time, si, charts = ledger["time"], si_units(state), ""
    for total, inner_rates, inner in (
        ("energy", ["numerical_dissipation"], "lost by the time step"),
        ("entropy", ["entropy_production", "numerical_entropy"], "produced"),
    ):
        inside = np.sum([ledger.accumulated(n) for n in inner_rates if n in ledger], axis=0)
        start = abs(ledger[total][0])
        booked = [name for name in (*rates(total, ledger), *JUMPS[total]) if name in ledger]
        outside = sum((ledger.accumulated(n) for n in booked if n not in inner_rates), 0 * inside)
        value = ledger[total][np.abs(time - state.time).argmin()]
        # A loss that is small beside the energy must not fill the chart.
        least = min(0.1 * start, 20 * np.abs(inside).max()) * (total == "energy")
        title = f"{total} {value:.7g}".replace("-", "−")
        terms = {"from outside": outside, inner: inside}
        charts += chart(title, time, state.time, terms, least, si)
    return charts
