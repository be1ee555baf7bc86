"""Arrays by name."""

from collections.abc import Mapping

import numpy as np

from .checks import Array


class Columns(Mapping[str, Array]):
    """A mapping that compares its arrays whole, where a plain one would raise."""

    def __eq__(self, other: object) -> bool:
        if not (isinstance(other, Mapping) and self.keys() == other.keys()):
            return False
        return all(np.array_equal(a, other[name], a.dtype.kind == "f") for name, a in self.items())
