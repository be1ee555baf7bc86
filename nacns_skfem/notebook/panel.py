"""The live panel, which joins a run to its controls and its view."""

import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import ipywidgets as widgets
import numpy as np
from IPython import get_ipython
from numpy.typing import ArrayLike

from ..errors import InputError
from ..problem.problem import Problem
from ..results.ledger import Ledger
from ..results.result import Result
from ..results.state import State
from ..support import checks
from .controls import NARROW, Controls, checked_range, close
from .live import FRAMES, LiveRun, Record
from .pointer import Pointer
from .presets import MENU
from .settings import Settings
from .strokes import TOOLS, Stroke
from .view import View

OPEN_PANELS = 6  # older ones are closed, which bounds the memory of a whole notebook
FRAME_TIME = 0.08  # a faster picture would only take time from the solver
LOOKS = {"one scene": "scene", "each field": None}
BUTTONS = {
    "Play": ("play", "Run or pause"),
    "Step": ("step-forward", "Take one step"),
    "Reset": ("undo", "Go back to the start, and keep the settings"),
    "Whole": ("arrows-alt", "Undo zooming and turning"),
    "Defaults": ("sliders", "Put the settings back, and go on"),
}

_painter = ThreadPoolExecutor(1, "nacns-painter")
_panels: list["Panel"] = []


class Panel(widgets.VBox):
    """What `explore` returns. Of all panels, only one plays at a time."""

    def __init__(
        self,
        source: str | Problem | Callable[..., Problem] | None,
        sliders: Mapping[str, object],
        plot: Mapping[str, object],
        options: Mapping[str, object],
    ) -> None:
        for other in _panels:
            other.pause()
        checks.instance("sliders", sliders, Mapping, 'a dict such as {"mobility": (1, 20)}')
        checks.instance("plot", plot, Mapping, 'a dict such as {"mesh": True}')
        start = Settings.of("melt" if source is None else source, options, plot)
        for name, given in sliders.items():  # a function's arguments need not have defaults
            if isinstance(given, widgets.Widget):
                start = start.changed(name, given.value)
            elif start.lacks(name):
                start = start.changed(name, sum(checked_range(name, given)) / 2)
        self._start, self._own_sliders = start, sliders
        self._defaults = start, sliders  # of the case on show
        self._held: State | None = None  # where the user has put the time slider
        self._queued, self._lock = False, threading.Lock()
        self._run, self._view = LiveRun(start, self._request_picture), View()
        self._controls = Controls(start, sliders, self._change)
        self._pointer = Pointer(self._view, lambda message: _later(self._point, message))
        super().__init__(self._build(), layout={"max_width": "1080px"})
        self._view.paint(self._run.record, self.state)
        self._show_status()

        self._cell, self._execution = _cell()
        stale = [p for p in _panels if p._cell == self._cell and p._execution != self._execution]
        for other in stale if self._cell else ():
            other.close()
        _panels.append(self)
        for other in _panels[:-OPEN_PANELS]:
            other.close()

    @property
    def sliders(self) -> dict[str, widgets.Widget]:
        """The sliders by name. Setting one's ``value`` acts on the simulation."""
        return self._controls.sliders

    @property
    def state(self) -> State:
        """The state that the time slider shows."""
        return self._shown(self._run.record)

    @property
    def result(self) -> Result:
        """The states that the time slider can reach."""
        _, states, ledger, *_ = self._run.record
        return Result(states, [state.time for state in states], ledger)

    @property
    def ledger(self) -> Ledger:
        """Every step since the last reset."""
        return self._run.record.ledger

    @property
    def problem(self) -> Problem:
        """The problem with the present settings."""
        return self._run.record.settings.problem

    @property
    def code(self) -> str:
        """Python that rebuilds the present settings."""
        return self._run.record.settings.code()

    def play(self) -> None:
        """Run in the background."""
        for other in _panels:
            if other is not self and other._run.playing:
                other.pause()
        self._ask(self._run.play)

    def pause(self) -> None:
        """Stop after the present step."""
        self._run.pause()
        self._show_status()

    def step(self) -> None:
        """Pause and take one step."""
        self._ask(self._run.step)

    def reset(self) -> None:
        """Pause and go back to the start, with the present settings."""
        self._ask(self._run.reset)

    def stroke(self, tool: str, start: ArrayLike, end: ArrayLike | None = None) -> None:
        """Do what a drag of the mouse does.

        Parameters
        ----------
        tool : {"heat", "cool", "plant", "stir"}
            The button that would be chosen.
        start, end : array_like
            Points of the domain. Without an end it is a click, which does not stir.
        """
        problem, points = self._run.wanted.problem, (start, start if end is None else end)
        ends = [checks.finite_array("A stroke's point", point).ravel() for point in points]
        if any(np.size(point) != problem.domain.dim for point in ends):
            raise InputError(f"A stroke's points need {problem.domain.dim} coordinates.")
        if checks.choice("tool", tool, TOOLS) == "stir" and not problem.flow:
            raise InputError("Stirring needs flow.")
        self._ask(self._run.touch, Stroke(tool, *ends))

    def wait(self) -> None:
        """Return when the controls used so far have taken effect and the picture shows it."""
        _painter.submit(int).result()  # which hands strokes on to the run
        self._run.wait()
        _painter.submit(int).result()

    def close(self) -> None:
        """Stop for good and remove the panel. It still hands back its results."""
        if self in _panels:
            _panels.remove(self)
            self._run.close()
            self._knobs.children = self._switches.children = ()
            self._controls.close()
            close(*self.children, self.layout)
        super().close()

    def _build(self) -> list[widgets.Widget]:
        view, own = self._view, self._start.case or "your problem"
        self._play = _button("Play", lambda: (self.pause if self._run.playing else self.play)())
        self._play.button_style = "primary"
        step, reset = _button("Step", self.step), _button("Reset", self.reset)
        names = [(name.replace("_", " "), name) for name in dict.fromkeys([own, *MENU])]
        self._case = widgets.Dropdown(options=names, description="case", **NARROW)
        self._case.observe(lambda event: self._load(event.new, event.new == own), "value")
        # Its range is fixed, since a browser answers a new range with a stale value.
        self._time = widgets.IntSlider(
            FRAMES, max=FRAMES, description="time", readout=False, **NARROW
        )
        self._time.layout.flex = "1 1 200px"
        self._time.observe(self._scrub, "value")
        self._look = widgets.Dropdown(description="show", **NARROW)
        self._look.observe(lambda event: self._see(), "value")
        columns = "repeat(auto-fill, minmax(min(100%, 400px), 1fr))"
        self._knobs = widgets.GridBox(layout={"grid_template_columns": columns})
        self._switches = widgets.HBox(layout={"align_items": "center"})
        self._show_controls()
        whole = _button("Whole", lambda: _later(self._whole))
        defaults = _button("Defaults", self._restore)
        # News must not move what is below it.
        view.status.layout.height, view.status.layout.overflow = "66px", "auto"
        return [
            _row(self._play, step, reset, self._time, self._case, self._switches),
            _row(*self._pointer.tools.values(), self._look, whole, defaults),
            widgets.HBox([self._pointer.stage, view.curves], layout={"align_items": "center"}),
            self._knobs,
            view.status,
            widgets.Accordion([view.code], titles=["Code for these settings"]),
        ]

    def _show_controls(self) -> None:
        self._knobs.children = list(self._controls.sliders.values())
        self._switches.children = list(self._controls.switches.values())
        settings = self._defaults[0]
        fields = settings.plot.get("fields", "scene" if settings.problem.domain.dim == 2 else None)
        self._looks = LOOKS if fields in LOOKS.values() else {"yours": fields, **LOOKS}
        self._look.options = list(self._looks)
        self._look.value = next(name for name in self._looks if self._looks[name] == fields)
        self._see()

    def _see(self) -> None:
        self._defaults[0].plot["fields"] = self._looks.get(self._look.value)
        self._view.screen.moved = True
        self._request_picture()

    def _whole(self) -> None:
        self._view.screen.reset_view()
        self._request_picture()

    def _point(self, message: Mapping[str, Any]) -> None:
        """Answer the mouse. This runs in the painter's thread, which owns the picture."""
        if stroke := self._pointer.act(message):
            self._ask(self._run.touch, stroke)
        if self._view.screen.moved:
            self._request_picture()
        self._pointer.read(self.state)

    def _ask(self, action: Callable[..., None], *arguments: object) -> None:
        """Act on the run, and show its newest state again."""
        self._held, self._time.value = None, FRAMES
        action(*arguments)
        self._show_status()

    def _change(self, name: str, value: object) -> None:
        self._ask(self._run.change, self._run.wanted.changed(name, value))

    def _load(self, name: str, own: bool) -> None:
        self._run.pause()
        self._defaults = (
            (self._start, self._own_sliders) if own else (Settings.of(name, {}, {}), {})
        )
        self._restore(self._run.reset)

    def _restore(self, action: Callable[[Settings], None] | None = None) -> None:
        """Put the controls and the run's settings back to the case's defaults."""
        self._knobs.children = self._switches.children = ()
        self._controls.close()
        self._controls = Controls(*self._defaults, self._change)
        self._ask(action or self._run.change, self._defaults[0])
        self._show_controls()

    def _scrub(self, event: Any) -> None:
        states = self._run.record.states
        wanted = states[-1].time * event.new / FRAMES
        nearest = min(states, key=lambda state: abs(state.time - wanted))
        self._held = nearest if event.new < FRAMES else None
        if self._held:
            self._run.pause()
        self._request_picture()

    def _shown(self, record: Record) -> State:
        return self._held or record.states[-1]

    def _request_picture(self) -> None:
        if not self._queued and self in _panels:
            self._queued = True
            _later(self._paint)

    def _paint(self) -> None:
        self._queued, start, run = False, time.monotonic(), self._run
        try:
            self._view.paint(record := run.record, state := self._shown(record))
            self._pointer.read(state)
        except Exception as error:
            run.playing, run.error = None, f"The picture failed: {error}"
        self._show_status()
        if run.playing:
            time.sleep(max(0, start + FRAME_TIME - time.monotonic()))

    def _show_status(self) -> None:
        with self._lock:  # or one thread's old news could overwrite another's
            run, record = self._run, self._run.record
            self._play.description = "Pause" if run.playing else "Play"
            self._play.icon = self._play.description.lower()
            self._controls.disable(record.settings.idle(record.states[-1].time))
            self._pointer.offer(record.settings.problem)
            self._view.report(record, self._shown(record), run.error)


def _later(task: Callable[..., None], *arguments: object) -> None:
    with suppress(RuntimeError):  # Python is shutting down
        _painter.submit(task, *arguments)


def _row(*parts: widgets.Widget) -> widgets.HBox:
    return widgets.HBox(parts, layout={"flex_flow": "row wrap", "align_items": "center"})


def _button(label: str, action: Callable[[], None]) -> widgets.Button:
    icon, hint = BUTTONS[label]
    button = widgets.Button(description=label, icon=icon, tooltip=hint, layout={"width": "92px"})
    button.on_click(lambda _: action())
    return button


def _cell() -> tuple[str | None, str | None]:
    """Return the ids of the notebook cell that is running, and of this execution of it."""
    request = getattr(get_ipython(), "parent_header", {})
    return request.get("metadata", {}).get("cellId"), request.get("header", {}).get("msg_id")
