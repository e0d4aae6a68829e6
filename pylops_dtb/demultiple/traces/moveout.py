"""Moveout corrections that can be undone, and the resampling of many traces at once.

Time is counted in samples, and offsets in samples of travel time through the water.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.sparse import csr_array

from ...core.checks import Array

SINC_TAPS = 8  # Of a Kaiser-windowed sinc, which errs by under 1 % up to 0.6 of the Nyquist frequency.
_KAISER, _FRACTIONS = 5.0, 512  # The window's shape, and the parts of a sample for which it is tabulated.


def sinc_taps(places: Array) -> tuple[Array, Array]:
    """Find the whole places that each of `places` is interpolated from, and their weights: ``(k, TAPS)``."""
    whole, fraction = np.divmod(np.rint(places * _FRACTIONS).astype(np.int64), _FRACTIONS)
    return whole[:, None] + np.arange(1 - SINC_TAPS // 2, SINC_TAPS // 2 + 1), _table()[fraction]


def _sinc_matrix(times: Array, nt: int) -> csr_array:
    """Build the matrix that reads traces ``(nt, k)`` at these `times`. They are zero before and after."""
    columns, weights = sinc_taps(times)
    weights *= (columns >= 0) & (columns < nt)
    rows = SINC_TAPS * np.arange(len(times) + 1)
    return csr_array((weights.ravel(), columns.clip(0, nt - 1).ravel(), rows), shape=(len(times), nt))


@dataclass(frozen=True)
class Moveout:
    """Hyperbolic moveout from the `first` echo on, and before it a plain shift, so that nothing is muted.

    Attributes
    ----------
    slowness : float
        As a share of the water's.
    first, peak : float
        The two-way time of the first echo at zero offset, and the time at which the source's pulse peaks.
    nt, longest : int, float
        The length of the traces and the longest offset.
    """

    slowness: float
    first: float
    peak: float
    nt: int
    longest: float

    @property
    def times(self) -> Array:
        """The zero-offset time of each corrected sample."""
        return np.arange(-int(self._delay(self.first, self.longest)) - 1, self.nt)

    def flatten(self, traces: Array, offset: float) -> Array:
        """Correct traces ``(k, nt)`` of one offset to zero offset."""
        return (_sinc_matrix(self._arrivals(offset), self.nt) @ traces.T).T

    def restore(self, traces: Array, offset: float) -> Array:
        """Put the moveout back in, which undoes `flatten`."""
        places = np.interp(np.arange(self.nt), self._arrivals(offset), np.arange(traces.shape[-1]))
        return (_sinc_matrix(places, traces.shape[-1]) @ traces.T).T

    def _arrivals(self, offset: float) -> Array:
        """Compute the time at this `offset` of each corrected sample."""
        return self.times + self._delay(np.maximum(self.times - self.peak, self.first), offset)

    def _delay(self, time: Array | float, offset: float) -> Array:
        """Compute the moveout at this `offset` of an echo with this zero-offset `time`."""
        return np.hypot(time, self.slowness * offset) - time


@cache
def _table() -> Array:
    """Tabulate the weights of the windowed sinc, for each fraction of a sample."""
    lags = np.arange(1 - SINC_TAPS // 2, SINC_TAPS // 2 + 1) - np.arange(_FRACTIONS)[:, None] / _FRACTIONS
    weights = np.sinc(lags).round(12) * np.i0(_KAISER * np.sqrt(1 - (2 * lags / SINC_TAPS) ** 2))
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
