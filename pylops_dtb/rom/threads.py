"""Where the cores pay: on whole jobs while the matrices are small, in BLAS once they are large."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from operator import call
from typing import Any

from ..core.blas import serial_blas
from ..core.jobs import map_jobs

# Below the first order Python's lock makes threads wait on each other; from the second on BLAS scales well.
_SIDE_BY_SIDE = range(24, 160)


def blas_for(order: int) -> AbstractContextManager[None]:
    """Hold BLAS to one thread if matrices of this order are too small to gain from more."""
    return serial_blas() if 1 < order < _SIDE_BY_SIDE.stop else nullcontext()


def side_by_side(order: int, *jobs: Callable[[], Any]) -> list[Any]:
    """The results of `jobs` on matrices of this order, found on several threads where that is faster."""
    with blas_for(order):
        if order not in _SIDE_BY_SIDE or len(jobs) < 2:
            return [job() for job in jobs]
        return list(map_jobs(call, jobs, local=True))
