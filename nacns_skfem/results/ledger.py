"""The books of a run: a row for every step."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..support import checks
from ..support.checks import Array
from ..support.columns import Columns
from ..support.summary import tree

# What each total's law books. A step changes the total by dt times the rates, plus the jumps.
RATES = {
    "entropy": ("entropy_production", "source_entropy", "wall_entropy", "inflow_entropy"),
    "energy": (
        "numerical_dissipation",
        "source_heat",
        "wall_heat",
        "force_work",
        "buoyancy_work",
        "wall_work",
        "korteweg_work",
        "nucleation_work",
        "inflow_energy",
    ),
}
JUMPS = {"entropy": ("entropy_jump", "remesh_entropy"), "energy": ("energy_jump",)}
AMOUNTS = (*JUMPS["entropy"], *JUMPS["energy"], "entropy_defect", "energy_defect")
REMAINDERS = ("numerical_dissipation", "korteweg_work", "nucleation_work", "energy_defect")
DAMPED = 0.55  # the fraction a from which a step counts as damped
EFFORT = ("iterations", "factorisations", "linear_iterations", "rejections")


def rates(total: str, columns: Iterable[str]) -> list[str]:
    """Return the rates of a law, with the model's and the user's own among the columns."""
    further = (n for n in columns if n.startswith(f"{total}:") or n == f"numerical_{total}")
    return [*RATES[total], *further]


class Ledger(Columns):
    """Read-only columns by name. Row 0 is the initial state, then one for each step or substep.

    ``ledger["energy"]`` is an array, ``list(ledger)`` names the columns, and
    ``pandas.DataFrame(dict(ledger))`` makes a table. docs/ledger.md explains every column.
    """

    def __init__(self, names: Sequence[str], table: Array) -> None:
        self._columns, self._table = {name: i for i, name in enumerate(names)}, table
        self._rows = len(table)

    def __getitem__(self, name: str) -> Array:
        if name not in self._columns:
            raise KeyError(f"The ledger has no column {name!r}. It has {', '.join(self)}.")
        column = self._table[: self._rows, self._columns[name]]
        column.flags.writeable = False
        return column

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __reduce__(self) -> tuple[type, tuple[list[str], Array]]:
        return Ledger, (list(self), table(self).copy())  # a copy must not share the spare rows

    def __repr__(self) -> str:
        steps = self._rows - 1
        lines = {n: f"{self[n][0]:.9g} → {self[n][-1]:.9g}" for n in ("energy", "entropy")}
        for total in RATES:
            lines |= {label: f"{sums[-1]:.6g} in all" for label, sums in self._terms(total).items()}
        lines["energy law"] = f"remainders of {100 * self.energy_error():.3g} % of the heat moved"
        lines["entropy law"] = f"closes to {np.abs(self['entropy_defect']).max():.1e} a step"
        if (damped := self._damped_steps()) is not None and steps:
            share = self["dt"][damped].sum() / self["dt"].sum()
            lines["damped"] = f"{100 * share:.1f} % of the time, in {damped.sum():,} steps"
        lines["effort"] = (
            f"{self['iterations'].sum() / max(steps, 1):.1f} iterations a step, "
            f"{self['factorisations'].sum():.0f} factorisations"
        )
        return tree(f"Ledger of {steps:,} steps to t = {self['time'][-1]:.6g}", lines)

    def accumulated(self, name: str) -> Array:
        """Return the integral of a rate over time, up to each row.

        Parameters
        ----------
        name : str
            A rate, such as ``"entropy_production"`` or ``"wall_heat:left"``. Jumps and defects,
            which are amounts, are just summed.
        """
        return np.cumsum(self[name] * (1 if name in AMOUNTS else self["dt"]))

    def energy_error(self) -> float:
        """Return the energy that the method has made or lost, over the heat that has moved.

        The remainders ``numerical_dissipation``, ``korteweg_work``, ``nucleation_work`` and
        ``energy_defect`` are each summed over the run, and their magnitudes are added. The heat
        moved is the larger of what has crossed the walls, in or out, and ``displaced_energy``.
        """
        dt, energy = self["dt"], self["energy"]
        remainder = sum(abs(self.accumulated(name)[-1]) for name in REMAINDERS if name in self)
        crossed = sum(np.abs(self[name]) @ dt for name in self if name.startswith("wall_heat:"))
        displaced = self["displaced_energy"] if "displaced_energy" in self else energy - energy[0]
        moved = max(crossed, np.abs(displaced).max(), 1e-9 * np.abs(energy).max())
        return float(remainder / moved) if moved else 0.0

    def exergy(self, temperature: float) -> Array:
        """Return E − θ_b S, which falls when all heat leaves through walls at θ_b.

        Parameters
        ----------
        temperature : float
            θ_b.
        """
        return self["energy"] - checks.positive("temperature", temperature) * self["entropy"]

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        exergy: float | None = None,
        columns: str | Sequence[str] | None = None,
    ) -> Any:
        """Draw the energy and the entropy, what has changed them, and the defects of their laws.

        Parameters
        ----------
        path : str or Path, optional
            A file to write, such as ``"ledger.png"``.
        exergy : float, optional
            The walls' temperature θ_b. The exergy for it then takes the entropy's place.
        columns : str or sequence of str, optional
            Draws these columns instead.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ..plots.books import draw_books
        from ..plots.figure import finish

        charts = {"energy E": {"": self["energy"]}}
        if exergy is None:
            charts["entropy S"] = {"": self["entropy"]}
        else:
            charts[f"exergy E − {exergy} S"] = {"": self.exergy(exergy)}
        for total in ("energy", "entropy"):
            terms = self._terms(total)
            charts[f"accumulated {next(iter(terms)) if len(terms) == 1 else total}"] = terms
        for total in ("energy", "entropy"):
            charts[f"|{total} defect| of each step"] = {"": np.abs(self[f"{total}_defect"])}
        if columns is not None:
            names = [columns] if isinstance(columns, str) else list(columns) or [""]
            charts = {checks.choice("column", name, self): {"": self[name]} for name in names}
        return finish(draw_books(self["time"], charts), path)

    def _damped_steps(self) -> Array | None:
        """Tell which steps were of first order, if any could have been of second."""
        if "fraction" in self:
            return (self["fraction"] > DAMPED) & (self["dt"] > 0)
        return self["order"] == 1 if "order" in self else None

    def _terms(self, total: str) -> dict[str, Array]:
        """Return the accumulated terms of a law by label: the first, and those that are not 0."""
        first, *others = *rates(total, self), *JUMPS[total]
        names = [first, *(name for name in others if name in self and self[name].any())]
        return {name.replace("_", " "): self.accumulated(name) for name in names}


def table(ledger: Ledger) -> Array:
    """Return the rows."""
    return ledger._table[: ledger._rows]


def extended(ledger: Ledger, row: Mapping[str, float]) -> Ledger:
    """Return a ledger with one more row, its defects, and any new columns at the end.

    It shares memory with the old one, which stays valid.
    """
    row, rows, store = dict(row), ledger._rows, ledger._table
    for total in RATES:
        booked = row["dt"] * sum(row.get(name, 0.0) for name in rates(total, row))
        jumps = sum(row.get(name, 0.0) for name in JUMPS[total])
        row[f"{total}_defect"] = row[total] - ledger[total][-1] - booked - jumps
    names = list(dict.fromkeys([*ledger, *row]))
    if rows == len(store) or len(names) > len(ledger):
        store = np.pad(store[:rows], ((0, rows // 2 + 16), (0, len(names) - len(ledger))))
        if "fraction" in names[len(ledger) :]:  # the steps so far were of first order
            store[:rows, names.index("fraction")] = 1
    store[rows] = [row.get(name, 0.0) for name in names]
    longer = Ledger(names, store)
    longer._rows = rows + 1
    return longer
