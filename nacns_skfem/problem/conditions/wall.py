"""What a wall does to heat and flow."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeGuard

from numpy.typing import ArrayLike

from ...errors import InputError
from ...support import checks, signatures
from ...support.checks import Array
from ...support.summary import call_form

STEFAN_BOLTZMANN = 5.670374419e-8  # W/(m² K⁴)
INFLOW = ("heat_flux", "heat_transfer", "emissivity", "ambient")

Source = ArrayLike | Callable[[Array, float], Any]


class Condition:
    """What a wall, an inlet or an outlet prescribes. All else is None."""

    temperature: Source | None = None
    velocity: Source | None = None
    heat_flux: Source | None = None
    ambient: Source | None = None


@dataclass(frozen=True, repr=False, eq=False)
class Wall(Condition):
    """A boundary condition. ``Wall()`` is closed: insulated and no-slip.

    Each value is a constant, a `Table` or a function of ``(x, t)``. A wall either has a
    `temperature`, or lets in the sum of `heat_flux`, convection and radiation.
    φ has G′·n = 0 on every wall.

    Parameters
    ----------
    temperature : float or callable, optional
        The wall's absolute temperature.
    heat_flux : float or callable, optional
        Heat per area and time, positive into the domain. A laser's is a `Beam`.
    velocity : array_like, callable, "slip" or "free", optional
        A velocity along the wall, or ``"slip"`` for a wall without friction, which is also a
        plane of symmetry. ``"free"`` is a surface of the melt that keeps its shape: it slips, and
        the material's ``surface_tension_slope`` pulls it where it is molten.
        Where a moving wall meets one at rest, the corner is at rest.
    heat_transfer : float or callable, optional
        The coefficient h of the convective inflow h (ambient − θ).
    emissivity : float or callable, optional
        ε of the radiative inflow ε σ (ambient⁴ − θ⁴).
    ambient : float or callable, optional
        The absolute temperature of the surroundings.
    stefan_boltzmann : float, optional
        σ, if the units are not SI.
    """

    temperature: Source | None = None
    heat_flux: Source | None = None
    velocity: Source | None = None
    heat_transfer: Source | None = None
    emissivity: Source | None = None
    ambient: Source | None = None
    stefan_boltzmann: float | None = None

    __repr__ = call_form

    def __post_init__(self) -> None:
        constants: dict[str, Callable[[str, Any], Any]] = {
            "temperature": checks.absolute,
            "heat_flux": checks.number,
            "velocity": _velocity,
            "heat_transfer": lambda name, value: checks.number(name, value, 0),
            "emissivity": lambda name, value: checks.number(name, value, 0, 1),
            "ambient": checks.absolute,
        }
        for name, check in constants.items():
            if callable(value := getattr(self, name)):
                signatures.function(f"A wall's {name}", value, "x", "t")
            elif value is not None:
                checks.store(self, check, name)
        checks.store(self, checks.optional(checks.positive), "stefan_boltzmann")
        if self.temperature is not None and lets_heat_in(self):
            raise InputError(
                "A wall with a temperature cannot also have a heat_flux, heat_transfer or "
                "emissivity. Give one or the other."
            )
        if (self.heat_transfer is None and self.emissivity is None) != (self.ambient is None):
            raise InputError("A wall needs ambient together with heat_transfer or emissivity.")


def _velocity(name: str, value: Any) -> Any:
    if isinstance(value, str):
        return checks.choice("wall velocity", value, ["slip", "free"])
    return checks.finite_array(name, value)


def lets_heat_in(wall: Condition) -> TypeGuard[Wall]:
    """Tell whether the wall has a heat flux, convection or radiation."""
    return any(getattr(wall, part, None) is not None for part in INFLOW[:3])


def inflow_value(wall: Wall, name: str, part: str, x: Array, time: float) -> Array:
    """Return one of the `INFLOW` values of a wall at `x`. The emissivity includes σ."""
    value, label = getattr(wall, part), f"{part} of wall {name!r}"
    value = float(part == "ambient") if value is None else value
    values = checks.sample(label, value, x, time, above_zero=part == "ambient")
    if part != "heat_flux" and values.min() < 0:
        raise InputError(f"{label} must not be negative, but is at t = {time:.6g}.")
    return values * (wall.stefan_boltzmann or STEFAN_BOLTZMANN) if part == "emissivity" else values
