"""The widgets that show a run: its picture, its curves, its time and its news."""

import html

import ipywidgets as widgets
import numpy as np

from ..plots.figure import COLOURS
from ..plots.sparkline import sparkline
from ..results.state import State
from .live import Record
from .screen import Screen

NOTE = '<div style="border-left:4px solid {};padding:2px 8px;margin:4px 0;line-height:1.4">{}</div>'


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
            sparkline(name, ledger["time"], ledger[name], state.time, colour)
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
