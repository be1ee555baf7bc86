import nacns_skfem as nacns


def cooled_rod(wall=0.8):
    return nacns.Problem(
        nacns.Domain.box(1, 64),
        phi0=lambda x: x[0] > 0.2,
        walls={"left": nacns.Wall(temperature=wall)},
    )


panel = nacns.explore(cooled_rod, sliders={"wall": (0.5, 1.5), "barrier": (0.5, 2)}, dt=0.01)
panel.stroke("plant", 0.7)
panel.step()
panel.wait()
assert panel.ledger["energy_jump"][-1] < 0
panel.sliders["wall"].value = 0.6
panel.wait()
assert "problem = cooled_rod(wall=0.6)" in panel.code
panel.close()
