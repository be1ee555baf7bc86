"""Values so far from a real material's scales that they are likely in another unit."""

from collections.abc import Iterator

import numpy as np

from ..support import checks
from ..support.checks import Array
from .materials.scaled import ScaledMaterial
from .materials.thin_interface import ThinInterfaceMaterial
from .problem import Problem, initial_values, walls_by_name

ZERO = 273.15  # 0 °C
FAR = 3.0  # times ΔT from the melting point
CRYOGENIC = 200.0  # K. Colder than this is rare, unless the substance melts there.
ROOM = 230.0, 330.0  # K. Surroundings are often here, whatever the substance.
SIZE = 30.0  # the factor between a domain's size and the material's length that is too much


def in_si_units(problem: Problem) -> bool:
    """Tell whether the material comes from a data sheet in metres, seconds and kelvin."""
    material = problem.material
    sheet = isinstance(material, ScaledMaterial) and not isinstance(material, ThinInterfaceMaterial)
    return sheet and material.density >= 100  # nothing that melts has fewer kg/m³


def unit_advice(problem: Problem, time: float, start: bool) -> Iterator[str]:
    """Yield what seems to be in the wrong unit: at the `start` anything, and later the walls."""
    if not isinstance(material := problem.material, ScaledMaterial):
        return
    points = problem.domain.points
    if start:
        yield from () if isinstance(material, ThinInterfaceMaterial) else _sizes(problem, material)
        yield from _temperature("theta0", initial_values(problem, "theta", points), material)
    for name, wall in walls_by_name(problem).items():
        part = "ambient" if wall.temperature is None else "temperature"
        if (given := getattr(wall, part)) is not None:
            label, x = f"The {part} of wall {name!r}", points[:, problem.domain.walls[name].ravel()]
            yield from _temperature(label, checks.sample(label, given, x, time), material)


def _temperature(label: str, values: Array, material: ScaledMaterial) -> Iterator[str]:
    melting, reach = material.potential.melting_temperature, material.scales.temperature_difference
    value = values[np.abs(values - melting).argmax()]
    frigid = value < CRYOGENIC < melting and melting - value > 1.05 * reach
    usual = "ambient" in label and ROOM[0] < value < ROOM[1]
    if frigid or (abs(value - melting) > FAR * reach and not usual):
        likely = frigid or abs(value + ZERO - melting) < FAR * reach
        guess = f"If it is in Celsius, give {value + ZERO:.6g}. " * bool(likely)
        yield (
            f"{label} is {value:.6g}, which is {abs(value - melting):.4g} from the melting point "
            f"{melting:.6g}, and the material was made for {reach:.4g}. Temperatures are in "
            f"kelvin. {guess}If it is meant, raise temperature_difference."
        )


def _sizes(problem: Problem, material: ScaledMaterial) -> Iterator[str]:
    scales, sides = material.scales, np.ptp(problem.domain.points, axis=1)
    melting = material.potential.melting_temperature
    if sides.min() > SIZE * scales.length or sides.max() < scales.length / SIZE:
        yield (
            f"The domain is {sides.max():.3g} long, and the material was made for a length of "
            f"{scales.length:.3g}. One of them may be in millimetres or micrometres: give both "
            "in metres, and scale a mesh file's points."
        )
    if not in_si_units(problem):
        return
    for name, part in problem.regions.items():
        if 100 < part.heat_capacity < 1000:  # less is a stand-in for none, and air has 1,200
            yield (
                f"The heat_capacity of {name!r} is {part.heat_capacity:g}, which looks like a "
                "specific heat. It is per volume: multiply by the density."
            )
    if scales.length > 1 and material.rayleigh > 1e12:
        yield (
            f"The length {scales.length:g} gives Ra = {material.rayleigh:.1e}, which no mesh "
            "resolves. If it is in millimetres, give it and the domain in metres."
        )
    if (
        scales.temperature_difference
        > melting
        > CRYOGENIC
        > scales.temperature_difference - melting
    ):
        yield (
            f"temperature_difference is {scales.temperature_difference:.6g}, which looks like a "
            f"temperature. Give its distance in kelvin from the melting point {melting:.6g}."
        )
    # Richards's rule keeps the entropy of fusion near the specific heat.
    ratio = scales.temperature_difference / (material.stefan * melting)
    if ratio and not 0.003 < ratio < 3:
        yield (
            f"The latent heat is {ratio:.2g} times the specific heat times the melting point, and "
            "in real substances 0.1 to 1. Give J/kg and J/(kg K), not kJ, and kelvin, not Celsius."
        )
