"""The time and memory that a transform will take."""

from dataclasses import dataclass
from functools import cache
from time import perf_counter

import numpy as np
from threadpoolctl import threadpool_limits

from ...core.checks import Array
from ...core.errors import InputError
from ...core.remedies import Option
from ..internal.split import patch_memory
from ..surface.banded_feedback import FFT_PADDING
from ..traces.working_clock import FULLEST
from ..wavelet.zero_phase import nyquist_step

# Fitted by tests/benchmarks/bench_lines.py, which prints these four lines.
WORK = (7920000.0, 0.128, 322.0, 10700.0, 32.5)
BYTES = (716.0, 134.0, 36.3)
FRESH = 2.0
SEARCH = 3.6
# BYTES weighs `memory_terms`. WORK weighs `work_terms`, in operations of a matrix product, for a run at given
# settings about a cached ROM. One that builds the reference's ROM takes FRESH times as long, and one that
# also chooses its settings takes SEARCH times as long.

SMALLEST = 8  # Stations in a sub-array. Fewer are all ends and no middle.
# The work of a long cable's solves, of its passes over the pairs, over its own traces and over all that it
# reads, of its midpoint gathers, and of a direct wave's fit. tests/benchmarks/bench_cable.py checks these.
CABLE_WORK = (4.0, 2800.0, 16000.0, 7000.0, 8e5, 1e5)
# The bytes of its spectra, of its own traces in double precision, of those read, and of the offsets in hand.
CABLE_BYTES = (10.0, 48.0, 4.0, 700.0)
_CABLE_BASE = 3e8  # The interpreter, and a block of shots whose direct wave is being fitted.
# The work and the bytes of a gather's fit to its first arrivals, and of each wavenumber and frequency.
_GATHER_WORK, _GATHER_BYTES = (3e10, 1.5e4), (1e8, 100.0)
_UNKNOWN_BAND = 0.32  # Cycles a sample: 80 Hz at 4 ms.
_HEAVY_JOB = 5e12, 4e9  # Operations and bytes: two minutes of one core, or a laptop's free memory.
_FAR_SLOWER = 5.0  # Times as long, at which the few dB that dense sub-arrays may gain are not worth the wait.
_HEADROOM = 0.8  # Of the free memory, for the sub-array that a refusal suggests, so that it surely fits.


@dataclass(frozen=True)
class Cost:
    """An estimate for one record on one core of this machine.

    It leaves out the modelling of the reference, and the search for a gain that no direct wave gives.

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
        parts = f", in {self.subarrays} sub-arrays" if self.subarrays > 1 else ""
        return (
            f"About {two_digits(self.seconds / unit)} {name} on one core and "
            f"{two_digits(self.memory / 1e9)} GB{parts}, not counting any modelling or search for a gain."
        )


def two_digits(value: float) -> str:
    """Write an estimate as people do: 110, and not 1.1e+02."""
    return np.format_float_positional(value, precision=2, fractional=False, trim="-")


def samples_in_step(wav: Array | None, reference: Array | None = None) -> int:
    """Count the samples in one τ. With no wavelet, the reference's first shot shows the band well enough."""
    if wav is None and reference is not None:
        near = np.nan_to_num(np.asarray(reference[0, :64], float))
        wav = near[np.argmax(abs(near).max(axis=-1))]
    return 1 if wav is None else nyquist_step(wav)


def work_terms(m: int, nt: int, step: int) -> Array:
    """List the work's terms: the recursion's steps, products and decompositions, the passes, the folding."""
    n = nt / step
    return np.array([n, m**3 * n**2, m**3 * n, m**2 * nt, m**2 * n * nt], float)


def memory_terms(m: int, nt: int, step: int) -> Array:
    """List the memory's terms: the even samples and their ROMs, the records, and the folding.

    The folding is dense when it is short, and banded when it is long.
    """
    n = nt / step
    return np.array([m**2 * n, m**2 * nt, min(n * nt, 2**21) + 500 * nt], float)


def array_cost(m: int, nt: int, step: int) -> Cost:
    """Estimate the cost of one array of `m` sensors, with `nt` samples a trace and `step` in one τ."""
    return Cost(SEARCH * float(work_terms(m, nt, step) @ WORK) / machine_speed(), array_memory(m, nt, step))


def section_cost(traces: int, nt: int, step: int) -> Cost:
    """Estimate the cost of single traces that go together against one reference."""
    one = array_cost(1, nt, step)
    more = (traces - 1) * SEARCH * float(work_terms(1, nt, step)[1:] @ WORK[1:]) / machine_speed()
    return Cost(one.seconds + more, one.memory + 40.0 * traces * nt)  # The result and its working copies.


def line_cost(sizes: Array, nt: int, step: int, one_reference: bool = True) -> Cost:
    """Estimate the cost of sub-arrays of these `sizes` in stations. `one_reference` shares its ROM."""
    runs = np.array([work_terms(int(m), nt, step) @ WORK for m in sizes])
    cached = one_reference & (sizes == sizes[len(sizes) // 2])
    work = runs @ np.where(cached, 1, FRESH) + SEARCH * pilot_count(len(runs)) * runs.min()
    if len(runs) == 1:
        work = SEARCH * runs[0]
    return Cost(float(work) / machine_speed(), tile_memory(int(sizes.max()), nt, step), len(sizes))


def cable_cost(sizes: Array, longest: int, nt: int, highest: float | None) -> Cost:
    """Estimate the cost of a cable's stretches from their stations, shots read, own traces and traces read.

    Offsets reach `longest` stations. If the wavelet is given, its band ends at `highest` cycles a sample.
    """
    stations, shots, own, read = sizes.T.astype(float)
    likely, most = (_UNKNOWN_BAND, 0.5) if highest is None else (min(highest, 0.5),) * 2
    samples, frequencies = nt * min(2 * likely / FULLEST, 1), FFT_PADDING * likely * nt
    work = np.dot(
        CABLE_WORK,
        [
            frequencies * stations**3,
            frequencies * stations**2,
            own * samples,
            read * nt,
            samples * np.maximum(stations - longest, 32),
            np.zeros(len(read)) if highest is None else np.minimum(read * nt, 2**20) + read * nt / 12,
        ],
    )
    offsets, samples = np.minimum(longest, stations), nt * min(2.3 * most / FULLEST, 1)
    spectra = FFT_PADDING * most * nt * offsets * (stations - offsets / 2)
    memory = np.dot(CABLE_BYTES, [spectra, own * nt, read * samples, shots * samples]).max() + _CABLE_BASE
    return Cost(float(work.sum()) / machine_speed(), float(memory), len(sizes))


def gather_cost(shots: int, nt: int, longest: float, rate: float) -> Cost:
    """Estimate the cost of single gathers of `nt` samples, with offsets up to `longest` samples of travel.

    The working clock has `rate` samples in one of the record's.
    """
    size = rate**2 * nt * (nt + min(longest, nt))
    return Cost(
        shots * (_GATHER_WORK[0] + _GATHER_WORK[1] * size) / machine_speed(),
        _GATHER_BYTES[0] + _GATHER_BYTES[1] * size,
        shots,
    )


def is_heavy(cost: Cost) -> bool:
    """Tell whether a job is long or large enough to look for another route, whatever the machine."""
    return cost.seconds * machine_speed() > _HEAVY_JOB[0] or cost.memory > _HEAVY_JOB[1]


def is_far_cheaper(cost: Cost, other: Cost) -> bool:
    """Tell whether a job takes far less time than the `other`, or less memory where the other needs much."""
    return _FAR_SLOWER * cost.seconds < other.seconds or other.memory > max(_HEAVY_JOB[1], cost.memory)


def array_memory(m: int, nt: int, step: int) -> float:
    """Estimate the bytes that the transform of one array takes at its peak."""
    return float(memory_terms(m, nt, step) @ BYTES) + patch_memory(m, nt)


def tile_memory(m: int, nt: int, step: int) -> float:
    """Estimate the bytes for a sub-array, beside which the line keeps a shared ROM and the open traces."""
    return 1.5 * array_memory(m, nt, step)


def pilot_count(tiles: int) -> int:
    """Count the tiles on which a line's settings are chosen. It is odd, so that one is the median."""
    return 0 if tiles == 1 else 1 if tiles < 16 else 3


def refusal(m: int, nt: int, step: int, needed: float, free: float, held: float = 0.0) -> InputError:
    """Word the error, with its cure, when the `needed` and the `held` bytes exceed those `free`.

    The first are for the transform of `m` sensors, and the second for its results.
    """
    cures = []
    if held > free / 2 or needed <= free:
        cures.append("write the result to a memory-mapped file with dtb.write(data, out)")
    room = free if cures else free - held
    if needed > room:
        fitting = [size for size in range(SMALLEST, m) if tile_memory(size, nt, step) < _HEADROOM * room]
        cures.append(
            f"pass {Option('subarray', fitting[-1])} or less" if fitting else "cut or decimate the traces"
        )
    result = " with the whole result" if held else ""
    return InputError(
        f"The transform of {m} sensors by {nt} samples needs about {(needed + held) / 1e9:.3g} GB"
        f"{result}, but {free / 1e9:.3g} GB are free. "
        f"To make it fit, {' and '.join(cures)}."
    )


@cache
def machine_speed() -> float:
    """Measure in a few milliseconds the operations a second that one core does in a product of matrices."""
    left, right, out = np.ones((128, 128)), np.ones((128, 1024)), np.empty((128, 1024))
    times = []
    with threadpool_limits(1, user_api="blas"):
        for _ in range(20):
            start = perf_counter()
            np.matmul(left, right, out=out)
            times.append(perf_counter() - start)
    return 2 * 128 * out.size / min(times)
