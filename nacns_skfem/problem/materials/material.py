"""A material: its energies and its transport coefficients."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...support import checks, signatures
from ...support.checks import Array
from ...support.summary import added, call_form, tree
from .gradient_energy import GradientEnergy, Isotropic, directions
from .potential import MeltingPotential, Potential, melt_fraction

Coefficient = ArrayLike | Callable[[Array, Array], Any]


@dataclass(frozen=True, repr=False)
class TwoPhaseViscosity:
    """A dynamic viscosity that passes from the solid's to the melt's with H(φ).

    Parameters
    ----------
    solid, liquid : float
        The two viscosities.
    mean : {"harmonic", "geometric"}
        The harmonic mean is the paper's, and lets the melt flow deep inside the interface.
        The geometric mean interpolates the logarithm, and stops the flow near its middle.
    """

    solid: float
    liquid: float
    mean: str = "harmonic"

    __repr__ = call_form

    def __post_init__(self) -> None:
        checks.store(
            self, lambda name, v: checks.positive(f"{name} viscosity", v), "solid", "liquid"
        )
        checks.choice("mean", self.mean, ("harmonic", "geometric"))

    def __call__(self, phi: Array, theta: Array) -> Array:
        """Return the viscosity."""
        melt = melt_fraction(phi)
        if self.mean == "geometric":
            return self.solid * np.exp(melt * np.log(self.liquid / self.solid))
        return 1 / (melt / self.liquid + (1 - melt) / self.solid)


@dataclass(frozen=True, repr=False)
class TwoPhaseConductivity:
    """A conductivity that passes linearly in H(φ) from the solid's to the melt's.

    Parameters
    ----------
    solid, liquid : float
        The two conductivities.
    """

    solid: float
    liquid: float

    __repr__ = call_form

    def __post_init__(self) -> None:
        checks.store(
            self, lambda name, v: checks.positive(f"{name} conductivity", v), "solid", "liquid"
        )

    def __call__(self, phi: Array, theta: Array) -> Array:
        """Return the conductivity."""
        return self.solid + (self.liquid - self.solid) * melt_fraction(phi)


@dataclass(frozen=True, repr=False)
class PaperConductivity:
    """Fourier's k = K/θ² for a constant K, the paper's coefficient.

    Parameters
    ----------
    K : float
        The factor of ∇(1/θ) in the heat flux.
    """

    K: float

    __repr__ = call_form

    def __post_init__(self) -> None:
        checks.store(self, checks.positive, "K")

    def __call__(self, phi: Array, theta: Array) -> Array:
        """Return the conductivity."""
        return self.K / (theta * theta)


SOUND = (float, TwoPhaseViscosity, TwoPhaseConductivity, PaperConductivity)  # always positive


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

    thin_interface: ClassVar[Callable[..., "Material"]]  # set by the module of that name

    def __post_init__(self) -> None:
        checks.instance(
            "potential", self.potential, Potential, "a MeltingPotential or FormulaPotential"
        )
        checks.instance(
            "gradient_energy", self.gradient_energy, GradientEnergy, "a G such as Isotropic(0.025)"
        )
        checks.store(self, _coefficient, "mobility", "conductivity", "viscosity", "cross_coupling")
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


def _coefficient(name: str, value: Any) -> Any:
    if callable(value):
        return signatures.function(name, value, "phi", "theta")
    if name == "cross_coupling":
        return None if value is None else checks.finite_array(name, value)
    if name != "conductivity" or not _is_tensor(value):
        return checks.positive(name, value)
    tensor = checks.finite_array(name, value)
    if tensor.shape != (len(tensor),) * 2 or not _positive_definite(tensor[None]).all():
        raise InputError(
            f"conductivity must be a symmetric, positive definite matrix, not {tensor.tolist()}."
        )
    return tensor


def _is_tensor(value: Any) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) >= 2


def _positive_definite(tensors: Array) -> Array:
    """Tell which of the matrices (n, d, d) are finite, symmetric and positive definite."""
    clean = np.where(np.isfinite(tensors).all(axis=(1, 2), keepdims=True), tensors, 0)
    skew = np.abs(clean - clean.swapaxes(1, 2)).max(axis=(1, 2))
    eigenvalues = np.linalg.eigvalsh(clean)
    return (eigenvalues[:, 0] > 0) & (skew <= 1e-12 * eigenvalues[:, -1])


def coefficient(material: Material, name: str, phi: Array, theta: Array, dim: int) -> Array:
    """Evaluate a transport coefficient. Its tensor axes, if any, come before those of `phi`."""
    value = checks.call(name, getattr(material, name), phi.ravel(), theta.ravel())
    rank = (
        1 if name == "cross_coupling" else 2 if name == "conductivity" and _is_tensor(value) else 0
    )
    shape = (dim,) * rank
    return checks.broadcast(name, value, phi.size, shape).reshape(shape + phi.shape)


def check_material(material: Material, phi: Array, theta: Array, gradient: Array) -> None:
    """Refuse values of the fields at which the material would break the second law."""
    phi, theta, dim = phi.ravel(), theta.ravel(), len(gradient)
    material.potential.check(phi, theta)
    material.gradient_energy.check(gradient.reshape(dim, -1))

    def require(good: Array, message: str) -> None:
        if not good.all():
            i = np.argmin(good)
            raise InputError(message.format(f"at φ = {phi[i]:.4g}, θ = {theta[i]:.4g}"))

    values = {}
    for name in ("mobility", "conductivity", "viscosity"):
        sound = isinstance(getattr(material, name), SOUND)
        if sound and material.cross_coupling is None:
            continue
        values[name] = value = coefficient(material, name, phi, theta, dim)
        if value.ndim == 1:
            good, need = (value > 0) & (value < np.inf), "positive and finite"
        else:
            good, need = _positive_definite(value.T), "symmetric and positive definite"
        require(
            good, f"{name} must be {need}, but is not {{}}. Note that φ may leave [0, 1] a little."
        )
    if material.cross_coupling is not None:
        c, k = coefficient(material, "cross_coupling", phi, theta, dim), values["conductivity"]
        solved = c / k if k.ndim == 1 else np.linalg.solve(k.T, c.T[..., None])[..., 0].T
        require(
            (c * solved).sum(axis=0) <= (1 + 1e-12) * values["mobility"] * theta * theta,
            "cross_coupling would destroy entropy {}. It needs c·K⁻¹c ≤ mobility with "
            "K = conductivity·θ²: shorten it, or raise the mobility or the conductivity.",
        )
