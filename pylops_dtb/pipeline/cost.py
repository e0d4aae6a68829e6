"""The time and memory that a transform will take."""

from dataclasses import dataclass
from functools import cache
from time import perf_counter

import numpy as np
from threadpoolctl import threadpool_limits

from ..core.checks import Array
from ..core.errors import InputError

# Fitted by tests/benchmarks/bench_lines.py. WORK weighs `work_terms`, in operations of a matrix product.
# BYTES weighs `memory_terms`.
WORK = (20.0, 600.0, 3000.0)
BYTES = (400.0, 120.0, 48.0)
SEARCH = 4.0  # A run that builds the reference's ROM and chooses its settings, in runs that do neither.

SMALLEST = 8  # Stations in a sub-array. Fewer are all ends and no middle.


@dataclass(frozen=True)
class Cost:
    """An estimate for one record on one core of this machine. It leaves out the modelling of the reference.

    Attributes
    ----------
    seconds : float
        Time. Threads and ranks divide it, up to one for each sub-array.
    memory : float
        Bytes for each thread or rank, apart from the record itself and the output.
    subarrays : int
        How many arrays are transformed.
    """

    seconds: float
    memory: float
    subarrays: int = 1

    def __str__(self) -> str:
        unit, name = next(
            u for u in ((3600, "h"), (60, "min"), (1, "s")) if self.seconds >= 2 * u[0] or u[0] == 1
        )
        parts = f", in {self.subarrays} sub-arrays" * (self.subarrays > 1)
        return f"About {self.seconds / unit:.2g} {name} on one core and {self.memory / 1e9:.2g} GB{parts}."


def work_terms(m: int, nt: int, step: int) -> Array:
    """The recursion's products, its decompositions, and the passes over the records."""
    n = nt / step
    return np.array([m**3 * n**2, m**3 * n, m**2 * nt], float)


def memory_terms(m: int, nt: int, step: int) -> Array:
    """The even samples and their ROMs, the records, and the folding matrices."""
    n = nt / step
    return np.array([m**2 * n, m**2 * nt, n * nt], float)


def array_cost(m: int, nt: int, step: int) -> Cost:
    """The cost of one array of `m` sensors, with traces of `nt` samples and `step` samples in one τ."""
    return line_cost(m, 1, nt, step)


def line_cost(size: int, tiles: int, nt: int, step: int) -> Cost:
    """The cost of `tiles` sub-arrays of `size` stations."""
    runs = SEARCH if tiles == 1 else tiles + SEARCH * pilot_count(tiles)
    seconds = runs * float(work_terms(size, nt, step) @ WORK) / machine_speed()
    return Cost(seconds, array_memory(size, nt, step), tiles)


def array_memory(m: int, nt: int, step: int) -> float:
    """Bytes that the transform of one array takes at its peak."""
    return float(memory_terms(m, nt, step) @ BYTES)


def pilot_count(tiles: int) -> int:
    """On how many of a line's tiles the settings are chosen."""
    return 0 if tiles == 1 else min(-(-tiles // 8), 3)


def refusal(m: int, nt: int, step: int, free: float, held: float = 0.0) -> InputError:
    """Why an array of `m` sensors and `held` bytes of results do not fit in `free` bytes, and the cure."""
    needed, cures = array_memory(m, nt, step), []
    if held > free / 2 or needed <= free:
        cures.append("write the result to a memory-mapped file with dtb.write(data, out)")
    room = free if cures else free - held
    if needed > room:
        fitting = [size for size in range(SMALLEST, m) if array_memory(size, nt, step) < 0.8 * room]
        cures.append(f"pass subarray={fitting[-1]} or less" if fitting else "cut or decimate the traces")
    return InputError(
        f"The transform of {m} sensors by {nt} samples needs about {(needed + held) / 1e9:.3g} GB"
        f"{' with the whole result' * bool(held)}, but {free / 1e9:.3g} GB are free. "
        f"To make it fit, {' and '.join(cures)}."
    )


@cache
def machine_speed() -> float:
    """Operations a second that one core does in a product of matrices, measured in a few milliseconds."""
    left, right, out = np.ones((128, 128)), np.ones((128, 1024)), np.empty((128, 1024))
    times = []
    with threadpool_limits(1, user_api="blas"):
        for _ in range(20):
            start = perf_counter()
            np.matmul(left, right, out=out)
            times.append(perf_counter() - start)
    return 2 * 128 * out.size / min(times)
