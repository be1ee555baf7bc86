"""A sweep keeps its rows whatever the executor does, and hands on its members' warnings."""

import warnings
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from threading import Barrier

import pytest

import nacns_skfem as nacns
from nacns_skfem.support import relay

ROD = nacns.Problem(nacns.Domain.box(1, 4), dt=0.01, end_time=0.01)


@pytest.mark.parametrize("fate", ["cancelled", "cancelled without notice", "refused"])
def test_a_lost_job_spares_the_others(fate):
    class Unreliable(ThreadPoolExecutor):
        jobs = 0

        def submit(self, *job):
            self.jobs += 1
            if self.jobs != 2:
                return super().submit(*job)
            if fate == "refused":
                raise RuntimeError("The pool is broken.")
            (future := Future()).cancel()
            if fate == "cancelled":
                future.set_running_or_notify_cancel()
            return future

    with Unreliable(1) as pool, pytest.warns(RuntimeWarning, match="'mobility': 2"):
        table = nacns.sweep(ROD, {"mobility": [1, 2, 3]}, executor=pool)
    assert list(table["status"]) == ["computed", "failed", "computed"]
    assert isinstance(table.errors[1], RuntimeError if fate == "refused" else CancelledError)


def test_each_member_warns_the_caller_also_if_it_then_fails(monkeypatch):
    monkeypatch.setattr("sys.stderr", None)  # which starting a worker must not need
    coarse = ROD.replace(phi0=lambda x: x[0] > 0.3)

    def measure(result):
        warnings.warn("mine", FutureWarning, stacklevel=1)
        return {"ratio": 1 / (len(result) - 2)}

    with pytest.warns(Warning) as caught:
        table = nacns.sweep(coarse, {"mobility": [1, 2]}, measure=measure, executor=1)
    assert [w.category for w in caught] == 2 * [
        nacns.ResolutionWarning,
        FutureWarning,
        RuntimeWarning,
    ]
    assert str(caught[4].message) == "The run with {'mobility': 2}: mine"
    assert "in measure" in str(table.errors[0].__cause__)  # the worker's traceback


def test_threads_of_one_worker_keep_their_warnings_apart():
    before, together = (warnings.showwarning, list(warnings.filters)), Barrier(2, timeout=10)

    def job(text):
        with relay.collected(notices := []):
            together.wait()
            warnings.warn(text, stacklevel=1)
            together.wait()
        return notices

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(job, "ab")) == [[(UserWarning, "a")], [(UserWarning, "b")]]
    assert (warnings.showwarning, warnings.filters) == before
