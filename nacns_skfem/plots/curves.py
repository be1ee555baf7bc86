"""Fields in 1D, as curves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.lines import Line2D
from matplotlib.text import Text

from ..support.checks import Array
from .figure import COLOURS, Picture
from .scene import front, outlines
from .styles import PART, Frame, Limits, coloured, scalar, shown
from .units import count_field, count_in


def spans(frame: Frame) -> list[list[float]]:
    """Return where each piece of a part begins and ends."""
    return np.sort(frame.points[0, outlines(frame.cells, frame.parts)[0]]).reshape(-1, 2).tolist()


class Curves:
    """A chart for each field, which holds all times."""

    def __init__(
        self, first: Frame, box: Array, fields: Sequence[str], count: int, size: float, mesh: bool
    ) -> None:
        width = min(1.3 * size, 11 / len(fields))
        self.picture = Picture(len(fields) * (width + 0.2) + 1.2 * (count > 1), 0.6 * width + 0.9)
        charts = self.picture.subplots(1, len(fields), squeeze=False, sharex=True)[0]
        self.charts, self.marker = dict(zip(fields, charts, strict=True)), "." * mesh
        self.first, self.box, self.grid, self.levels = first, box, charts[None], {}
        for field, axes in self.charts.items():
            axes.tick_params(labelsize=8)
            for span in spans(first):
                axes.axvspan(*span, facecolor=PART, edgecolor="grey", lw=0.8)
            self.levels[field] = axes.axhline(color="grey", lw=0.8, ls=":")
        self.look(box)

    def look(self, box: Array, angles: object = None) -> None:
        """Show what lies between the two ends of a box."""
        for axes in self.charts.values():
            axes.set_xlim(*box[:, 0])
            axes.set_xlabel(count_in(axes.xaxis, "x", np.abs(self.box).max(), "m" * self.first.si))

    def title(self, text: str) -> Text:
        """Write a heading, and return it."""
        return self.picture.suptitle(text)

    def scale(self, field: str, limits: Limits, centre: float) -> None:
        """Set a field's range."""
        margin = 0.05 * (limits[1] - limits[0])
        for view, axes in self.charts.items():
            if coloured(view) == field:
                axes.set_ylim(limits[0] - margin, limits[1] + margin)
                label = count_field(axes.yaxis, self.first, field, limits)
                axes.set_ylabel(label + " (0 solid, 1 melt)" * (field == "phi"))
                self.levels[view].set_ydata(2 * [0.5 if field == "phi" else centre])

    def draw(self, frames: Sequence[Frame], labels: Sequence[str]) -> None:
        """Add the frames to the figure."""
        shades = colormaps["viridis"](np.linspace(0.85, 0, len(frames))) if frames[1:] else COLOURS
        for field in self.charts:
            for frame, label, shade in zip(frames, labels, shades, strict=False):
                self._line(frame, field, color=shade, label=label)
        if frames[1:]:
            self.charts[field].legend(
                loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=9
            )

    def stamp(self, frame: Frame, pixels: Array) -> None:
        """Draw a frame on the canvas, whose `pixels` these are, and leave the figure as it is."""
        for field in self.charts:
            self.picture.draw_artist(line := self._line(frame, field, color=COLOURS[0]))
            line.remove()

    def _line(self, frame: Frame, field: str, **look: Any) -> Line2D:
        cells = shown(frame, field)
        used, gaps = np.unique(frame.cells[:, cells]), frame.points[0, frame.cells[:, ~cells]]
        x = np.append(frame.points[0, used], gaps.mean(axis=0))
        y = np.append(
            scalar(frame, coloured(field))[used], np.nan * gaps[0]
        )  # which breaks the curve
        order = np.argsort(x)
        x, y = x[order], y[order]
        marks: dict[str, Any] = {"marker": self.marker}
        if field == "scene":  # a dot marks each front
            at = front(frame)[0][:, 0]
            places = np.searchsorted(x, at := np.sort(at))
            x, y = np.insert(x, places, at), np.insert(y, places, np.interp(at, x, y))
            marks = {"marker": "o", "markevery": list(places + np.arange(len(at)))}
        return self.charts[field].plot(x, y, **marks, **look)[0]
