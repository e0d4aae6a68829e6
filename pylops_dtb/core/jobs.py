"""One map for independent jobs, such as shots or sub-arrays: over threads, and on request over MPI ranks."""

import os
import pickle
import re
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from contextvars import ContextVar, copy_context
from threading import Event
from typing import Any, TypeVar

from tqdm import tqdm

from .blas import serial_blas
from .checks import whole_number
from .errors import SetupError

Item = TypeVar("Item")
Result = TypeVar("Result")

_ranks: ContextVar[Any] = ContextVar("ranks", default=None)
_stop: ContextVar[Event | None] = ContextVar("stop", default=None)


@contextmanager
def use_mpi(comm: Any = None) -> Iterator[None]:
    """Spread the shots and sub-arrays of the calls in this block over MPI ranks.

    Every rank must make the same calls with the same input, and every rank gets the whole result.
    Outside such a block MPI is never touched, even under ``mpiexec``.

    Parameters
    ----------
    comm : mpi4py.MPI.Comm, optional
        The ranks that share the work. By default all of them.
    """
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:  # mpi4py raises the latter when it finds no MPI library
        cure = 'In the clone of pylops-dtb, run: pip install ".[mpi]"'
        raise SetupError(f"MPI is not available ({error}). {cure}") from error
    token = _ranks.set(MPI.COMM_WORLD if comm is None else comm)
    try:
        yield
    finally:
        _ranks.reset(token)


def worker_count(workers: int | None = None) -> int:
    """Threads to use: `workers`, else OMP_NUM_THREADS, else this process's cores. One inside a thread job."""
    if workers is not None:
        workers = whole_number(workers, "workers", 1)
    if _stop.get() is not None:
        return 1
    if workers is not None:
        return workers
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    # OpenMP allows blanks round the value, and a list whose first number is for the outermost level.
    if asked := re.match(r"""[\s"']*\+?0*([1-9][0-9]*)""", os.environ.get("OMP_NUM_THREADS", "")):
        return min(int(asked[1]), cores)
    # Ranks usually fill the cores already.
    return cores if _ranks.get() is None else 1


def least_over_ranks(value: float) -> float:
    """The least `value` of any rank, for a choice that all ranks must make alike. Without MPI, `value`."""
    comm = _ranks.get()
    return value if comm is None else min(comm.allgather(value))


def checkpoint() -> None:
    """End the calling job if its map was abandoned. Long jobs call this often, so that Ctrl-C is prompt."""
    stop = _stop.get()
    if stop is not None and stop.is_set():
        raise CancelledError


def map_jobs(
    job: Callable[[Item], Result],
    items: Sequence[Item],
    *,
    workers: int | None = None,
    label: str | None = None,
    local: bool = False,
) -> Generator[Result, None, None]:
    """Yield ``job(item)`` for each item, in order, as the results become ready.

    At most two results a thread wait to be taken, so memory does not grow with the number of items.
    An error in a job, Ctrl-C, or closing the generator stops the other jobs at their next `checkpoint`.
    A map inside a job stays on that job's thread and rank.

    Parameters
    ----------
    job : callable
        Threads only help if it spends its time outside the interpreter, in NumPy or Devito.
    items : sequence
        One for each job. Under `use_mpi` they must be the same on all ranks, and results must pickle.
    workers : int, optional
        Threads, see `worker_count`. While there are several, BLAS runs on one.
    label : str, optional
        Title of a progress bar, which shows on a terminal once the map has run for two seconds.
    local : bool, optional
        Do every job on this rank even under `use_mpi`.
    """
    comm, threads = None if local else _ranks.get(), worker_count(workers)
    results = _on_threads(job, items, threads) if comm is None else _on_ranks(job, items, threads, comm)
    if label is None or _stop.get() is not None or (comm is not None and comm.rank > 0):
        yield from results
        return
    with closing(results), tqdm(total=len(items), desc=label, delay=2, leave=False, disable=None) as bar:
        for result in results:
            bar.update()
            yield result


def _on_threads(
    job: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> Generator[Result, None, None]:
    def run(item: Item, stop: Event | None) -> Result:
        _ranks.set(None)
        _stop.set(stop)
        checkpoint()
        return job(item)

    if min(threads, len(items)) <= 1:
        for item in items:
            yield copy_context().run(run, item, _stop.get())
        return
    stop, pool = Event(), ThreadPoolExecutor(threads)
    waiting: deque[Future[Result]] = deque()
    with serial_blas():
        try:
            for item in items:
                waiting.append(pool.submit(copy_context().run, run, item, stop))
                if len(waiting) >= 2 * threads:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)


def _on_ranks(
    job: Callable[[Item], Result], items: Sequence[Item], threads: int, comm: Any
) -> Generator[Result, None, None]:
    """Items are dealt round the ranks, and each round's results are passed to all."""
    if len(set(comm.allgather(len(items)))) > 1:
        raise SetupError(
            "The MPI ranks were given different jobs. Inside use_mpi all must make the same calls."
        )
    outcome: tuple[Any, Exception | None]
    mine = [items[i] for i in range(comm.rank, len(items), comm.size)]
    with closing(_on_threads(job, mine, threads)) as results:
        for first in range(0, len(items), comm.size):
            # A failure travels like a result: raised here alone, it would leave the other ranks waiting.
            try:
                outcome = next(results, None), None
            except Exception as error:
                outcome = None, _portable(error)
            for result, failure in comm.allgather(outcome)[: len(items) - first]:
                if failure is not None:
                    raise failure
                yield result


def _portable(error: Exception) -> Exception:
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(repr(error))
    return error
