"""Pulse-echo records as a matrix, and their surface step where the best filter changes with time.

The surface is a probe's face, the sea's, or the underside of a front wall: the echoes E from behind a wall
obey the same E = P + a E P. Beams spread, and an instrument's gain may rise with time, so a late multiple
needs another filter than an early one. The exact solve then runs away. Instead the multiples a E P are
predicted from the primaries P found so far, and corrected by a few taps that drift with time.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.ndimage import uniform_filter1d

from ...core.checks import Array
from ...records.feedback import product
from ...records.signature.inverse import InverseSignature
from ...records.taper import ramp
from .matrix import Matrix


@dataclass(frozen=True, eq=False)
class Drift:
    """A filter with `taps` ``(knots, lags)`` at the samples `knots`, and linear between them."""

    taps: Array
    lags: Array
    knots: Array

    def hats(self, nt: int) -> Array:
        """The weight of each knot at each sample. The last one holds to the end."""
        places = np.interp(np.arange(nt), self.knots, np.arange(len(self.knots)))
        return np.maximum(1 - abs(places - np.arange(len(self.taps))[:, None]), 0)

    def lagged(self, series: Array) -> list[Array]:
        """The `series` at each lag."""
        reach, nt = int(abs(self.lags).max()), series.shape[-1]
        padded = np.pad(series, [(0, 0)] * (series.ndim - 1) + [(reach, reach)])
        return [padded[..., reach + lag :][..., :nt] for lag in self.lags]

    def apply(self, series: Array) -> Array:
        """The filtered `series`."""
        taps = self.taps.T @ self.hats(series.shape[-1])
        return np.asarray(sum(tap * lagged for tap, lagged in zip(taps, self.lagged(series), strict=True)))


@dataclass(frozen=True, eq=False)
class EchoSignature(InverseSignature):
    """The filter a, with the drift of each round of prediction. With no drifts the solve is exact.

    It holds for echoes that have been multiplied by time to the power `spreading`.
    """

    drifts: tuple[Drift, ...] = ()
    spreading: float = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class EchoMatrix(Matrix):
    """Echoes on a clock that starts at their surface. Times are in its samples.

    Attributes
    ----------
    weights : numpy.ndarray
        Of each beam on the real elements, ``(elements, m)``.
    advances : tuple of float
        The least and the most by which the echoes may come later than their paths explain.
    reach : float
        Of the filter to each side, in lengths of the pulse.
    spreadings : tuple of float
        The powers of time as which they may weaken: 0 for a beam, 1 for a point source.
    undone : numpy.ndarray or None
        The gain that the records have been given for that.
    ends : numpy.ndarray or None
        The sample at which each member's record ends, if they differ.
    clear : int or None
        The time from which the multiples of another surface may disturb a fit.
    peeled : int or None
        How many layers the internal step takes, if not all.
    """

    weights: Array = field(default_factory=lambda: np.ones((1, 1)))
    advances: tuple[float, float] = (0.0, 0.0)
    reach: float = 1.0
    spreadings: tuple[float, ...] = (0.0,)
    undone: Array | None = None
    ends: Array | None = None
    clear: int | None = None
    peeled: int | None = None

    def observed(self, series: Array) -> Array:
        """Weighted so that their energy is that on the real elements, as recorded."""
        if self.undone is not None:
            series = series / np.pad(self.undone, (0, series.shape[-1]), "edge")[: series.shape[-1]]
        if self.ends is not None:
            series = series * (np.arange(series.shape[-1]) < self.ends[:, None, None, None])
        if len(self.weights) == 1:
            return series
        root = np.linalg.qr(self.weights).R
        rows, columns = np.triu_indices(len(root))  # The rest repeats these.
        pairs = np.einsum("ai,kijt,bj->kabt", root, series, root, optimize=True)[:, rows, columns, None]
        return pairs * np.where(rows == columns, 1, np.sqrt(2))[:, None, None]

    def some(self, members: slice) -> Self:
        """These `members` of the batch."""
        return replace(
            self, records=self.records[members], ends=None if self.ends is None else self.ends[members]
        )

    def loudness(self, series: Array) -> Array:
        """The power ``(k, nt)`` of some `series` on the real elements, smoothed over a period."""
        power = (self.observed(series) ** 2).sum(axis=(1, 2))
        return np.maximum(uniform_filter1d(power, int(self.period) + 1), 0)

    def gain(self, signature: InverseSignature | None) -> Array:
        """What undoes the spreading."""
        times = np.maximum(np.arange(self.records.shape[-1]) / self.period, 1)
        return times ** getattr(signature, "spreading", 0.0)

    def without_surface(self, signature: InverseSignature) -> Array:
        if isinstance(signature, EchoSignature) and signature.spreading:
            gain = self.gain(signature)
            plane = replace(self, records=gain * self.records)
            return plane.without_surface(replace(signature, spreading=0.0)) / gain
        exact = super().without_surface(signature)
        if not isinstance(signature, EchoSignature) or not signature.drifts:
            return exact
        once = self.clear_primaries(signature)
        for drift in signature.drifts:
            once = self.records - drift.apply(self.predicted(once, signature))
        # The rounds are slow to find a primary that lies under a multiple, and so its own multiples.
        better = self.loudness(exact).sum(axis=-1) < self.loudness(once).sum(axis=-1)
        return np.where(better[:, None, None, None], exact, once)

    def predicted(self, once: Array, signature: InverseSignature) -> Array:
        """The multiples a E P of the primaries `once`."""
        nt = once.shape[-1]
        size = next_fast_len(2 * nt + int(abs(signature.lags).max()), real=True)
        left, right = (np.moveaxis(rfft(x, size), -1, -3) for x in (self.records, once))
        spectra = np.moveaxis(product(left, right), -3, -1) * signature.spectrum(size)
        return irfft((spectra + spectra.swapaxes(1, 2)) / 2, size)[..., :nt]

    def clear_primaries(self, signature: InverseSignature) -> Array:
        """The echoes that come where no multiple of half their amplitude is due."""
        due = self.loudness(self.predicted(self.records, signature))
        power = self.loudness(self.records) + 1e-300
        return self.records * ramp(1 - np.minimum(4 * due, power) / power)[:, None, None]

    def to_response(self, once: Array) -> Array:
        return super().to_response(once * self.gain(self.signature))[..., : self.peeled]

    def from_response(self, change: Array) -> Array:
        count, nt = change.shape[-1], self.records.shape[-1]
        if count < nt:
            faded = change * ramp(np.arange(count)[::-1] / (2 * self.period))
            change = np.pad(faded, [(0, 0)] * 3 + [(0, nt - count)])
        return super().from_response(change) / self.gain(self.signature)
