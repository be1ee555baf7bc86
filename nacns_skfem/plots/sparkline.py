"""A small curve as SVG, which costs nothing to redraw many times a second."""

import numpy as np

from ..support.checks import Array

WIDTH, HEIGHT, LEFT, TOP, BOTTOM = 210, 140, 54, 24, 20
POINTS = 300


def sparkline(title: str, time: Array, values: Array, now: float, colour: str) -> str:
    """Return a chart of the change since the start, with the value and a dot at the time `now`."""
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
