"""A sweep returns a stored run only if that is the run which it would compute."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import nacns_skfem as nacns

ROD = nacns.Problem(nacns.Domain.box(1, 4), heat_source=1, dt=0.02, end_time=0.04)


@pytest.fixture
def sweep(tmp_path):
    def run(problem, **options):
        with ThreadPoolExecutor(1) as pool:
            return nacns.sweep(
                problem,
                {"mobility": [5]},
                measure=lambda result: {"times": list(result.ledger["time"])},
                output=tmp_path,
                executor=pool,
                **options,
            )

    return run


@pytest.mark.parametrize(
    ("changes", "options", "times"),
    [
        ({"dt": 0.01}, {}, [0, 0.01, 0.02, 0.03, 0.04]),
        ({"order": 2}, {}, [0, 0.02, 0.04]),
        ({"mesh": nacns.AdaptiveMesh(1)}, {}, [0, 0.02, 0.04]),
        ({"end_time": 0.02}, {}, [0, 0.02]),
        ({}, {"save_at": [0.01]}, [0, 0.01, 0.025, 0.04]),
        ({}, {"callbacks": nacns.Every(0.03, lambda state: None)}, [0, 0.015, 0.03, 0.04]),
        ({}, {"stop": lambda state: state.time > 0.01}, [0, 0.02]),
    ],
)
def test_other_steps_get_their_own_folder(sweep, changes, options, times):
    first = sweep(ROD)
    other = sweep(ROD.replace(**changes), **options)
    assert other["status"][0] == "computed" and other["times"][0] == pytest.approx(times)
    assert nacns.load(other.folders[0]).ledger["time"] == pytest.approx(times)
    for earlier, again in ((first, sweep(ROD)), (other, sweep(ROD.replace(**changes), **options))):
        assert again["status"][0] == "stored" and again.folders == earlier.folders


def test_automatic_steps_land_on_a_new_switch_time(sweep):
    automatic = ROD.replace(dt=None)
    assert 0.013 not in sweep(automatic)["times"][0]
    assert 0.013 in sweep(automatic.replace(switch_times=[0.013]))["times"][0]


def test_what_cannot_change_the_stored_steps_keeps_the_folder(sweep):
    first = sweep(ROD, save_at=[0.02])
    assert sweep(ROD.replace(order=1))["status"][0] == "stored"
    assert sweep(ROD, save_at=[0.02, 0.05], until=0.06).folders == first.folders


def pulse(height, start=0.031):
    """It lies between the times at which a checkpoint samples functions."""
    return nacns.Table(start + np.array([0, 0.001, 0.002]), [1, height, 1])


def test_every_row_of_a_table_counts_up_to_the_checkpoint(sweep):
    sweep(ROD.replace(heat_source=pulse(1)))
    assert sweep(ROD.replace(heat_source=pulse(9, start=0.05)))["status"][0] == "stored"
    with pytest.warns(RuntimeWarning, match="differs in heat_source"):
        assert sweep(ROD.replace(heat_source=pulse(9)))["status"][0] == "failed"
