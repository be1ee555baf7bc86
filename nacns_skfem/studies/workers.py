"""Run jobs on an executor or in local processes, so that one's failure spares the others."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, as_completed, wait

import cloudpickle

from ..errors import InputError

Row = dict[str, object]
Outcomes = Iterator[tuple[int, Row | BaseException]]  # with each job's index, as they end
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def packed(job: Callable[[], Row]) -> bytes:
    """Return a job as bytes, which any executor can send even if it holds lambdas."""
    try:
        return cloudpickle.dumps(job)
    except Exception as error:
        raise InputError(
            f"The sweep cannot be sent to its workers: {error}. Its functions must not refer to "
            "open files, locks or widgets."
        ) from error


def on_executor(jobs: Sequence[bytes], executor: Executor) -> Outcomes:
    """Run jobs on the user's executor, which stays open."""
    futures = {executor.submit(_call, job): index for index, job in enumerate(jobs)}
    try:
        for future in as_completed(futures):
            yield futures[future], _outcome(future)
    finally:
        for future in futures:
            future.cancel()


def on_processes(jobs: Sequence[bytes], workers: int | None) -> Outcomes:
    """Run jobs in processes that each have a pool of their own, since a crash breaks a pool."""
    import loky  # unlike multiprocessing, it needs no main guard in the user's script

    waiting = list(enumerate(jobs))
    idle: list[loky.ProcessPoolExecutor] = []
    running: dict[Future[Row], tuple[int, loky.ProcessPoolExecutor]] = {}
    workers = workers or loky.cpu_count()
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                index, job = waiting.pop(0)
                pool = idle.pop() if idle else loky.ProcessPoolExecutor(1, env=ONE_THREAD)
                running[pool.submit(_call, job)] = index, pool
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                index, pool = running.pop(future)
                if isinstance(future.exception(), loky.BrokenProcessPool):
                    pool.shutdown()
                else:
                    idle.append(pool)
                yield index, _outcome(future)
    finally:
        for _, pool in running.values():
            pool.shutdown(kill_workers=True)
        for pool in idle:  # a killed worker leaves its semaphores behind, and Python warns of them
            pool.shutdown()


def _call(job: bytes) -> Row:
    return cloudpickle.loads(job)()


def _outcome(future: Future[Row]) -> Row | BaseException:
    return future.exception() or future.result()
