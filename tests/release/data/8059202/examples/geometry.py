import numpy as np

import nacns_skfem as nacns

coarse = nacns.Domain.box(size=(1, 0.25), cells=(32, 8))
problem = nacns.Problem(
    coarse,
    phi0=1 / (1 + np.exp((coarse.points[0] - 0.3) / 0.018)),
    walls={"left": nacns.Wall(temperature=1.2)},
    flow=False,
)
state = nacns.Simulation(problem, dt=0.01).run(until=0.02)[-1]

fine = nacns.Domain.box(size=(1, 0.25), cells=(64, 16))
refined = problem.replace(domain=fine, phi0=state, theta0=state, u0=state)

front = state.front(direction=(1, 0))  # the melt's foremost x
rear = -state.front(direction=(-1, 0))  # and its hindmost
assert rear <= state.melted_fraction() <= front

points, cells = state.interface()
segments = points[:, cells]  # (coordinate, end, segment), as plt.plot(*segments) takes them
length = np.linalg.norm(segments[:, 1] - segments[:, 0], axis=0).sum()
