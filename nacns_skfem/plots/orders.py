"""Errors against the grid spacing or the time step."""

from collections.abc import Mapping

from matplotlib.ticker import NullLocator

from ..support.checks import Array
from .figure import COLOURS, Picture


def draw_orders(symbol: str, sizes: Array, errors: Mapping[str, Array]) -> Picture:
    """Draw each labelled error on logarithmic axes, where an order is a slope."""
    picture = Picture(7, 4)
    axes = picture.subplots()
    for (label, values), colour, marker in zip(errors.items(), COLOURS, "osD^v<>", strict=False):
        axes.loglog(sizes, values, color=colour, marker=marker, label=label)
    axes.set_xticks(sizes, [f"{size:.3g}" for size in sizes])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set(xlabel=symbol, ylabel="error")
    axes.grid(alpha=0.3)
    picture.legend(loc="outside right center", frameon=False)
    return picture
