"""Short printed summaries: trees of settings, and tables."""

import dataclasses
import html
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np


def added(**default: Any) -> Any:
    """Return a dataclass field that descriptions leave out at its default.

    Stored sweeps are found by their descriptions, which a new setting thus does not change.
    """
    return dataclasses.field(**default, metadata={"added": True})


def hidden(**default: Any) -> Any:
    """Return a dataclass field that copies keep, and that no description or summary shows."""
    return dataclasses.field(**default, repr=False, metadata={"hidden": True})


def arguments(settings: Any) -> dict[str, Any]:
    """Return the arguments that make a dataclass, but for `added` ones at their defaults."""
    return {
        f.name: value
        for f in dataclasses.fields(settings)
        for value in [getattr(settings, f.name)]
        if f.init and not f.metadata.get("hidden")
        if not (f.metadata.get("added") and _is_default(value, f.default))
    }


def _is_default(value: Any, default: Any) -> bool:
    return value is default or (isinstance(value, float | dict) and value in (default, {}))


def brief(value: Any) -> str:
    """Return one short line for a setting."""
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, np.ndarray):
        return str(value.tolist()) if value.size <= 9 else f"array of shape {value.shape}"
    if callable(value) and not dataclasses.is_dataclass(value):
        name = getattr(value, "__name__", "<>")
        return "function" if name.startswith("<") else f"function {name.lstrip('_')}"
    return str(value)


def call_form(settings: Any) -> str:
    """Return a dataclass as ``Name(a=1, b=2)``, without the fields that are None."""
    values = arguments(settings)
    shown = (f"{name}={brief(value)}" for name, value in values.items() if value is not None)
    return f"{type(settings).__name__}({', '.join(shown)})"


def tree(title: str, branches: Mapping[str, Any]) -> str:
    """Return a title with its branches below it. Those that are None are left out."""
    texts = [f"{name}: {brief(value)}" for name, value in branches.items() if value is not None]
    lines = ["├─ " + text.replace("\n", "\n│  ") for text in texts[:-1]]
    return "\n".join([title, *lines, *("└─ " + text.replace("\n", "\n   ") for text in texts[-1:])])


def text_table(rows: Sequence[Sequence[str]]) -> str:
    """Return rows as aligned text."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)).rstrip() for row in rows)


def html_table(rows: Sequence[Sequence[str]]) -> str:
    """Return rows as an HTML table whose first row is the header."""
    lines = (
        "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
        for tag, row in zip(["th"] + ["td"] * (len(rows) - 1), rows, strict=True)
    )
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"
