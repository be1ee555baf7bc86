"""Parts that are assembled together give what they give one by one, in fewer batches."""

import pytest
from skfem import LinearForm

import nacns_skfem as nacns
from nacns_skfem.simulation import stepper_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TIN = nacns.substances.tin
MELTING = TIN.melting_temperature


def cooled_through(*parts):
    """A melt that freezes on a row of parts, each a column of cells in its floor."""
    columns = {
        f"part{i}": lambda x, i=i: (x[1] < 0.0025) & (x[0] // 0.0025 == i)
        for i in range(len(parts))
    }
    return nacns.Problem(
        nacns.Domain.box((0.01, 0.01), 4).with_regions(**columns),
        TIN.material(length=0.01, temperature_difference=10, interface_width=2e-3),
        theta0=lambda x: MELTING - 8 + 800 * x[1],
        walls={"bottom": nacns.Wall(heat_transfer=1e4, ambient=MELTING - 10)},
        regions=dict(zip(columns, parts, strict=True)),
        heat_source=1e5,
        gravity=(1, -9.81),
        dt=0.01,
    )


def test_grouped_parts_give_the_ledger_of_separate_ones():
    def k(theta):
        return theta / 10

    problem = cooled_through(*map(nacns.Solid, [20, 200, k, k], [1e6, 2e6, 3e6, 4e6]))
    together, apart = nacns.Simulation(problem), nacns.Simulation(problem)
    stepper_of(apart).now.model.separate_regions()
    ledger, expected = (sim.run(0.02).ledger for sim in (together, apart))
    assert expected["entropy_production:nucleation"][-1] != 0
    for name in ("energy", "entropy", "entropy_production", "wall_heat"):
        assert ledger[name] == pytest.approx(expected[name], rel=1e-9)
    assert together.state.phi == pytest.approx(apart.state.phi, abs=1e-9)
    assert together.state.theta == pytest.approx(apart.state.theta, abs=1e-8)


def test_more_parts_make_no_more_batches():
    def batches(problem):
        discretisation = stepper_of(nacns.Simulation(problem)).now.model.discretisation
        return len(discretisation.cell_batches)

    parts = [nacns.Solid(20 + i, 2e6) for i in range(4)]
    assert batches(cooled_through(*parts)) == batches(cooled_through(parts[0])) == 2
    own = nacns.Term("theta", LinearForm(lambda v, w: 1.0 * v), region="part1")
    assert batches(cooled_through(*parts).replace(terms={"own": own})) > 2
