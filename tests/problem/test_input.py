"""Bad arguments are refused when they are given, by name. A coarse mesh draws one warning."""

import math
import tracemalloc
import warnings

import numpy as np
import pytest
import skfem
from pytest import approx

import nacns_skfem as nacns
from nacns_skfem.support import memory

NOT_NUMBERS = [math.nan, math.inf, "1"]
NOT_POSITIVE = [0, -1, *NOT_NUMBERS]


def problem(**arguments):
    given = {"domain": nacns.Domain.box((1, 1), 4), "phi0": 1, "theta0": 1, "dt": 0.01}
    return nacns.Problem(**({"material": nacns.Material()} | given | arguments))


def refused(name):
    return pytest.raises(nacns.InputError, match=rf"\b{name}\b")


def test_input_errors_are_value_errors():
    with pytest.raises(ValueError, match="theta0"):
        problem(theta0=0)


def test_the_problem_that_these_tests_spoil_is_sound():
    assert nacns.Simulation(problem()).run(until=0.01)[-1].theta == approx(1)


POSITIVE = [
    (nacns.Material, {}, ["mobility", "conductivity", "viscosity", "density"]),
    (nacns.MeltingPotential, {}, ["heat_capacity", "melting_temperature", "barrier"]),
    (nacns.Isotropic, {}, ["gamma"]),
    (nacns.Fourfold, {"delta": 0.05}, ["gamma"]),
    (nacns.TwoPhaseViscosity, {"solid": 1, "liquid": 1}, ["solid", "liquid"]),
    (nacns.Wall, {}, ["temperature"]),
    (nacns.Domain.box, {"size": 1, "cells": 4}, ["size", "cells"]),
    (problem, {}, ["theta0", "dt", "end_time"]),
    (lambda **given: nacns.Simulation(problem(), **given), {}, ["dt", "tolerance"]),
    (lambda **given: nacns.Simulation(problem()).run(0.01, **given), {}, ["save_every"]),
    (nacns.cases.melt, {"cells": 4}, ["cells", "mobility", "gamma", "heat_capacity", "dt"]),
]


@pytest.mark.parametrize("value", NOT_POSITIVE)
@pytest.mark.parametrize(
    ("make", "others", "name"),
    [pytest.param(m, o, name, id=name) for m, o, names in POSITIVE for name in names],
)
def test_what_must_be_positive(make, others, name, value):
    with refused(name):
        make(**(others | {name: value}))


@pytest.mark.parametrize("value", NOT_NUMBERS)
@pytest.mark.parametrize("name", ["latent_heat", "barrier_slope", "phi0", "heat_source"])
def test_what_must_be_a_number(name, value):
    with refused(name):
        problem().replace(**{name: value})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("theta0", lambda x: x[0]),  # zero on one wall only
        ("theta0", lambda x: 0.6 - x[1]),
        ("theta0", lambda x: np.where(x[0] > 0.9, np.nan, 1)),
        ("phi0", lambda x: np.sqrt(x[0] - 0.5)),
        ("u0", lambda x: [0 * x[0], np.nan * x[0]]),
        ("u0", (0, np.nan)),
        ("heat_source", lambda x, t: 1 / x[0]),
        ("body_force", lambda x, t: [np.nan, 0]),
        ("latent_heat", -1),
        ("mobility", lambda phi, theta: 0 * phi),
        ("mobility", lambda phi, theta: phi - 0.5),  # negative only in the phase that is absent
        ("conductivity", lambda phi, theta: -theta),
        ("viscosity", lambda phi, theta: np.nan * phi),
        ("flow", "no"),
    ],
)
def test_bad_values(name, value):
    with refused(name):
        problem().replace(**{name: value})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("phi0", lambda x: x),
        ("phi0", lambda x: None),
        ("theta0", lambda x: np.ones(3)),
        ("theta0", lambda x: 1 + x[2]),
        ("u0", lambda x: x[0]),
        ("u0", lambda x: x.T),
        ("u0", (0, 0, 0)),
        ("heat_source", lambda x, t: x),
        ("body_force", lambda x, t: x[0]),
        ("body_force", lambda x, t: [0, 0, -1]),
        ("body_force", lambda x, t: 9.81),
        ("mobility", lambda phi, theta: np.ones(2)),
        ("conductivity", lambda phi, theta: np.ones(3)),
        ("viscosity", lambda phi, theta: np.array([theta, theta])),
    ],
)
def test_wrong_shapes(name, value):
    with refused(name):
        problem().replace(**{name: value})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("phi0", lambda x, t: 1),
        ("phi0", lambda x: math.tanh(x[0])),
        ("theta0", lambda x: 1 if x[0] > 0.5 else 2),
        ("heat_source", lambda x: 1),
        ("body_force", lambda x: x),
        ("mobility", lambda phi: 1),
    ],
)
def test_functions_that_cannot_be_called_with_arrays(name, value):
    with refused(name):
        problem().replace(**{name: value})


@pytest.mark.parametrize("name", ["domain", "material", "potential", "gradient_energy", "walls"])
def test_a_number_where_an_object_belongs(name):
    with refused(name):
        problem().replace(**{name: 0.5})


def test_an_unknown_wall_is_refused_with_the_known_ones():
    with refused("north") as error:
        problem(walls={"north": nacns.Wall(temperature=1)})
    assert all(name in str(error.value) for name in ("left", "right", "bottom", "top"))


@pytest.mark.parametrize(("periodic", "name"), [((True, False), "left"), (False, "front")])
def test_a_side_that_this_box_lacks(periodic, name):
    with refused(name):
        problem(domain=nacns.Domain.box((1, 1), 4, periodic), walls={name: nacns.Wall()})


def test_a_wall_temperature_in_a_periodic_box():
    with refused("walls"):
        nacns.cases.melt(cells=4, walls=nacns.Wall(temperature=1))


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("cells", {"size": 1, "cells": 2, "periodic": True}),
        ("cells", {"size": (1, 1), "cells": (8, 2), "periodic": True}),
        ("cells", {"size": (1, 1, 1), "cells": (1, 3, 3), "periodic": (True, False, False)}),
        ("cells", {"size": 1, "cells": 2.5}),
        ("cells", {"size": (1, 1), "cells": (4, 4, 4)}),
        ("size", {"size": (1, 1, 1, 1), "cells": 2}),
        ("periodic", {"size": (1, 1), "cells": 4, "periodic": "x"}),
        ("diagonal", {"size": (1, 1), "cells": 4, "diagonal": "|"}),
    ],
)
def test_bad_boxes(name, arguments):
    with refused(name):
        nacns.Domain.box(**arguments)


def test_only_periodic_axes_need_three_cells():
    assert nacns.Domain.box((1, 1), (3, 1), periodic=(True, False)).cells.shape == (3, 6)


def test_a_mesh_of_quadrilaterals():
    with refused("mesh"):
        nacns.Domain(skfem.MeshQuad())


@pytest.mark.parametrize("delta", [1, -1, math.nan])
def test_meaningless_anisotropy(delta):
    with refused("delta"):
        nacns.Fourfold(0.1, delta)


def test_non_convex_anisotropy_in_3d():
    material = nacns.Material(gradient_energy=nacns.Fourfold(0.1, 0.1))
    with refused("delta"):
        problem(domain=nacns.Domain.box((1, 1, 1), 2), material=material)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("dt", "short"),
        ("order", 0),
        ("quadrature_order", 0),
        ("quadrature_order", 4.5),
        ("implicitness", -0.1),
        ("implicitness", 1.1),
        ("linear_solver", "cg"),
        ("substeps", "no"),
    ],
)
def test_bad_options(name, value):
    with refused(name):
        nacns.Simulation(problem(dt=None), **({"dt": 0.01} | {name: value}))


@pytest.mark.parametrize("until", [None, 0.005, -1, math.nan, math.inf])
def test_a_bad_end_leaves_the_simulation_where_it_was(until):
    sim = nacns.Simulation(problem())
    sim.step()
    with refused("until"):
        sim.run(until=until)
    assert sim.state.time == 0.01


def test_a_misspelt_setting_is_refused_with_the_right_spelling():
    with pytest.raises(nacns.InputError, match="mobilty.*mobility"):
        nacns.cases.melt(cells=4, mobilty=5)


def test_a_source_that_turns_bad_is_named_and_the_last_state_kept():
    sim = nacns.Simulation(problem(heat_source=lambda x, t: 1 if t < 0.015 else math.nan))
    with refused("heat_source"):
        sim.run(until=0.05)
    assert sim.ledger["time"] == approx([0, 0.01, 0.02])
    assert sim.state.time == approx(0.02)
    assert np.isfinite(sim.state.theta).all()


@pytest.mark.parametrize("points", [[1.5, 0.5], [0.5, 0.5, 0.5], [math.nan, 0.5], np.zeros((5, 2))])
def test_bad_points(points):
    with refused("points?"):
        nacns.Simulation(problem()).state.at(points)


@pytest.mark.parametrize(
    "too_large",
    [
        lambda: nacns.cases.melt(cells=2000),
        lambda: nacns.cases.laser(cells=(4000, 1000)),
        lambda: nacns.cases.dendrite(cells=2000),
        lambda: nacns.cases.crystal(cells=100, dim=3, flow=True),
        lambda: nacns.Domain.box((1, 1, 1), 10**6),
        lambda: nacns.Simulation(problem(), dt=1e-9).run(until=5),
        lambda: nacns.Simulation(problem(), nacns.AdaptiveStep(largest=1e-9)).run(until=5),
        lambda: nacns.Simulation(problem(), nacns.AdaptiveStep()).run(5, save_every=1e-6),
        lambda: nacns.Simulation(problem()).run(5, callbacks=nacns.Every(1e-300, print)),
    ],
)
def test_what_cannot_fit_is_refused_with_an_estimate_before_it_is_allocated(too_large, monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 20e9)
    tracemalloc.start()
    try:
        with pytest.raises(nacns.InputError, match=r"about \S+ GB.* 20.0 GB"):
            too_large()
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_a_case_that_fits_only_without_flow(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 1.01 * memory.needed(2, 81, False, "amg"))
    with refused("flow=False"):
        nacns.cases.melt(cells=8)
    assert nacns.Simulation(nacns.cases.melt(cells=8, flow=False)).step().time > 0


def whole_numbers_as(number, sequence):
    """Run a problem in which every number is whole, and is given in one type."""
    one, two = number(1), number(2)
    material = nacns.Material(
        nacns.MeltingPotential(one, number(20), two, one, number(0)),
        nacns.Fourfold(one, number(0), angle=one),
        mobility=lambda phi, theta: one,
        conductivity=sequence([[two, one], [one, two]]),
        viscosity=nacns.TwoPhaseViscosity(two, one),
        density=two,
        thermal_expansion=one,
    )
    walls = {
        "left": nacns.Wall(temperature=lambda x, t: two),
        "right": nacns.Wall(heat_flux=one, heat_transfer=lambda x, t: one, ambient=number(3)),
        "top": nacns.Wall(velocity=sequence([one, number(0)])),
    }
    given = nacns.Problem(
        nacns.Domain.box(sequence([two, one]), sequence([number(3), two])),
        material,
        phi0=lambda x: sequence([number(c > 1) for c in x[0]]),
        theta0=lambda x: two,
        u0=sequence([number(0)] * 2),
        walls=walls,
        heat_source=lambda x, t: one,
        body_force=lambda x, t: sequence([one, two]),
        gravity=sequence([number(0), -one]),
        switch_times=sequence([one]),
        dt=one,
        end_time=number(3),
    )
    probes = {"a": sequence([one, one])}
    sim = nacns.Simulation(given, quadrature_order=number(4), implicitness=one, probes=probes)
    return sim.run(save_every=two, save_at=sequence([one]))


@pytest.mark.parametrize(
    ("number", "sequence"),
    [(int, list), (np.int64, np.array), (np.float32, tuple), (np.array, list)],
)
def test_any_kind_of_number_and_sequence_gives_the_same_run(number, sequence):
    expected, found = whole_numbers_as(float, tuple), whole_numbers_as(number, sequence)
    assert list(found.times) == [0, 1, 2, 3]
    for name, column in expected.ledger.items():
        assert np.array_equal(found.ledger[name], column), name


@pytest.mark.parametrize("dt", [np.float32(0.5), nacns.AdaptiveStep(np.float32(0.1), np.int8(1))])
def test_numpy_scalars_and_a_path_survive_a_stored_run(dt, tmp_path):
    given = problem(switch_times=np.arange(2), flow=np.False_, end_time=np.int64(3))
    sim = nacns.Simulation(given, dt, substeps=np.True_, probes={"a, b": np.ones(2, int)})
    sim.run(np.int64(2), save_at=range(2), save_every=np.float32(1.5), output=tmp_path / "run")
    result = nacns.Simulation.resume(tmp_path / "run", given).run()
    assert list(result.times) == [0, 1, 1.5, 2, 3]
    assert result.ledger["theta:a, b"] == approx(1)


def warnings_of(problem, steps=0):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sim = nacns.Simulation(problem)
        for _ in range(steps):
            sim.step()
    return caught


def test_a_coarse_mesh_draws_one_warning_with_the_size_it_needs():
    (warning,) = warnings_of(nacns.cases.melt(cells=8), steps=2)
    assert warning.category is nacns.ResolutionWarning
    assert warning.filename == __file__
    assert "0.0354" in str(warning.message)  # 2ℓ = 2 · 0.025 √(1/2)
    assert "29 cells" in str(warning.message)


@pytest.mark.parametrize(("cells", "count"), [(28, 1), (29, 0)])
def test_the_size_that_the_warning_gives_is_just_enough(cells, count):
    assert len(warnings_of(nacns.cases.melt(cells=cells, flow=False))) == count


def test_the_size_needed_follows_the_material():
    melt = nacns.cases.melt(cells=4, gamma=0.06, melting_temperature=2, barrier=4)
    (warning,) = warnings_of(melt)
    assert "0.06" in str(warning.message)  # 2ℓ = 2γ √(θm / (2 H_pt))


@pytest.mark.parametrize("case", ["melt", "convergence", "laser", "dendrite"])
def test_default_meshes_draw_no_warning(case):
    assert warnings_of(getattr(nacns.cases, case)(flow=False)) == []
