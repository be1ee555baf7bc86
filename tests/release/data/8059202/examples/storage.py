import nacns_skfem as nacns

problem = nacns.Problem(nacns.Domain.box(1, 40), phi0=lambda x: x[0], heat_source=1, dt=0.01)
nacns.Simulation(problem).run(until=0.04, save_every=0.02, output="bar")

sim = nacns.Simulation.resume("bar", problem)  # later, in any process
sim.run(until=0.08)

result = nacns.load("bar")  # needs neither the problem nor its code
assert list(result.times) == [0, 0.02, 0.04, 0.06, 0.08]

try:
    nacns.Simulation.resume("bar", problem.replace(mobility=5))
except nacns.InputError as error:
    assert "differs in mobility" in str(error)
