"""Shot or midpoint gathers, each alone, as if the layers were flat.

Over flat layers a plane wave keeps its horizontal slowness, so the plane waves of a gather are a batch of
single traces. The work is done on the coarsest clock that holds the band. Times are then in its samples,
lengths in samples of travel time through the water, and amplitudes in units of the strongest echo.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.checks import MIRROR, Array
from ...core.errors import InputError
from ...records.adaptive import matched, share_left
from ...records.editing import dead_traces
from ...records.filters import impulse_response
from ...records.interpolation.offsets import distinct, folded
from ...records.marine.first_arrivals import (
    NEAREST,
    SeaFloor,
    direct_arrival,
    drowned,
    find_sea_floor,
    fitted_gain,
    reversed_traces,
)
from ...records.marine.ghosted_direct import ghosted_direct
from ...records.marine.water import direct_wave
from ...records.marine.working_clock import TAIL, WorkingClock, shifted
from ...records.outliers import offset_traces, without_offsets
from ...records.plane_waves import decomposed
from ...records.reference import convolved
from ...records.resampling import Band, Clock
from ...records.signature.inverse import InverseSignature
from ...records.taper import ramp
from ..cost import Cost, machine_speed
from ..qc.processed import UNHARMED, is_processed
from ..qc.report import QC, runs, seconds
from ..result import Result
from ..settings import Settings
from ..setup import Setup
from ..solver.matrix import Matrix, Solution
from ..solver.plane_waves import PlaneWaveMatrix
from ..tiling.tiles import Blocks, Tile
from .base import TiledAcquisition
from .gather_geometry import direct_velocity, spreads

FEWEST_OFFSETS = 12  # Fewer fill no near offsets and stack into no plane waves.
_FITTED = 16  # Traces on which the signature is judged, over as many wavelengths or twice the water's depth.
_LATEST = 8  # Periods by which the signature may peak after its onset.
_NORM = 0.7  # With 1, the filter ate a primary that lay just before the first multiple.
_EXACT, _ROUGH = 0.1, 0.3  # Misfits up to which a modelled direct wave is subtracted, and tells the scale.
_HELD = 0.3  # The stiffness for internal multiples. They are weak, and would be blown up to fit a primary.
_POOR = 0.4  # What is left of the strongest multiples. Measured gathers left 0.24, and 2° of dip 0.5 or more.
_WIDEST_GAP = 1.5  # The first offset over twice the water's depth: 56°. At 55°, under 7 dB went near it.
_FARTHEST = 1.5  # Times the direct wave's way within the record. Channels further out hold no multiple.
_SHORTEST = 6  # Periods that the record must last past the first multiple's onset, to tell the signature.


@dataclass(frozen=True, eq=False, kw_only=True)
class Echoes:
    """What the plane waves are made of, on the coarse `clock`.

    `traces` are the live `channels` in their order along the spread, at `offsets` and over `scale`. Those
    that are `clear` of the direct wave's tail predict the multiples. `gain` is the record over the given
    wavelet's, if that is known.
    """

    clock: WorkingClock
    period: float
    floor: SeaFloor
    scale: float
    channels: Array
    offsets: Array
    traces: Array
    clear: Array
    gain: float | None


@dataclass(frozen=True, eq=False)
class Scattered:
    """One gather ``(nr, nt)`` and its direct wave. With no `echoes`, it is to be left as it is."""

    shot: int
    record: Array
    direct: Array
    settings: Settings
    echoes: Echoes | None = None


class Gathers(TiledAcquisition[Scattered]):
    """The gathers of a record with `nt` samples, in water of this `velocity` or that of the `reference`."""

    def __init__(self, velocity: float | None, setup: Setup, nt: int, reference: Array | None = None) -> None:
        self._setup, self._reference = setup, reference
        self._offsets, self._depths = spreads(setup.sensors, setup.receivers, setup.surface)
        self.shape, self.tiling = (*self._offsets.shape, nt), Blocks(*self._offsets.shape)
        self._velocity = velocity or direct_velocity(reference, self._offsets, setup.dt)
        self._sample = self._velocity * setup.dt  # The metres that sound goes in one sample of the record.
        self._mirror, self._point = MIRROR[setup.surface], setup.spreading == "point"
        # The traces are shifted by `lead` to start at the shot. The wavelet starts at the record's `start`.
        self._lead = round(setup.t0 / setup.dt)
        self._wav, self._start = setup.wav, setup.delay
        if not -nt < self._lead < 4 * nt:
            raise InputError(f"The record starts at t0 = {setup.t0:g} s, far from the shot. Times are in s.")
        self._filter = None if setup.preprocess is None else impulse_response(setup.preprocess, self.shape)
        if self._filter is not None and self._wav is not None:
            self._wav = np.convolve(self._wav, self._filter)
            self._start -= len(self._filter) // 2

    def inputs(self) -> dict[str, Any]:
        setup = replace(self._setup, preprocess=self._filter)
        return {"layered": self._velocity, "reference": self._reference, "setup": setup}

    def cost(self) -> Cost:
        nt = self.shape[-1] + self._lead
        size = nt * (nt + min(abs(self._offsets).max() / self._sample, nt))
        return Cost(self.shape[0] * 1.5e4 * size / machine_speed(), 2e7 + 100.0 * size, self.shape[0])

    def remove_direct_wave(self, tile: Tile, data: Array, settings: Settings, qc: QC) -> Scattered:
        shot, record = int(tile.start), tile.take(data).astype(float)
        record[dead := dead_traces(record)] = 0
        if (offset := offset_traces(record)).any():
            record = without_offsets(record, offset)
            qc.note(f"A constant offset was taken from channels {runs(offset)}.")
        if dead.any():
            qc.note(f"Channels {runs(dead)} are dead or missing, and stay zero.")
        whole = Scattered(shot, self._filtered(record), np.zeros(record.shape), settings)
        offsets, nt = abs(self._offsets[shot]) / self._sample, self.shape[-1] + self._lead
        channels = np.flatnonzero(~dead & (offsets < _FARTHEST * nt))
        channels = channels[np.argsort(offsets[channels], kind="stable")]
        offsets, traces = offsets[channels], shifted(whole.record[channels], self._lead)
        if (count := len(distinct(offsets))) < FEWEST_OFFSETS:
            qc.doubt(
                "few-offsets",
                f"The gather has {count} live offsets within the record's reach, and plane waves need "
                f"{FEWEST_OFFSETS}. {UNHARMED} Check that the offsets are in m and the velocity in m/s.",
            )
            return whole
        band = Band.of(traces[: 2 * NEAREST])
        if (floor := find_sea_floor(traces, offsets, band)) is None:
            qc.doubt("no-multiples", f"No echo stands out of the noise on the nearest traces. {UNHARMED}")
            return whole
        if (flipped := reversed_traces(traces, offsets, floor, band)).any():
            traces[flipped] *= -1
            whole.record[channels[flipped]] *= -1
            named = runs(np.isin(np.arange(len(record)), channels[flipped]))
            qc.note(f"Channels {named} had their polarity reversed, which is mended.")
        declared = None if settings.gain is None else float(np.median(settings.gain))
        direct, gain = self._direct_wave(shot, channels, traces, floor, band, declared)
        clear = ~drowned(traces, offsets, floor) | (gain is not None)
        if is_processed(traces[clear], direct[clear], offsets[clear], floor, band, self._point, qc):
            return whole
        whole.direct[channels] = shifted(direct, -self._lead)
        clock, order = Clock.holding(band, nt), np.argsort(self._offsets[shot, channels], kind="stable")
        coarse = clock.down(band.passed(traces - direct))
        scale = float(abs(coarse[clear]).max()) or 1.0
        echoes = Echoes(
            clock=WorkingClock(
                clock, self.shape[-1], self._lead, self._velocity, self._setup.dt, self._point
            ),
            period=clock.rate * band.period,
            floor=SeaFloor(clock.rate * floor.time, clock.rate * floor.delay),
            scale=scale,
            channels=channels[order],
            offsets=clock.rate * offsets[order],
            traces=coarse[order] / scale,
            clear=clear[order],
            gain=declared or gain,
        )
        return replace(whole, echoes=echoes)

    def _direct_wave(
        self, shot: int, channels: Array, traces: Array, floor: SeaFloor, band: Band, declared: float | None
    ) -> tuple[Array, float | None]:
        """The direct wave, and the given wavelet's gain if that tells it. A `declared` gain is kept."""
        setup, offsets = self._setup, abs(self._offsets[shot, channels]) / self._sample
        if setup.direct == "subtracted":
            return np.zeros(traces.shape), None
        depths, models, gain = self._depths[:, shot, channels] / self._sample, [], None
        if self._reference is not None:
            own = np.nan_to_num(np.asarray(self._reference[shot, channels], float))
            models.append(shifted(self._filtered(own), self._lead))
        if self._wav is not None:
            ends = np.array([0 * offsets, depths[0]]), np.array([offsets, depths[1]])
            start, nt = self._start + self._lead, traces.shape[-1]
            water = direct_wave(*ends, self._wav, start, nt, setup.surface, self._point)
            models.append(water / (self._velocity**2 * (self._sample if self._point else 1)))
        fits = [fitted_gain(traces, model, offsets, floor, band) for model in models]
        if self._wav is not None and fits[-1][1] < _ROUGH:
            gain = fits[-1][0]
        for model, (factor, misfit) in zip(models, fits, strict=True):
            if misfit < _EXACT:
                return (declared or factor) * model, gain
        direct = ghosted_direct(traces, offsets, depths, floor, band.period, self._mirror, self._point)
        return direct + direct_arrival(traces - direct, offsets, floor, band.period), gain

    def to_matrix(self, scattered: Scattered, qc: QC) -> Matrix:
        nothing, echoes = InverseSignature(np.zeros(1)), scattered.echoes
        idle = Matrix(records=np.zeros((1, 1, 1, 2)), dt=self._setup.dt, period=1.0, signature=nothing)
        if echoes is None:
            return idle
        floor, period, nt = echoes.floor, echoes.period, echoes.traces.shape[-1]
        dt, times, guess = self._setup.dt / echoes.clock.rate, np.arange(nt), self._guess(echoes)
        offsets, traces = folded(echoes.offsets[echoes.clear], echoes.traces[echoes.clear])
        reach = min(offsets[0] + max(floor.time, _FITTED * period), offsets[-1] - 3 * period)
        last = max(int(np.searchsorted(offsets, reach)), len(offsets) // 3)
        fitted = offsets[np.unique(np.linspace(0, last, _FITTED).round().astype(int))]
        weights = times / nt * (times > floor.onset(fitted, 2)) * ramp((nt - times) / period - 3)
        declared = guess is not None and scattered.settings.gain is not None
        has_multiples = self._mirror and np.count_nonzero(weights[0]) > _SHORTEST * period
        if not has_multiples and (guess is None or (echoes.gain is None and self._setup.direct == "present")):
            cause = "Under an absorbing top there are no surface multiples"
            if self._mirror:
                first = seconds(dt * (floor.onset(fitted, 2)[0, 0] + 4 * period))
                cause = f"The record ends too early for the first multiple, due at about {first},"
            cure = "A wavelet that explains the direct wave would let the internal multiples go."
            qc.doubt("no-multiples", f"{cause} to tell the signature. {UNHARMED} {cure}")
            return idle
        qc.note(f"The sea floor's echo sets in at about {seconds(dt * (floor.time + floor.delay + period))}.")
        if offsets[0] > _WIDEST_GAP * (floor.time + period / 2):
            qc.doubt(
                "near-offset-gap",
                f"The first offset, {offsets[0] * self._velocity * dt:.0f} m, is over three times the "
                "water's depth. The near offsets that predict the multiples are a guess, so some remain.",
            )
        waves, spectra = decomposed(traces, offsets, floor.time, period, self._point)
        depths = np.median(self._depths[:, scattered.shot, echoes.channels], axis=1) / (self._velocity * dt)
        advance = floor.delay + min(_LATEST * period, floor.time / 2 + 3 * period)
        return PlaneWaveMatrix(
            records=spectra,
            dt=dt,
            period=period,
            settings=scattered.settings,
            signature=None if has_multiples and not declared else guess,
            lags=np.arange(-int(TAIL * period), int(advance)),
            guess=guess,
            norm=_NORM,
            reflects=bool(self._mirror),
            waves=waves,
            depths=(depths[0], depths[1]),
            mirror=self._mirror,
            floor=floor.time,
            offsets=fitted,
            weights=weights,
        )

    def to_traces(self, scattered: Scattered, solution: Solution, qc: QC) -> Result:
        matrix, echoes, setup, nt = solution.matrix, scattered.echoes, self._setup, self.shape[-1]
        recorded, signature = scattered.record - scattered.direct, None
        multiples, change = found = np.zeros((2, *recorded.shape))
        assert matrix.signature is not None
        if isinstance(matrix, PlaneWaveMatrix) and echoes is not None and matrix.signature.taps.any():
            for out, traces in zip(found, _at_channels(matrix, solution, echoes, qc), strict=True):
                out[echoes.channels] = echoes.scale * echoes.clock.up(traces)
            signature = self._signature(matrix, echoes)
        report = qc.report(
            solution,
            trusted=np.full(len(recorded), not qc.doubts),
            filled=np.zeros(len(recorded), bool),
            change=(change, recorded),
            until=min(setup.t0 + (nt - 1) * setup.dt, scattered.settings.duration or np.inf),
            signature=signature,
        )
        return Result(
            born=recorded + change,
            scattered=recorded,
            reference=scattered.direct,
            separated=multiples,
            settings=scattered.settings,
            report=report,
        )

    def _guess(self, echoes: Echoes) -> InverseSignature | None:
        """The filter a that the given wavelet implies."""
        if self._wav is None:
            return None
        wav = self._wav * (echoes.gain or 1) / echoes.scale
        return echoes.clock.inverse(wav, self._start, self._mirror, echoes.period)

    def _signature(self, matrix: PlaneWaveMatrix, echoes: Echoes) -> Array:
        """The wavelet that the matrix was calibrated with, in the record's units and on its clock."""
        found, guess, rate, setup = matrix.signature, matrix.guess, echoes.clock.rate, self._setup
        assert found is not None
        if guess is not None and self._wav is not None and np.array_equal(found.lags, guess.lags):
            gain = (echoes.gain or 1.0) * (guess.taps @ guess.taps) / (found.taps @ guess.taps)
            return gain * self._wav[round(setup.delay - self._start) :]
        count = setup.wavcenter + int((found.lags.max() + TAIL * echoes.period) / rate)
        return echoes.scale * echoes.clock.wavelet(matrix.wavelet(), matrix.waves.size, setup.delay, count)

    def _filtered(self, traces: Array) -> Array:
        return traces if self._filter is None else convolved(traces, self._filter)


def _at_channels(matrix: PlaneWaveMatrix, solution: Solution, echoes: Echoes, qc: QC) -> Array:
    """The multiples in the echoes' traces, and what turns those into Born data."""
    assert solution.internal is not None
    times, synthesis = np.arange(matrix.waves.nt), matrix.waves.synthesis(echoes.offsets)
    until = ramp(((matrix.settings.duration or np.inf) / matrix.dt - times) / echoes.period + 1)

    def traces(spectra: Array, bounces: int) -> Array:
        onset = echoes.floor.onset(echoes.offsets / 3, bounces)  # Head waves in salt come this early.
        return matrix.waves.traces(spectra, synthesis)[:, : len(times)] * ramp(
            (times - onset) / echoes.period + 1
        )

    predicted = traces(matrix.records - solution.once, 2)
    surface = matched(echoes.traces, predicted, echoes.period)
    internal = matched(echoes.traces - surface, traces(solution.internal, 1), echoes.period, _HELD)
    near = (echoes.offsets >= matrix.offsets[0]) & (echoes.offsets <= matrix.offsets[-1])
    judged = matrix.reflects and matrix.signature is not matrix.guess
    if judged and (left := share_left(echoes.traces[near], predicted[near], surface[near])) > _POOR:
        qc.doubt(
            "poor-prediction",
            f"Where the multiples are predicted, {left:.0%} of the amplitude remains. The layers may dip, "
            "which midpoint gathers bear better than shot gathers. Or the channels are too far apart, the "
            "record is noisy, or a gain has been applied.",
        )
    return until * np.array([surface + internal, traces(solution.born - solution.once, 1) - surface])
