"""The echoes of the shots in and round one stretch of a long cable, read a few shots at a time."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from ....core.checks import Array
from ....core.jobs import checkpoint
from ....core.mapped import release
from ....records.editing import dead_traces
from ....records.marine.first_arrivals import NEAREST, SeaFloor, direct_arrival, find_sea_floor
from ....records.marine.water import Water
from ....records.marine.working_clock import FULLEST, WorkingClock, shifted
from ....records.reference import convolved
from ....records.resampling import Band, Clock
from ...qc.report import QC
from ...reference.prepare import signature_of
from ...reference.water import OpenWater
from ...settings import Settings
from ...setup import Setup
from .shots import split

BLOCK = 2**21  # Samples whose direct wave is fitted at once.
_PICKS = 12  # Shots of a stretch on which the sea floor is picked.


@dataclass(frozen=True, eq=False)
class Selection:
    """Some `shots` of a line by rising x, which of them are a stretch's `own`, and the `wanted` channels."""

    shots: Array
    own: Array
    wanted: Array


class Echoes:
    """The selected traces less their direct wave, gathered a shot at a time.

    Attributes
    ----------
    traces : numpy.ndarray
        The wanted ones ``(k, n)``, on the working `clock` and over their gains, in single precision.
    live : numpy.ndarray
        For each channel of each shot, whether it is wanted and holds a trace.
    scattered, direct, gains : numpy.ndarray
        The stretch's own gathers in two parts, as they were recorded, and the gain of each trace.
    period, peak, highest : float
        As in `Water`, on the working clock.
    wavelet : numpy.ndarray or None
        The given wavelet in the record's units, and at the `scale` by which `traces` are divided if `told`.
    """

    def __init__(
        self, selection: Selection, pulse: Water, setup: Setup, velocity: float, data: Array
    ) -> None:
        nt, lead = data.shape[-1], round(setup.t0 / setup.dt)
        clock = Clock.holding(Band(pulse.period, pulse.highest / FULLEST), nt + lead)
        if clock.rate > 0.9:
            clock = Clock(clock.fine, clock.fine)
        self.clock = WorkingClock(clock, nt, lead, velocity, setup.dt, setup.spreading == "point")
        self.period, self.peak = clock.rate * pulse.period, clock.rate * (pulse.peak + lead)
        self.highest = pulse.highest / clock.rate
        own, wanted = selection.own, selection.wanted
        self._own, self._numbers = own, np.cumsum(own) - 1
        self._places = np.cumsum(wanted).reshape(wanted.shape) - 1
        self.traces = np.zeros((wanted.sum(), int(np.ceil(clock.rate * (nt + lead)))), np.float32)
        self.live, self.gains = np.zeros_like(wanted), np.ones((own.sum(), wanted.shape[1], 1))
        kind = np.float32 if data.dtype == np.float32 else float
        self.scattered, self.direct = (np.zeros((own.sum(), *data.shape[1:]), kind) for _ in range(2))
        self.scale, self.told = 1.0, False
        self.wavelet: Array | None = None

    def add(self, row: int, channels: Array, scaled: Array, gains: Array | float, parts: Array) -> None:
        """Some `channels` of a shot: echoes over their `gains`, and the scattered and direct `parts`."""
        self.live[row, channels] = True
        self.traces[self._places[row, channels]] = self.clock.down(scaled.astype(np.float32))
        if self._own[row]:
            where = self._numbers[row], channels
            self.gains[where], self.scattered[where], self.direct[where] = gains, *parts


def modelled_echoes(
    data: Array, selection: Selection, sea: OpenWater, taps: Array, settings: Settings, qc: QC
) -> Echoes | None:
    """The echoes, given the wavelet. None if no trace is live."""
    shots, echoes = selection.shots, None
    blocks = np.array_split(np.arange(len(shots)), min(-(-len(shots) * data[0].size // BLOCK), len(shots)))
    for block in sorted(blocks, key=lambda block: -selection.own[block].sum()):
        checkpoint()
        if dead_traces(np.asarray(data[shots[block]])).all():
            continue
        found = QC()
        some = split(data, shots[block], sea, taps, settings, found)
        release(data)
        gain = 1.0 if some.settings.gain is None else some.settings.gain
        gains = np.broadcast_to(gain, some.live.shape)[..., None]
        if echoes is None:  # The velocity and the wavelet are fitted once, and only the gains on all blocks.
            qc.adopt(found)
            settings = replace(some.settings, gain=settings.gain)
            setup = replace(sea.setup, spreading="point" if some.point else "line")
            velocity = sea.velocity * (settings.velocity_factor or 1.0)
            echoes = Echoes(selection, Water.of(some.direct, 1.0), setup, velocity, data)
            typical, largest = float(np.quantile(gains, 0.5, method="lower")), abs(some.echoes).max() or 1.0
            echoes.wavelet = signature_of(some.direct, np.asarray(typical), sea.setup)
            echoes.scale, echoes.told = typical * largest, some.settings.gain is not None and not found.doubts
        direct = gains * some.direct.direct * (some.settings.gain is not None)
        for k, row in enumerate(block):
            channels = np.flatnonzero(some.live[k] & selection.wanted[row])
            own, gain = some.echoes[k, channels], gains[k, channels]
            echoes.add(
                row, channels, own / largest, largest * gain, np.array([gain * own, direct[k, channels]])
            )
    return echoes


def picked_echoes(
    data: Array, selection: Selection, places: Array, setup: Setup, velocity: float, taps: Array
) -> Echoes | None:
    """The same with no wavelet. Each row of `places` holds the x in m of a shot and then of its channels."""
    lead, offsets = round(setup.t0 / setup.dt), abs(places[:, 1:] - places[:, :1]) / (velocity * setup.dt)

    def gather(row: int, wanted: Array | bool) -> tuple[Array, Array]:
        """The live ones of the `wanted` channels by rising offset, and their traces."""
        traces = np.asarray(data[selection.shots[row]], float)
        channels = np.flatnonzero(wanted & ~dead_traces(traces))
        channels = channels[np.argsort(offsets[row, channels], kind="stable")]
        return channels, convolved(traces[channels], taps) if len(channels) else traces[:0]

    alive = [row for row, shot in enumerate(selection.shots) if not dead_traces(np.asarray(data[shot])).all()]
    if not alive:
        return None
    rows = np.unique(np.quantile(alive, np.linspace(0, 1, _PICKS), method="lower"))
    picks = [(offsets[row, near], shifted(x, lead)) for row in rows for near, x in [gather(row, True)]]
    scale = float(np.median([abs(traces).max() for _, traces in picks])) or 1.0
    band = Band.of(np.concatenate([traces[:NEAREST] for _, traces in picks]) / scale)
    floors = [find_sea_floor(traces / scale, near, band) if len(near) > 2 else None for near, traces in picks]
    found = [(places[row, 0], floor) for row, floor in zip(rows, floors, strict=True) if floor]
    times = _floor_times(found, places, band.period)
    delay = float(np.median([floor.delay for _, floor in found] or [0]))
    peak = delay + (1.5 if delay else 0.5) * band.period - lead
    echoes = Echoes(selection, Water(1.0, peak, band.period, band.highest), setup, velocity, data)
    echoes.scale = scale
    for row in alive:
        checkpoint()
        channels, total = gather(row, selection.wanted[row])
        if not len(channels):
            continue
        direct = np.zeros((len(channels), data.shape[-1] + lead), np.float32)
        if setup.direct == "present":
            floor, near = SeaFloor(times[row], delay), offsets[row, channels]
            until = int(floor.onset(near).max() + 2 * band.period)
            early = (shifted(total, lead)[:, :until] / scale).astype(np.float32)
            direct[:, :until] = direct_arrival(early, near, floor, band.period)
        direct = scale * shifted(direct, -lead)
        scaled = band.passed(((total - direct) / scale).astype(np.float32))
        echoes.add(row, channels, scaled, scale, np.array([total - direct, direct]))
        release(data)
    return echoes


def _floor_times(picks: list[tuple[float, SeaFloor]], ends: Array, period: float) -> Array:
    """The floor's two-way time for shots with these `ends`, from `picks` at some places along the line.

    Over a plane floor an echo's apex time is the geometric mean of those at its source and its receiver. This
    takes the shallowest receiver, so that no echo is mistaken for the direct wave.
    """
    if not picks:
        return np.full(len(ends), period)
    places, times = np.array([(place, floor.time) for place, floor in picks]).T
    times = np.minimum(times, median_filter(times, 3, mode="nearest"))
    slope = np.polyfit(places, times, 1)[0] if np.ptp(places) > 0 else 0.0
    beyond = ends - np.clip(ends, places[0], places[-1])
    under = np.maximum(np.interp(ends, places, times) + np.minimum(slope * beyond, 0), period)
    return np.sqrt(under[:, 0] * under.min(axis=1))
