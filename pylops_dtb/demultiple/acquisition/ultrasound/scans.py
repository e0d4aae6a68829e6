"""A-scans, and B- and C-scans of them: a batch of single traces ``(k, nt)`` that share one calibration."""

from dataclasses import dataclass, replace
from math import ceil
from typing import Self

import numpy as np

from ....core.checks import Array
from ....core.taper import ramp
from ...problem import Matrix, Solution
from ...qc.measures import local_power
from ...qc.report import QC
from ...settings import Settings
from .front_wall import FAINTEST, uncover_back_wall
from .ringdown import RingDown, gate_from
from .sampling import advance, coarsest_step, decimate, pulse_period, upsample
from .surface import Removal, Surface, Wall, limit_born, split_internal

_GATED = 1e-9  # Of a trace's peak power. Less lies outside the gate, and tells nothing of the noise.
_LOUDEST_NOISE = 1e-3  # Of a trace's peak power. A floor above this is made of echoes.


@dataclass(frozen=True, eq=False)
class ScanEchoes:
    """Gated `traces` of `nt` samples. Behind a wall, they start at its `times`, over its `scales`.

    `wall` is then the wall's mean echo, with time zero on its middle sample.
    """

    traces: Array
    nt: int
    times: Array | None = None
    scales: Array | float = 1.0
    wall: Array | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Scan(Surface):
    """`spreadings` are the powers of time as which the echoes may weaken: 0 for a beam, 1 for a point."""

    spreadings: tuple[float, ...] = (0.0, 1.0)

    @classmethod
    def of(cls, traces: Array, dt: float, first: int, fired: bool = True) -> Self:
        """Describe the face of the probe that recorded these `traces`, from sample `first` on.

        They may hold the firing only if `fired`.
        """
        ring_down = RingDown.of(traces, first, pulse_period(traces[:, first:]))
        if not fired:
            ring_down = replace(ring_down, firing=0, end=0)
        elif ring_down.firing:
            ring_down = ring_down.extend_past_dull(traces)
        step = coarsest_step(traces * ring_down.gate(traces.shape[-1]), ring_down.period)
        return cls(dt=dt, ring_down=ring_down, step=step)

    def behind(self, wall: Wall, data: Array) -> Self:
        """Take the `wall` for the surface instead."""
        return replace(self, wall=wall, signature=None, judgement=None, spreadings=(0.0,))

    def remove_direct_wave(self, tile: None, data: Array, settings: Settings, qc: QC) -> ScanEchoes:
        echoes, nt = self.echoes(data), data.shape[-1]
        if self.wall is None:
            return ScanEchoes(echoes, nt)
        times, strengths = self.wall.echo.pick(echoes)
        # Whatever weakens the wall's echo, such as the coupling, weakens those behind it alike.
        scales = np.maximum(strengths, FAINTEST)[:, None]
        echoes /= scales
        behind = echoes * gate_from(times + self.wall.tail, nt, self.ring_down.period)
        count, period = max(int(nt - times.min()), 8 * self.step), self.ring_down.period
        lead = self.step * ceil(np.clip(self.wall.tail + period, 5 * period, 15 * period) / self.step)
        echoes, behind = (advance(x, times - lead, lead + count) for x in (echoes, behind))
        uncover_back_wall(echoes[:, lead:], behind[:, lead:], period)
        return ScanEchoes(
            behind[:, lead:], nt, times, scales, (echoes - behind)[:, : 2 * lead + 1].mean(axis=0)
        )

    def to_matrix(self, scattered: ScanEchoes, qc: QC) -> Matrix:
        series = decimate(scattered.traces, self.ring_down.period, self.step)
        power = local_power(series, 2 * self.ring_down.period / self.step)
        noise = _measure_noise(power)
        series *= ramp((power / noise - 2) / 6)  # Noise would predict multiples of its own, and grow louder.
        wall = None if scattered.wall is None else decimate(scattered.wall, self.ring_down.period, self.step)
        starts = np.zeros(len(series)) if scattered.times is None else scattered.times
        ends = (scattered.nt - starts - 2 * self.ring_down.period) / self.step
        # A low norm leaves a primary on a wall's multiple in place. A face that rings needs least squares.
        return self.matrix(
            series[:, None, None],
            spreadings=self.spreadings,
            ends=ends,
            noise=noise,
            wall=wall,
            norm=2 if wall is None else 1,
        )

    def to_traces(self, scattered: ScanEchoes, solution: Solution, qc: QC) -> Removal:
        echoes, once, born = (x[:, 0, 0] for x in (solution.matrix.records, solution.once, solution.born))
        times, internal = scattered.times, np.zeros(1)
        if self.peels:
            internal = split_internal(
                once[None], limit_born(solution)[None, :, 0, 0], solution.matrix.period
            )[0]

        def restore(series: Array) -> Array:
            traces = scattered.scales * upsample(series, self.step, scattered.traces.shape[-1])
            return traces if times is None else advance(traces, -times, scattered.nt)

        predicted = None
        if times is None and solution.predicted is not None:
            predicted = restore(solution.predicted[:, 0, 0] + internal)
        start = 0.0 if times is None else float(np.median(times))
        return Removal(
            restore(echoes - once + internal), restore(echoes - born), solution, qc, start, predicted
        )


def _measure_noise(power: Array) -> Array:
    """Measure the noise on each trace, as the lower quartile of its local `power`."""
    peak = power.max(axis=-1, keepdims=True) + 1e-300
    recorded = power > _GATED * peak
    quartile = (~recorded).sum(axis=-1, keepdims=True) + recorded.sum(axis=-1, keepdims=True) // 4
    floor = np.take_along_axis(np.sort(power), quartile.clip(0, power.shape[-1] - 1), axis=-1)
    return np.clip(floor, _GATED * peak, _LOUDEST_NOISE * peak)
