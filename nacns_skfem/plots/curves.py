"""Fields in 1D, as curves."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.lines import Line2D
from matplotlib.text import Text

from ..support.checks import Array
from .figure import COLOURS, Picture, count_in, unit
from .scene import outlines
from .styles import PART, Frame, Limits, scalar, shown, style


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
        self.levels = {}
        for field, axes in self.charts.items():
            label = style(field).label + " (0 solid, 1 melt)" * (field == "phi")
            axes.set(ylabel=label, xlim=box[:, 0])
            axes.tick_params(labelsize=8)
            axes.ticklabel_format(useOffset=False)
            for span in spans(first):
                axes.axvspan(*span, facecolor=PART, edgecolor="grey", lw=0.8)
            self.levels[field] = axes.axhline(color="grey", lw=0.8, ls=":")
        for axes in charts:  # last, since they share their formatter
            axes.set_xlabel(count_in(axes.xaxis, "x", unit(np.abs(box).max())))

    def title(self, text: str) -> Text:
        """Write a heading, and return it."""
        return self.picture.suptitle(text)

    def scale(self, field: str, limits: Limits, centre: float) -> None:
        """Set a field's range."""
        margin = 0.05 * (limits[1] - limits[0])
        self.charts[field].set_ylim(limits[0] - margin, limits[1] + margin)
        self.levels[field].set_ydata(2 * [0.5 if field == "phi" else centre])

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

    def _line(self, frame: Frame, field: str, **look: object) -> Line2D:
        cells = shown(frame, field)
        used, gaps = np.unique(frame.cells[:, cells]), frame.points[0, frame.cells[:, ~cells]]
        x = np.append(frame.points[0, used], gaps.mean(axis=0))
        y = np.append(scalar(frame, field)[used], np.nan * gaps[0])  # which breaks the curve
        order = np.argsort(x)
        return self.charts[field].plot(x[order], y[order], marker=self.marker, **look)[0]
