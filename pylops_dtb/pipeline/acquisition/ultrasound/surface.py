"""What all pulse-echo acquisitions share.

Each takes out the multiples of one surface: the probe's face, or the underside of the part's front wall. For
the second, the wall's own echo is the direct wave, and the clock starts with it. A record goes through the
flow once for each. Times are in samples from the firing.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d

from ....core.checks import Array
from ....records.taper import ramp
from ....records.ultrasound.front_wall import WallEcho
from ....records.ultrasound.ringdown import RingDown
from ...calibration.echoes import Drop, drop_of
from ...qc.report import QC
from ...solver.echoes import EchoMatrix, EchoSignature
from ...solver.matrix import Solution
from ..base import Acquisition

_PULSE = 2  # Periods from the peak of an echo to its end.
_UNPEELED = 3  # Layers. The fewest that the internal step takes.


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

    `start` is the typical time at which the clock of the `solution` starts.
    """

    multiples: Array
    change: Array
    solution: Solution
    qc: QC
    start: float = 0.0

    @property
    def matrix(self) -> EchoMatrix:
        assert isinstance(self.solution.matrix, EchoMatrix)
        return self.solution.matrix

    @property
    def drop(self) -> Drop:
        return drop_of(self.matrix, self.solution.once)


def guide_of(solution: Solution) -> Array:
    """The Born data as a guide to the internal multiples, none of which is louder than all echoes before it.

    The peel also reshapes a strong wall's own echo, and that must not pass for a multiple.
    """
    matrix = solution.matrix
    assert isinstance(matrix, EchoMatrix)
    half = round(_PULSE * matrix.period)
    power = maximum_filter1d(matrix.loudness(solution.once), 2 * half + 1)
    earlier = np.pad(np.maximum.accumulate(power, axis=-1), ((0, 0), (2 * half, 0)))[:, : power.shape[-1]]
    return solution.once + ramp(np.minimum(earlier, power) / (power + 1e-300))[:, None, None] * (
        solution.born - solution.once
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Surface(Acquisition[None, Any, Removal]):
    """The probe's face, or a `wall`. The solver takes every `step` samples, and `peels` the last surface."""

    dt: float
    ring_down: RingDown
    step: int
    wall: Wall | None = None
    signature: EchoSignature | None = None
    peels: bool = False

    def echoes(self, data: Array) -> Array:
        """The traces less the ringing, and any waves along the face."""
        return data * self.ring_down.gate(data.shape[-1])

    def nearest(self, data: Array) -> Array:
        """The echoes ``(k, nt)`` that went straight down and back."""
        return self.echoes(data)

    def matrix(self, records: Array, **more: Any) -> EchoMatrix:
        """The `records` ``(k, m, m, count)`` of the coarse clock, as the solver takes them."""
        period, clear = self.ring_down.period / self.step, self.wall and self.wall.clear
        latest = self.ring_down.longest_delay / self.step if self.wall is None else 2 * period
        if not self.peels:
            more["peeled"] = _UNPEELED
        return EchoMatrix(
            records=records,
            dt=self.dt * self.step,
            period=period,
            signature=self.signature,
            advances=(-2 * period, latest),
            clear=int(clear / self.step) if clear else None,
            **more,
        )
