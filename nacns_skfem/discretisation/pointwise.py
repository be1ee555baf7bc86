"""The check that a user's form gives on batches of cells what it gives in scikit-fem.

Stock assembly calls a form with all cells at once, in arrays of shape (cells, points). A form that
works point by point cannot tell the difference. One that takes a mean or a maximum can.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from skfem.element import DiscreteField

from ..errors import InputError
from ..fem.algebra import Symbol, Terms, value
from ..fem.quadrature import CellBatch
from ..support.checks import Array
from .terms.own import OwnForm

Part = tuple[CellBatch, Any]  # a batch with its `FormContext`
TOLERANCE = 1e-9  # of the integrand's largest value


def require_pointwise(
    form: OwnForm, test: Symbol, parts: Sequence[Part], used: Sequence[bool]
) -> None:
    """Refuse a form whose integrand differs from scikit-fem's on one of the `used` parts."""
    first = parts[list(used).index(True)][1]
    called = []

    def fetch(key: str) -> Any:
        entries = [form.entry(w, key) for _, w in parts]
        if callable(entries[0]):
            called.append(key)
        if callable(entries[0]) or isinstance(entries[0], float):
            return form.entry(first, key)
        slopes = [getattr(entry, "grad", None) for entry in entries]
        has_slope = all(slope is not None for slope in slopes)
        return DiscreteField(_joined(entries, parts), _joined(slopes, parts) if has_slope else None)

    try:
        stock = form.evaluate(test, fetch).scalar()
    except InputError:  # it cannot run in scikit-fem, so there is nothing to differ from
        return
    ends = np.cumsum([len(batch.cells) for batch, _ in parts])
    shape = ends[-1], parts[0][0].shape[0]
    for (batch, w), end, is_used in zip(parts, ends, used, strict=True):
        # The material's functions hold only in that material.
        if is_used and not (called and w.material is not first.material):
            cells = slice(end - len(batch.cells), end)
            if _differs(form(test, w).scalar(), stock, shape, cells):
                raise InputError(
                    f"The term {form.name!r} cannot be used: it combines values of different "
                    "points, as np.mean and np.max do, but a form sees only a batch of the cells "
                    "at a time. Compute that number from the state between steps, and let the "
                    "form read it from a variable."
                )


def _joined(entries: Sequence[Any], parts: Sequence[Part]) -> Array:
    """Return the batches' values in one array of shape (..., cells, points)."""
    pairs = zip(map(value, entries), parts, strict=True)
    full = [np.broadcast_to(a, a.shape[:-2] + batch.shape) for a, (batch, _) in pairs]
    return np.concatenate(full, axis=-1).swapaxes(-1, -2)


def _differs(ours: Terms, stock: Terms, shape: tuple[int, int], cells: slice) -> bool:
    """Compare a batch's coefficients with those of its `cells` among all."""
    for key in ours.keys() | stock.keys():
        try:
            expected = np.broadcast_to(stock.get(key, 0.0), shape)
        except ValueError:  # the form holds an array that is made for our batches
            return False
        difference = np.abs(expected[cells].T - ours.get(key, 0.0)).max()
        if difference > TOLERANCE * np.abs(expected).max():
            return True
    return False
