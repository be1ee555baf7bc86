"""Data sheets in SI units, for the melt at its melting point. docs/materials.md has the sources."""

from .model.datasheet import DataSheet

__all__ = ["gallium", "octadecane", "tin"]

# From MOOSE's example gallium_melting.i, which models Gau and Viskanta's experiment.
gallium = DataSheet(
    density=6093,
    specific_heat=381.5,
    conductivity=32,
    viscosity=1.81e-3,
    latent_heat=80160,
    melting_temperature=302.93,
    thermal_expansion=1.2e-4,
)

# This and tin are from the handbook data in the packages chemicals 1.5.2 and thermo 0.6.1.
octadecane = DataSheet(
    density=774,
    specific_heat=2229,
    conductivity=0.146,
    viscosity=3.93e-3,
    latent_heat=242400,
    melting_temperature=301.31,
    thermal_expansion=8.02e-4,
)

tin = DataSheet(
    density=6979,
    specific_heat=249,
    conductivity=30.3,
    viscosity=1.79e-3,
    latent_heat=60230,
    melting_temperature=505.08,
    thermal_expansion=9.34e-5,
)
