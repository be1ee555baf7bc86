"""A dye that warms the melt. Release 4900ab6 stored this run, so never edit the script."""

import numpy as np
from skfem import LinearForm
from skfem.helpers import dot, grad

import nacns_skfem as nacns


@LinearForm
def transport(c, w):
    return (w.dye_rate + dot(w.u, grad(w.dye))) * c + 0.1 * dot(grad(w.dye), grad(c))


@LinearForm
def warming(omega, w):
    return -w.dye * w.phi_old / w.theta * omega


problem = nacns.cases.melt(cells=4, gamma=0.2, dt=0.01, end_time=0.04).replace(
    fields={"dye": nacns.Field(initial=lambda x: np.sin(np.pi * x[0]) ** 2)},
    terms={"transport": nacns.Term("dye", transport), "warming": nacns.Term("theta", warming)},
)

if __name__ == "__main__":
    sim = nacns.Simulation(problem, tolerance=1e-11, probes={"a": (0.3, 0.6)})
    sim.run(until=0.02, output="own_field")
