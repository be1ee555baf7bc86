"""Users' names cannot spoil a folder, a column or a method."""

import csv
import pickle

import numpy as np
import pytest
import skfem
from skfem import LinearForm

import nacns_skfem as nacns

pytestmark = pytest.mark.filterwarnings("ignore::nacns_skfem.ResolutionWarning")
SQUARE = nacns.Problem(nacns.Domain.box((1, 1), 2), flow=False, dt=0.1)
WAX = nacns.substances.octadecane


def with_field(name, problem=SQUARE):
    still = nacns.Term(name, LinearForm(lambda v, w: w[f"{name}_rate"] * v))
    return problem.replace(fields={name: nacns.Field(7.0)}, terms={"still": still})


def test_any_name_of_a_probe_is_stored(tmp_path):
    names = ["TC1\r", "a\r\nb", 'c,"d"', "e\n0,0\n"]
    ledger = nacns.Simulation(SQUARE, probes=dict.fromkeys(names, (0, 0))).run(0.1, output=tmp_path)
    assert nacns.load(tmp_path).ledger == ledger.ledger
    with open(tmp_path / "ledger.csv", encoding="utf-8", newline="") as file:
        assert next(csv.reader(file)) == list(ledger.ledger)


def test_a_header_that_a_carriage_return_has_split_opens(tmp_path):
    result = nacns.Simulation(SQUARE, probes={"TC1\r": (0, 0)}).run(0.1, output=tmp_path)
    path = tmp_path / "ledger.csv"
    path.write_bytes(path.read_bytes().replace(b'"', b""))  # as release 4900ab6 wrote it
    assert nacns.load(tmp_path).ledger == result.ledger


def test_no_probe_takes_another_column():
    heated = SQUARE.replace(cross_coupling=(0.01, 0))
    with pytest.raises(nacns.InputError, match="own column 'entropy_production:cross'"):
        nacns.Simulation(with_field("entropy_production", heated), probes={"cross": (0, 0)})
    with pytest.raises(nacns.InputError, match="share their columns"):
        nacns.Simulation(SQUARE, probes={1: (0, 0), "1": (1, 1)})


@pytest.mark.parametrize("material", [nacns.Material(), WAX], ids=["phase", "sheet"])
@pytest.mark.parametrize("name", ["numerical_energy", "numerical_entropy", "entropy_production"])
def test_a_probed_field_is_not_booked(name, material):
    problem = with_field(name, SQUARE.replace(material=material))
    ledger = nacns.Simulation(problem, probes={"A": (0, 0)}).run(0.3).ledger
    assert ledger[f"{name}:A"] == pytest.approx(7)
    for column in ("energy_defect", "entropy_defect", "entropy_production"):
        assert ledger[column] == pytest.approx(0, abs=1e-5)


def test_a_field_with_the_name_of_a_method_is_both():
    made = nacns.Simulation(with_field("pool")).state
    for state in (made, pickle.loads(pickle.dumps(made))):
        assert state.pool().depth == pytest.approx(1)
        assert state.pool.mean() == 7 and type(2 * state.pool) is np.ndarray


def test_a_wall_with_the_name_of_a_parts_surface_keeps_its_place():
    mesh = skfem.MeshTri.init_tensor([0, 0.5, 1], [0, 1])
    domain = nacns.Domain(mesh.with_boundaries({"surface of fin": lambda x: x[1] + x[0] < 0.3}))
    problem = nacns.Problem(
        domain.with_regions(fin=lambda x: x[0] < 0.5),
        WAX,
        regions={"fin": nacns.Solid(1, 1e6)},
        walls={"surface of fin": nacns.Wall(heat_flux=8)},
    )
    assert nacns.Simulation(problem, 1).run(1).ledger["wall_heat"][-1] == pytest.approx(4)
