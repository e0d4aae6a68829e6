"""A line as it was shot, and the regular stations on which it is transformed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....core.checks import Array
from ....core.errors import InputError
from ....core.remedies import Option
from ....core.survey import FEWEST_PLACES
from ....core.wavelet import band, middle_period
from ...qc.report import QC
from ...run.cost import SMALLEST
from ...run.tiles import Tiling
from ...setup import Setup
from ...traces.regularise import REACH
from .depths import Depths, find_depths

MARGIN = 3  # Stations past the last of deep receivers. Echoes that pass those surface further out.
_SNAP_STATIONS = 0.02  # Stations by which rounded coordinates may miss their place.
_MOST_FINE, _MOST_COARSE = 3.0, 8.0  # The widest steps of a line, in half wavelengths at the top of the band.
# With no wavelet, the shortest period in samples: 70 Hz at 4 ms. A cable holds no steep waves much shorter
# than its channels' spacing, either.
_SHORTEST_PERIOD = 3.6
_WIDE_GAP = 0.8  # Of the first echo's path.
_ONE_ARRAY = 1.25  # Times a sub-array's stations. A shorter line goes whole, as two would nearly coincide.
_WIDEST_STATIONS = 1.3  # Half wavelengths. Only the top of the band is aliased then, and only past 50°.
_SAME_STEP = 1.1  # The channels' step over the shots'. Up to it, the stations follow the channels.
_REPEATED_STEP = 0.05  # Of the mean step. Places that lie closer are one, fired or recorded twice.
_ODD_STEP = 0.6  # Of the median step. A step that differs by more is a hole, or a place put in between.


@dataclass(frozen=True, eq=False)
class Spread:
    """Where the shots and channels of a line lie among its stations.

    Attributes
    ----------
    origin, spacing, count
        The first station's x and the step to the next, in m, and how many there are.
    sources, receivers : numpy.ndarray
        Places along the line, counted in stations, ``(ns,)`` and ``(ns, nr)``.
    depths : Depths
        How deep the sources, the receivers and the stations lie.
    cable_step : float
        The stations from one redatumed channel to the next, once enough are made up to end the aliasing.
    coarse : float
        The wider of the steps from shot to shot and from channel to channel, in half wavelengths.
    """

    origin: float
    spacing: float
    count: int
    sources: Array
    receivers: Array
    depths: Depths
    cable_step: float
    coarse: float

    @property
    def inside(self) -> Array:
        """The stations by which each shot lies within the ends of its receivers."""
        return np.minimum(
            self.sources - self.receivers.min(axis=1), self.receivers.max(axis=1) - self.sources
        )

    @property
    def positions(self) -> Array:
        """The stations' coordinates in m, ``(2, count)``."""
        return np.array(
            [self.origin + self.spacing * np.arange(self.count), [self.depths.stations] * self.count]
        )

    def tiling(self, size: int | None) -> Tiling:
        """Cut the line into sub-arrays of `size` stations.

        By default they serve all offsets, and lie a third of a cable apart.
        """
        ends = [np.clip(places, 0, self.count - 1) for places in (self.sources, self.receivers)]
        offsets = abs(ends[1] - ends[0][:, None])
        longest = int(np.ceil(offsets.max()))
        if size is None:
            size = longest + max(-(-longest // 3), 4)
            size = self.count if self.count < _ONE_ARRAY * size else size
        step = size - longest if size > longest + 1 else -(-size // 4)
        if size < self.count and size - step < offsets.min() + SMALLEST / 2:
            raise InputError(
                f"subarray is {size}, but the nearest channel is already {offsets.min():.0f} stations of "
                f"{self.spacing:.3g} m from the source. Use at least {2 * int(offsets.min()) + SMALLEST}."
            )
        return Tiling(ends[0], ends[1], self.count, size, step)


@dataclass(frozen=True, eq=False)
class Layout:
    """Where the shots and channels of a long cable lie, counted in stations from its first shot.

    Attributes
    ----------
    spacing : float
        From one station to the next, in m.
    sources, receivers : numpy.ndarray
        ``(ns,)`` and ``(ns, nr)``.
    steps : tuple of float
        The usual stations from shot to shot, and from channel to channel.
    depths, astray : tuple of float, float
        The usual depths of sources and receivers, and the most by which one differs from that, in m.
    """

    spacing: float
    sources: Array
    receivers: Array
    steps: tuple[float, float]
    depths: tuple[float, float]
    astray: float

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The first and the last place of any sensor."""
        return min(self.sources.min(), self.receivers.min()), max(self.sources.max(), self.receivers.max())

    @cached_property
    def longest(self) -> int:
        """The longest offset."""
        return int(np.ceil(abs(self.receivers - self.sources[:, None]).max()))


def check_plane(sensors: Array) -> None:
    """Refuse positions that are not those of a line."""
    if len(sensors) != 2:
        raise InputError(
            f"The positions are {len(sensors)}-D, and there every sensor must fire and record. Streamers "
            "and sparse shots are served on a 2-D line: give positions as (distance along the line, "
            f"depth), with {Option('spreading', 'point')} for field records."
        )


def line_depths(setup: Setup, velocity: float) -> Depths:
    """Find the usual depths of a 2-D line with a wavelet. Refuse sensors that cannot be put on one level."""
    sensors, receivers, wav = setup.sensors, setup.receivers, setup.wav
    assert sensors is not None and receivers is not None and wav is not None
    x, z = np.broadcast_to(
        receivers.reshape(2, -1, receivers.shape[-1]), (2, sensors.shape[1], receivers.shape[-1])
    )
    return find_depths(sensors, x, z, _usual_step(x), velocity * setup.dt * middle_period(wav), setup.surface)


def find_spread(setup: Setup, velocity: float) -> Spread:
    """Lay out the stations for a line in water of this `velocity`. Refuse one that they cannot stand for."""
    sensors, receivers, wav = setup.sensors, setup.receivers, setup.wav
    assert sensors is not None and receivers is not None and wav is not None
    ns, nr = sensors.shape[1], receivers.shape[-1]
    x = np.broadcast_to(receivers.reshape(2, -1, nr)[0], (ns, nr))
    steps = {"shot": _usual_step(sensors[:1]), "channel": _usual_step(x)}
    top = band(wav, setup.dt, 0.1)[1]
    half = velocity / (2 * top)
    for name, count in (("shot", len(np.unique(sensors[0]))), ("channel", nr if steps["channel"] else 1)):
        if count < FEWEST_PLACES:
            alone = " Over flat layers, layered=True takes each gather alone." if name == "shot" else ""
            raise InputError(
                f"The line has {name}s at only {count} places. A multiple is predicted from the shots and "
                f"channels at its bounce points, so {name}s are needed all along the line, at most "
                f"{_MOST_COARSE * half:.3g} m apart.{alone}"
            )
    fine, coarse = sorted(steps.values())
    if fine > _MOST_FINE * half or coarse > _MOST_COARSE * half:
        raise InputError(
            f"Shots are {steps['shot']:.3g} m apart and channels {steps['channel']:.3g} m, but {top:.3g} Hz "
            f"at {velocity:.4g} m/s needs one of them within {_MOST_FINE * half:.3g} m and the other within "
            f"{_MOST_COARSE * half:.3g} m. Low-pass data and wavelet to "
            f"{top * half * min(_MOST_FINE / fine, _MOST_COARSE / coarse):.3g} Hz, or record more densely."
        )
    on_channels = steps["channel"] < max(_WIDEST_STATIONS * half, _SAME_STEP * steps["shot"])
    step, places = (steps["channel"], x) if on_channels else (steps["shot"], sensors[0])
    spacing = _choose_spacing(step, half)
    depths = line_depths(setup, velocity)
    margin = MARGIN * spacing if depths.redatumed else 0.0
    least, most = min(x.min() - margin, sensors[0].min()), max(x.max() + margin, sensors[0].max())
    in_phase = least + step * np.angle(np.exp(2j * np.pi * (places - least) / step).sum()) / (2 * np.pi)
    origin = in_phase + spacing * np.floor((least - in_phase) / spacing + 0.3)
    count = int(np.ceil((most - origin) / spacing - 0.3)) + 1
    sources, channels = (_snap_to_stations((along - origin) / spacing) for along in (sensors[0], x))
    cable = steps["channel"] / np.ceil(steps["channel"] / (0.9 * half)) / spacing
    spread = Spread(float(origin), float(spacing), count, sources, channels, depths, cable, coarse / half)
    _check_cover(spread)
    return spread


def find_layout(sensors: Array, receivers: Array, wavelength: float | None, sample: float) -> Layout:
    """Lay out a long cable's stations for the shortest `wavelength`. Sound goes `sample` m in a sample."""
    ns, nr = sensors.shape[1], receivers.shape[-1]
    x, z = np.broadcast_to(receivers.reshape(2, -1, nr), (2, ns, nr))
    channel = _usual_step(x)
    if nr < FEWEST_PLACES or not channel:
        raise InputError(
            f"Each shot has channels at only {len(np.unique(x[0]))} places. A multiple is predicted from the "
            f"channels at its bounce points, so {FEWEST_PLACES} or more are needed along the line."
        )
    shot = _usual_step(sensors[:1]) or channel
    step = channel if channel < _SAME_STEP * shot else shot
    spacing = _choose_spacing(step, (wavelength or max(_SHORTEST_PERIOD * sample, step / 1.2)) / 2)
    sources, channels = (_snap_to_stations((along - sensors[0].min()) / spacing) for along in (sensors[0], x))
    depths = float(np.median(sensors[1])), float(np.median(z))
    astray = max(abs(sensors[1] - depths[0]).max(), abs(z - depths[1]).max())
    return Layout(spacing, sources, channels, (shot / spacing, channel / spacing), depths, float(astray))


def describe_gap(nearest: float, path: float, spacing: float, qc: QC, widest: float = _WIDE_GAP) -> None:
    """Note the offsets below the `nearest`, and doubt them if they are many for the first echo's `path`.

    Both are in stations, which are `spacing` m apart.
    """
    gap = np.ceil(nearest - REACH)
    if gap > 0:
        qc.note(f"Offsets below {nearest * spacing:.3g} m were filled in.")
    if gap > max(widest * path, 2):
        qc.doubt(
            "near-offset-gap",
            f"The nearest channel is {nearest * spacing:.3g} m from the source, and the first echo comes "
            f"from about {path * spacing / 2:.3g} m down. So wide a gap cannot be filled well: expect "
            f"multiples to remain. It takes channels from {widest * path * spacing:.3g} m.",
        )


def _choose_spacing(step: float, half: float) -> float:
    """Choose the multiple or the part of the `step` between sensors that is about `half` a wavelength."""
    return float(step * (half // step) if step <= half else step / np.ceil(step / (_WIDEST_STATIONS * half)))


def _usual_step(rows: Array) -> float:
    """Average the steps between neighbours in each row, without repeats and holes. Give zero for none."""
    steps = np.diff(np.sort(rows))
    steps = steps[steps > _REPEATED_STEP * steps.mean()] if steps.size else steps
    if not steps.size:
        return 0.0
    middle = np.quantile(steps, 0.5, method="lower")
    return float(steps[abs(steps - middle) < _ODD_STEP * middle].mean())


def _snap_to_stations(places: Array) -> Array:
    """Round the `places` that miss a station by no more than rounded coordinates do."""
    return np.where(abs(places - np.rint(places)) < _SNAP_STATIONS / 2, np.rint(places), places)


def _check_cover(spread: Spread) -> None:
    """Refuse a line whose offsets or shots do not cover the points where its multiples bounce."""
    offsets, metre = abs(spread.receivers - spread.sources[:, None]), spread.spacing
    if np.ptp(offsets) < SMALLEST - 1 - _SNAP_STATIONS:
        raise InputError(
            f"Offsets run only from {offsets.min() * metre:.4g} to {offsets.max() * metre:.4g} m. The "
            f"transform needs them to span {(SMALLEST - 1) * metre:.4g} m or more."
        )
    if offsets.min() > offsets.max() / 2:
        raise InputError(
            f"Offsets run from {offsets.min() * metre:.4g} to {offsets.max() * metre:.4g} m. A multiple is "
            f"built of echoes at half its offset, so channels are needed from "
            f"{offsets.max() * metre / 2:.4g} m or nearer."
        )
    if np.ptp(spread.sources) < offsets.max() / 4:
        raise InputError(
            f"The shots cover {np.ptp(spread.sources) * metre:.4g} m, with offsets up to "
            f"{offsets.max() * metre:.4g} m. A multiple bounces half-way along its offset, and needs a shot "
            "there: give more of the line, or fewer far channels."
        )
