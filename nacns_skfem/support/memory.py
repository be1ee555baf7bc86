"""How much memory a run needs, and whether the machine has it."""

import math
from contextlib import suppress
from pathlib import Path

import psutil

from ..errors import InputError


def available() -> float:
    """Return the bytes that this process may use, within its container's limit."""
    limit = float(psutil.virtual_memory().total)
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limit = min(limit, int(Path(path).read_bytes()))
    return limit


def needed(dim: int, vertices: float, flow: bool, solver: str, lean: bool = False) -> float:
    """Estimate the peak bytes of a run, fitted to the peaks of melting runs.

    A `lean` run has one scalar unknown at each vertex, where a phase field has three.
    """
    if dim == 1:
        return 3e3 * vertices
    matrices = {2: (4e3, 18e3), 3: (14e3, 120e3)}[dim][flow]
    fill = math.log2(vertices) if dim == 2 else vertices ** (1 / 3)
    factors = {2: (500, 2500), 3: (1600, 26000)}[dim][flow] * fill
    share = 0.5 if lean and not flow else 1.0
    return share * vertices * (matrices + factors * (solver == "direct"))


def require(
    dim: int, vertices: float, flow: bool = False, solver: str = "amg", lean: bool = True
) -> None:
    """Refuse a run that cannot fit."""
    need, have = needed(dim, vertices, flow, solver, lean), available()
    if need > have:
        cures = [
            "fewer cells",
            *["flow=False"] * flow,
            *['linear_solver="amg"'] * (solver != "amg"),
        ]
        raise InputError(
            f"A mesh of {vertices:,.0f} vertices needs about {need / 1e9:,.1f} GB of memory, and "
            f"this machine has {have / 1e9:,.1f} GB. Use {' or '.join(cures)}."
        )


def require_record(count: float, what: str, numbers: int, cure: str) -> None:
    """Refuse to keep `count` things of so many numbers each if they cannot fit."""
    if (need := 8 * count * numbers) > (have := available()):
        raise InputError(
            f"This run would keep {count:.3g} {what} in about {need / 1e9:.3g} GB of memory, and "
            f"this machine has {have / 1e9:,.1f} GB. {cure}."
        )
