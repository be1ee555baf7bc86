import nacns_skfem as nacns
from nacns_skfem.exercises import check

cells, end = 32, 1.0  # the size of this notebook's main run

cells, end = 12, 0.05

panel = nacns.explore(nacns.cases.melt())
panel

problem = nacns.cases.melt(cells)
problem

sim = nacns.Simulation(problem, dt=0.01)
result = sim.run(until=end, save_every=0.05)

result.plot(times=[0, 0.2 * end, 0.5 * end, end])

result.animate()

state = result[-1]
hottest = state.theta.argmax()
print(f"At t = {state.time:g} the hottest place is {state.points[:, hottest].round(2)},")
print(f"with θ = {state.theta[hottest]:.3f} and φ = {state.phi[hottest]:.3f}.")

ledger = result.ledger
ledger.plot()

growth = None
### BEGIN SOLUTION
# A typical mistake: growth = ledger["entropy"][-1]
growth = ledger["entropy"][-1] - ledger["entropy"][0]
### END SOLUTION

produced = ledger.accumulated("entropy_production")[-1]
check(growth, produced, "Compare the last entry with the first.", rtol=1e-6)

melt = None
### BEGIN SOLUTION
# A typical mistake: melt = "more"
melt = "less"
### END SOLUTION

def volume_of_melt(latent_heat):
    changed = nacns.cases.melt(flow=False, latent_heat=latent_heat)
    run = nacns.Simulation(changed, dt=0.025).run(until=0.25, progress=False)
    return run.ledger["integral_phi"][-1]


check(
    melt,
    lambda word: word.lower() == ("more" if volume_of_melt(4) > volume_of_melt(1) else "less"),
    "The square has only so much spare heat. How much solid can that melt?",
)
