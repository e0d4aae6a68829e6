"""Where the cores pay: on whole jobs while the matrices are small, in BLAS once they are large."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from operator import call
from typing import Any

from ..core.jobs import blas_pools, map_jobs

# Below the first order Python's lock makes threads wait on each other; from the second on BLAS scales well.
_SIDE_BY_SIDE = range(24, 160)

_lock = threading.Lock()


class _Limit:
    """BLAS has one thread count a process, so overlapping users must share one limit."""

    users = 0
    undo = ExitStack()


def _after_fork() -> None:
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@contextmanager
def blas_for(order: int) -> Iterator[None]:
    """Hold BLAS to one thread if matrices of this order are too small to gain from more."""
    if order == 1 or order >= _SIDE_BY_SIDE.stop:
        yield
        return
    with _lock:
        if not _Limit.users:
            _Limit.undo.enter_context(blas_pools().limit(limits=1))
        _Limit.users += 1
    try:
        yield
    finally:
        with _lock:
            _Limit.users -= 1
            if not _Limit.users:
                _Limit.undo.close()


def side_by_side(order: int, *jobs: Callable[[], Any]) -> list[Any]:
    """The results of `jobs` on matrices of this order, found on several threads where that is faster."""
    with blas_for(order):
        if order not in _SIDE_BY_SIDE or len(jobs) < 2:
            return [job() for job in jobs]
        return list(map_jobs(call, jobs, local=True))
