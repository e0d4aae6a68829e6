"""Shot or midpoint gathers, each alone, as if the layers were flat.

Over flat layers a plane wave keeps its horizontal slowness, so the plane waves of a gather are a batch of
single traces. Times are in samples of the working clock, and lengths in its samples of travel time.
"""

from typing import Any

import numpy as np

from ....core.checks import Array
from ....core.wavelet import band
from ...qc.report import QC
from ...run.cost import Cost, gather_cost
from ...run.tiles import Blocks, Tile
from ...setup import Setup
from ...surface.gathers import UNHARMED, GatherMatrix
from ...surface.plane_waves import LayeredMatrix, PlaneWaveMatrix
from ...traces.offsets import average_equal_offsets, find_distinct_offsets
from ...traces.plane_waves import decompose_gather
from ...traces.working_clock import FULLEST
from ..gather_geometry import direct_velocity, spreads
from .analysis import Analysis
from .echoes import Echoes, Selection
from .gathers import MarineGathers
from .geometry import describe_gap
from .reading import Sea

FEWEST_OFFSETS = 12  # Fewer fill no near offsets and stack into no plane waves.
_WIDEST_GAP = 1.5  # The first offset over twice the water's depth: 56°. At 55°, under 7 dB went near it.
# Traces on which the signature is fitted. They span as many wavelengths, or twice the water's depth.
_FIT_TRACES = 16
# The power of the envelope that the fit minimises. With 1, the filter ate a primary that lay just before the
# first multiple.
_NORM = 0.7


class Gathers(MarineGathers):
    """The gathers of a record with `nt` samples, in water of this `velocity` or that of the `reference`."""

    def __init__(self, velocity: float | None, setup: Setup, nt: int, reference: Array | None = None) -> None:
        if not velocity:
            offsets = spreads(setup.sensors, setup.receivers, setup.surface)[0]
            velocity = direct_velocity(reference, offsets, setup.dt)
        super().__init__(Sea(setup, velocity, nt, None if reference is None else reference.__getitem__))
        self._reference, self.tiling = reference, Blocks(self.shape[0], self.shape[1])

    def inputs(self) -> dict[str, Any]:
        return {"layered": self.sea.velocity, "reference": self._reference, "setup": self.sea.setup}

    def cost(self) -> Cost:
        sea = self.sea
        offsets, wav = abs(sea.geometry[0]), sea.setup.wav
        # With no wavelet, the band is taken to end where the channels are a wavelength apart.
        step = float(np.median(np.diff(np.sort(sea.geometry[0][0])))) if self.shape[1] > 1 else 0.0
        highest = 1 / (step or 1) if wav is None else band(wav, 1.0, 5e-3)[1]
        return gather_cost(
            self.shape[0], sea.nt + sea.lead, float(offsets.max()), min(2 * highest / FULLEST, 1)
        )

    def select(self, tile: Tile) -> Selection:
        whole = np.ones((1, self.shape[1]), bool)
        return Selection(np.array([int(tile.start)]), np.ones(1, bool), whole, np.zeros(whole.shape))

    def back_end(
        self, echoes: Echoes, analysis: Analysis, common: dict[str, Any], qc: QC
    ) -> GatherMatrix | None:
        live, offsets = echoes.live[0], common["offsets"][0]
        if (count := _count_offsets(offsets[live])) < FEWEST_OFFSETS:
            qc.doubt(
                "few-offsets",
                f"The gather has {count} live offsets within the record's reach, and plane waves need "
                f"{FEWEST_OFFSETS}. {UNHARMED} Check that the offsets are in m and the velocity in m/s.",
            )
            return None
        metres = self.sea.sample / analysis.stretch
        describe_gap(offsets[live].min(), analysis.floors[0].time, metres, qc, _WIDEST_GAP)
        signed = self.sea.geometry[0][echoes.reader.shots[0], echoes.reader.order[0]]
        halves, sides = (signed <= 0, signed >= 0), []
        if all(_count_offsets(offsets[live & half]) >= FEWEST_OFFSETS for half in halves):
            sides = [(half, self._decompose(echoes, analysis, common, live & half)) for half in halves]
        whole = self._decompose(echoes, analysis, common, live)
        return LayeredMatrix(**common, plane_waves=whole, sides=tuple(sides))

    def _decompose(
        self, echoes: Echoes, analysis: Analysis, common: dict[str, Any], live: Array
    ) -> PlaneWaveMatrix:
        """Decompose the `live` channels of a gather into plane waves."""
        floor, period = analysis.floors[0], analysis.period
        offsets, traces = average_equal_offsets(common["offsets"][0, live], echoes.traces[live])
        reach = min(offsets[0] + max(floor.time, _FIT_TRACES * period), offsets[-1] - 3 * period)
        last = max(int(np.searchsorted(offsets, reach)), len(offsets) // 3)
        waves, spectra = decompose_gather(
            traces, offsets, floor, analysis.clock.point, analysis.model_water_layer
        )
        source, receiver = analysis.stretch * np.median(echoes.reader.depths[:, 0, live], axis=1)
        return PlaneWaveMatrix(
            **{name: common[name] for name in ("dt", "period", "settings", "lags")},
            records=spectra,
            norm=_NORM,
            waves=waves,
            depths=(source, receiver),
            mirror=self.sea.mirror,
            floor=floor,
            offsets=offsets[np.unique(np.linspace(0, last, _FIT_TRACES).round().astype(int))],
        )


def _count_offsets(offsets: Array) -> int:
    return len(find_distinct_offsets(np.sort(offsets)))
