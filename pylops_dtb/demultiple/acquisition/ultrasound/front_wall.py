"""The echo of a part's front wall: when it comes on each trace, and where that puts the wall."""

from dataclasses import dataclass
from math import ceil

import numpy as np
from scipy.fft import fft, ifft
from scipy.signal import fftconvolve, hilbert

from ....core.checks import Array, finite_number, positive_number
from ....core.errors import InputError
from ....core.taper import ramp
from ...qc.measures import local_power
from ...traces.resampling import analytic
from .ringdown import gate_from, ringing
from .sampling import advance

_STRONG = 0.05  # Of a trace's peak power. A plastic delay line on a plastic part echoes about this weakly.
_BEFORE, _AFTER = 2.0, 2.5  # Periods about its first peak that stand for an echo.
_ROUNDS = 6  # Of reweighting.
_PLATEAU = 0.9  # Of a peak. Whatever is as strong belongs to its top, which clipping makes flat.
# Of the time above half the peak. A sine spends 0.43 of that on its top, and a clipped one more.
# It takes a few samples to tell.
_FLAT, _FEWEST_ON_TOP = 0.6, 5
_PLANE = 1 / 8  # Periods by which picks may typically miss a plane. Within that they still add up in phase.
# Periods. The round trips of a thin plate, and the times at which its reverberations are looked for.
_THIN, _TRAIN = (1.2, 8.0), (6.0, 40.0)
_ALIKE = 0.85  # The least correlation of one reverberation with the next.
FAINTEST = 0.1  # Of a wall echo's full amplitude. With less, the probe is off the part or the element dead.


@dataclass(frozen=True)
class FrontWall:
    """A plane wall behind water or a delay line, as an array sees it.

    Attributes
    ----------
    depth : float
        The distance in m from the middle of the probe to the wall, at right angles to the wall.
    tilt : float
        In radians. It is positive if the wall is further from the last element than from the first.
    velocity : float
        The speed of sound in m/s between the probe and the wall.
    """

    depth: float
    tilt: float
    velocity: float

    def __post_init__(self) -> None:
        positive_number(self.depth, "depth")
        positive_number(self.velocity, "velocity")
        if not abs(finite_number(self.tilt, "tilt")) < np.pi / 2:
            raise InputError(f"tilt is in radians, and cannot be {self.tilt:g}.")


@dataclass(frozen=True, eq=False)
class WallEcho:
    """A typical echo of the wall, whose time is that of its sample `lead`."""

    samples: Array
    lead: int
    period: float

    @classmethod
    def of(cls, echoes: Array, period: float) -> "WallEcho":
        """Cut the first strong echo out of a typical one of the traces ``(k, nt)`` that have one."""
        peaks, power = _first_peaks(echoes, period)
        strong = np.flatnonzero(power >= _STRONG * power.max())
        typical = strong[np.argsort(power[strong])[len(strong) // 2]]
        lead = round(_BEFORE * period)
        return cls(
            _windows(echoes[[typical]], peaks[[typical]] - lead, lead + round(_AFTER * period))[0],
            lead,
            period,
        )

    def pick(self, echoes: Array) -> tuple[Array, Array]:
        """Pick its time on each trace ``(k, nt)``, to a small part of a period, and its relative strength."""
        reach = round(1.5 * self.period)
        starts = _first_peaks(echoes, self.period)[0] - self.lead - reach
        windows = _windows(echoes, starts, len(self.samples) + 2 * reach)
        pulse = hilbert(self.samples, 2 * len(self.samples))[: len(self.samples)]
        likeness = fftconvolve(windows, pulse.conj()[None, ::-1], "valid", axes=1)
        best = abs(likeness).argmax(axis=1).clip(1, 2 * reach - 1)
        before, at, after = (likeness[np.arange(len(best)), best + lag] for lag in (-1, 0, 1))
        turn = np.maximum((np.angle(at * before.conj()) + np.angle(after * at.conj())) / 2, 1 / self.period)
        return starts + best + self.lead - np.angle(at) / turn, abs(at) / (self.samples @ self.samples)

    def tail(self, echoes: Array, times: Array) -> int:
        """Count the samples for which it rings after those `times`, before anything else arrives."""
        count = max(int(echoes.shape[-1] - np.median(times)), 2)
        aligned = advance(echoes, times, count)
        if spacing := np.median(_find_trains(aligned, self.period)[0]):
            return int(max(spacing / 2, spacing - _BEFORE * self.period))
        power = local_power(aligned, 2 * self.period)
        peak = int(power.mean(axis=0)[: round(_AFTER * self.period)].argmax())
        # Flaws on a few traces prolong the mean's decay, and a thin stretch of the part escapes the median.
        return peak + min(ringing(average(power[:, peak:], axis=0)) for average in (np.mean, np.median))

    @property
    def clipped(self) -> bool:
        """Whether it stays near an extreme for longer than a sine does, or reaches the same one again."""
        for signed in (self.samples, -self.samples):
            top = signed.max()
            near, at = np.count_nonzero(signed > _PLATEAU * top), np.flatnonzero(signed == top)
            if near >= _FEWEST_ON_TOP and near > _FLAT * np.count_nonzero(signed > 0.5 * top):
                return True
            if top > _PLATEAU * abs(signed).max() and np.ptp(at) > self.period / 2:
                return True
        return False


@dataclass(frozen=True, eq=False)
class Plane:
    """The samples that sound takes from each element to a plane, and from one element to the next."""

    heights: Array
    transit: float

    @classmethod
    def of(cls, echoes: Array, echo: WallEcho, delay: float) -> "Plane | None":
        """Fit a plane to the first strong `echo`, which comes `delay` samples late. It may be None."""
        m, _, nt = echoes.shape
        own, strengths = echo.pick(echoes[np.arange(m), np.r_[1:m, m - 2]])
        own = np.where(strengths > FAINTEST * strengths.max(), own, np.median(own))
        # No direct wave may be picked, and no pair records the plane before its two elements do.
        later = echoes * gate_from((own[:, None] + own) / 2 - 3 * echo.period, nt, echo.period)
        times, strengths = (x.reshape(m, m) for x in echo.pick(later.reshape(-1, nt)))
        fit = _fit_mirror(times - delay, strengths, echo.period)
        return None if fit is None else cls(*fit)

    @property
    def times(self) -> Array:
        """The time of its echo, for each pair of elements."""
        elements = np.arange(len(self.heights))
        offsets = self.transit * (elements[:, None] - elements)
        return np.sqrt(offsets**2 + 4 * np.outer(self.heights, self.heights))


def uncover_back_wall(echoes: Array, behind: Array, period: float) -> None:
    """Put into `behind` those first echoes of a thin plate that the front wall's echo hides in `echoes`.

    Both are ``(k, nt)`` and start at the front wall. Each hidden echo is predicted back from the next one.
    """
    spacings, growths = _find_trains(echoes, period)
    for k in np.flatnonzero(spacings):
        spacing, times = spacings[k], np.arange(echoes.shape[-1])
        lead, train = min(spacing / 2, _BEFORE * period), analytic(echoes[k])
        for order in range(max(ceil(_TRAIN[0] * period / spacing), 2) - 1, 0, -1):
            clear = ramp((times - (order + 1) * spacing + lead) / period + 0.5)
            train = clear * train + (1 - clear) * growths[k] * np.roll(train, -spacing)
        behind[k] = ramp((times - spacing + lead) / period + 0.5) * train.real


def _find_trains(echoes: Array, period: float) -> tuple[Array, Array]:
    """Find a thin plate's round trip on each trace that starts at its front wall, or else zero.

    The second array is the complex factor that turns a reverberation into the one before it.
    """
    lags = np.arange(int(_THIN[0] * period), int(_THIN[1] * period) + 1)
    start, end = int(_TRAIN[0] * period), min(int(_TRAIN[1] * period), echoes.shape[-1])
    if end - start < 2 * lags[-1]:
        return np.zeros(len(echoes), int), np.zeros(len(echoes))
    signal = analytic(echoes[:, : 2 * end])[:, start:end]
    power, rows = abs(signal) ** 2, np.arange(len(echoes))
    products = ifft(abs(fft(signal, 2 * (end - start))) ** 2)[:, lags].conj()
    energy = np.cumsum(power, axis=-1)
    earlier, later = energy[:, -1 - lags] + 1e-150, energy[:, -1:] - energy[:, lags - 1] + 1e-150
    likeness = abs(products) / np.sqrt(earlier * later)
    # Ringing is like itself at every lag, and a train only at its round trip.
    peaks = likeness > np.maximum(_ALIKE, np.roll(likeness, -1, axis=-1))
    peaks &= likeness > np.minimum.accumulate(likeness, axis=-1) / _ALIKE
    best = peaks[:, :-1].argmax(axis=-1)
    # A train from a deeper layer is out of step with the front wall.
    turn = np.angle(np.sum(power * np.exp(2j * np.pi * np.arange(start, end) / lags[best, None]), axis=-1))
    found = peaks[rows, best] & (abs(turn) < np.pi / 2) & (later < earlier)[rows, best]
    return found * lags[best], (products / later)[rows, best]


def _fit_mirror(times: Array, weights: Array, period: float) -> tuple[Array, float] | None:
    """Fit the plane whose echo comes at `times` ``(m, m)``. Return None if they are not those of a plane.

    It is given as the time from each element to the plane, and from one element to the next. A source's
    mirror image arrives at t² = (transit · offset)² + 4 h_s h_r.
    """
    m = len(times)
    s, r = np.indices((m, m)).reshape(2, -1) - (m - 1) / 2
    terms, times = np.stack([np.ones(m * m), (s + r) / 2, s * r, (s - r) ** 2], axis=1), times.ravel()
    weights = trust = weights.ravel() * (times > 0) / np.maximum(times, 1)
    if np.count_nonzero(weights) < m:
        return None
    for _ in range(_ROUNDS):
        fit = np.linalg.lstsq(terms * trust[:, None], times**2 * trust)[0]
        misfit = abs(np.sqrt(abs(terms @ fit)) - times)
        trust = weights / (1 + (misfit / (2 * np.median(misfit[weights > 0]) + 1e-9)) ** 2)
    if fit[0] <= 0 or fit[3] <= 0:
        return None
    if np.quantile(misfit, 0.5, weights=weights, method="inverted_cdf") > _PLANE * period:
        return None
    middle = np.sqrt(fit[0]) / 2
    heights = middle + fit[1] / (8 * middle) * (np.arange(m) - (m - 1) / 2)
    return (heights, float(np.sqrt(fit[3]))) if heights.min() > 0 else None


def _first_peaks(echoes: Array, period: float) -> tuple[Array, Array]:
    """Find the sample at which each trace's first strong echo peaks, and its power there."""
    power = local_power(echoes, period)
    onsets = (power >= _STRONG * power.max(axis=-1, keepdims=True)).argmax(axis=-1)
    rising = _windows(power, onsets, round(2 * period) + 1)
    # A clipped echo has a plateau, of which the start counts.
    top = rising.max(axis=-1)
    return onsets + (rising >= _PLATEAU * top[:, None]).argmax(axis=-1), top


def _windows(traces: Array, starts: Array, count: int) -> Array:
    samples = starts[:, None] + np.arange(count)
    inside = (samples >= 0) & (samples < traces.shape[-1])
    return np.take_along_axis(traces, samples * inside, axis=-1) * inside
