"""The full matrix of a linear array behind water or a delay line, with the front wall for its surface.

The echoes from behind the wall are redatumed to it, and are then those of a probe in contact with the part. A
delay for each element turns the probe parallel to the wall, and a phase shift carries it down.
"""

from dataclasses import dataclass

import numpy as np

from ....core.checks import Array
from ....core.errors import InputError
from ....records.ultrasound.beams import Beams
from ....records.ultrasound.front_wall import FAINTEST, WallEcho, mirror_fit
from ....records.ultrasound.ringdown import gate_from
from ....records.ultrasound.sampling import advanced
from ...qc.report import QC
from ...settings import Settings
from .contact import ArrayEchoes, Contact


@dataclass(frozen=True, eq=False)
class Plane:
    """The samples that sound takes from each element to a plane, and from one element to the next."""

    heights: Array
    transit: float

    @classmethod
    def of(cls, echoes: Array, echo: WallEcho, delay: float) -> "Plane | None":
        """The plane of the first strong `echo`, which comes `delay` samples late, or None if it has none."""
        m, _, nt = echoes.shape
        own, strengths = echo.picked(echoes[np.arange(m), np.r_[1:m, m - 2]])
        own = np.where(strengths > FAINTEST * strengths.max(), own, np.median(own))
        # No direct wave may be picked, and no pair records the plane before its two elements do.
        later = echoes * gate_from((own[:, None] + own) / 2 - 3 * echo.period, nt, echo.period)
        times, strengths = (x.reshape(m, m) for x in echo.picked(later.reshape(-1, nt)))
        fit = mirror_fit(times - delay, strengths, echo.period)
        return None if fit is None else cls(*fit)

    @property
    def times(self) -> Array:
        """Of its echo, for each pair of elements."""
        elements = np.arange(len(self.heights))
        offsets = self.transit * (elements[:, None] - elements)
        return np.sqrt(offsets**2 + 4 * np.outer(self.heights, self.heights))


@dataclass(frozen=True, eq=False, kw_only=True)
class Immersion(Contact):
    """Here `transit` is that of the sound in the part."""

    def plane(self, data: Array) -> Plane | None:
        """Where the front wall lies in this capture."""
        assert self.wall is not None
        return Plane.of(self.echoes(data), self.wall.echo, self.wall.delay)

    def remove_direct_wave(self, tile: None, data: Array, settings: Settings, qc: QC) -> ArrayEchoes:
        assert self.wall is not None
        if (plane := self.plane(data)) is None:
            raise InputError(
                "The first echo is not that of a plane front wall, as it is in like. Leave it out."
            )
        nt, period, delay = data.shape[-1], self.ring_down.period, self.wall.delay
        echoes = data * gate_from(plane.times + delay + self.wall.tail, nt, period)
        starts = plane.heights[:, None] + plane.heights + delay
        level = advanced(echoes, starts, max(int(nt - starts.min()), 8 * self.step))
        beams = Beams.of(level, self.transit, period, self.step, (plane.heights.mean(), plane.transit))
        return ArrayEchoes(echoes, beams, starts)
