import numpy as np

import nacns_skfem as nacns


def ripple(x, t=0.0):
    return 1 + 1e-4 * np.cos(np.pi * x[0]) * np.exp(-0.1 * np.pi**2 * t)


rod = nacns.Problem(nacns.Domain.box(1, 32), nacns.Material(conductivity=0.1), theta0=ripple)

in_space = nacns.convergence_study(
    rod, meshes=[8, 16, 32], dt=1e-3, until=0.01, exact={"theta": ripple}
)
print(in_space)
in_space.plot("orders.png")

in_time = nacns.convergence_study(rod, steps=[0.04, 0.02, 0.01], until=0.2)
assert round(in_time.orders["theta_L2"][-1], 1) == 1
