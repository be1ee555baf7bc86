"""Distances between discrete solutions, or to an exact one, and interpolation between meshes."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..fem.spaces import Spaces
from ..mesh.locate import interpolation, locate
from ..support import checks
from ..support.checks import Array
from .discretisation import Discretisation


def interpolator(source: Spaces, target: Spaces) -> Callable[[Array], Array]:
    """Return the nodal interpolation of all unknowns, which is exact if the meshes are nested."""
    if source.domain.grid.equals(target.domain.grid):
        return np.copy
    matrices = {
        space.degree: interpolation(
            source.domain, space.degree, *locate(source.domain, space.points, 0.5)
        )
        for space in set(target.components)
    }

    def interpolate(x: Array) -> Array:
        fields = source.unpack(x).items()
        return np.concatenate(
            [(matrices[target.space(n).degree] @ v.T).T.ravel() for n, v in fields]
        )

    return interpolate


def squared_norms(
    discretisation: Discretisation,
    x: Array,
    exact: Mapping[str, Any] | None = None,
    time: float = 0.0,
) -> dict[str, float]:
    """Return the squared L² and H¹ norms of each field, less its `exact` function if given.

    The keys read ``"phi_L2"`` and ``"phi_H1"``. The pressure's mean does not count.
    """
    sums: dict[str, float] = defaultdict(float)
    nudge, mean_p = 1e-4 * discretisation.spaces.domain.grid.spacings.min(), 0.0
    for batch in discretisation.cell_batches:
        for field in exact or discretisation.spaces.indices:
            rank, sampled = discretisation.spaces.fields[field].rank, batch.sample(x, field)
            value, slope = np.asarray(sampled), sampled.grad
            if exact:
                shifts = nudge * np.eye(len(batch.x))[..., None, None]
                here, *around = (
                    checks.sample(
                        f"exact[{field!r}]", exact[field], batch.x + shift, time, vector=bool(rank)
                    )
                    for shift in (0, *shifts, *-shifts)
                )
                ahead, behind = np.split(np.stack(around, axis=rank), 2, axis=rank)
                value, slope = value - here, slope - (ahead - behind) / (2 * nudge)
            square, steep = (
                batch.integral((a * a).reshape(-1, *a.shape[-2:]).sum(0)) for a in (value, slope)
            )
            sums[f"{field}_L2"] += square
            sums[f"{field}_H1"] += square + steep
            mean_p += batch.integral(value) if field == "p" else 0
    if "p_L2" in sums:
        volume = sum(batch.integral(np.ones(batch.shape)) for batch in discretisation.cell_batches)
        sums["p_L2"] = max(sums["p_L2"] - mean_p**2 / volume, 0)
    return dict(sums)
