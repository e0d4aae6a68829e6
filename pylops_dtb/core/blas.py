"""BLAS has one thread count a process, so all who hold it to one thread share one limit."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


class _Limit:
    lock = threading.Lock()
    users = 0
    undo = ExitStack()


def _after_fork() -> None:
    _Limit.lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread. The count comes back when the last of any overlapping blocks ends."""
    with _Limit.lock:
        if not _Limit.users:
            _Limit.undo.enter_context(blas_pools().limit(limits=1))
        _Limit.users += 1
    try:
        yield
    finally:
        with _Limit.lock:
            _Limit.users -= 1
            if not _Limit.users:
                _Limit.undo.close()


@cache
def blas_pools() -> ThreadpoolController:
    """The thread pools of every BLAS in use. Finding them takes milliseconds, so it is done once."""
    import scipy.linalg  # noqa: F401  SciPy has its own BLAS, which must be loaded to be found.

    return ThreadpoolController().select(user_api="blas")
