"""A-scans, and B- and C-scans of them: a batch of single traces ``(k, nt)`` that share one calibration."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ....core.checks import Array
from ....records.measures import local_power
from ....records.subtraction import multiples
from ....records.taper import ramp
from ....records.ultrasound.front_wall import FAINTEST
from ....records.ultrasound.ringdown import RingDown, gate_from
from ....records.ultrasound.sampling import advanced, coarse, coarsest_step, fine, pulse_period
from ...calibration.echoes import ORDERS, strongest_times
from ...qc.report import QC
from ...settings import Settings
from ...solver.matrix import Matrix, Solution
from .surface import Removal, Surface, Wall, guide_of

# Lengths of the pulse. A filter takes part of any echo within its reach, and a face rings, unlike a wall.
_FACE_REACH, _WALL_REACH = 1.0, 0.6
_GATED = 1e-9  # Of a trace's peak power. Less lies outside the gate, and tells nothing of the noise.
_LOUDEST_NOISE = 1e-3  # Of a trace's peak power. A floor above this is made of echoes.


@dataclass(frozen=True, eq=False)
class ScanEchoes:
    """Gated `traces` of `nt` samples. Behind a wall, they start at its `times`, over its `scales`."""

    traces: Array
    nt: int
    times: Array | None = None
    scales: Array | float = 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Scan(Surface):
    """`spreadings` are the powers of time as which the echoes may weaken: 0 for a beam, 1 for a point."""

    spreadings: tuple[float, ...] = (0.0, 1.0)

    @classmethod
    def of(cls, traces: Array, dt: float, first: int, fired: bool = True) -> Self:
        """The face of the probe that recorded these `traces`, from sample `first` on.

        They may hold the firing only if `fired`.
        """
        ring_down = RingDown.of(traces, first, pulse_period(traces[:, first:]))
        if not fired:
            ring_down = replace(ring_down, firing=0, end=0)
        step = coarsest_step(traces * ring_down.gate(traces.shape[-1]), ring_down.period)
        return cls(dt=dt, ring_down=ring_down, step=step)

    def behind(self, wall: Wall, data: Array) -> Self:
        """The same traces, with the `wall` for their surface."""
        return replace(self, wall=wall, signature=None, spreadings=(0.0,))

    def remove_direct_wave(self, tile: None, data: Array, settings: Settings, qc: QC) -> ScanEchoes:
        echoes, nt = self.echoes(data), data.shape[-1]
        if self.wall is None:
            return ScanEchoes(echoes, nt)
        times, strengths = self.wall.echo.picked(echoes)
        # Whatever weakens the wall's echo, such as the coupling, weakens those behind it alike.
        scales = np.maximum(strengths, FAINTEST)[:, None]
        echoes *= gate_from(times + self.wall.tail, nt, self.ring_down.period) / scales
        return ScanEchoes(
            advanced(echoes, times, max(int(nt - times.min()), 8 * self.step)), nt, times, scales
        )

    def to_matrix(self, scattered: ScanEchoes, qc: QC) -> Matrix:
        series = coarse(scattered.traces, self.ring_down.period, self.step)
        series *= _above_noise(series, self.ring_down.period / self.step)
        reach = _FACE_REACH if self.wall is None else _WALL_REACH
        starts = np.zeros(len(series)) if scattered.times is None else scattered.times
        ends = (scattered.nt - starts - 2 * self.ring_down.period) / self.step
        matrix = self.matrix(series[:, None, None], spreadings=self.spreadings, reach=reach, ends=ends)
        if not self.peels or self.signature is None:
            return matrix
        # The cost of a peel grows as the square of its length, and the late reverberations are gone by now.
        return replace(matrix, peeled=int(ORDERS * np.median(strongest_times(matrix)[0])) + 8)

    def to_traces(self, scattered: ScanEchoes, solution: Solution, qc: QC) -> Removal:
        echoes, once, born = (x[:, 0, 0] for x in (solution.matrix.records, solution.once, solution.born))
        removed = echoes - once + (multiples(once, guide_of(solution)[:, 0, 0], None) if self.peels else 0)
        # Off the part, or on another, the shared calibration does not hold: no trace may grow louder.
        recorded = solution.matrix.observed(removed[:, None, None])[:, 0, 0]
        share = 2 * np.vecdot(echoes, recorded) / (np.vecdot(recorded, recorded) + 1e-300)
        share = share.clip(0, 1)[:, None]
        solution = replace(solution, once=(echoes - share * (echoes - once))[:, None, None])
        scales = share * scattered.scales
        nt, times = scattered.traces.shape[-1], scattered.times
        removed, change = (scales * fine(x, self.step, nt) for x in (removed, echoes - born))
        if times is None:
            return Removal(removed, change, solution, qc)
        removed, change = (advanced(x, -times, scattered.nt) for x in (removed, change))
        return Removal(removed, change, solution, qc, float(np.median(times)))


def _above_noise(series: Array, period: float) -> Array:
    """Weights that keep noise from predicting multiples of its own, which would make it louder."""
    power = local_power(series, 2 * period)
    peak = power.max(axis=-1, keepdims=True) + 1e-300
    recorded = power > _GATED * peak
    quartile = (~recorded).sum(axis=-1, keepdims=True) + recorded.sum(axis=-1, keepdims=True) // 4
    floor = np.take_along_axis(np.sort(power), quartile.clip(0, power.shape[-1] - 1), axis=-1)
    return ramp((power / np.clip(floor, _GATED * peak, _LOUDEST_NOISE * peak) - 2) / 6)
