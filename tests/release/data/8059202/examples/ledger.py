import numpy as np

import nacns_skfem as nacns

problem = nacns.Problem(
    nacns.Domain.box(size=1, cells=50),
    phi0=lambda x: 1 / (1 + np.exp(-(x[0] - 0.3) / 0.02)),
    walls={"left": nacns.Wall(temperature=0.8)},
)
ledger = nacns.Simulation(problem, dt=0.01).run(until=0.1).ledger

laws = {  # without the rates that are 0 in this problem
    "entropy": ["entropy_production", "wall_entropy"],
    "energy": ["numerical_dissipation", "wall_heat"],
}
for total, rates in laws.items():
    change = ledger[total] - ledger[total][0]
    booked = sum(ledger.accumulated(rate) for rate in rates)
    assert np.abs(change - booked).max() < 1e-9

assert (np.diff(ledger.exergy(0.8)) < 0).all()
