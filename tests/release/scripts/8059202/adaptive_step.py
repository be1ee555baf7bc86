"""A run with an adaptive step. Release 0.1.0 stored it, so never edit the script."""

import nacns_skfem as nacns

problem = nacns.cases.melt(cells=4, gamma=0.2, end_time=0.04)

if __name__ == "__main__":
    sim = nacns.Simulation(problem, nacns.AdaptiveStep(1e-2), tolerance=1e-11)
    sim.run(until=0.02, output="adaptive_step")
