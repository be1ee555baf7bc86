"""Materials that come from a data sheet, and so know the scales of their problem."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from itertools import product

import numpy as np

from ...support import checks
from ...support.checks import Array
from ...support.summary import call_form, tree
from .material import Coefficient, Material
from .two_phases import Property, evaluated

WIDTH = 0.6  # ℓ over the grid spacing
FRONT_STEP = 0.1  # of ℓ, by which conduction across the length moves the front in one step
THIN = 50  # interface widths in the length, beyond which the step falls like ℓ²
FLOW_STEP = 10.0  # τ U²/α


@dataclass(frozen=True, repr=False)
class Scales:
    """What a problem adds to a substance to give it dimensionless numbers."""

    length: float
    temperature_difference: float
    gravity: float

    __repr__ = call_form


@dataclass(frozen=True, repr=False, eq=False)
class ScaledMaterial(Material):
    """A material that knows its problem's scales. Its numbers follow `Problem.replace`."""

    scales: Scales = field(kw_only=True)

    def __repr__(self) -> str:
        more = {
            "numbers": f"St = {self.stefan:.3g}, Pr = {self.prandtl:.3g}, Ra = {self.rayleigh:.3g}",
            "needs": f"grid_spacing ≤ {self.grid_spacing:.3g}, time_step ≈ {self.time_step:.3g}",
        }
        return super().__repr__().replace("\n└─", "\n├─") + tree("", more)

    @property
    def stefan(self) -> float:
        """St = c ΔT/L, the sensible heat over the latent heat."""
        melting = self.potential.melting_temperature
        solid, liquid = self.potential.entropy(np.array([0.0, 1.0]), np.full(2, melting))
        latent = float(melting * (liquid - solid))
        return self.capacity * self.scales.temperature_difference / latent if latent else math.inf

    @property
    def prandtl(self) -> float:
        """Pr = ν/α, the melt's diffusivity of momentum over that of heat."""
        return self._of_melt("viscosity") / (self.density * self.diffusivity)

    @property
    def rayleigh(self) -> float:
        """Ra = g |β| ΔT length³/(ν α), the strength of convection."""
        lift = self.scales.gravity * self.expansion(self.scales.temperature_difference)
        return lift * self.scales.length**3 / (self.prandtl * self.diffusivity**2)

    @property
    def grid_spacing(self) -> float:
        """The largest spacing that resolves the interface and the thermal boundary layers."""
        return min(
            self.interface_width() / WIDTH, self.scales.length / max(self.rayleigh, 1) ** 0.25
        )

    @property
    def time_step(self) -> float:
        """A fixed step that is safe even with advection at the old time."""
        length = self.scales.length
        widths = length / self.interface_width()
        # A step drags on the front in proportion to τ/ℓ, which must vanish with ℓ.
        front = min(self.stefan, 1) * widths * max(1, widths / THIN) / FRONT_STEP
        # The square of the fastest flow in a cavity that is heated from the side, in α/length.
        speed_squared = 0.06 * self.rayleigh * self.prandtl / (0.1 + self.prandtl)
        return length**2 / (self.diffusivity * max(front, speed_squared / FLOW_STEP))

    @property
    def capacity(self) -> float:
        """The melt's heat capacity per volume."""
        melting = np.array([self.potential.melting_temperature])
        return float((melting * self.potential.entropy_slopes(np.ones(1), melting)[1])[0])

    @property
    def diffusivity(self) -> float:
        """α, the melt's diffusivity of heat."""
        return self._of_melt("conductivity") / self.capacity

    def _of_melt(self, name: str) -> float:
        """Return a coefficient at the melting point, and of a tensor the largest entry."""
        melting = np.array([self.potential.melting_temperature])
        return float(np.max(checks.call(name, getattr(self, name), np.ones(1), melting)))


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class HeldMaterial(ScaledMaterial):
    """A material whose solid holds still. `DataSheet` documents its settings."""

    nucleation: float | str | None
    melt_density: Property | None
    viscous_rule: tuple[float, Coefficient] = field(repr=False)  # its mobility and viscosity

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.nucleation, str):
            checks.choice("nucleation", self.nucleation, ["auto"])
        elif self.nucleation is not None:
            checks.store(self, lambda name, value: checks.number(name, value, 0), "nucleation")

    def expansion(self, warming: float) -> float:
        """Return the largest relative change of the melt's density within `warming` above θm."""
        if self.melt_density is None:
            return super().expansion(warming)
        theta = self.potential.melting_temperature + np.linspace(0, warming, 21)
        return float(np.ptp(self.weight(theta))) / self.density

    def weight(self, theta: Array) -> Array:
        """Return by how much `melt_density` exceeds its value at the melting point."""
        assert self.melt_density is not None
        there = (theta, self.potential.melting_temperature)
        return np.subtract(*(evaluated("melt_density", self.melt_density, at) for at in there))

    def viscous(self) -> Iterator[ScaledMaterial]:
        """Yield what ``solid="viscous"`` makes, whichever of its settings a script replaces."""
        same = {entry.name: getattr(self, entry.name) for entry in fields(ScaledMaterial)}
        choices = zip(self.viscous_rule, (self.mobility, self.viscosity), strict=True)
        for mobility, viscosity in product(*choices):
            same.update(mobility=mobility, viscosity=viscosity)
            yield ScaledMaterial(**same)
