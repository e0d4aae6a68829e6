"""Analysing the near traces of a tile, before any is changed: the band, the wavelet and the sea floor."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import irfft, rfft
from scipy.ndimage import gaussian_filter1d

from ....core.checks import Array
from ....core.remedies import Option
from ....core.taper import ramp
from ...direct_wave.arrivals import CLOSE_MISFIT, Arrivals, Known, NearTraces, read_arrivals
from ...direct_wave.picks import SeaFloor, choose_near_channels, pick_first_arrivals
from ...direct_wave.source import WAVELET_SAMPLES
from ...direct_wave.water_layer import NearSpread, model_layer_echoes
from ...qc.judge import spread_evenly
from ...qc.report import QC, seconds
from ...settings import Settings
from ...traces.editing import running_median
from ...traces.resampling import Band, interpolate_traces
from ...traces.working_clock import WorkingClock, shifted
from ...wavelet.inverse import InverseSignature
from .reading import NEAR_CHANNELS, ShotReader

# The misfit of the first arrivals up to which their wavelet is good enough to shorten the pulse.
_SHAPING_MISFIT = 0.2
# The short pulse's spectrum is the wavelet's, smoothed over this share of the middle frequency, which is
# about half the spacing of a bubble's notches. It sets in so many periods before its peak.
_PULSE_SMOOTHING, _PULSE_RISE_PERIODS = 0.12, 2.5
_CUT_CHANNELS = 3  # Past the nearest few, the direct wave's tail is too weak to matter.
_PICKED_SHOTS = 12  # Shots of a stretch on which the sea floor is picked and the direct wave is measured.
_VELOCITY_TOLERANCE = 0.002  # Of the velocity: 3 m/s, or a degree of temperature.


@dataclass(frozen=True, eq=False)
class Wavelet:
    """A wavelet in SI units from the record's sample `start` on. If `scaled`, it has the record's units."""

    samples: Array
    start: float
    scaled: bool
    given: bool


class Analysis:
    """The analysis of a `reader`'s shots in `rows`, around the `middle` one.

    `midpoints` are those of all the reader's traces.

    Attributes
    ----------
    picked : numpy.ndarray
        The rows that were looked at.
    scale, band, clock
        The usual peak of a near trace, the band on the record's clock, and the working clock.
    wavelets : list of Wavelet
        What the user and the first arrivals tell, with the likelier first.
    floors : list of SeaFloor
        The sea floor under each shot, on the working clock. It is empty if no echo stands out.
    settings : Settings
        With the water's velocity that was found.
    """

    def __init__(
        self, reader: ShotReader, rows: Array, middle: int, midpoints: Array, settings: Settings, qc: QC
    ) -> None:
        self._reader, self._sea, self._midpoints = reader, reader.sea, midpoints
        self.picked, self.middle, self.settings = spread_evenly(rows, _PICKED_SHOTS), middle, settings
        gathers = [reader.gather(row) for row in self.picked]
        self._set_clock(gathers)
        self.arrivals = self._read_arrivals(gathers)
        self._describe(qc)
        self.wavelets, self.floors = self._list_wavelets(), self._pick_floors(gathers)
        self.shaping = self._shorten_pulse()
        self._pulse_response = self.shaping * self.band.response(self.clock.rate * self.clock.frequencies)

    @property
    def period(self) -> float:
        """The pulse's middle period, in working samples."""
        return self.clock.rate * self.band.period

    @property
    def stretch(self) -> float:
        """The working samples of travel time in what the stated velocity takes for one of the record's."""
        return self.clock.rate / (self.settings.velocity_factor or 1.0)

    def choose_near_channels(self, row: int) -> Array:
        """Choose the channels of one shot on which the first arrivals are read."""
        reader = self._reader
        channels = reader.by_offset(row, self._usable[row] & reader.reached[row])
        return channels[choose_near_channels(reader.offsets[row, channels], self.band.period, self._sea.lead)]

    def invert_wavelets(self) -> tuple[InverseSignature, ...]:
        """Return the filters a that the wavelets imply."""
        spectra = (
            self.shaping * self.clock.wavelet_spectrum(w.samples / self.scale, w.start) for w in self.wavelets
        )
        return tuple(
            self.clock.design_inverse(spectrum, self._sea.mirror, self.period) for spectrum in spectra
        )

    def to_working(self, traces: Array) -> Array:
        """Put echoes on the working clock, within their band and with the short pulse."""
        return self.clock.decimate(traces, self._pulse_response)

    def to_record(self, traces: Array) -> Array:
        """Put what was found in those back on the record's clock, with the record's wavelet."""
        return self.clock.restore(traces, 1 / self.shaping)

    def model_water_layer(self, offsets: Array) -> Array:
        """Model the water layer's echoes at `offsets` on the working clock. Give zeros if it fits poorly."""
        source, nt = self.arrivals.source, self.clock.length
        if source is None or source.layer is None or source.misfit > CLOSE_MISFIT:
            return np.zeros((len(offsets), nt), np.float32)
        spread = replace(self.arrivals.spread.scale_by_slowness(source.slowness), offsets=offsets)
        count = min(nt, 2 * WAVELET_SAMPLES)
        echoes = model_layer_echoes(source.layer, spread, source.wavelet, source.start, count)
        echoes *= ramp(4 - 4 * np.arange(count) / count) if count < nt else 1
        size = self.clock.size
        return irfft(rfft(echoes, size) * self._pulse_response, size)[:, :nt].astype(np.float32)

    def guess_mute(self, traces: Array) -> Array:
        """Guess a declared mute: zero up to each trace's first sample that is not, and then rising to one."""
        if self._sea.setup.direct != "muted":
            return np.ones(traces.shape)
        first = (abs(traces) > 1e-9 * abs(traces).max(axis=-1, keepdims=True)).argmax(axis=-1)[:, None]
        return np.where(first > 0, ramp((np.arange(traces.shape[-1]) - first) / (1.5 * self.band.period)), 1)

    def _set_clock(self, gathers: list[Array]) -> None:
        """Find the band and the scale on the near channels, and the coarsest clock that holds that band."""
        sea, reader = self._sea, self._reader
        nearest = (reader.by_offset(row, reader.usable[row])[:NEAR_CHANNELS] for row in self.picked)
        traces = np.concatenate([gather[channels] for gather, channels in zip(gathers, nearest, strict=True)])
        self.scale = float(np.median(abs(traces).max(axis=-1))) or 1.0
        self.band = band = Band.of(shifted(traces, sea.lead) / self.scale)
        point = sea.setup.spreading == "point"
        self.clock = WorkingClock.for_band(band, sea.nt, sea.lead, sea.velocity, sea.setup.dt, point)
        # No solver is exact close to the source, and no recorder past its limit.
        usable = reader.usable & reader.reached & ~reader.clipped & (reader.offsets > band.period / 4)
        self._usable = np.where(usable.sum(axis=1, keepdims=True) > 3, usable, reader.usable)

    def _interpolate_midpoint(self, near: Array, alike: Array, channel: int) -> tuple[Array, Array]:
        """Interpolate a midpoint gather at the offsets of the middle shot's `near` channels.

        `alike` marks the traces of each such offset, ``(near, shots, channels)``. The nearest on either side
        of a `channel`'s midpoint stand for the one at it. Return the traces and their offsets.
        """
        reader, midpoint = self._reader, self._midpoints[self.middle, channel]
        away = np.where(alike, self._midpoints - midpoint, np.inf).reshape(len(near), -1)
        places = np.array([np.where(side * away >= 0, abs(away), np.inf).argmin(axis=1) for side in (1, -1)])
        signed = np.take_along_axis(away, places.T, axis=1).T
        distances = np.where(signed * [[1], [-1]] < 0, np.inf, abs(signed))  # A side may have no trace.
        shares = 1 / (distances + 1e-6)
        shares /= shares.sum(axis=0)
        rows, channels = np.unravel_index(places, reader.offsets.shape)
        read = {row: reader.gather(row) for row in np.unique(rows[shares > 0])}
        pairs = [
            [read[r][c] if share else np.zeros(self._sea.nt) for r, c, share in zip(*side, strict=True)]
            for side in zip(rows, channels, shares, strict=True)
        ]
        return (shares[..., None] * pairs).sum(axis=0), (shares * reader.offsets[rows, channels]).sum(axis=0)

    def _stack_shots(self, gathers: list[Array], alike: Array, traces: Array, offsets: Array) -> Array:
        """Take the median of the picked `gathers` at these `offsets`, aligned on the direct wave.

        Where a shot lacks an offset, the midpoint gather's `traces` stand in.
        """
        if len(gathers) <= 2:
            return traces
        aligned = []
        for row, gather in zip(self.picked, gathers, strict=True):
            present, channels = alike[:, row].any(axis=-1, keepdims=True), alike[:, row].argmax(axis=-1)
            delays = self._reader.offsets[row, channels] - offsets
            moved = interpolate_traces(gather[channels], np.arange(self._sea.nt) + delays[:, None])
            aligned.append(np.where(present, moved, traces))
        return np.median(aligned, axis=0)

    def _read_arrivals(self, gathers: list[Array]) -> Arrivals:
        """Read the first arrivals of a midpoint gather, in which a dipping floor looks flat."""
        sea, reader, settings, clock = self._sea, self._reader, self.settings, self.clock
        whole = self.choose_near_channels(self.middle)
        # After a recording delay, the nearest channels lack their direct wave's front but best tell its tail.
        cut = reader.by_offset(self.middle, self._usable[self.middle])[:_CUT_CHANNELS]
        cut = cut[reader.offsets[self.middle, cut] < min(sea.lead, reader.offsets[self.middle, whole[0]])]
        near = np.r_[cut, whole]
        offsets = reader.offsets[self.middle, near]
        tolerance = np.diff(offsets[len(cut) :]).min(initial=3) / 3
        alike = self._usable & (abs(reader.offsets - offsets[:, None, None]) <= tolerance)
        traces, offsets = self._interpolate_midpoint(near, alike, whole[0])
        stacked = self._stack_shots(gathers, alike, traces, offsets)
        source, receiver = clock.rate * np.median(reader.depths[:, self.middle, near], axis=1)
        spread = NearSpread(clock.rate * offsets, (source, receiver), sea.mirror, clock.point)
        known, wavelet = clock.decimate(self.guess_mute(traces)) > 0.95, sea.wavelet(settings)

        def given(times: Array, point: bool) -> Array:
            assert wavelet is not None
            return replace(clock, point=point).wavelet_from_record(*wavelet, times) / self.scale

        traces, stacked = (clock.decimate(x) / self.scale for x in (traces, stacked))
        declared = Known(
            sea.setup.direct,
            wavelet=None if wavelet is None else given,
            free=settings.gain is None and settings.shaping is None,
            slowness=settings.velocity_factor and 1 / settings.velocity_factor,
        )
        arrivals = read_arrivals(NearTraces(traces, stacked, known, spread, self.period, len(cut)), declared)
        if (source := arrivals.source) and arrivals.gain is None and self.band.has_swell:
            return replace(arrivals, source=source.without_swell(self.band.lowest / clock.rate, self.period))
        return arrivals

    def _describe(self, qc: QC) -> None:
        """Take over the kind of source and the water's velocity that fit, and say what was found."""
        sea, arrivals, source = self._sea, self.arrivals, self.arrivals.source
        if arrivals.spread.point != self.clock.point:
            self.clock = replace(self.clock, point=arrivals.spread.point)
            kind = ("line", "point")[arrivals.spread.point]
            qc.doubt(
                "other-spreading",
                f"The first arrivals spread as from a {kind} source, though {sea.setup.spreading} sources "
                "are declared. The record was treated as such. If that is right, say "
                f"{Option('spreading', kind)}.",
            )
        if self.settings.velocity_factor is None:
            slowness = 1.0
            if source and arrivals.close and abs(source.slowness - 1) > _VELOCITY_TOLERANCE:
                slowness = source.slowness
            self.settings = replace(self.settings, velocity_factor=1 / slowness)
            if slowness != 1:
                qc.note(f"The water's velocity is {sea.velocity / slowness:.5g} m/s.")
        if source is not None:
            kind = "fitted" if arrivals.gain is None else "given"
            qc.note(f"The {kind} wavelet leaves {source.misfit:.1%} of the first arrivals unexplained.")
        if arrivals.floor is not None:
            time = arrivals.floor.time * sea.setup.dt / self.clock.rate
            qc.note(f"The sea floor's echo comes at about {seconds(time)}.")

    def _list_wavelets(self) -> list[Wavelet]:
        """List the wavelets from which the fit to the multiples may start."""
        sea, arrivals, settings, wavelets = self._sea, self.arrivals, self.settings, []
        free = settings.gain is None and settings.shaping is None
        if (source := arrivals.source) and arrivals.gain is None and free:
            fitted = self.clock.wavelet_to_record(self.scale * source.wavelet, source.start)
            wavelets.append(Wavelet(*fitted, scaled=arrivals.direct, given=False))
        if (given := sea.wavelet(settings)) is not None:
            gain = arrivals.gain if arrivals.direct else None
            if settings.gain is not None:
                gain = float(np.median(settings.gain))
            # With no direct wave to tell the scale, the user's is taken at its word.
            scaled = bool(gain) or (sea.setup.direct != "present" and sea.borrowed is None)
            wavelets.append(Wavelet((gain or 1.0) * given[0], given[1], scaled, given=sea.borrowed is None))
        return wavelets

    def _shorten_pulse(self) -> Array:
        """Design the filter that takes out the bubble and leaves a zero-phase pulse. Return its response.

        Spreading and moveout belong to the time of an echo, not to that of its bubble, and no fit can mistake
        a bubble that is gone for a multiple. The filter is undone exactly, so a rough wavelet is good enough.
        """
        source, frequencies = self.arrivals.source, self.clock.frequencies
        if not (self.floors and source and source.misfit < _SHAPING_MISFIT):
            return np.ones(len(frequencies))
        floor, wavelet = self.floors[0], self.wavelets[0]
        spectrum = self.clock.wavelet_spectrum(wavelet.samples, wavelet.start)
        sizes = abs(spectrum) / abs(spectrum).max() + 0.01
        smooth = gaussian_filter1d(sizes, _PULSE_SMOOTHING / self.period / frequencies[1])
        rise = max(floor.rise, _PULSE_RISE_PERIODS * self.period + sum(self.arrivals.spread.depths))
        self.floors = [replace(floor, rise=rise) for floor in self.floors]
        phase = np.angle(spectrum) + 2 * np.pi * frequencies * floor.peak
        return np.clip(smooth / sizes, 1 / 3, 3) * np.exp(-1j * phase)

    def _pick_floors(self, gathers: list[Array]) -> list[SeaFloor]:
        """Pick the sea floor on some shots, and carry it to all the others."""
        reader, rate, floor, picks = self._reader, self.clock.rate, self.arrivals.floor, []
        if floor is None:
            return []
        for row, gather in zip(self.picked, gathers, strict=True) if len(gathers) > 2 else ():
            near = self.choose_near_channels(row)
            offsets, depths = rate * reader.offsets[row, near], rate * reader.depths[:, row, near[0]]
            last = int(
                3 * floor.time + offsets[-1] + floor.peak + 20 * self.period
            )  # The rest only takes time.
            traces = self.clock.decimate(gather[near])[:, :last] / self.scale
            if found := pick_first_arrivals(traces, offsets, depths, self.period).floor:
                arrival = np.hypot(found.time, offsets[0]) + found.peak - floor.peak
                picks.append((self._midpoints[row, near[0]], np.sqrt(max(arrival**2 - offsets[0] ** 2, 0))))
        if len(picks) < 3:
            return [floor] * len(reader.shots)
        places, times = np.array(sorted(picks)).T
        times = np.minimum(times, running_median(times, 3, mode="nearest"))
        # In shallow water the picks come late, which the fit in the middle shows.
        middle = self._midpoints[self.middle, self.choose_near_channels(self.middle)[0]]
        times -= max(np.interp(middle, places, times) - floor.time, 0)
        # Each shot takes the shallowest floor under its cable, which goes on rising past the last pick.
        slope = np.polyfit(places, times, 1)[0] if np.ptp(places) else 0.0
        beyond = self._midpoints - np.clip(self._midpoints, places[0], places[-1])
        under = np.interp(self._midpoints, places, times) + np.minimum(slope * beyond, 0)
        return [replace(floor, time=max(float(time), self.period / 2)) for time in under.min(axis=1)]
