"""The paper's seven errors and their orders, in one call."""

import os
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from ..discretisation.norms import interpolator, squared_norms
from ..errors import InputError
from ..mesh.domain import Domain, remeshed
from ..problem.problem import Problem
from ..simulation import Simulation, stepper_of
from ..support import checks, durations, signatures
from ..support.checks import Array
from ..support.progress import progress_bar
from ..support.summary import html_table, text_table

LABELS = {
    "phi_H1": "φ H¹",
    "theta_L2": "θ L²",
    "u_L2": "u L²",
    "mu_L2": "μ L²",
    "theta_H1": "θ H¹",
    "u_H1": "u H¹",
    "p_L2": "p L²",
}
MAXIMA = ("phi_H1", "theta_L2", "u_L2")  # over time. The others are L² in time.


class ConvergenceTable:
    """Errors and their orders, a row for each mesh or step.

    Attributes
    ----------
    sizes : ndarray
        The grid spacing h or the step τ of each row.
    errors : dict of str to ndarray
        ``phi_H1``, ``theta_L2`` and ``u_L2`` are maxima over time. ``mu_L2``, ``theta_H1``,
        ``u_H1`` and ``p_L2`` are L² norms in time. Without flow, u and p are left out.
    orders : dict of str to ndarray
        The order from each row to the next, so one fewer than the errors.
    """

    def __init__(self, symbol: str, sizes: Array, errors: dict[str, Array]) -> None:
        self._symbol, self.sizes, self.errors = symbol, sizes, errors
        with np.errstate(all="ignore"):  # an error of zero has no order, and prints as a dash
            self.orders = {
                n: np.diff(np.log(e)) / np.diff(np.log(sizes)) for n, e in errors.items()
            }

    def _rows(self) -> list[list[str]]:
        columns = [[self._symbol, *(f"{size:.3g}" for size in self.sizes)]]
        for name, errors in self.errors.items():
            orders = (f"{o:.2f}" if np.isfinite(o) else "–" for o in self.orders[name])
            columns += [[LABELS[name], *(f"{e:.2e}" for e in errors)], ["order", "–", *orders]]
        return [list(row) for row in zip(*columns, strict=True)]

    def __repr__(self) -> str:
        return text_table(self._rows())

    def _repr_html_(self) -> str:
        return html_table(self._rows())

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Draw the errors on logarithmic axes, with the last order of each in the legend.

        Parameters
        ----------
        path : str or Path, optional
            A file to write, such as ``"orders.png"``.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ..plots.figure import finish
        from ..plots.orders import draw_orders

        labelled = {
            LABELS[name] + "".join(f", order {o:.2f}" for o in self.orders[name][-1:]): errors
            for name, errors in self.errors.items()
            if errors.all()
        }
        return finish(draw_orders(self._symbol, self.sizes, labelled), path)


def convergence_study(
    problem: Problem,
    *,
    meshes: Sequence[Domain | int] | None = None,
    steps: Sequence[float] | None = None,
    until: float | None = None,
    exact: Mapping[str, Any] | None = None,
    progress: bool | None = None,
    **options: Any,
) -> ConvergenceTable:
    """Solve a problem on finer and finer meshes, or with smaller and smaller steps.

    Each run is compared with the next finer one, at the times of the coarser. The runs advance
    side by side, so no history is stored.

    Parameters
    ----------
    problem : Problem
        What to solve.
    meshes : sequence of Domain or int, optional
        From coarse to fine. For a box, a number gives the cells along its longest side. Where
        meshes are not nested, the coarser solution is interpolated.
    steps : sequence of float, optional
        From large to small, each dividing the one before. Given with `meshes`, they pair up.
    until : float, optional
        The end time, a multiple of every step. The default is the problem's.
    exact : dict of str to callable, optional
        Any of ``phi``, ``mu``, ``theta``, ``u`` and ``p`` as functions of ``(x, t)``. Every run
        is then compared with these.
    progress : bool, optional
        As in `Simulation.run`.
    **options
        Arguments of `Simulation`, such as ``dt`` or ``order``. Steps are never split.

    Returns
    -------
    ConvergenceTable
    """
    checks.instance("problem", problem, Problem, "a Problem, such as cases.convergence()")
    given: dict[str, Any] = {
        name: v for name, v in (("meshes", meshes), ("steps", steps)) if v is not None
    }
    for name, values in given.items():
        checks.instance(name, values, list | tuple | range | np.ndarray, "a list")
    counts = {len(values) for values in given.values()}
    if len(counts) != 1 or (count := counts.pop()) < 2:
        raise InputError("Give a list of at least two meshes, or of steps, or as many of both.")
    if steps is not None and "dt" in options:
        raise InputError("Give steps or dt, not both.")
    if options.get("mesh") is not None or problem.mesh is not None:
        raise InputError(
            "A convergence study needs meshes that stay as they are. Leave out mesh, and take the "
            "problem's away with problem.replace(mesh=None)."
        )
    until = durations.positive("until", problem.end_time if until is None else until)
    if exact is not None:
        checks.instance("exact", exact, Mapping, 'a dict such as {"theta": lambda x, t: ...}')
        for name, value in exact.items() or [("", None)]:
            checks.choice(
                "field of exact", name, ["phi", "mu", "theta", *["u", "p"] * problem.flow]
            )
            if callable(value):
                signatures.function(f"exact[{name!r}]", value, "x", "t")

    dt = options.pop("dt", problem.dt)
    if dt is None and steps is None:
        raise InputError("A convergence study needs a fixed step. Give dt or steps.")
    taus = [durations.positive("dt", tau) for tau in ([dt] * count if steps is None else steps)]
    domains: list[Domain] = (
        [problem.domain] * count
        if meshes is None
        else [remeshed(problem.domain, m) for m in meshes]
    )
    sizes = np.array(taus if meshes is None else [domain.grid.spacings.max() for domain in domains])
    if not (np.diff(sizes) < 0).all():
        raise InputError(f"{next(iter(given))} must go from coarse to fine.")
    for long, short in [(until, tau) for tau in taus] + ([] if exact else list(pairwise(taus))):
        if abs(long / short - round(long / short)) > 1e-9 * long / short:
            raise InputError(f"The step {short:g} must divide {long:g}, so that the times meet.")
    options["substeps"] = False
    runs = [
        Simulation(problem.replace(domain=domain), tau, **options)
        for domain, tau in zip(domains, taus, strict=True)
    ]
    errors = side_by_side(runs, until, exact, progress)
    return ConvergenceTable("τ" if meshes is None else "h", sizes if exact else sizes[:-1], errors)


def side_by_side(
    runs: Sequence[Simulation], until: float, exact: Mapping[str, Any] | None, progress: bool | None
) -> dict[str, Array]:
    """Advance fresh simulations together, and return their errors."""
    meshes = [stepper_of(run).now.model.discretisation for run in runs]
    onto_finer = [] if exact else [interpolator(a.spaces, b.spaces) for a, b in pairwise(meshes)]

    def distances(k: int) -> dict[str, float]:
        now = stepper_of(runs[k]).now
        if exact:
            return squared_norms(meshes[k], now.x, exact, now.time)
        return squared_norms(meshes[k + 1], stepper_of(runs[k + 1]).now.x - onto_finer[k](now.x))

    rows = [
        {name: square * (name in MAXIMA) for name, square in distances(k).items() if name in LABELS}
        for k in range(len(runs) if exact else len(onto_finer))
    ]
    shares = [Fraction(1, round(until / run.dt)) for run in runs]
    upcoming = list(shares)
    with progress_bar(0, until, progress) as bar:
        while (share := min(upcoming)) <= 1:
            due = [k for k in range(len(runs)) if upcoming[k] == share]
            for k in due:
                runs[k].step()
                upcoming[k] += shares[k]
            for k in (k for k in due if k < len(rows)):
                squares, row = distances(k), rows[k]
                for name, so_far in row.items():
                    square = squares[name]
                    row[name] = (
                        max(so_far, square) if name in MAXIMA else so_far + runs[k].dt * square
                    )
            bar.update(float(share) * until - bar.n)
    return {name: np.sqrt([row[name] for row in rows]) for name in LABELS if name in rows[0]}
