"""A data sheet's liquid fraction g(θ): from a melting point, a range, a table or an enthalpy."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...support import checks
from ...support.checks import Array
from ..table import Table

ENDS = 0.01  # by which a measured fraction may miss 0 and 1
BASELINE = 0.2  # the share of a measured range, at each end, in which a specific heat is sought


def checked_range(name: str, value: Any) -> tuple[float, float]:
    """Return a solidus and a liquidus."""
    ends = checks.finite_array(name, value)
    if ends.shape != (2,) or ends[0] > ends[1]:
        raise InputError(f"{name} must be the solidus and then the liquidus, not {value!r:.80}.")
    return checks.absolute(name, ends[0]), checks.absolute(name, ends[1])


def checked_fraction(name: str, table: Any) -> Table:
    """Return a table that rises from 0 to 1."""
    checks.instance(name, table, Table, "a Table(temperatures, fractions)")
    theta, g = table.times, table.values
    checks.absolute(f"The first temperature of {name}", theta[0])
    if g.ndim != 1 or g.max() > 1 + ENDS:
        raise InputError(f"{name} must hold fractions up to 1. Divide percentages by 100.")
    if (falls := np.diff(g) < 0).any():
        raise InputError(
            f"{name} falls after θ = {theta[falls.argmax()]:g}. Give the liquid's share, not the "
            "solid's, and remove noise with np.maximum.accumulate."
        )
    if abs(g[0]) > ENDS or g[-1] < 1 - ENDS:
        raise InputError(
            f"{name} runs from {g[0]:g} to {g[-1]:g}. Add rows at which it is 0 and 1."
        )
    return table if (g[0], g[-1]) == (0, 1) else Table(theta, (g - g[0]) / (g[-1] - g[0]))


def melting_curve(sheet: Any) -> Table:
    """Return a sheet's g(θ) on heating. A melting point is a temperature that stands twice."""
    return sheet.liquid_fraction or Table(
        np.array(sheet.melting_range or [sheet.melting_temperature] * 2), np.array([0.0, 1.0])
    )


def limits(curve: Table) -> tuple[float, float]:
    """Return the solidus and the liquidus."""
    return float(curve.times[curve.values == 0][-1]), float(curve.times[curve.values == 1][0])


def temperature_at(curve: Table, fraction: ArrayLike) -> Array:
    """Return the inverse of g(θ)."""
    return np.interp(np.asarray(fraction), curve.values, curve.times)


def split_enthalpy(
    temperatures: ArrayLike, enthalpies: ArrayLike, solid: float | None, melt: float | None
) -> dict[str, Any]:
    """Return the arguments of a sheet whose h = (1 − g) h_solid + g h_melt meets a measured curve.

    h_solid and h_melt are the lines through the curve's ends, with the specific heats `solid` and
    `melt` as slopes, which is the baseline construction of calorimetry. Where that would make g
    fall or leave [0, 1], the difference goes into the specific heats.
    """
    theta, h = _checked_curve(temperatures, enthalpies)
    solid = _end_slope(theta, h) if solid is None else checks.positive("A specific heat", solid)
    melt = (
        _end_slope(theta[::-1], h[::-1])
        if melt is None
        else checks.positive("A specific heat", melt)
    )
    h_solid, h_melt = h[0] + solid * (theta - theta[0]), h[-1] + melt * (theta - theta[-1])
    gap = h_melt - h_solid
    if gap.max() <= 1e-6 * np.ptp(h):
        raise InputError(
            "The enthalpy curve shows no latent heat. It must reach from the solid to the melt. If "
            "it ends within the melting range, also give specific_heat."
        )
    g = np.where(gap > 0, (h - h_solid) / np.where(gap > 0, gap, 1), h > h.mean())
    g = np.maximum.accumulate(np.clip(g.round(12), 0, 1))
    fraction = Table(theta, g)
    middle = float(temperature_at(fraction, 0.5))
    found: dict[str, Any] = {"solid_specific_heat": solid, "specific_heat": melt}
    rest = h - h_solid - g * gap
    if np.abs(rest).max() > 1e-9 * np.ptp(h):
        extra = np.diff(rest) / np.maximum(np.diff(theta), 1e-300) * (np.diff(theta) > 0)
        for name, own in found.items():
            steps = np.maximum(np.pad(own + extra, 1, constant_values=own), 1e-3 * own)
            found[name] = Table(theta.repeat(2), steps.repeat(2)[1:-1])
    return found | {"latent_heat": np.interp(middle, theta, gap), "liquid_fraction": fraction}


def _checked_curve(temperatures: ArrayLike, enthalpies: ArrayLike) -> tuple[Array, Array]:
    theta = checks.finite_array("temperatures", temperatures)
    h = checks.finite_array("enthalpies", enthalpies)
    if theta.ndim != 1 or theta.shape != h.shape or len(theta) < 2:
        raise InputError(
            f"Give a list of temperatures and one enthalpy for each, not the shapes {theta.shape} "
            f"and {h.shape}."
        )
    theta, h = (theta[::-1], h[::-1]) if theta[0] > theta[-1] else (theta, h)  # a cooling run
    checks.absolute("The lowest temperature", theta[0])
    if (np.diff(theta) < 0).any() or theta[0] == theta[-1]:
        raise InputError("The temperatures must rise. Sort the rows.")
    if (falls := np.diff(h) <= 0).any():
        raise InputError(
            f"The enthalpy does not rise after θ = {theta[falls.argmax()]:g}. If these are the "
            "heats in each bin, give their np.cumsum. If it is noise, smooth the curve."
        )
    return theta, h


def _end_slope(theta: Array, h: Array) -> float:
    """Return the least slope of a secant from the first point to one near it."""
    distance = np.abs(theta - theta[0])
    near = (distance > 0) & (distance <= max(BASELINE * distance[-1], distance[distance > 0][0]))
    return float(((h[near] - h[0]) / (theta[near] - theta[0])).min())
