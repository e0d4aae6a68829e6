"""The Green's functions of every sensor over the wavelet's band, within a memory budget."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial, reduce
from typing import TypeVar

import numpy as np

from ..core import InputError, Survey
from ..core.checks import Array
from ..core.jobs import least_over_ranks, map_jobs, stop_if_cancelled, worker_count
from ..core.memory import available_memory, require_memory
from .band import ACCURACY, SteppedBand
from .mesh import slowest
from .patches import Box, Pairs, Patch, box_shape, box_size, enclosing, reached_patches
from .propagator import Propagator, Shot, stepping_bytes
from .skeleton import Skeleton, decompose

Result = TypeVar("Result")


class Greens:
    """Green's functions, patch by patch. Those that do not fit in `memory` bytes are made anew at each use.

    Half of the budget holds finished skeletons. The other half holds a batch of patches while every sensor
    that they involve is fired once.

    Attributes
    ----------
    gain : numpy.ndarray
        For each frequency, turns the fields as they are held into the pressure for s(t) = δ(t).
    direct : numpy.ndarray
        The field of each pair's source at its receiver, ``(pairs, frequencies)``. Complete after any `map`.
    """

    def __init__(
        self, propagator: Propagator, survey: Survey, memory: float | None, workers: int | None
    ) -> None:
        self._propagator, self._workers = propagator, workers
        model, mesh, dtype = propagator.model, propagator.mesh, propagator.dtype
        self._accuracy = ACCURACY[dtype.name]
        carried = 2 * np.pi * slowest(model, survey) / (2.5 * max(model.spacing))
        self.band = SteppedBand(survey, propagator.step, carried, self._accuracy)
        self.pairs = Pairs.of(survey)
        patches = reached_patches(mesh, self.pairs, model.velocity.max() * self.band.duration)
        self._threads = -int(least_over_ranks(-worker_count(workers)))
        self._half = self._budget(memory, survey, patches) / 2

        fourier = self.band.fourier()
        unit = abs(fourier).max()
        self._fourier = (
            np.stack([fourier.real, fourier.imag], axis=1).reshape(-1, fourier.shape[1]) / unit
        ).astype(dtype)
        self.gain = unit * propagator.scale(self.band.pulse) / self.band.fired
        self.direct = np.zeros((len(self.pairs.sources), len(fourier)), np.result_type(dtype, 1j))

        self._kept: list[tuple[Patch, list[Skeleton]]] = []
        room = self._half
        with closing(self._stream(lambda *made: made, patches)) as stream:
            for patch, skeletons in stream:
                room = least_over_ranks(room - sum(skeleton.nbytes for skeleton in skeletons))
                if room < 0:
                    break
                self._kept.append((patch, skeletons))
        self._streamed = patches[len(self._kept) :]

    @property
    def streamed(self) -> float:
        """The share of the patches that is made anew at each use."""
        return len(self._streamed) / (len(self._streamed) + len(self._kept))

    def map(self, job: Callable[[Patch, list[Skeleton]], Result]) -> Iterator[Result]:
        """Yield ``job(patch, skeletons)`` for every patch."""
        yield from map_jobs(lambda kept: job(*kept), self._kept, workers=self._workers, local=True)
        yield from self._stream(job, self._streamed)

    def _budget(self, memory: float | None, survey: Survey, patches: list[Patch]) -> float:
        """The bytes for Green's functions, once it is known that the job can run."""
        least = 2 * max(self._batch_bytes(box_size(p.box) * len(p.sensors), p.box) for p in patches)
        if memory is not None and memory < least:
            raise InputError(
                f"memory is {memory:.3g} bytes, but the Green's functions of {self.pairs.positions.shape[1]} "
                f"sensor positions need at least {1.01 * least:.3g} even when streamed. "
                "Raise it, or use fewer sensors or a shorter record."
            )
        fields = self._threads * stepping_bytes(self._propagator.mesh, self._propagator.dtype)[1]
        rest = (
            fields
            + 64 * np.prod(survey.shape, dtype=float)
            + 48.0 * len(self.band.omega) * len(self.band.looks)
        )
        require_memory(
            rest + least, "The Born operator", "Use fewer shots in one operator, or a shorter record."
        )
        if memory is None:
            return least_over_ranks(max(least, (available_memory() - rest) / 2))
        whole = self._batch_bytes(
            sum(box_size(p.box) * len(p.sensors) for p in patches), enclosing([p.box for p in patches])
        )
        cure = f"Pass memory={(available_memory() - rest) / 2:.1e} or less, to stream the Green's functions."
        require_memory(rest + min(memory, 2 * whole), "The Born operator", cure)
        return memory

    def _batch_bytes(self, values: int, box: Box) -> int:
        """For `values` nodes times sensors in all, and each thread's readings of `box` and their spectra."""
        rows = 2 * len(self.band.omega)
        readings = self._threads * box_size(box) * (len(self.band.looks) + rows)
        return self._propagator.dtype.itemsize * (rows * values + readings)

    def _batches(self, patches: list[Patch]) -> Iterator[list[Patch]]:
        batch: list[Patch] = []
        boxes: list[Box] = []
        values = 0
        for patch in patches:
            more = box_size(patch.box) * len(patch.sensors)
            if batch and self._batch_bytes(values + more, enclosing([*boxes, patch.box])) > self._half:
                yield batch
                batch, values, boxes = [], 0, []
            batch, values, boxes = [*batch, patch], values + more, [enclosing([*boxes, patch.box])]
        if batch:
            yield batch

    def _stream(
        self, job: Callable[[Patch, list[Skeleton]], Result], patches: list[Patch]
    ) -> Generator[Result, None, None]:
        def finish(fields: list[dict[int, Array]], batch: list[Patch], k: int) -> Result:
            return job(batch[k], self._skeletons(batch[k], [fields[s][k] for s in batch[k].sensors]))

        for batch in self._batches(patches):
            work = partial(finish, self._fire_all(batch), batch)
            yield from map_jobs(work, range(len(batch)), workers=self._workers, label="Patches", local=True)
            del work  # before the next batch is fired

    def _fire_all(self, batch: list[Patch]) -> list[dict[int, Array]]:
        """For each sensor, its spectra on those patches of the batch that it reaches, by their number."""
        fields: list[dict[int, Array]] = [{} for _ in self.pairs.positions.T]
        boxes_of: dict[int, dict[int, Box]] = {}
        for k, patch in enumerate(batch):
            for sensor in patch.sensors.tolist():
                boxes_of.setdefault(sensor, {})[k] = patch.box
        shots = list(boxes_of.items())
        results = map_jobs(
            lambda shot: self._fire(*shot), shots, workers=self._workers, label="Green's functions"
        )
        for (sensor, _), (spectra, direct) in zip(shots, results, strict=True):
            fields[sensor], self.direct[self._pairs_of(sensor)] = spectra, direct
        return fields

    def _pairs_of(self, source: int) -> slice:
        return slice(*np.searchsorted(self.pairs.sources, [source, source + 1]))

    def _fire(self, sensor: int, boxes: dict[int, Box]) -> tuple[dict[int, Array], Array]:
        """Spectra, as (frequencies, real and imaginary part, nodes), on each box; and at the receivers."""
        whole, looks, positions = enclosing(list(boxes.values())), self.band.looks, self.pairs.positions
        # The loop needs one receiver even for a sensor that never fires in the survey.
        receivers = positions[:, np.append(sensor, self.pairs.receivers[self._pairs_of(sensor)])]
        shot = Shot(self._propagator, positions[:, sensor], self.band.pulse, receivers, whole)
        readings, pressure = (
            np.empty((len(looks), *box_shape(whole)), self._propagator.dtype),
            shot.pressure[whole],
        )
        for reading, steps in zip(readings, looks.tolist(), strict=True):
            shot.advance(steps)
            reading[...] = pressure
        spectra = {}
        for k, box in boxes.items():
            inside = (slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, whole, strict=True))
            first = np.searchsorted(looks, shot.arrival(box))
            parts = self._fourier[:, first:] @ readings[first:, *inside].reshape(-1, box_size(box))
            spectra[k] = parts.reshape(-1, 2, box_size(box))
        direct = self._fourier @ shot.traces[looks - 1, 1:]
        return spectra, (direct[::2] + 1j * direct[1::2]).T

    def _skeletons(self, patch: Patch, fields: list[Array]) -> list[Skeleton]:
        # Where the wavelet is weak the fields need fewer digits.
        strength = abs(self.band.wavelet) / abs(self.band.wavelet).max()
        tolerances = self._accuracy.tolerance / np.maximum(strength, 1e-2)
        group, rank, skeletons = max(4, 64 // len(fields)), 8, []
        for first in range(0, len(strength), group):
            stop_if_cancelled()
            some = slice(first, first + group)
            mixture, rows = decompose(np.stack([f[some] for f in fields], axis=2), tolerances[some], rank)
            rank = rows.shape[1]
            self._stretch(rows, patch.box, some)
            skeletons.append(Skeleton(some, mixture[:, patch.sources], mixture[:, patch.receivers], rows))
        return skeletons

    def _stretch(self, rows: Array, box: Box, some: slice) -> None:
        """Volumes are complex in the absorbing layers. Each of the two fields takes the factor's root."""
        rates = [d[side] for d, side in zip(self._propagator.damping, box, strict=True)]
        if any(d.any() for d in rates):
            delays = np.cos(self.band.stepped[some] * self._propagator.step / 2) / (
                1j * self.band.omega[some]
            )
            for fields, delay in zip(rows, delays, strict=True):
                fields *= (
                    reduce(np.multiply.outer, [np.sqrt(1 + d * delay) for d in rates])
                    .ravel()
                    .astype(rows.dtype)
                )
