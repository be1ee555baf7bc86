import nacns_skfem as nacns

result = nacns.Simulation(nacns.cases.wax()).run()
result[-1].plot("gallery-wax.png")

import nacns_skfem as nacns

result = nacns.Simulation(nacns.cases.fin(cells=40)).run(until=600, save_every=200)
result.plot("gallery-fin.png", times=[200, 400, 600], fields="theta")

import nacns_skfem as nacns

result = nacns.Simulation(nacns.cases.melt_pool(cells=32)).run()
window = {"r": (-120e-6, 120e-6), "z": (-60e-6, 0)}
result[-1].plot("gallery-pool.png", mirror=True, window=window)

import numpy as np

import nacns_skfem as nacns

width = 3e-4  # of the interface, in m
water = nacns.substances.water.material(
    length=0.01, temperature_difference=10, interface_width=width, gravity=0
)


def melt(x):
    return 1 / (1 + np.exp((0.004 - np.hypot(x[0] - 0.008, x[1])) / width))


slip = nacns.Wall(velocity="slip")
problem = nacns.Problem(
    nacns.Domain.box((0.024, 0.009), cells=(48, 18)),
    water,
    phi0=melt,
    theta0=lambda x: 273.15 + 10 * melt(x) ** 4,
    walls={"left": nacns.Inlet(2e-3, 283.15), "right": nacns.Outlet(), "bottom": slip, "top": slip},
)
result = nacns.Simulation(problem).run(until=90)
result[-1].plot("gallery-stream.png", mirror="y")

import nacns_skfem as nacns

result = nacns.Simulation(nacns.cases.free_dendrite(reach=220)).run()
result[-1].plot("gallery-dendrite.png", mirror=True, window={"x": (-300, 300), "y": (-300, 300)})

import nacns_skfem as nacns

result = nacns.Simulation(nacns.cases.melt(), dt=0.02).run(until=1)
result[-1].plot("gallery-melt.png")
