"""The echoes of the shots in and round one stretch of a long cable, read a few shots at a time."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from ....core.checks import MIRROR, Array
from ....core.jobs import checkpoint
from ....core.mapped import release
from ....records.editing import dead_traces
from ....records.marine.bad_channels import noisy_traces, reversed_traces
from ....records.marine.first_arrivals import NEAREST, SeaFloor, direct_arrival, drowned, find_sea_floor
from ....records.marine.ghosted_direct import ghosted_direct
from ....records.marine.water import Water
from ....records.marine.working_clock import FULLEST, WorkingClock, shifted
from ....records.outliers import offset_traces, unlike_next_shots, without_offsets
from ....records.reference import convolved
from ....records.resampling import Band, Clock
from ...qc.processed import is_processed
from ...qc.report import QC
from ...reference.prepare import signature_of
from ...reference.water import OpenWater
from ...settings import Settings
from ...setup import Setup
from .geometry import Layout
from .shots import SeparatedShots, split

_BLOCK = 2**20  # Samples whose direct wave is fitted at once.
_STRONG = 4.0  # Wavelengths from the source within which the direct wave's tail matters under the echoes.
_COMPARED = 16  # Shots among which outlying traces are sought at once.
_PICKS = 12  # Shots of a stretch on which the sea floor is picked.
_HARDLY_COARSER = 0.9  # A working clock's rate over the record's. Above it, resampling saves too little.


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
        For each channel of each shot, whether it is wanted and fit to predict multiples.
    scattered, direct, gains : numpy.ndarray
        The stretch's own gathers in two parts, as they were recorded, and the gain of each trace.
    period, peak, highest : float
        As in `Water`, on the working clock.
    raw : bool
        False if a gain or a moveout correction has been applied, so that nothing can be predicted.
    wavelet : numpy.ndarray or None
        The given wavelet in the record's units, and at the `scale` by which `traces` are divided if `told`.
    """

    def __init__(
        self, selection: Selection, pulse: Water, setup: Setup, velocity: float, data: Array
    ) -> None:
        nt, lead = data.shape[-1], round(setup.t0 / setup.dt)
        clock = Clock.holding(Band(pulse.period, pulse.highest / FULLEST), nt + lead)
        if clock.rate > _HARDLY_COARSER:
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
        self.scale, self.told, self.raw = 1.0, False, True
        self.wavelet: Array | None = None

    def add(self, row: int, channels: Array, scaled: Array, gains: Array | float, parts: Array) -> None:
        """Some `channels` of a shot: echoes over their `gains`, and the scattered and direct `parts`."""
        self.live[row, channels] = True
        self.traces[self._places[row, channels]] = self.clock.down(scaled.astype(np.float32))
        if self._own[row]:
            where = self._numbers[row], channels
            self.gains[where], self.scattered[where], self.direct[where] = gains, *parts

    def set_aside_outliers(self, order: Array, qc: QC) -> None:
        """Leave noisy and reversed traces as they are. `order` sorts each shot's channels along the line."""
        count = 0
        for rows in np.array_split(np.arange(len(order)), -(-len(order) // _COMPARED)):
            where = rows[:, None], order[rows]
            traces, live = self.traces[self._places[where]], self.live[where]
            odd = unlike_next_shots(traces, live) | noisy_traces(traces, live) | reversed_traces(traces, live)
            self.live[where] &= ~odd
            self.traces[self._places[where][odd]] = 0
            count += odd[self._own[rows]].sum()
        if count:
            qc.note(f"{count} traces are noisy or reversed. They come back as they are.")


def modelled_echoes(
    data: Array, selection: Selection, sea: OpenWater, taps: Array, settings: Settings, qc: QC
) -> Echoes | None:
    """The echoes, given the wavelet. None if no trace is live.

    The direct wave is fitted in full on one block of shots. On the others only each shot's strength is.
    """
    shots = selection.shots
    blocks = np.array_split(np.arange(len(shots)), min(-(-len(shots) * data[0].size // _BLOCK), len(shots)))
    blocks = [block for block in blocks if not dead_traces(np.asarray(data[shots[block]])).all()]
    if not blocks:
        return None
    middle, found = np.median(np.flatnonzero(selection.own)), QC()
    blocks.sort(key=lambda block: abs(block.mean() - middle))
    first = split(data, shots[blocks[0]], sea, taps, settings, found)
    qc.adopt(found)
    fitted, known = first.settings, first.settings.gain is not None
    setup = replace(sea.setup, spreading="point" if first.point else "line")
    velocity = sea.velocity * (fitted.velocity_factor or 1.0)
    echoes = Echoes(selection, Water.of(first.direct, 1.0), setup, velocity, data)
    typical, largest = np.quantile(_gains(first), 0.5, method="lower"), abs(first.echoes).max() or 1.0
    echoes.wavelet = signature_of(first.direct, typical, sea.setup)
    echoes.scale, echoes.told = typical * largest, known and not found.doubts

    def strengths(block: Array) -> Array:
        model, gathers = sea.recorded(shots[block], first.point).direct, np.asarray(data[shots[block]], float)
        model = model * ~dead_traces(gathers)[..., None]
        return (np.nan_to_num(gathers, posinf=0, neginf=0) * model).sum(axis=(1, 2)) / (
            (model**2).sum(axis=(1, 2)) + 1e-300
        )

    usual = np.median(strengths(blocks[0])) if known and settings.gain is None and len(blocks) > 1 else 0
    for block in blocks:
        checkpoint()
        some, gain = first, settings.gain
        if block is not blocks[0]:
            if usual:
                gain, shares = np.ones(data.shape[:2]), strengths(block) / usual
                gain[shots[block]] = np.where(shares, shares, 1)[:, None] * np.median(
                    _gains(first)[..., 0], axis=0
                )
            some = split(data, shots[block], sea, taps, replace(fitted, gain=gain), QC())
        for k, row in enumerate(block):
            total, gains = np.asarray(data[shots[row]], float), _gains(some)[k]
            channels = np.flatnonzero(selection.wanted[row] & ~dead_traces(total))
            reference = gains * some.direct.direct[k] if known else np.zeros(total.shape)
            direct = reference if setup.direct == "present" else 0.0
            # A trace that was set aside predicts nothing, and comes back as it is.
            scattered = np.where(some.live[k, :, None], gains * some.echoes[k], np.nan_to_num(total) - direct)
            parts = np.array([scattered, reference])[:, channels]
            echoes.add(row, channels, some.echoes[k, channels] / largest, largest * gains[channels], parts)
            echoes.live[row] &= some.live[k]
        release(data)
    return echoes


def _gains(shots: SeparatedShots) -> Array:
    gain = 1.0 if shots.settings.gain is None else shots.settings.gain
    return np.broadcast_to(gain, shots.live.shape)[..., None]


def picked_echoes(
    data: Array, selection: Selection, layout: Layout, setup: Setup, velocity: float, taps: Array, qc: QC
) -> Echoes | None:
    """The same with no wavelet."""
    lead, sample, point = round(setup.t0 / setup.dt), velocity * setup.dt, setup.spreading == "point"
    places = np.c_[layout.sources, layout.receivers][selection.shots] * layout.spacing / sample
    offsets, depths = abs(places[:, 1:] - places[:, :1]), np.array(layout.depths)[:, None] / sample

    def gather(row: int, wanted: Array | bool) -> tuple[Array, Array]:
        """The live ones of the `wanted` channels by rising offset, and their traces."""
        traces = np.asarray(data[selection.shots[row]], float)
        channels = np.flatnonzero(wanted & ~dead_traces(traces))
        channels = channels[np.argsort(offsets[row, channels], kind="stable")]
        traces = without_offsets(traces[channels], offset_traces(traces[channels]))
        return channels, convolved(traces, taps) if len(channels) else traces

    alive = [row for row, shot in enumerate(selection.shots) if not dead_traces(np.asarray(data[shot])).all()]
    if not alive:
        return None
    rows = np.unique(np.quantile(alive, np.linspace(0, 1, _PICKS), method="lower"))
    picks = [(offsets[row, near], shifted(x, lead)) for row in rows for near, x in [gather(row, True)]]
    scale = float(np.median([abs(traces).max() for _, traces in picks])) or 1.0
    band = Band.of(np.concatenate([traces[:NEAREST] for _, traces in picks]) / scale)
    floors = [_picked(traces / scale, near, band) for near, traces in picks]
    found = [(places[row, 0], floor) for row, floor in zip(rows, floors, strict=True) if floor]
    delay = float(np.quantile([floor.delay for _, floor in found] or [0], 0.5, method="lower"))
    # A pick with a delay of its own has taken an echo for the direct wave.
    found = [(place, floor) for place, floor in found if abs(floor.delay - delay) < band.period]
    times = _floor_times(found, places, band.period)
    peak = delay + (1.5 if delay else 0.5) * band.period - lead
    echoes = Echoes(selection, Water(1.0, peak, band.period, band.highest), setup, velocity, data)
    echoes.scale = scale

    def direct_wave(traces: Array, near: Array, floor: SeaFloor) -> Array:
        direct, until = np.zeros(traces.shape, np.float32), int(floor.onset(near).max() + 2 * band.period)
        early = direct[:, :until]
        if setup.direct == "present":
            if len(near) > 3 and near[0] < _STRONG * band.period:
                at, mirror = depths + 0 * near, MIRROR[setup.surface]
                direct += ghosted_direct(traces, near, at, floor, band.period, mirror, point)
            early += direct_arrival(traces[:, :until] - early, near, floor, band.period)
        return direct

    near, traces = picks[len(picks) // 2]
    if len(near) > 3 and (floor := floors[len(picks) // 2]):
        traces = (traces / scale).astype(np.float32)
        direct, clear = direct_wave(traces, near, floor), ~drowned(traces, near, floor)
        echoes.raw = not is_processed(traces[clear], direct[clear], near[clear], floor, band, point, qc)
    for row in alive:
        checkpoint()
        channels, total = gather(row, selection.wanted[row])
        if len(channels):
            floor, near = SeaFloor(times[row], delay), offsets[row, channels]
            traces = (shifted(total, lead) / scale).astype(np.float32)
            direct = scale * shifted(direct_wave(traces, near, floor), -lead).astype(float)
            scaled = band.passed(((total - direct) / scale).astype(np.float32))
            echoes.add(row, channels, scaled, scale, np.array([total - direct, direct]))
            echoes.live[row, channels[drowned(traces, near, floor)]] = False
        release(data)
    echoes.set_aside_outliers(np.argsort(places[:, 1:], axis=1, kind="stable"), qc)
    return echoes


def _picked(traces: Array, offsets: Array, band: Band) -> SeaFloor | None:
    """The floor under one shot. Within a wavelength of the source, the direct wave passes for its echo."""
    if len(np.unique(offsets[clear := offsets > band.period].round(1))) >= NEAREST // 2:
        traces, offsets = traces[clear], offsets[clear]
    return find_sea_floor(traces, offsets, band) if len(offsets) > 3 else None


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
