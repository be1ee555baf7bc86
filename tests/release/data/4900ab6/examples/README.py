import nacns_skfem as nacns

problem = nacns.cases.fin(cells=40, superheat=10)  # a wall 10 K above the melting point
result = nacns.Simulation(problem).run(until=800, save_every=40)  # times in s
print(f"{result[-1].melted_fraction():.0%} has melted")
result.animate("fin.gif", fields="scene", size=2.4)
