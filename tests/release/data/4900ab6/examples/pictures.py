import nacns_skfem as nacns

problem = nacns.cases.melt(cells=8, gamma=0.1)
result = nacns.Simulation(problem).run(until=0.01, save_every=0.005)

result[-1].plot("last.png")  # φ, θ and u with the interface
result[-1].plot(fields="scene")  # θ, the interface and the streamlines in one view
result.plot(times=[0, 0.01], fields="theta")  # several times on one colour bar
result.ledger.plot()  # energy, entropy, what changed them, and the defects
result.animate("melt.gif", fps=5)  # or .webp, or .png

hot = result[-1].to_pyvista().threshold(1.1, scalars="theta")
