"""How much memory a run needs, and whether the machine has it."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from ..errors import InputError

CGROUPS, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def available() -> float:
    """Return the bytes that this process may use, within its container's or its job's limit."""
    limit = float(psutil.virtual_memory().total)
    for path in _limit_files():
        with suppress(OSError, ValueError):  # there is no such group, or its limit is "max"
            limit = min(limit, int(path.read_bytes()))
    return limit


def _limit_files() -> Iterator[Path]:
    """Yield the limits of this process's control group and of all above it, in versions 2 and 1.

    Slurm sets its limit on the job, a few levels above the task. A container sees its own group
    as the root.
    """
    groups: dict[str, str] = {}
    with suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text("utf-8", "surrogateescape").splitlines():
            _, controllers, group = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), group)
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        own = Path(groups.get(controller, "").lstrip("/"))
        yield from (CGROUPS / controller / group / name for group in (own, *own.parents))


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
            f"this process may use {have / 1e9:,.1f} GB. Use {' or '.join(cures)}."
        )


def require_record(count: float, what: str, numbers: int, cure: str) -> None:
    """Refuse to keep `count` things of so many numbers each if they cannot fit."""
    if (need := 8 * count * numbers) > (have := available()):
        raise InputError(
            f"This run would keep {count:.3g} {what} in about {need / 1e9:.3g} GB of memory, and "
            f"this process may use {have / 1e9:,.1f} GB. {cure}."
        )
