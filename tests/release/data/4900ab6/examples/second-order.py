import numpy as np

import nacns_skfem as nacns

ledger = nacns.Simulation(nacns.cases.convergence(16), dt=0.005, order=2).run(until=0.05).ledger
assert np.ptp(ledger["energy"]) < 1e-9  # order=1 loses 1e-3
assert np.abs(ledger["fraction"] - 0.5).max() < 0.01
