import numpy as np

import nacns_skfem as nacns

problem = nacns.Problem(
    nacns.Domain.box(size=1, cells=50),
    phi0=lambda x: 1 / (1 + np.exp(-(x[0] - 0.5) / 0.02)),
    heat_source=lambda x, t: 4 if t < 0.2 else 0,
    switch_times=[0.2],
)
sim = nacns.Simulation(problem, nacns.AdaptiveStep(1e-2), probes={"end": [0.0]})
hottest = []
result = sim.run(
    until=10,
    save_at=[0.05, 0.25],
    callbacks=nacns.Every(0.1, lambda state: hottest.append(state.theta.max())),
    stop=lambda state: state.phi.mean() > 0.9,
)
assert list(result.times) == [0, 0.05, 0.25, sim.state.time]
assert abs(result.ledger.accumulated("source_heat")[-1] - 4 * 0.2) < 1e-12
history = result.ledger["theta:end"]

sim.change(sim.problem.replace(latent_heat=2))
sim.step()
melt = sim.ledger["integral_phi"][-2]
assert abs(sim.ledger["energy_jump"][-1] - melt) < 0.02
