"""The figure that every ``plot()`` returns."""

import io
import os
from typing import Any

from matplotlib.figure import Figure

from ..errors import InputError

DPI = 100
# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


class Picture(Figure):
    """A matplotlib figure that shows itself in a notebook, and that pyplot does not keep alive."""

    def __init__(self, width: float, height: float, layout: Any = "constrained") -> None:
        super().__init__((width, height), dpi=DPI, layout=layout)

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png")
        return buffer.getvalue()


def finish(picture: Picture, path: str | os.PathLike[str] | None) -> Picture:
    """Write the picture to `path`, if there is one, and return it."""
    if path is not None:
        try:
            picture.savefig(path)
        except (OSError, ValueError) as error:
            raise InputError(f"The picture cannot be written to {path}: {error}") from None
    return picture
