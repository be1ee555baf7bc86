"""The panel's picture, on colour bars that hold every state so far."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from PIL import Image

from ..plots.sheet import Sheet
from ..plots.styles import Limits, extents, neutral
from ..results.state import State
from ..results.state import frame as frame_of


class Screen:
    """Keeps one `Sheet`, and redraws a colour bar only when its field outgrows it."""

    def __init__(self) -> None:
        self._layout: Any = None
        self._limits: dict[str, Limits] = {}

    def jpeg(self, state: State, options: Mapping[str, Any], afresh: bool) -> bytes:
        """Return the picture of a state. `afresh` forgets the ranges seen so far."""
        frame = frame_of(state)
        frame.flow |= "u" in self._limits and not afresh  # the speed keeps its place
        layout = (frame.flow, repr(options), *frame.points.min(axis=1), *frame.points.max(axis=1))
        if layout != self._layout or (afresh and len(frame.points) == 3):  # with new slices
            self._sheet = Sheet([frame], **{"size": 2.3, **options})
            self._layout, self._limits = layout, {}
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
