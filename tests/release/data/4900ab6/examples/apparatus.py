import nacns_skfem as nacns

wax = nacns.substances.octadecane.material(
    length=0.02, temperature_difference=10, interface_width=4e-4
)
box = nacns.Domain.box((0.02, 0.02), cells=32)
problem = nacns.Problem(
    box.with_regions(fin=lambda x: abs(x[1] - 0.01) < 7e-4),
    wax,
    phi0=0,
    theta0=300,
    gravity=(0, -9.81),
    regions={"fin": nacns.Solid(conductivity=200, heat_capacity=2.4e6)},  # per volume
    walls={"left": nacns.Wall(temperature=311.3)},
)
state = nacns.Simulation(problem).run(until=60)[-1]
assert 0.04 < state.melted_fraction() < 0.15

water = nacns.substances.water.material(
    length=5e-3, temperature_difference=10, interface_width=2.5e-4, gravity=0
)
pipe = nacns.Problem(
    nacns.Domain.box((5e-3, 0.02), cells=(12, 48), axisymmetric=True),
    water,
    theta0=278.15,
    walls={
        "bottom": nacns.Inlet(velocity=2e-3, temperature=278.15),
        "top": nacns.Outlet(),
        "right": nacns.Wall(temperature=263.15),
    },
)
result = nacns.Simulation(pipe).run(until=10)
assert result[-1].melted_fraction() < 0.8 and result.ledger["wall_force_y:bottom"][-1] < 0

steel = nacns.substances.steel_316l.material(
    length=3e-4, temperature_difference=1400, interface_width=4e-6, gravity=0
)
beam = nacns.Beam(power=60, spot_size=2e-4, absorptivity=0.35, path=(0, 3e-4))
weld = nacns.Problem(
    nacns.Domain.box((3e-4, 3e-4), cells=12, axisymmetric=True),
    steel,
    phi0=0,
    theta0=300,
    walls={"top": nacns.Wall(heat_flux=beam, velocity="free", emissivity=0.4, ambient=300)},
    mesh=nacns.AdaptiveMesh(levels=2),
)
width, depth, length = nacns.Simulation(weld).run(until=3e-4)[-1].pool()
assert width > 3 * depth > 0
