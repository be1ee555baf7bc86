"""The curves of a ledger."""

from collections.abc import Mapping

import numpy as np

from ..support.checks import Array
from .figure import COLOURS, Picture


def draw_books(time: Array, charts: Mapping[str, Mapping[str, Array]]) -> Picture:
    """Draw a chart for each title, with its labelled curves. Those of defects are logarithmic."""
    columns = min(len(charts), 2)
    rows = -(-len(charts) // columns)
    picture = Picture(4.6 * columns, 2.5 * rows + 0.3)
    for index, (title, curves) in enumerate(charts.items()):
        above = picture.axes[0] if index else None
        axes = picture.add_subplot(rows, columns, index + 1, xlabel="t", sharex=above)
        axes.set_title(title, fontsize=11)
        styles = ["-", "--", "-.", ":"] * len(curves)
        for (label, values), colour, style in zip(
            curves.items(), 9 * COLOURS, styles, strict=False
        ):
            axes.plot(time, values, style, color=colour, label=label)
        every = np.concatenate(list(curves.values()))
        still = bool(np.ptp(every) < 1e-6 * np.abs(every).max())  # else ticks get ten digits
        axes.ticklabel_format(axis="y", useOffset=still, scilimits=(-4, 5))
        if "defect" in title and every.any() and every.min() >= 0:
            decades = np.log10(every[every > 0])
            axes.set_yscale("log", nonpositive="mask")
            axes.set_ylim(10 ** np.floor(decades.min() - 0.5), 10 ** np.ceil(decades.max() + 0.5))
            axes.lines[0].set(linestyle="", marker=".", markersize=4)  # zeros would tear a line
        axes.locator_params(axis="x", nbins=5)
        if len(curves) > 1:
            axes.legend(frameon=False, fontsize=9)
        axes.grid(alpha=0.3)
    return picture
