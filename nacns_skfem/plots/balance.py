"""A law's balance as a small chart. It is SVG, which is cheap to redraw many times a second."""

from collections.abc import Mapping

import numpy as np

from ..support.checks import Array
from .figure import COLOURS
from .units import amount

WIDTH, HEIGHT, LEFT, TOP, FLOOR, LINE = 210, 176, 4, 22, 112, 14
POINTS = 300


def chart(
    title: str, time: Array, now: float, terms: Mapping[str, Array], least: float, si: bool
) -> str:
    """Draw two terms and their sum, with the values at the time `now`.

    The axis spans no less than `least`, so that a change far below that looks as small as it is.
    """
    curves = {**terms, "net change": np.sum([*terms.values()], axis=0)}
    low, high = np.min([*curves.values()]), np.max([*curves.values()])
    span = max(high - low, least) or 1
    keep = np.linspace(0, len(time) - 1, min(len(time), POINTS)).astype(int)
    rows = np.append(keep, np.abs(time - now).argmin())
    x = LEFT + (WIDTH - 2 * LEFT) * (time[rows] - time[0]) / (np.ptp(time) or 1)

    def height(values: Array | float) -> Array | float:
        return (TOP + FLOOR) / 2 - (FLOOR - TOP - 8) * (values - (low + high) / 2) / span

    shapes = [
        f'<path d="M{LEFT} {TOP}V{FLOOR}H{WIDTH - LEFT}" fill="none" stroke="grey"/>',
        f'<path d="M{LEFT} {height(0):.1f}H{WIDTH - LEFT}" stroke="grey" opacity="0.4"/>',
        f'<text x="{LEFT}" y="14" font-weight="bold">{title}</text>',
        _row(FLOOR + 12, f"{time[0]:.4g}", f"t = {amount(time[-1], 's' * si, 4)}"),
    ]
    # The sum is dashed, so that a term which it covers still shows.
    looks = (COLOURS[1], "none"), (COLOURS[0], "none"), ("currentColor", "4 3")
    for line, (name, (colour, dashes)) in enumerate(zip(curves, looks, strict=True)):
        y, value = np.asarray(height(curves[name][rows])), curves[name][rows[-1]]
        points = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x[:-1], y[:-1], strict=True))
        shapes += [
            f'<g fill="{colour}"><polyline points="{points}" fill="none" stroke="{colour}" '
            f'stroke-width="2" stroke-dasharray="{dashes}"/>',
            f'<circle cx="{x[-1]:.1f}" cy="{y[-1]:.1f}" r="3"/>',
            _row(FLOOR + 28 + LINE * line, name, f"{value:+.3g}" if value else "0") + "</g>",
        ]
    look = 'font-size="11" fill="currentColor" style="display:block"'
    return f'<svg width="{WIDTH}" height="{HEIGHT}" {look}>{"".join(shapes)}</svg>'


def _row(y: int, left: str, right: str) -> str:
    return (
        f'<text x="{LEFT}" y="{y}">{left}</text>'
        f'<text x="{WIDTH - LEFT}" y="{y}" text-anchor="end">{right.replace("-", "−")}</text>'
    )
