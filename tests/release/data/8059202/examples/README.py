import nacns_skfem as nacns

sim = nacns.Simulation(nacns.cases.melt(cells=32), dt=2.5e-3)
result = sim.run(until=0.05)
print(result.ledger)  # energy, entropy, and how well their laws close
result.plot("melt.png")  # φ, θ and u; needs the extra
