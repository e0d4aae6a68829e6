"""MPI ranks that exchange values, and stop together if one of them fails."""

import atexit
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from .errors import SetupError

Value = TypeVar("Value")

_READY, _GO, _FAILED, _PASSED, _KINDS = range(5)  # What a message is about.
_LONGEST_NAP = 0.005  # Seconds between looks for a message.


def start_mpi() -> Any:
    """Start MPI unless it is running, and return the communicator of all ranks.

    Importing mpi4py usually does that. Devito, which PyLops imports, tells it not to start or end MPI.
    """
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:  # mpi4py raises the latter when it finds no MPI library
        cure = 'In the clone of pylops-dtb, run: pip install ".[mpi]"'
        raise SetupError(f"MPI is not available ({error}). {cure}") from error
    if MPI.Is_finalized():
        raise SetupError("MPI has been finalized and cannot start again. Call MPI.Finalize after use_mpi.")
    if not MPI.Is_initialized():
        MPI.Init_thread()
        atexit.register(lambda: None if MPI.Is_finalized() else MPI.Finalize())
    return MPI.COMM_WORLD


class Ranks:
    """The ranks of one `use_mpi` block, on a communicator of their own.

    A rank enters one of MPI's blocking calls only once all have said that they will. While it waits for that,
    it listens for failures. So a rank that fails need not wait for anyone: it tells the others, and leaves.
    """

    def __init__(self, comm: Any) -> None:
        self._comm = comm.Dup()
        self.rank: int = comm.rank
        self.size: int = comm.size
        self._failures = 0  # They number the messages, so that those left over from a failure match no other.
        self._sending: list[Any] = []
        self._known: BaseException | None = None  # The last failure, of which all have been told.

    def stretch(self, count: int) -> range:
        """Return the consecutive items, out of `count`, that fall to this rank."""
        return range(count * self.rank // self.size, count * (self.rank + 1) // self.size)

    def exchange(self, values: Sequence[Value]) -> list[Value]:
        """Send ``values[k]`` to rank k, and return what each rank sent to this one."""
        packed = {id(value): pickle.dumps(value) for value in {id(v): v for v in values}.values()}
        self._meet("exchange")
        return [pickle.loads(message) for message in self._comm.alltoall([packed[id(v)] for v in values])]

    def gather(self, value: Value) -> list[Value]:
        """Collect the `value` of every rank, on all of them."""
        packed = pickle.dumps(value)
        self._meet("gather")
        return [pickle.loads(message) for message in self._comm.allgather(packed)]

    def from_first(self, compute: Callable[[], Value]) -> Value:
        """Call `compute` on the first rank, and return its result on all."""
        with self.together():
            values: list[Any] = self.gather(compute() if self.rank == 0 else None)
        return values[0]

    def relay(self, step: Callable[[Any], Any]) -> None:
        """Pass ``step(received)`` from each rank to the next. The first receives None."""
        self._meet("relay")
        passed = step(self._receive(self.rank - 1, _PASSED) if self.rank else None)
        if self.rank + 1 < self.size:
            self._send(passed, self.rank + 1, _PASSED)

    def check(self) -> None:
        """Raise the failure of another rank, if there has been one."""
        if self._comm.iprobe(tag=self._tag(_FAILED)):
            self._known = failure = self._comm.recv(tag=self._tag(_FAILED))
            self._failures += 1
            raise failure

    @contextmanager
    def together(self) -> Iterator[None]:
        """Run a block so that an error on one rank is raised on all."""
        try:
            yield
            self._meet("end")
            self._comm.Barrier()
        except BaseException as error:
            if error is not self._known:
                for other in set(range(self.size)) - {self.rank}:
                    self._send(portable(error), other, _FAILED)
                self._known, self._failures = error, self._failures + 1
            raise

    def close(self) -> None:
        """Give the communicator back. Only after a good end, when no message is under way."""
        if not self._failures:
            self._comm.Free()

    def _meet(self, purpose: str) -> None:
        """Wait until every rank has come for the same purpose."""
        self._sending = [request for request in self._sending if not request.Test()]
        if self.rank:
            self._send(purpose, 0, _READY)
            self._receive(0, _GO)
            return
        if any(self._receive(other, _READY) != purpose for other in range(1, self.size)):
            raise different_calls()
        for other in range(1, self.size):
            self._send(None, other, _GO)

    def _send(self, value: Any, rank: int, kind: int) -> None:
        self._sending.append(self._comm.isend(value, rank, self._tag(kind)))

    def _receive(self, rank: int, kind: int) -> Any:
        nap = 1e-5
        while not self._comm.iprobe(rank, self._tag(kind)):
            self.check()
            time.sleep(nap)
            nap = min(2 * nap, _LONGEST_NAP)
        return self._comm.recv(source=rank, tag=self._tag(kind))

    def _tag(self, kind: int) -> int:
        return (self._failures * _KINDS + kind) % 2**15  # MPI promises no larger tag.


def different_calls() -> SetupError:
    """Build the error for ranks that are out of step."""
    return SetupError("The MPI ranks were given different jobs. Inside use_mpi all must make the same calls.")


def portable(error: BaseException) -> BaseException:
    """Return the error if it can be pickled for another rank, or else a RuntimeError with its text."""
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(repr(error))
    return error
