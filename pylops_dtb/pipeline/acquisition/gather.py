"""Shot or midpoint gathers, each alone, as if the layers were flat.

Over flat layers a plane wave keeps its horizontal slowness, so the plane waves of a gather are a batch of
single traces. The work is done on the coarsest clock that holds the band. Times are then in its samples,
lengths in samples of travel time through the water, and amplitudes in units of the strongest echo.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.fft import irfft, rfft, rfftfreq
from scipy.ndimage import median_filter
from scipy.stats import theilslopes

from ...core.checks import MIRROR, Array
from ...core.errors import InputError
from ...records.adaptive import matched
from ...records.editing import dead_traces
from ...records.filters import impulse_response
from ...records.interpolation.offsets import at_offsets, near_offsets
from ...records.marine.first_arrivals import NEAREST, SeaFloor, direct_arrival, find_sea_floor
from ...records.marine.processing import is_flattened, is_gained
from ...records.marine.water import direct_wave
from ...records.neighbours import arrival_times
from ...records.plane_waves import PlaneWaves
from ...records.reference import convolved
from ...records.resampling import Band, Clock
from ...records.signature.inverse import InverseSignature
from ...records.taper import ramp
from ..cost import Cost, machine_speed
from ..qc.report import QC, runs, seconds
from ..result import Result
from ..settings import Settings
from ..setup import Setup
from ..solver.matrix import Matrix, Solution
from ..solver.plane_waves import PlaneWaveMatrix
from ..tiling.tiles import Blocks, Tile
from .base import TiledAcquisition

FEWEST_OFFSETS = 12  # Fewer fill no near offsets and stack into no plane waves.
_FITTED = 16  # Traces on which the signature is judged, over as many wavelengths or twice the water's depth.
_TAIL, _LATEST = 12, 8  # Periods: for the bubble's pulses after the signature's peak, and for its delay.
_NORM = 0.6  # With 1, the filter ate a primary that lay 7 ms before the first multiple.
_FITS = 0.1  # A modelled direct wave that misses by less than this share tells the wavelet's scale.
_WILD = 4.0  # A channel that is this many times louder than its neighbours predicts nothing.
_UNHARMED = "So it comes back with nothing taken out."


@dataclass(frozen=True, eq=False)
class Echoes:
    """What the plane waves are made of. All but `clock` is on that clock.

    `traces` are the live `channels` in their order along the spread, at `offsets` and over `scale`. `gain` is
    the record over the given wavelet's, if the direct wave or the user has told it.
    """

    clock: Clock
    period: float
    scale: float
    channels: Array
    offsets: Array
    traces: Array
    floor: SeaFloor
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
        self._setup, self._mirror, self._reference = setup, MIRROR[setup.surface], reference
        self._offsets, self._depths = _spreads(setup)
        self._velocity = velocity or _velocity_of(reference, self._offsets, setup.dt)
        self.shape = (*self._offsets.shape, nt)
        self.tiling = Blocks(*self._offsets.shape)
        self._point, self._lead = setup.spreading == "point", round(setup.t0 / setup.dt)
        self._filter = None if setup.preprocess is None else impulse_response(setup.preprocess, self.shape)
        if not -nt < self._lead < 4 * nt:
            raise InputError(f"The record starts at t0 = {setup.t0:g} s, far from the shot. Times are in s.")

    def inputs(self) -> dict[str, Any]:
        return {
            "layered": self._velocity,
            "reference": self._reference,
            "setup": replace(self._setup, preprocess=self._filter),
        }

    def cost(self) -> Cost:
        nt, reach = self.shape[-1], abs(self._offsets).max() / (self._velocity * self._setup.dt)
        size = nt * (nt + min(reach, nt))
        return Cost(self.shape[0] * 2e4 * size / machine_speed(), 2e7 + 100.0 * size, self.shape[0])

    def remove_direct_wave(self, tile: Tile, data: Array, settings: Settings, qc: QC) -> Scattered:
        shot, record = int(tile.start), tile.take(data).astype(float)
        dead = dead_traces(record)
        record[dead] = 0
        if self._filter is not None:
            record = convolved(record, self._filter)
        if dead.any():
            qc.note(f"Channels {runs(dead)} are dead or missing, and stay zero.")
        whole = Scattered(shot, record, np.zeros(record.shape), settings)
        # Whatever lies beyond the direct wave's reach within the record holds no multiple.
        offsets, nt = abs(self._offsets[shot]) / self._sample(), self.shape[-1] + self._lead
        channels = np.flatnonzero(~dead & (offsets < 1.5 * nt))
        channels = channels[np.argsort(offsets[channels], kind="stable")]
        offsets, traces = offsets[channels], _shifted(record[channels], self._lead)
        if (count := len(_distinct(offsets))) < FEWEST_OFFSETS:
            qc.doubt(
                "few-offsets",
                f"The gather has {count} live offsets within the record's reach, and plane waves need "
                f"{FEWEST_OFFSETS}. {_UNHARMED} Check that the offsets are in m and the velocity in m/s.",
            )
            return whole
        band = Band.of(traces[: 2 * NEAREST])
        if (floor := find_sea_floor(traces, offsets, band)) is None:
            qc.doubt("no-multiples", f"No echo stands out of the noise on the nearest traces. {_UNHARMED}")
            return whole
        if is_flattened(traces, offsets, floor, band.period):
            qc.doubt(
                "moveout-corrected",
                f"The first echo is flat, so the moveout has been corrected (NMO). {_UNHARMED} Undo "
                "the NMO, and any gain, first.",
            )
            return whole
        direct, gain = self._direct_wave(shot, channels, traces, floor, band)
        whole.direct[channels] = _shifted(direct, -self._lead)
        clock, order = Clock.holding(band, nt), np.argsort(self._offsets[shot, channels], kind="stable")
        echoes = clock.down(band.passed(traces - direct))
        scale, rate = float(abs(echoes).max()) or 1.0, clock.rate
        floor = SeaFloor(rate * floor.time, rate * floor.delay)
        if is_gained(echoes, rate * offsets, floor, rate * band.period):
            qc.doubt(
                "gained",
                f"The echoes do not fade with time, so a gain or AGC has been applied. {_UNHARMED} Undo the "
                "gain first.",
            )
            return whole
        gain = gain if settings.gain is None else float(np.median(settings.gain))
        parts = channels[order], rate * offsets[order], echoes[order] / scale
        return replace(whole, echoes=Echoes(clock, rate * band.period, scale, *parts, floor, gain))

    def _direct_wave(
        self, shot: int, channels: Array, traces: Array, floor: SeaFloor, band: Band
    ) -> tuple[Array, float | None]:
        """The direct wave, and the given wavelet's gain if that explains it."""
        setup, offsets = self._setup, abs(self._offsets[shot, channels]) / self._sample()
        if setup.direct == "subtracted":
            return np.zeros(traces.shape), None
        if (wav := self._wav()) is not None and setup.direct == "present":
            depths, nt = self._depths[:, shot, channels] / self._sample(), traces.shape[-1]
            ends = np.array([0 * offsets, depths[0]]), np.array([offsets, depths[1]])
            model = direct_wave(*ends, wav, self._wav_delay(), nt, setup.surface, self._point) / self._unit()
            early = np.arange(nt) < floor.onset(offsets[:NEAREST])
            ours, theirs = (band.passed(x[:NEAREST]) * early for x in (model, traces))
            powers = (ours**2).sum(axis=1)
            if powers.all():
                gain = float(np.median((ours * theirs).sum(axis=1) / powers))
                if np.median(((theirs - gain * ours) ** 2).sum(axis=1) / powers) < (_FITS * gain) ** 2:
                    return gain * model, gain
        return direct_arrival(traces, offsets, floor, band.period), None

    def to_matrix(self, scattered: Scattered, qc: QC) -> Matrix:
        nothing, echoes = InverseSignature(np.zeros(1)), scattered.echoes
        idle = Matrix(records=np.zeros((1, 1, 1, 2)), dt=self._setup.dt, period=1.0, signature=nothing)
        if echoes is None:
            return idle
        floor, period, nt = echoes.floor, echoes.period, echoes.traces.shape[-1]
        dt, times = self._setup.dt / echoes.clock.rate, np.arange(nt)
        offsets, traces = _folded(echoes.offsets, echoes.traces)
        near = np.flatnonzero(offsets <= offsets[0] + max(floor.time, _FITTED * period))
        fitted = offsets[np.unique(np.linspace(0, near[-1], _FITTED).round().astype(int))]
        weights = times / nt * (times > floor.onset(fitted, 2)) * ramp((nt - times) / period - 3)
        guess = self._inverse_wavelet(echoes)
        heard = self._mirror and np.count_nonzero(weights[0]) > 6 * period
        if not heard and (guess is None or (self._mirror and echoes.gain is None)):
            cause = "With no surface there are no surface multiples"
            if self._mirror:
                first = seconds(dt * (floor.onset(fitted, 2)[0, 0] + 4 * period))
                cause = f"The record ends too early for the first multiple, due at about {first},"
            qc.doubt("no-multiples", f"{cause} to tell the signature. {_UNHARMED}")
            return idle
        qc.note(f"The sea floor's echo sets in at about {seconds(dt * (floor.time + floor.delay + period))}.")
        waves = PlaneWaves(offsets[-1], nt, self._point)
        depths = np.median(self._depths[:, scattered.shot, echoes.channels], axis=1) / (self._velocity * dt)
        return PlaneWaveMatrix(
            records=waves.forward(self._regular(traces, offsets, waves, echoes)),
            dt=dt,
            period=period,
            settings=scattered.settings,
            signature=None if heard else guess,
            guess=guess,
            norm=_NORM,
            lags=np.arange(
                -int(_TAIL * period), int(floor.delay + min(_LATEST * period, floor.time / 2 + 3 * period))
            ),
            reflects=bool(self._mirror),
            waves=waves,
            depths=(depths[0], depths[1]),
            mirror=self._mirror,
            floor=floor.time,
            offsets=fitted,
            weights=weights,
        )

    def _regular(self, traces: Array, offsets: Array, waves: PlaneWaves, echoes: Echoes) -> Array:
        """The gather at the offsets of `waves`, from zero on. It fades out at its far and late ends."""
        spacing, nt = float(np.median(np.diff(offsets))), traces.shape[-1]
        gap = np.arange(offsets[0] - spacing, -0.01 * spacing, -spacing)[::-1]
        if len(gap):
            filled = near_offsets(traces, offsets, gap, echoes.floor.time, echoes.period, self._point)
            traces, offsets = np.r_[filled, traces], np.r_[gap, offsets]
        fading = ramp((offsets[-1] - waves.offsets[:, None]) / (2 * echoes.period))
        return (
            at_offsets(traces, offsets, waves.offsets) * fading * ramp((nt - np.arange(nt)) / echoes.period)
        )

    def to_traces(self, scattered: Scattered, solution: Solution, qc: QC) -> Result:
        matrix, echoes, nt = solution.matrix, scattered.echoes, self.shape[-1]
        recorded, signature = scattered.record - scattered.direct, None
        multiples, change = np.zeros((2, *recorded.shape))
        assert matrix.signature is not None
        if isinstance(matrix, PlaneWaveMatrix) and echoes is not None and matrix.signature.taps.any():
            assert solution.internal is not None
            times, synthesis = np.arange(matrix.waves.nt), matrix.waves.synthesis(echoes.offsets)
            until = np.inf if (duration := scattered.settings.duration) is None else duration / matrix.dt

            def at_channels(spectra: Array, bounces: int) -> Array:
                onset = echoes.floor.onset(echoes.offsets / 3, bounces)  # Head waves come this early.
                window = ramp((times - onset) / echoes.period + 1) * ramp((until - times) / echoes.period + 1)
                return matrix.waves.traces(spectra, synthesis)[:, : len(times)] * window

            surface = matched(echoes.traces, at_channels(matrix.records - solution.once, 2), echoes.period)
            internal = matched(echoes.traces - surface, at_channels(solution.internal, 1), echoes.period)
            found = surface + internal, at_channels(solution.born - solution.once, 1) - surface
            for out, traces in zip((multiples, change), found, strict=True):
                out[echoes.channels] = echoes.scale * _shifted(
                    echoes.clock.up(traces, nt + self._lead), -self._lead
                )
            signature = self._signature(matrix, echoes)
        report = qc.report(
            solution,
            trusted=np.full(len(recorded), not qc.doubts),
            filled=np.zeros(len(recorded), bool),
            change=(change, recorded),
            until=min(self._setup.t0 + (nt - 1) * self._setup.dt, scattered.settings.duration or np.inf),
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

    def _inverse_wavelet(self, echoes: Echoes) -> InverseSignature | None:
        """The filter a that the given wavelet implies."""
        if (wav := self._wav()) is None:
            return None
        clock = echoes.clock
        wav, frequencies = wav[: clock.fine], rfftfreq(clock.fine)[: clock.coarse // 2 + 1]
        spectrum = rfft(wav, clock.fine)[: len(frequencies)] * np.exp(
            -2j * np.pi * frequencies * self._wav_delay()
        )
        spectrum *= (echoes.gain or 1.0) * clock.rate / (self._unit(clock.rate) * echoes.scale)
        inverse = irfft(
            spectrum.conj() / (abs(spectrum) ** 2 + 1e-4 * abs(spectrum).max() ** 2), clock.coarse
        )
        peak, half = round(clock.rate * (np.argmax(abs(wav)) + self._wav_delay())), int(_TAIL * echoes.period)
        lags = peak + np.arange(-half, half + 1)
        taps = inverse[-lags % clock.coarse] * ramp(3 - 3 * abs(lags - peak) / half)
        return InverseSignature((self._mirror or 1) * taps, lags)

    def _signature(self, matrix: PlaneWaveMatrix, echoes: Echoes) -> Array:
        """The wavelet that the matrix was calibrated with, in the record's units and on its clock."""
        found, guess, clock, setup = matrix.signature, matrix.guess, echoes.clock, self._setup
        assert found is not None
        if guess is not None and np.array_equal(found.lags, guess.lags):
            return (echoes.gain or 1.0) * (guess.taps @ guess.taps) / (found.taps @ guess.taps) * self._wav()
        count = setup.wavcenter + int((found.lags.max() + _TAIL * echoes.period) / clock.rate)
        spectrum, size = matrix.wavelet(), matrix.waves.size
        cycles = np.outer(
            clock.rate * (np.arange(count) + self._wav_delay()), np.arange(len(spectrum)) / size
        )
        wav = 2 * (np.exp(2j * np.pi * cycles) @ spectrum).real / size
        return wav * ramp(4 - 4 * np.arange(count) / count) * self._unit(clock.rate) * echoes.scale

    def _wav(self) -> Array | None:
        wav = self._setup.wav
        return (
            wav
            if wav is None or self._filter is None
            else convolved(np.pad(wav, (0, len(self._filter) // 2)), self._filter)
        )

    def _wav_delay(self) -> float:
        """The sample at which the wavelet starts, on traces that have been shifted to start at the shot."""
        return self._setup.delay + self._lead

    def _sample(self) -> float:
        """The metres that sound goes in one sample of the record."""
        return self._velocity * self._setup.dt

    def _unit(self, rate: float = 1.0) -> float:
        """The wavelet in SI units over that in samples of a clock with this `rate`, for the same waves."""
        return self._velocity**2 * (self._sample() / rate if self._point else 1)


def _spreads(setup: Setup) -> tuple[Array, Array]:
    """The signed offsets ``(ns, nr)``, and the depths of source and receiver ``(2, ns, nr)``, in m."""
    if setup.sensors is None or setup.receivers is None or len(setup.sensors) < 2:
        raise InputError("layered=True needs the offsets, so give the positions of sensors and receivers.")
    receivers = setup.receivers.reshape(len(setup.sensors), -1, setup.receivers.shape[-1])
    sources, receivers = np.broadcast_arrays(setup.sensors[..., None], receivers)
    steps, depths = (receivers - sources)[:-1], np.array([sources[-1], receivers[-1]])
    if setup.surface == "free" and not np.median(depths, axis=(1, 2)).all():
        raise InputError(
            "The sources or the receivers lie on the free surface, where the pressure is zero. Give their "
            'true depths, or use surface="rigid".'
        )
    distances = np.linalg.norm(steps, axis=0)
    farthest = np.take_along_axis(steps, distances.argmax(axis=1)[None, :, None], axis=2)
    return np.where((steps * farthest).sum(axis=0) < 0, -distances, distances), depths


def _velocity_of(reference: Array | None, offsets: Array, dt: float) -> float:
    """The velocity at which the direct wave runs along the first gather of a `reference`."""
    assert reference is not None
    traces, distances = np.nan_to_num(np.asarray(reference[0], float)), abs(offsets[0])
    times, peaks = dt * arrival_times(traces), abs(traces).max(axis=-1)
    heard = (peaks > 1e-4 * np.median(peaks)) & (times < 0.9 * dt * traces.shape[-1])
    if (
        len(np.unique(distances[heard])) < 3
        or not (slowness := theilslopes(times[heard], distances[heard])[0]) > 0
    ):
        raise InputError(
            "The reference shows no direct wave that runs along the spread, so the water's velocity is "
            "unknown. Use DataToBorn.from_model."
        )
    return float(1 / slowness)


def _shifted(traces: Array, samples: int) -> Array:
    """The traces with so many zeros put before them, or with so many taken off their start."""
    return np.pad(traces, ((0, 0), (samples, 0))) if samples >= 0 else traces[:, -samples:]


def _distinct(offsets: Array) -> Array:
    """Where each run of rising `offsets` starts that are as good as equal."""
    if len(offsets) < 2:
        return np.arange(len(offsets))
    steps = np.diff(offsets)
    return np.flatnonzero(np.r_[True, steps > 0.3 * np.quantile(steps, 0.75)])


def _folded(offsets: Array, traces: Array) -> tuple[Array, Array]:
    """One trace for each offset, rising. Equal offsets are averaged, and wild channels left out."""
    levels = traces.std(axis=1)
    tame = np.flatnonzero(
        levels <= _WILD * np.maximum(median_filter(levels, 7, mode="mirror"), np.median(levels))
    )
    order = tame[np.argsort(offsets[tame], kind="stable")]
    starts = _distinct(offsets[order])
    counts = np.diff(np.r_[starts, len(order)])
    return np.add.reduceat(offsets[order], starts) / counts, np.add.reduceat(traces[order], starts) / counts[
        :, None
    ]
