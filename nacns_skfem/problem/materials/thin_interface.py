"""A crystal with a real surface energy and no kinetic undercooling, after Karma and Rappel."""

import math
from dataclasses import dataclass

from ...support import checks
from .datasheet import THIN_INTERFACE
from .gradient_energy import Fourfold, GradientEnergy, Sixfold
from .material import Material
from .potential import MeltingPotential
from .scaled import HeldMaterial, Scales

LINEAR = 1000.0  # θm over L/C
FADE = 0.003  # ℓ |∇φ|, which is ¼ in the middle of the interface
LIGHT = 1e-6  # ρ (D/d₀)² over L, so that friction warms the melt as little as in an experiment


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class ThinInterfaceMaterial(HeldMaterial):
    """A material whose mobility follows the interface's direction. See `thin_interface`."""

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
) -> Material:
    """Return the material of a dendrite that grows as with a sharp interface.

    Nothing nucleates in it, and its crystal holds still in a flow. By default θm is 1000 and L/C
    is 1, so a melt with the undercooling Δ has ``theta0=1000 - Δ``.

    Parameters
    ----------
    capillary_length : float
        d₀ = σ θm C/L², with the surface energy σ.
    diffusivity : float
        D, of heat in both phases.
    interface_width : float
        ℓ of the profile 1/(1 + exp(−x/ℓ)). Karma and Rappel's W is √2 ℓ. A run warns if it is
        too large for the speed of growth.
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


Material.thin_interface = staticmethod(thin_interface)
