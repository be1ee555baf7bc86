"""What a run gives back."""

import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..support import checks
from ..support.summary import tree
from .ledger import Ledger
from .state import State, frame

if TYPE_CHECKING:
    from ..plots.figure import Picture
    from ..plots.film import Film


class Lazy(Sequence[Any]):
    """A sequence that makes each item from its key when asked, and keeps none."""

    def __init__(self, make: Callable[[Any], Any], keys: Sequence[Any]) -> None:
        self.make, self.keys = make, keys

    def __getitem__(self, index: Any) -> Any:
        chosen = self.keys[index]
        return Lazy(self.make, chosen) if isinstance(index, slice) else self.make(chosen)

    def __len__(self) -> int:
        return len(self.keys)


class Result(Sequence[State]):
    """The saved states of a run, in the order of time.

    Attributes
    ----------
    times : ndarray
        The time of each state.
    ledger : Ledger
        Every step since the simulation began.
    """

    def __init__(self, states: Sequence[State], times: Sequence[float], ledger: Ledger) -> None:
        self._states, self.times, self.ledger = states, np.array(times), ledger

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return Result(self._states[index], list(self.times[index]), self.ledger)
        return self._states[index]

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        if not self:
            return "Result without states"
        title = (
            f"Result with {len(self)} states from t = {self.times[0]:.6g} to {self.times[-1]:.6g}"
        )
        return tree(title, {"last": self[-1], "ledger": self.ledger})

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        times: Sequence[float] | None = None,
        **options: Any,
    ) -> "Picture":
        """Draw several states on common colour bars.

        Parameters
        ----------
        path : str or Path, optional
            A file to write, such as ``"melt.png"``.
        times : sequence of float, optional
            Shows the saved state nearest to each. The default spreads up to five over the run.
        **options
            As in `State.plot`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ..plots.figure import finish
        from ..plots.sheet import Sheet

        frames = self._frames()
        chosen = np.linspace(0, len(self) - 1, min(len(self), 5)).round().astype(int)
        if times is not None:
            wanted = checks.finite_array("times", times).ravel()
            if not wanted.size:
                raise InputError(f"times is empty. Choose from {self.times}.")
            chosen = np.abs(self.times - wanted[:, None]).argmin(axis=1)
        shown = [frames[i] for i in chosen]
        return finish(Sheet(shown, len(shown), **options).draw(shown), path)

    def animate(
        self, path: str | os.PathLike[str] | None = None, *, fps: float = 10, **options: Any
    ) -> "Film":
        """Make a film with a frame for each state, on fixed colour bars.

        Parameters
        ----------
        path : str or Path, optional
            A ``.gif``, ``.webp`` or ``.png`` file to write.
        fps : float
            Frames a second.
        **options
            As in `State.plot`.

        Returns
        -------
        object
            The film, which plays in a notebook.
        """
        from ..plots.film import Film
        from ..plots.sheet import Sheet

        frames = self._frames()
        return Film(map(Sheet(frames, **options).pixels, frames), fps, path)

    def _frames(self) -> Lazy:
        if not self:
            raise InputError("This result has no states to show.")
        return Lazy(frame, self._states)
