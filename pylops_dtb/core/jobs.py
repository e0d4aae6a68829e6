"""One map for independent jobs, such as shots or sub-arrays: over threads, and on request over MPI ranks."""

import os
import re
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from contextvars import ContextVar, copy_context
from threading import Event
from typing import Any, NamedTuple, TypeVar

from tqdm import tqdm

from .blas import serial_blas
from .checks import whole_number
from .ranks import Ranks, different_calls, portable, start_mpi

Item = TypeVar("Item")
Result = TypeVar("Result")

_ranks: ContextVar[Ranks | None] = ContextVar("ranks", default=None)
_stop: ContextVar[Event | None] = ContextVar("stop", default=None)


class Summary(NamedTuple):
    """Which ranks need the results of a map `whole`. The others receive ``shorten(result)``."""

    whole: Sequence[bool]
    shorten: Callable[[Any], Any]


@contextmanager
def use_mpi(comm: Any = None) -> Iterator[None]:
    """Spread the shots and sub-arrays of the calls in this block over MPI ranks.

    Every rank must make the same calls with the same input, and every rank gets the whole result.
    An error anywhere in the block, on any rank, is raised on all of them.
    MPI is started if it is not running yet. Outside such a block it is never touched, even under ``mpiexec``.

    Parameters
    ----------
    comm : mpi4py.MPI.Comm, optional
        The ranks that share the work. By default all of them.

    Examples
    --------
    In a script that is started by ``mpiexec -n 4 python script.py``::

        with use_mpi():
            born = dtb @ data
    """
    world = start_mpi()
    ranks = Ranks(world if comm is None else comm)
    token = _ranks.set(ranks)
    try:
        with ranks.together():
            yield
    finally:
        _ranks.reset(token)
    ranks.close()


def current_ranks() -> Ranks | None:
    """Return the ranks that share the work here: None outside `use_mpi`, and inside a job."""
    return _ranks.get()


def worker_count(workers: int | None = None) -> int:
    """Choose the number of threads: `workers`, else OMP_NUM_THREADS, else the cores. A job gets one."""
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
    """Return the least `value` of any rank, so that all ranks make a choice alike."""
    ranks = _ranks.get()
    return value if ranks is None else min(ranks.gather(value))


def stop_if_cancelled() -> None:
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
    summary: Summary | None = None,
) -> Generator[Result, None, None]:
    """Yield ``job(item)`` for each item, in order, as the results become ready.

    At most two results a thread wait to be taken, so memory does not grow with the number of items.
    An error in a job, Ctrl-C, or closing the generator stops the others at their next `stop_if_cancelled`.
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
    summary : Summary, optional
        Spares some ranks the bulk of the results.
    """
    ranks, threads = _ranks.get(), worker_count(workers)
    if ranks is None or local:
        results = _on_threads(job, items, threads)
    else:
        results = _on_ranks(job, items, threads, ranks, summary)
    if label is None or _stop.get() is not None or (ranks is not None and ranks.rank > 0):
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
        stop_if_cancelled()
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
    job: Callable[[Item], Result], items: Sequence[Item], threads: int, ranks: Ranks, summary: Summary | None
) -> Generator[Result, None, None]:
    """Deal the items round the ranks, and yield the results of each round on all of them."""
    if len(set(ranks.gather(len(items)))) > 1:
        raise different_calls()
    mine = [items[i] for i in range(ranks.rank, len(items), ranks.size)]
    outcome: tuple[Any, BaseException | None]
    outcomes: list[tuple[Any, BaseException | None]]
    with closing(_on_threads(job, mine, threads)) as results:
        for first in range(0, len(items), ranks.size):
            # A failure travels like a result, so that every rank meets it at the same item.
            try:
                outcome = next(results, None), None
            except Exception as error:
                outcome = None, portable(error)
            if summary is None:
                outcomes = ranks.gather(outcome)
            else:
                brief = outcome if outcome[0] is None else (summary.shorten(outcome[0]), None)
                outcomes = ranks.exchange([outcome if whole else brief for whole in summary.whole])
            for result, failure in outcomes[: len(items) - first]:
                if failure is not None:
                    raise failure
                yield result
