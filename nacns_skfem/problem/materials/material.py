"""The materials of the phase-field models: their energies and transport coefficients.

Stored sweeps name their folders by these classes and their fields, so those keep their names.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from functools import cached_property
from itertools import product

import numpy as np

from ...support import checks
from ...support.checks import Array
from ...support.summary import added, call_form, hidden, tree
from .coefficients import (
    Coefficient,
    PaperConductivity,
    TwoPhaseViscosity,
    checked_coefficient,
    rescaled,
)
from .gradient_energy import Fourfold, GradientEnergy, Isotropic, Sixfold, directions
from .potential import MeltingPotential, Potential
from .two_phases import Property, evaluated

THIN_INTERFACE = 2.986  # k θm²/(M ℓ² L²) at which no kinetic undercooling is left
LINEAR = 1000.0  # θm over L/C
FADE = 0.003  # ℓ |∇φ|, which is ¼ in the middle of the interface
LIGHT = 1e-6  # ρ (D/d₀)² over L, so that friction warms the melt as little as in an experiment

WIDTH = 0.6  # ℓ over the grid spacing
FRONT_STEP = 0.1  # of ℓ, by which conduction across the length moves the front in one step
THIN = 50  # interface widths in the length, beyond which the step falls like ℓ²
FLOW_STEP = 10.0  # τ U²/α


@dataclass(frozen=True, repr=False, eq=False)
class Material:
    """What melts. The defaults are the material of the paper's melt example.

    Energies are per volume, so any consistent units work. Each of the four transport
    coefficients is a constant or a function of ``(phi, theta)``.

    Parameters
    ----------
    potential : MeltingPotential or FormulaPotential
        The bulk free energy f(φ, θ).
    gradient_energy : Isotropic, Fourfold or FormulaGradientEnergy
        G(∇φ).
    mobility : float or callable
        M, the rate at which φ relaxes.
    conductivity : float, array_like or callable
        Fourier's k, or a symmetric d × d tensor. The paper's K is k θ².
    viscosity : float or callable
        The dynamic viscosity. The paper's η is twice it.
    density : float
        Multiplies the inertia and the kinetic energy.
    cross_coupling : array_like or callable, optional
        Onsager's vector c between the phase change and the heat flux. It needs c·K⁻¹c ≤ M.
    thermal_expansion : float
        β. With a problem's `gravity` g, the melt feels the force −ρ β (θ − θm) H(φ) g.
    korteweg_force : bool
        Whether the interface pushes the melt. If not, the ledger books the work left out.
    surface_tension_slope : float
        dγ/dθ of a ``Wall(velocity="free")``. If it is negative, the surface flows towards the cold.
    """

    potential: Potential = field(default_factory=MeltingPotential)
    gradient_energy: GradientEnergy = field(default_factory=lambda: Isotropic(0.025))
    mobility: Coefficient = 10.0
    conductivity: Coefficient = field(default_factory=lambda: PaperConductivity(0.01))
    viscosity: Coefficient = field(default_factory=lambda: TwoPhaseViscosity(0.5, 5e-4))
    density: float = 1.0
    cross_coupling: Coefficient | None = None
    thermal_expansion: float = 0.0
    korteweg_force: bool = True
    surface_tension_slope: float = added(default=0.0)

    def __post_init__(self) -> None:
        checks.instance(
            "potential", self.potential, Potential, "a MeltingPotential or FormulaPotential"
        )
        checks.instance(
            "gradient_energy", self.gradient_energy, GradientEnergy, "a G such as Isotropic(0.025)"
        )
        checks.store(
            self, checked_coefficient, "mobility", "conductivity", "viscosity", "cross_coupling"
        )
        checks.store(self, checks.positive, "density")
        checks.store(self, checks.number, "thermal_expansion", "surface_tension_slope")
        checks.store(self, checks.flag, "korteweg_force")

    def __repr__(self) -> str:
        shown = {entry.name: getattr(self, entry.name) for entry in fields(self) if entry.repr}
        shown |= {n: shown[n] or None for n in ("thermal_expansion", "surface_tension_slope")}
        shown["korteweg_force"] = None if self.korteweg_force else "left out"
        return tree("Material", shown)

    def interface_width(self, dim: int = 2) -> float:
        """Return ℓ of the profile 1 / (1 + exp(−x/ℓ)), in the direction where it is thinnest.

        Parameters
        ----------
        dim : int
            The dimension of space.
        """
        weakest = self.gradient_energy.derivative(directions(dim), 0).min()
        height = 16 * self.potential.well_height()
        theta = self.potential.melting_temperature
        return float(np.sqrt(max(weakest, 0) * theta / height)) if height else np.inf

    def expansion(self, warming: float) -> float:
        """Return the largest relative change of the melt's density within `warming` above θm."""
        return abs(self.thermal_expansion) * warming

    @staticmethod
    def thin_interface(
        capillary_length: float,
        diffusivity: float,
        interface_width: float,
        delta: float = 0.0,
        arms: int = 4,
        noise: float = 0.0,
        seed: int = 0,
        *,
        angle: float = 0.0,
        latent_heat: float = 1.0,
        heat_capacity: float = 1.0,
        melting_temperature: float | None = None,
        prandtl: float = 23.1,
        density: float | None = None,
    ) -> "Material":
        """Return the material of a dendrite that grows as with a sharp interface.

        Nothing nucleates in it, and its crystal holds still in a flow. By default θm is 1000 and
        L/C is 1, so a melt with the undercooling Δ has ``theta0=1000 - Δ``.

        Parameters
        ----------
        capillary_length : float
            d₀ = σ θm C/L², with the surface energy σ.
        diffusivity : float
            D, of heat in both phases.
        interface_width : float
            ℓ of the profile 1/(1 + exp(−x/ℓ)). Karma and Rappel's W is √2 ℓ. A run warns if it
            is too large for the speed of growth.
        delta : float
            The anisotropy: the surface energy is σ (1 + δ cos(arms · α)).
        arms : {4, 6}
            The crystal's symmetry. Six arms are for 2D.
        noise : float
            The strength k_B θm² C/(L² d₀ᵈ) of the thermal noise. With 0.1, branches show
            once an arm is some 300 widths long.
        seed : int
            Of the noise. The same seed gives the same crystal.
        angle : float
            Turns the crystal anticlockwise, in radians. At 0 an arm points along x.
        latent_heat, heat_capacity : float
            L and C, per volume.
        melting_temperature : float, optional
            The default is 1000 L/C, which keeps the thermodynamics linear.
        prandtl : float
            The melt's kinematic viscosity over D. The default is succinonitrile's.
        density : float, optional
            The default is so small that friction does not warm the melt.

        Returns
        -------
        Material
        """
        d0 = checks.positive("capillary_length", capillary_length)
        diffusivity = checks.positive("diffusivity", diffusivity)
        width = checks.positive("interface_width", interface_width)
        latent = checks.positive("latent_heat", latent_heat)
        capacity = checks.positive("heat_capacity", heat_capacity)
        melting = LINEAR * latent / capacity if melting_temperature is None else melting_temperature
        melting = checks.absolute("melting_temperature", melting)
        density = LIGHT * latent * (d0 / diffusivity) ** 2 if density is None else density
        viscosity = (
            checks.positive("prandtl", prandtl) * diffusivity * checks.positive("density", density)
        )
        barrier = 3 * d0 * latent**2 / (width * melting * capacity)
        kind = {4: Fourfold, 6: Sixfold}[checks.choice("number of arms", arms, (4, 6))]
        energy: GradientEnergy = kind(
            width * math.sqrt(2 * barrier / melting), delta, angle, FADE / width
        )
        mobility = diffusivity * capacity * (melting / (width * latent)) ** 2 / THIN_INTERFACE
        return ThinInterfaceMaterial(
            potential=MeltingPotential(latent, capacity, melting, barrier, barrier_slope=0),
            gradient_energy=energy,
            mobility=mobility,
            conductivity=diffusivity * capacity,
            viscosity=viscosity,
            density=density,
            korteweg_force=False,
            scales=Scales(d0, latent / capacity, 0.0),
            nucleation=None,
            melt_density=None,
            viscous_rule=(mobility, viscosity),
            noise=noise,
            seed=seed,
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

    @cached_property
    def kinematic_viscosity(self) -> float:
        """ν, the melt's diffusivity of momentum."""
        return self.diffusivity * self.prandtl

    def _of_melt(self, name: str) -> float:
        """Return a coefficient at the melting point, and of a tensor the largest entry."""
        melting = np.array([self.potential.melting_temperature])
        return float(np.max(checks.call(name, getattr(self, name), np.ones(1), melting)))


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class StillSolidMaterial(ScaledMaterial):
    """The settings that the two materials whose solid holds still have in common."""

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
        return float(np.ptp(self.excess_density(theta))) / self.density

    def excess_density(self, theta: Array) -> Array:
        """Return by how much `melt_density` exceeds its value at the melting point."""
        assert self.melt_density is not None
        there = (theta, self.potential.melting_temperature)
        return np.subtract(*(evaluated("melt_density", self.melt_density, at) for at in there))


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class HeldMaterial(StillSolidMaterial):
    """A data sheet with a thick interface. `DataSheet.material` documents its settings."""

    barrier_factor: float | None = added(default=None)
    held_rule: tuple[float, Coefficient] = hidden()  # the sheet's own mobility and viscosity

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.store(self, checks.optional(checks.positive), "barrier_factor")

    def viscous(self) -> Iterator[ScaledMaterial]:
        """Yield what ``solid="viscous"`` makes, whichever of its settings a script replaces.

        A script may scale the coefficient that it finds, if only by 1, or give its own.
        """
        same = {entry.name: getattr(self, entry.name) for entry in fields(ScaledMaterial)}
        rules = zip((self.mobility, self.viscosity), self.viscous_rule, self.held_rule, strict=True)
        choices = [(rescaled(own, viscous, held), own) for own, viscous, held in rules]
        for mobility, viscosity in product(*choices):
            same.update(mobility=mobility, viscosity=viscosity)
            yield ScaledMaterial(**same)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class ThinInterfaceMaterial(StillSolidMaterial):
    """A crystal after Karma and Rappel. `Material.thin_interface` documents its settings."""

    noise: float
    seed: int

    __repr__ = Material.__repr__

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.store(self, lambda name, value: checks.number(name, value, 0), "noise")
        checks.store(self, lambda name, value: checks.whole(name, value, 0, 2**53), "seed")

    def interface_width(self, dim: int = 2) -> float:
        """Return ℓ, about which the anisotropy makes the width vary."""
        if (gamma := getattr(self.gradient_energy, "gamma", None)) is None:
            return super().interface_width(dim)
        f = self.potential
        return gamma * math.sqrt(f.melting_temperature / (32 * f.well_height()))
