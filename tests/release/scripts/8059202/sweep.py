"""A sweep over objects. Release 0.1.0 stored it, so never edit the script."""

import nacns_skfem as nacns

rod = nacns.Problem(nacns.Domain.box(1, 8), phi0=lambda x: x[0], theta0=0.9, dt=0.01)
material = nacns.Material(gradient_energy=nacns.Isotropic(0.2), mobility=5)
table = nacns.sweep(
    rod,
    [
        {"material": material},
        {"gamma": 0.2, "walls": nacns.Wall(temperature=0.8)},
        {"material": material, "walls": {"left": nacns.Wall(heat_transfer=2, ambient=1.1)}},
    ],
    dt=nacns.AdaptiveStep(1e-2, largest=0.01),
    until=0.02,
    output="sweep",
    executor=1,
)
