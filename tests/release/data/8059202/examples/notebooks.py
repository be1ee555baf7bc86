import nacns_skfem as nacns

problem = nacns.cases.melt(cells=8, gamma=0.1)
result = nacns.Simulation(problem).run(until=0.01, save_every=0.005)

result[-1].plot("last.png")  # φ, θ and u with the interface
result.plot(times=[0, 0.01], fields="theta")  # several times on one colour bar
result.ledger.plot()  # energy, entropy, what changed them, and the defects
result.animate("melt.gif", fps=5)  # or .webp, or .png

hot = result[-1].to_pyvista().threshold(1.1, scalars="theta")

def cooled_rod(wall=0.8):
    return nacns.Problem(
        nacns.Domain.box(1, 64),
        phi0=lambda x: x[0] > 0.2,
        walls={"left": nacns.Wall(temperature=wall)},
    )


panel = nacns.explore(cooled_rod, sliders={"wall": (0.5, 1.5), "barrier": (0.5, 2)}, dt=0.01)
panel.step()
panel.sliders["wall"].value = 0.6
panel.wait()
assert "problem = cooled_rod(wall=0.6)" in panel.code
panel.close()

from nacns_skfem.exercises import check

width = None  # the student's answer
check(width, nacns.Material().interface_width(), "The width grows with γ.", rtol=0.01)
