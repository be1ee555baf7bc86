"""Sweeps give what single runs give, on every kind of executor, and survive failures."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import nacns_skfem as nacns


@pytest.fixture
def heated():
    """A closed rod that gains exactly power · time of heat. Workers get it by value."""
    return lambda power, length=1: nacns.Problem(
        nacns.Domain.box(length, 4), heat_source=lambda x, t: power, dt=0.01, end_time=0.03
    )


def sweep_heat(heated, **options):
    table = nacns.sweep(
        heated,
        {"power": [1, 2], "length": np.array([1.0, 3.0])},
        measure=lambda result: {"heat": result.ledger.accumulated("source_heat")[-1]},
        **options,
    )
    assert list(table) == ["power", "length", "heat", "status"]
    np.testing.assert_allclose(table["heat"], [0.03, 0.09, 0.06, 0.18])
    return table


def test_local_processes_with_lambdas(heated, capsys):
    table = sweep_heat(heated, progress=True)
    assert "4 of 4 runs" in capsys.readouterr().err
    assert "0.18" in repr(table) and "<td>0.18</td>" in table._repr_html_()


def test_a_stock_process_pool(heated):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        sweep_heat(heated, executor=pool)
        assert pool.submit(int).result() == 0  # it stays open


def test_a_dask_cluster(heated):
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster) as client:
        sweep_heat(heated, executor=client)


def test_errors_and_crashes_spare_the_others(heated):
    def make(power):
        return os._exit(1) if power == 7 else heated(power)

    with pytest.warns(RuntimeWarning) as caught:
        table = nacns.sweep(make, {"power": [1, 7, np.nan, 2]}, executor=1)
    assert list(table["status"]) == ["computed", "failed", "failed", "computed"]
    assert isinstance(table.errors[2], nacns.InputError)
    assert "'power': 7" in str(caught[0].message) and "heat_source" in str(caught[1].message)
    assert table["energy"][3] > table["energy"][0] and np.isnan(table["energy"][1])


def test_finished_members_are_skipped_and_others_go_on(heated, tmp_path):
    def run(problem, values, **options):
        with ThreadPoolExecutor(1) as pool:
            return nacns.sweep(
                problem, {"heat_capacity": values}, output=tmp_path, executor=pool, **options
            )

    first = run(heated(1), [1, 2])
    again = run(heated(1), [3, 2.0, 1])
    assert list(again["status"]) == ["computed", "stored", "stored"]
    np.testing.assert_array_equal(again["entropy"][:0:-1], first["entropy"])
    longer = run(heated(1), [1], until=0.05)
    assert list(nacns.load(longer.folders[0]).times) == [0, 0.03, 0.05]
    assert run(heated(1), [2], dt=0.005)["status"][0] == "computed"
    with pytest.warns(RuntimeWarning, match="does not match.*heat_source"):
        run(heated(5), [2])


def test_a_script_without_a_main_guard_sweeps_and_exits_quietly(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import nacns_skfem as nacns\n"
        "rod = nacns.Problem(nacns.Domain.box(1, 4), dt=0.01, end_time=0.01)\n"
        "print(*nacns.sweep(rod, {'mobility': [1, 2]}, executor=2, progress=False)['status'])"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("computed computed\n", "")


@pytest.mark.parametrize(
    ("parameters", "options", "message"),
    [
        ({"mobilty": [1]}, {}, "Did you mean 'mobility'"),
        ({"mobility": []}, {}, "parameters must be"),
        ([1, 2], {}, "parameters must be"),
        ({"mobility": [1]}, {"untill": 1}, "Did you mean 'until'"),
        ({"mobility": [1]}, {"executor": "dask"}, "executor"),
        ({"mobility": [threading.Lock()]}, {}, "cannot be sent"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(heated, parameters, options, message):
    with pytest.raises(nacns.InputError, match=message):
        nacns.sweep(heated(1), parameters, **options)
