"""The echo of a part's front wall: when it comes on each trace, and where that puts the wall."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import fftconvolve, hilbert

from ...core.checks import Array, finite_number, positive_number
from ...core.errors import InputError
from ..measures import local_power
from .ringdown import ringing
from .sampling import advanced

_STRONG = 0.05  # Of a trace's peak power. A plastic delay line on a plastic part echoes about this weakly.
_BEFORE, _AFTER = 2.0, 2.5  # Periods about its first peak that stand for an echo.
_ROUNDS = 6  # Of reweighting.
_PLATEAU = 0.9  # Of a peak. Whatever is as strong belongs to its top, which clipping makes flat.
# Of the time above half the peak. A sine spends 0.43 of that on its top, and a clipped one more.
# It takes a few samples to tell.
_FLAT, _FEWEST_ON_TOP = 0.6, 5
_PLANE = 1 / 8  # Periods by which picks may typically miss a plane. Within that they still add up in phase.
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
        """The first strong echo on a typical one of the traces ``(k, nt)`` that have one."""
        peaks, power = _first_peaks(echoes, period)
        strong = np.flatnonzero(power >= _STRONG * power.max())
        typical = strong[np.argsort(power[strong])[len(strong) // 2]]
        lead = round(_BEFORE * period)
        return cls(
            _windows(echoes[[typical]], peaks[[typical]] - lead, lead + round(_AFTER * period))[0],
            lead,
            period,
        )

    def picked(self, echoes: Array) -> tuple[Array, Array]:
        """Its time on each trace ``(k, nt)``, to a small part of a period, and its relative strength."""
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
        """The samples for which it rings after those `times`, before anything else arrives."""
        count = max(int(echoes.shape[-1] - np.median(times)), 2)
        power = local_power(advanced(echoes, times, count), 2 * self.period)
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


def mirror_fit(times: Array, weights: Array, period: float) -> tuple[Array, float] | None:
    """The plane whose echo comes at `times` ``(m, m)``, or None if they are not those of a plane.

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
    """The sample at which each trace's first strong echo peaks, and its power there."""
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
