import nacns_skfem as nacns

problem = nacns.cases.crystal(cells=5, reach=1)  # a spacing of 0.2, and a seed of radius 0.08
sim = nacns.Simulation(problem, mesh=nacns.AdaptiveMesh(levels=3))  # 0.025 at the interface
result = sim.run(until=0.004)
assert result[-1].points.shape[1] == sim.ledger["vertices"][-1] < 41**2 / 4
