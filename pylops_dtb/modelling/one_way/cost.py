"""The time and memory of a line's products, known before anything large is made."""

from math import ceil, log
from time import perf_counter

import numpy as np
from scipy.fft import fft

from ...core.jobs import least_over_ranks, worker_count
from ...core.memory import available_memory, require_memory
from .layout import RUNG, Layout
from .sensors import choose_depths
from .shot import BLOCK

_BASE = 2e8  # Bytes of the interpreter and its libraries.
_IMAGES = 12  # Arrays of the model's size, in double precision, that a solver and the potential hold at once.
_KEPT = 2.5e8  # Bytes of a source's field that a thread keeps by default. It saves one sweep of four.
# A step takes the time of this many transforms in a level of one velocity, in one of several, and for each
# further reference. tests/benchmarks/bench_imaging.py prints the estimate over the true time.
_EVEN, _UNEVEN, _REFERENCE = 3.5, 4.8, 2.1


class Budget:
    """How many shots run at once, and what they cost. A line that cannot fit even one is refused.

    Attributes
    ----------
    threads : int
        Those that the memory allows, up to `workers`.
    kept : float
        Bytes of a source's field that each of them keeps between products: in all, at most `memory`.
    memory : float
        Bytes at the peak, apart from the records.
    """

    def __init__(self, layout: Layout, dtype: np.dtype, memory: float | None, workers: int | None) -> None:
        self._layout, self._plans = layout, layout.plan_levels()
        item, width, (_, nr, nt) = 2 * dtype.itemsize, layout.width, layout.survey.shape
        levels = [len(depths) for _, _, depths, _ in self._plans]
        counts = [some.stop - some.start for some, *_ in self._plans]
        self._field = float(np.dot(levels, counts)) * width
        rungs = log(layout.model.velocity.max() / layout.model.velocity.min(), RUNG)
        sizes = len(np.unique(self._plans[-1][-1]))
        tables = min(sizes * (rungs + 2), 6 * (rungs + 1)) + 2 * rungs + 8
        k = layout.band.omega[-1].real / layout.water
        tables += sum(len(choose_depths(z, k)) for z in (layout.survey.sensors[1], layout.receivers[1]))
        shared = _BASE + 8.0 * _IMAGES * layout.model.velocity.size + item * tables * sum(counts) * width
        shared += (2 * item + 2.0) * sum(levels) * len(layout.x)
        each = (
            item * (max(levels) * (BLOCK + width) + (10 + rungs / 2) * sum(levels) * width) + 120.0 * nr * nt
        )
        job = f"Imaging {layout.model.shape[0]} × {layout.model.shape[1]} cells in windows of {width} columns"
        require_memory(shared + each - _BASE, job, "Use a shallower or coarser model, or a narrower band.")
        room = least_over_ranks(available_memory()) + _BASE - shared
        self.threads = int(max(min(worker_count(workers), room // each), 1))
        wanted = _KEPT if memory is None else memory / self.threads
        self.kept = max(min(wanted, item * self._field, (room / self.threads - each) / 2), 0)
        self.memory = shared + self.threads * (each + self.kept)
        self._share_kept = self.kept / (item * self._field)

    def estimate_seconds(self, products: int, pairs: int) -> float:
        """Estimate one core's time for some single `products` and some `pairs` of forward and adjoint."""
        layout = self._layout
        x, z = layout.model.axes
        shots = np.linspace(0, len(layout.starts) - 1, 9).round().astype(int)
        ends = layout.x[layout.starts[shots, None] + [layout.absorber, layout.width - 1 - layout.absorber]]
        windows = [layout.model.velocity[a : b + 1] for a, b in np.searchsorted(x, ends).clip(0, len(x) - 1)]
        spans = np.array([np.log(v.max(axis=0) / v.min(axis=0)) / log(RUNG) for v in windows])
        work = np.where(spans == 0, _EVEN, _UNEVEN + _REFERENCE * np.where(spans > 0.3, spans + 0.7, 0))
        step = np.interp(self._plans[-1][2], z, work.mean(axis=0)).mean()
        rows = min(self._plans[-1][0].stop - self._plans[-1][0].start, ceil(BLOCK / layout.width))
        sweeps = 2 * products + (4 - self._share_kept) * pairs
        return len(layout.starts) * sweeps * self._field * step * _time_transform(rows, layout.width)


def _time_transform(rows: int, width: int) -> float:
    """Measure the seconds of a Fourier transform for each of its points, in a few milliseconds."""
    block, times = np.zeros((rows, width), np.complex64), []
    for _ in range(20):
        start = perf_counter()
        fft(block)
        times.append(perf_counter() - start)
    return min(times) / block.size
