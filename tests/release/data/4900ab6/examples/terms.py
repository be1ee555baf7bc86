import numpy as np
from skfem import Functional, LinearForm
from skfem.helpers import dot, grad

import nacns_skfem as nacns


@LinearForm
def friction(v, w):
    return 50 * dot(w.u, v)


@LinearForm
def transport(c, w):
    return (w.dye_rate + dot(w.u, grad(w.dye))) * c + 1e-3 * dot(grad(w.dye), grad(c))


problem = nacns.cases.melt().replace(
    fields={"dye": nacns.Field(initial=lambda x: np.sin(np.pi * x[0]) ** 2)},
    terms={"friction": nacns.Term("u", friction), "transport": nacns.Term("dye", transport)},
)
result = nacns.Simulation(problem).run(until=0.01, save_every=problem.dt)
assert result.ledger["energy:friction"][-1] < 0
assert 0.9 < result[-1].at((0.5, 0.5))["dye"] < 1.1

state = result[-1]
w = {name: state.basis(name).interpolate(state.coefficients(name)) for name in ("u", "dye")}
carried = Functional(lambda w: w.dye * w.u[0]).assemble(state.basis("dye"), **w)

equations = nacns.Equations(problem, result[-2], result[-1])

form, bases, w, fast = equations.residual("momentum")  # a LinearForm
assert np.allclose(form.assemble(*bases, **w), fast(), rtol=0, atol=1e-14)

form, bases, w, fast = equations.jacobian("transport", by="dye")  # a BilinearForm
assert abs(form.assemble(*bases, **w) - fast()).max() < 1e-14
