import nacns_skfem as nacns

rod = nacns.Problem(
    nacns.Domain.box(size=1, cells=40),
    phi0=lambda x: x[0] > 0.3,
    theta0=0.9,
    dt=0.01,
)
table = nacns.sweep(
    rod,
    {"latent_heat": [0.5, 1], "mobility": [5, 10]},  # all four combinations
    measure=lambda result: {"front": result[-1].front()},
    until=0.1,
    output="sweep",
)
print(table)
assert table["front"].shape == (4,)
