"""The number of BLAS threads, which the threads of a process may share."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_holders = 0
_before: list[int] = []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS on one thread. The first to enter sets the limit, and the last to leave lifts it.

    Plain limits would not do: of two that overlap, the later would restore the earlier's 1.
    """
    global _holders, _before
    with _lock:
        if not _holders:
            _before = [library.num_threads for library in _blas().lib_controllers]
            _set_shared([1] * len(_before))
        _holders += 1
    try:
        with _blas().limit(limits=1):  # for a library with a limit for each thread, such as MKL
            yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _set_shared(_before)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _set_shared(counts: list[int]) -> None:
    """Set the limits from a passing thread: while their setter lives, others may be ignored."""

    def set_all() -> None:
        for library, count in zip(_blas().lib_controllers, counts, strict=True):
            library.set_num_threads(count)

    if any(count != 1 for count in _before):
        setter = threading.Thread(target=set_all)
        try:
            setter.start()
        except RuntimeError:  # Python is shutting down, or has no thread to spare
            set_all()
        else:
            setter.join()
