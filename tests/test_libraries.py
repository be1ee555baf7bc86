"""What the package shares with its process: streams, progress bars, locks and memory."""

import io
import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import meshio
import numpy as np
import pytest
from filelock import SoftFileLock
from tqdm import tqdm

import nacns_skfem as nacns
from nacns_skfem.cli import main
from nacns_skfem.results import writer
from nacns_skfem.support import memory
from nacns_skfem.support.progress import progress_bar

ROD = nacns.Problem(nacns.Domain.box(1, 4), heat_source=1, dt=0.01, end_time=0.02)


def test_reading_meshes_in_threads_leaves_the_streams_to_the_others(tmp_path, monkeypatch, capsys):
    inside, go_on = threading.Semaphore(0), threading.Semaphore(0)

    def read(path):
        print("from meshio")
        inside.release()
        assert go_on.acquire(timeout=10)
        return meshio.Mesh(np.eye(3)[:, :2], [("triangle", [[0, 1, 2]])])

    monkeypatch.setattr(meshio, "read", read)
    (path := tmp_path / "mesh.vtu").write_text("a mesh")
    streams = sys.stdout, sys.stderr
    with ThreadPoolExecutor(2) as pool:
        reads = [pool.submit(nacns.Domain.read, path) for _ in range(2)]
        for _ in reads:
            assert inside.acquire(timeout=10)
            print("mine")
            go_on.release()
    assert [each.result().dim for each in reads] == [2, 2]
    assert (sys.stdout, sys.stderr) == streams and capsys.readouterr().out == "mine\nmine\n"


@pytest.mark.parametrize("closed", [False, True])
def test_a_run_needs_no_stderr(closed, monkeypatch, capsys):
    (stream := io.TextIOWrapper(io.BytesIO())).close()
    monkeypatch.setattr(sys, "stderr", stream if closed else None)
    for progress in (None, True):
        assert nacns.Simulation(ROD).run(progress=progress).times[-1] == 0.02
    assert main(["run", "no-such-case"]) == 2 and not capsys.readouterr().out


def test_our_bar_stays_out_of_the_set_that_tqdms_lock_guards():
    with progress_bar(0, 1, True) as bar:
        assert all(other is not bar for other in tqdm._instances)


def test_a_lock_that_outlives_its_process_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "FileLock", SoftFileLock)  # as without flock
    with SoftFileLock(tmp_path / ".lock"), pytest.raises(nacns.StorageError) as caught:
        nacns.Simulation(ROD).run(output=tmp_path)
    assert f"delete {tmp_path / '.lock'}" in str(caught.value)


def test_a_stored_result_can_be_pickled(tmp_path):
    written = nacns.Simulation(ROD).run(save_every=0.01, output=tmp_path)
    for result in (written, nacns.load(tmp_path)[1:]):
        twin = pickle.loads(pickle.dumps(result))
        assert twin.ledger == result.ledger and list(twin.times) == list(result.times)
        np.testing.assert_array_equal(twin[0].theta, result[0].theta)


@pytest.mark.parametrize(
    ("line", "folder", "name", "unlimited"),
    [
        ("0::", ".", "memory.max", "max"),
        ("4:cpu,memory:", "memory", "memory.limit_in_bytes", 2**63),
    ],
)
@pytest.mark.parametrize("limited", ["slurm/job_7", "."])
def test_the_memory_is_the_least_limit_above_the_task(
    line, folder, name, unlimited, limited, tmp_path, monkeypatch
):
    (task := tmp_path / folder / "slurm/job_7/step_0").mkdir(parents=True)
    (task / name).write_text(f"{unlimited}\n")
    (tmp_path / folder / limited / name).write_text("1000000\n")
    (tmp_path / "own").write_text(f"9:name=systemd:/\n{line}/slurm/job_7/step_0\n")
    monkeypatch.setattr(memory, "CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "MEMBERSHIP", tmp_path / "own")
    assert memory.available() == 1e6
