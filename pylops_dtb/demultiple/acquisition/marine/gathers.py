"""What single gathers and towed lines share: all but the way in which their multiples are predicted."""

from abc import abstractmethod
from copy import copy
from dataclasses import replace
from typing import Any, cast

import numpy as np
from scipy.fft import irfft, rfft

from ....core.checks import Array
from ....core.errors import InputError
from ....core.remedies import Option
from ....core.taper import ramp
from ...direct_wave.picks import LATEST_PEAK_PERIODS
from ...problem import Matrix, Solution
from ...qc.processing import suspect_processing
from ...qc.report import QC
from ...result import Result
from ...run.tiles import Tile
from ...settings import Settings
from ...surface.gathers import UNHARMED, GatherMatrix
from ...wavelet.inverse import TAIL
from ..base import TiledAcquisition
from .analysis import Analysis
from .echoes import Echoes, Selection
from .reading import Sea

# A rough sea weakens the multiples by up to this share, which is not the wavelet's doing.
_ROUGH_SEA_LOSS = 0.2


class MarineGathers(TiledAcquisition[Echoes]):
    """The shot gathers of a record in the `sea`. Each tile holds whole gathers."""

    adapts = borrows = True

    def __init__(self, sea: Sea) -> None:
        self.sea, self.shape = sea, (*sea.geometry[0].shape, sea.nt)

    @abstractmethod
    def select(self, tile: Tile) -> Selection:
        """Choose the traces that predict the multiples of a tile."""

    @abstractmethod
    def back_end(
        self, echoes: Echoes, analysis: Analysis, common: dict[str, Any], qc: QC
    ) -> GatherMatrix | None:
        """Build the matrix with these `common` fields, or say in `qc` why no multiples can be predicted."""

    def covered(self, shots: Array) -> Array:
        """Tell for each trace of these `shots` whether the record holds what predicts its multiples."""
        return np.ones((len(shots), self.shape[1]), bool)

    def with_start(self, signature: Array) -> "MarineGathers":
        other = copy(self)
        other.sea = replace(self.sea, borrowed=signature)
        return other

    def check_settings(self, settings: Settings) -> None:
        if settings.tau is not None or np.any(settings.noise):
            name = "tau" if settings.tau is not None else "noise"
            raise InputError(
                f"Settings({name}=...) is for a ROM about a reference, which shot gathers do not use. Leave "
                "it out."
            )
        for name in ("loading", "angle", "surface_step"):
            if np.ndim(getattr(settings, name)):
                raise InputError(f"Shot gathers take one {name}, not {np.size(getattr(settings, name))}.")
        if self.sea.setup.wav is None and not (settings.gain is None and settings.shaping is None):
            raise InputError(
                f"A gain or a shaping filter applies to a given wavelet. Give {Option('wav')}, or leave them "
                "out."
            )
        if settings.surface_step is False and self.sea.mirror and settings.angle != 0:
            raise InputError(
                "On shot gathers the internal step needs the surface step before it. Leave surface_step "
                "out, or give angle=0 to switch both off."
            )

    def remove_direct_wave(self, tile: Tile, data: Array, settings: Settings, qc: QC) -> Echoes:
        return Echoes(data, self.sea, self.select(tile), settings, qc)

    def to_matrix(self, scattered: Echoes, qc: QC) -> Matrix:
        echoes, analysis = scattered, scattered.analysis
        own, settings = echoes.selection.own, echoes.settings
        idle = GatherMatrix(
            records=np.zeros((1, 1, 2)),
            offsets=np.zeros((1, 1)),
            dt=self.sea.setup.dt,
            period=1.0,
            settings=settings,
        )
        if analysis is None or not (echoes.live[own].any() and echoes.traces.any()):
            qc.doubt("no-multiples", f"No echo stands out of the noise on the nearest traces. {UNHARMED}")
            return idle
        if settings.surface_step is False and settings.angle == 0:
            return idle
        floors = tuple(floor for floor, mine in zip(analysis.floors, own, strict=True) if mine)
        period = analysis.period
        peak, half = floors[0].peak, min(floor.time for floor in floors) / 2
        # Where the first arrivals were fitted they time the pulse. A pick alone may be periods off.
        reach = min((1.5 if analysis.arrivals.source else LATEST_PEAK_PERIODS) * period, half)
        common = {
            "records": echoes.traces[echoes.places[own]],
            "offsets": analysis.stretch * echoes.reader.offsets[own],
            "floors": floors,
            "dt": self.sea.setup.dt / analysis.clock.rate,
            "period": period,
            "settings": settings,
            "reflects": bool(self.sea.mirror),
            "starts": analysis.invert_wavelets(),
            "scaled": bool(analysis.wavelets) and analysis.wavelets[0].scaled,
            "measured": analysis.arrivals.direct and bool(analysis.wavelets),
            "uncertainty": analysis.arrivals.uncertainty,
            "lags": np.arange(int(max(peak - reach, min(-period, peak))), int(peak + reach) + 1),
        }
        return self.back_end(echoes, analysis, common, qc) or idle

    def to_traces(self, scattered: Echoes, solution: Solution, qc: QC) -> Result:
        echoes, analysis, matrix = scattered, scattered.analysis, solution.matrix
        setup, nt = self.sea.setup, self.sea.nt
        until = min(setup.t0 + (nt - 1) * setup.dt, echoes.settings.duration or np.inf)
        own, reader, internal = echoes.selection.own, echoes.reader, solution.internal
        born = echoes.scattered.copy()
        multiples, predicted = np.zeros((2, *echoes.scattered.shape), echoes.scattered.dtype)
        if analysis is not None and solution.predicted is not None and internal is not None:
            window = ramp((until - setup.t0 - setup.dt * np.arange(nt)) / (matrix.dt * matrix.period) + 1)
            for k, records in enumerate(matrix.records):
                gains = echoes.gains[k] * window
                multiples[k] = gains * analysis.to_record(records - solution.once[k] + internal[k])
                predicted[k] = gains * analysis.to_record(solution.predicted[k])
                born[k] += gains * analysis.to_record(solution.born[k] - records)
        failed = {"no-multiples", "poor-prediction"} & {doubt.code for doubt in qc.doubts}
        # First arrivals that fit closely have had no gain, whatever the later echoes look like.
        if analysis and analysis.floors and (failed or not analysis.arrivals.close):
            row = np.flatnonzero(own)[own.sum() // 2]
            traces = analysis.clock.decimate(echoes.scattered[own.sum() // 2] / analysis.scale)
            offsets = analysis.stretch * reader.offsets[row]
            suspect_processing(traces, offsets, analysis.floors[row], analysis.clock.point, qc)
        # The tile lists its traces in the record's order.
        rows = np.argsort(reader.shots[own])
        where = rows[:, None], np.argsort(reader.order[own], axis=1)[rows]

        def in_record_order(values: Array) -> Array:
            in_order = (np.diff(rows) > 0).all() and (np.diff(where[1]) > 0).all()
            return (values if in_order else values[where]).reshape(-1, *values.shape[2:])

        edits = {name: in_record_order(getattr(reader, name)[own]) for name in ("dead", "reversed", "noisy")}
        if biased := reader.biased[own].sum():
            qc.note(f"A constant offset was taken out of {biased} traces.")
        signature, gain = self._signature(echoes, cast(GatherMatrix, matrix))
        changed = sum(_energy(after - before) for after, before in zip(born, echoes.scattered, strict=True))
        report = qc.report(
            solution,
            trusted=~edits["dead"] & self.covered(np.sort(reader.shots[own])).ravel() & (not qc.doubts),
            filled=np.zeros(edits["dead"].shape, bool),
            change=float(np.sqrt(changed / (sum(map(_energy, echoes.scattered)) or 1))),
            until=until,
            signature=signature,
            repaired=edits["reversed"],
            zeroed=edits["dead"],
            noisy=edits["noisy"],
        )
        return Result(
            born=in_record_order(born),
            scattered=in_record_order(echoes.scattered),
            reference=in_record_order(echoes.direct),
            separated=in_record_order(multiples),
            unadapted=in_record_order(predicted),
            settings=replace(
                solution.settings, gain=gain if echoes.settings.gain is None else echoes.settings.gain
            ),
            report=report,
        )

    def _signature(self, echoes: Echoes, matrix: GatherMatrix) -> tuple[Array | None, float | None]:
        """Return the wavelet that was used, on the survey's clock, and its gain if it is the given one."""
        found, setup, analysis = next(iter(matrix.calibrations), None), self.sea.setup, echoes.analysis
        if analysis is None:
            return None, None
        if found is not None and found.reshaped:
            return self._wavelet_from_multiples(analysis, matrix), None
        if found is None and not (analysis.arrivals.direct and analysis.wavelets):
            return None, None
        start, scale = (found.start or 0, found.scale) if found else (0, 1.0)
        wavelet = analysis.wavelets[start]
        samples = wavelet.samples / (1 if wavelet.scaled and abs(scale - 1) < _ROUGH_SEA_LOSS else scale)
        times = np.arange(max(int(len(samples) + wavelet.start - setup.delay + 0.5), setup.wavcenter + 1))
        lags = times[:, None] + setup.delay - wavelet.start - np.arange(len(samples))
        signature, given = np.sinc(lags).round(12) @ samples, self.sea.wavelet(echoes.settings)
        only_scaled = (
            found and wavelet.given and np.array_equal(found.signature.lags, matrix.starts[start].lags)
        )
        if not (given and only_scaled):
            return signature, None
        return signature, float(wavelet.samples @ given[0] / (given[0] @ given[0]) / scale)

    def _wavelet_from_multiples(self, analysis: Analysis, matrix: GatherMatrix) -> Array:
        """Invert the fitted filter, put the bubble back in, and resample to the survey's clock."""
        setup, clock = self.sea.setup, analysis.clock
        count = setup.wavcenter + int((matrix.lags.max() + (TAIL + 2) * matrix.period) / clock.rate)
        spectrum, size = matrix.wavelet()
        lags = (np.arange(size) + size // 4) % size - size // 4  # The last quarter comes before time zero.
        pulse = np.bincount(lags % clock.size, irfft(spectrum, size), clock.size)
        return analysis.scale * clock.spectrum_to_record(rfft(pulse) / analysis.shaping, setup.delay, count)


def _energy(traces: Array) -> float:
    return float(np.sum(np.square(traces, dtype=float)))
