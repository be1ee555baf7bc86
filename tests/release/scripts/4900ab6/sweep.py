"""A sweep over real materials. Release 4900ab6 stored it, so never edit the script."""

import nacns_skfem as nacns
from nacns_skfem import substances

SCALES = {"length": 0.01, "temperature_difference": 8, "interface_width": 1.5e-3}


def rod(material=None, sheet=None):
    material = material or sheet.material(**SCALES)
    return nacns.Problem(nacns.Domain.box(0.01, 4), material, phi0=lambda x: 100 * x[0])


table = nacns.sweep(
    rod,
    [
        {"material": substances.octadecane.material(**SCALES)},
        {"material": substances.gallium.material(**SCALES, solid="viscous")},
        {"material": substances.water.material(**SCALES, nucleation=0.5)},
        {"material": substances.steel_316l.material(**SCALES, nucleation=None)},
        {"material": nacns.Material.thin_interface(1e-3, 1e-6, 1.5e-3, delta=0, noise=1e-3)},
        {"sheet": substances.water},
    ],
    dt=0.01,
    until=0.01,
    output="sweep",
    executor=1,
)
