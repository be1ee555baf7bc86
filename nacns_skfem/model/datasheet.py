"""A real substance, and the rule that makes a phase-field material of it."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..errors import InputError
from ..support import checks
from ..support.summary import call_form, tree
from .gradient_energy import Isotropic
from .material import Material, TwoPhaseConductivity, TwoPhaseViscosity
from .potential import MeltingPotential

# The rule's constants. They are calibrated, not derived: see docs/materials.md.
BARRIER = 0.5  # H_pt over L ΔT/θm
STIFFNESS = 1e4  # the solid's viscosity over the melt's
WIDTH = 0.6  # ℓ over the grid spacing
FRONT_STEP = 0.1  # of ℓ, by which conduction across the length moves the front in one step
THIN = 50  # interface widths in the length, beyond which the step falls like ℓ²
FLOW_STEP = 10.0  # τ U²/α


@dataclass(frozen=True, repr=False)
class DataSheet:
    """A substance as a handbook gives it: in SI units, with heats per mass.

    The values are the melt's near its melting point. Other consistent units work too, if
    `material` is given ``gravity`` in them.

    Parameters
    ----------
    density : float
        In kg/m³, for both phases.
    specific_heat : float
        In J/(kg K), for both phases.
    conductivity : float
        In W/(m K).
    viscosity : float
        The dynamic viscosity, in Pa s.
    latent_heat : float
        In J/kg.
    melting_temperature : float
        In K.
    thermal_expansion : float
        By volume, in 1/K.
    solid_conductivity : float, optional
        In W/(m K). The default is the melt's.
    """

    density: float
    specific_heat: float
    conductivity: float
    viscosity: float
    latent_heat: float
    melting_temperature: float
    thermal_expansion: float
    solid_conductivity: float | None = None

    __repr__ = call_form

    def __post_init__(self) -> None:
        checks.store(self, checks.positive, "density", "specific_heat", "conductivity", "viscosity")
        checks.store(self, checks.positive, "latent_heat", "melting_temperature")
        checks.store(self, checks.number, "thermal_expansion")
        checks.store(self, checks.optional(checks.positive), "solid_conductivity")

    def material(
        self,
        *,
        length: float,
        temperature_difference: float,
        interface_width: float,
        gravity: float = 9.81,
    ) -> "ScaledMaterial":
        """Return a material whose interface is thick enough to compute with.

        Parameters
        ----------
        length : float
            The size of the problem in m, as a rule its height.
        temperature_difference : float
            The most by which walls or initial values differ from the melting point, in K.
        interface_width : float
            ℓ of the profile 1/(1 + exp(−x/ℓ)), in m. The front's error is of this size.
        gravity : float
            In m/s², or 0 if the melt will rest. It enters only the Rayleigh number and the time
            step: the force needs the vector ``Problem(gravity=)``.

        Returns
        -------
        Material
            It also has the attributes ``stefan``, ``prandtl``, ``rayleigh``, ``grid_spacing``
            and ``time_step``.
        """
        length = checks.positive("length", length)
        difference = checks.positive("temperature_difference", temperature_difference)
        width = checks.positive("interface_width", interface_width)
        if width > length / 4:
            raise InputError(
                f"An interface_width of {width:g} does not fit into a length of {length:g}. Give "
                "both in the same unit, and start with a width of about length/50."
            )
        latent, melting = self.density * self.latent_heat, self.melting_temperature
        barrier = BARRIER * latent * difference / melting
        capacity, gamma = (
            self.density * self.specific_heat,
            width * math.sqrt(2 * barrier / melting),
        )
        solid, liquid = self.solid_conductivity, self.conductivity
        return ScaledMaterial(
            potential=MeltingPotential(latent, capacity, melting, barrier, barrier_slope=0),
            gradient_energy=Isotropic(gamma),
            mobility=liquid / (capacity * gamma**2),  # φ diffuses as fast as heat
            conductivity=liquid if solid is None else TwoPhaseConductivity(solid, liquid),
            viscosity=TwoPhaseViscosity(STIFFNESS * self.viscosity, self.viscosity, "geometric"),
            density=self.density,
            thermal_expansion=self.thermal_expansion,
            korteweg_force=False,
            scales=Scales(length, difference, checks.number("gravity", gravity, 0)),
        )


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
        return self._capacity * self.scales.temperature_difference / latent if latent else math.inf

    @property
    def prandtl(self) -> float:
        """Pr = ν/α, the melt's diffusivity of momentum over that of heat."""
        return self._of_melt("viscosity") / (self.density * self._diffusivity)

    @property
    def rayleigh(self) -> float:
        """Ra = g |β| ΔT length³/(ν α), the strength of convection."""
        scales = self.scales
        lift = scales.gravity * abs(self.thermal_expansion) * scales.temperature_difference
        return lift * scales.length**3 / (self.prandtl * self._diffusivity**2)

    @property
    def grid_spacing(self) -> float:
        """The largest spacing that resolves the interface and the thermal boundary layers."""
        return min(
            self.interface_width() / WIDTH, self.scales.length / max(self.rayleigh, 1) ** 0.25
        )

    @property
    def time_step(self) -> float:
        """A step that follows the front, and keeps the advection at the old time stable."""
        length = self.scales.length
        widths = length / self.interface_width()
        # A step drags on the front in proportion to τ/ℓ, which must vanish with ℓ.
        front = min(self.stefan, 1) * widths * max(1, widths / THIN) / FRONT_STEP
        # The square of the fastest flow in a cavity that is heated from the side, in α/length.
        speed_squared = 0.06 * self.rayleigh * self.prandtl / (0.1 + self.prandtl)
        return length**2 / (self._diffusivity * max(front, speed_squared / FLOW_STEP))

    @property
    def _capacity(self) -> float:
        melting = np.array([self.potential.melting_temperature])
        return float((melting * self.potential.entropy_slopes(np.ones(1), melting)[1])[0])

    @property
    def _diffusivity(self) -> float:
        return self._of_melt("conductivity") / self._capacity

    def _of_melt(self, name: str) -> float:
        """Return a coefficient at the melting point, and of a tensor the largest entry."""
        melting = np.array([self.potential.melting_temperature])
        return float(np.max(checks.call(name, getattr(self, name), np.ones(1), melting)))
