"""What all pulse-echo acquisitions share.

Each takes out the multiples of one surface: the probe's face, or the underside of the part's front wall. For
the second, the wall's own echo is the direct wave, and the clock starts with it. A record goes through the
flow once for each. Times are in samples from the firing.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d

from ....core.checks import Array
from ....core.taper import ramp
from ...internal.split import multiples
from ...problem import Solution
from ...qc.judge import Judgement, judge, spread_evenly
from ...qc.measures import local_power
from ...qc.report import QC
from ...settings import Settings
from ...surface.trace import EchoMatrix
from ...wavelet.echoes import EchoSignature
from ..base import Acquisition
from .front_wall import WallEcho
from .ringdown import RingDown

_PULSE = 2  # Periods from the peak of an echo to its end.
_CHANGED = 1e-3  # Of the largest change that the peel makes. It has ended where its changes stay below this.


@dataclass(frozen=True)
class Wall:
    """A front wall's `echo`, the samples for which it rings, and the instrument's `delay`.

    `clear` is the time after the echo at which its multiple from the probe's face arrives, if that matters.
    """

    echo: WallEcho
    tail: int
    delay: float
    clear: float | None


@dataclass(frozen=True, eq=False)
class Removal:
    """The `multiples` on the recorded traces, and the `change` whose subtraction leaves the Born data.

    `start` is the typical time at which the clock of the `solution` starts, and `predicted` is the
    multiples before their adaptation, on a profile.
    """

    multiples: Array
    change: Array
    solution: Solution
    qc: QC
    start: float = 0.0
    predicted: Array | None = None

    @property
    def matrix(self) -> EchoMatrix:
        assert isinstance(self.solution.matrix, EchoMatrix)
        return self.solution.matrix

    @property
    def judgement(self) -> Judgement:
        return self.qc.judgement or Judgement()


def limit_born(solution: Solution) -> Array:
    """Make the Born data a guide to the internal multiples, which are never louder than all earlier echoes.

    The peel also reshapes a strong wall's own echo, and that must not pass for a multiple.
    """
    matrix = solution.matrix
    assert isinstance(matrix, EchoMatrix)
    half = round(_PULSE * matrix.period)
    power = maximum_filter1d(matrix.power(solution.once), 2 * half + 1)
    earlier = np.pad(np.maximum.accumulate(power, axis=-1), ((0, 0), (2 * half, 0)))[:, : power.shape[-1]]
    return solution.once + ramp(np.minimum(earlier, power) / (power + 1e-300))[:, None, None] * (
        solution.born - solution.once
    )


def split_internal(once: Array, guide: Array, period: float, order: Array | None = None) -> Array:
    """Split the internal multiples off the gathers `once` ``(k, n, nt)``, if the judge lets them through."""
    found, some = np.zeros(once.shape), spread_evenly(np.arange(len(once)))
    changes = abs(guide - once).max(axis=(0, 1))
    end = int(np.flatnonzero(changes > _CHANGED * changes.max()).max(initial=0) + 4 * period)
    found[..., :end] = multiples(once[..., :end], guide[..., :end], order)
    if not judge(once[some, :, :end], found[some, :, :end], period).kept:
        return np.zeros(once.shape)
    # The peel also reshapes the tail of a real echo. Only what cancels much of a whole event may go.
    held, left = (local_power(x, 2 * _PULSE * period) for x in (once, once - found))
    return found * ramp(3 * (1 - left / (held + 1e-300)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Surface(Acquisition[None, Any, Removal]):
    """The probe's face, or a `wall`, with its `signature` and `judgement` once they are known.

    The solver takes every `step` samples, and `peels` so many orders of the strongest echo's multiples.
    """

    dt: float
    ring_down: RingDown
    step: int
    wall: Wall | None = None
    signature: EchoSignature | None = None
    judgement: Judgement | None = None
    settings: Settings = field(default_factory=Settings)
    peels: float = 0

    def echoes(self, data: Array) -> Array:
        """Gate out the ringing, and any waves along the face."""
        return data * self.ring_down.gate(data.shape[-1])

    def nearest(self, data: Array) -> Array:
        """Select the echoes ``(k, nt)`` that went straight down and back."""
        return self.echoes(data)

    def matrix(self, records: Array, **more: Any) -> EchoMatrix:
        """Hand the `records` ``(k, m, m, count)`` of the coarse clock to the solver."""
        period, clear = self.ring_down.period / self.step, self.wall and self.wall.clear
        latest = self.ring_down.longest_delay / self.step if self.wall is None else 2 * period
        # If the firing is on the record, no echo can come sooner after it than its path allows.
        earliest = period / 2 if self.wall is None and self.ring_down.firing else 2 * period
        matrix = EchoMatrix(
            records=records,
            dt=self.dt * self.step,
            period=period,
            signature=self.signature,
            lags=np.arange(-int(earliest), int(latest) + 1),
            rings=self.wall is None,
            judgement=self.judgement,
            settings=self.settings,
            clear=int(clear / self.step) if clear else None,
            **more,
        )
        return replace(
            matrix,
            peeled=int(min(self.peels * max(float(np.median(matrix.strongest)), 1), records.shape[-1])),
        )
