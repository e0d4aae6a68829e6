"""A mild adaptive subtraction: the predicted multiples are bent a little towards the record.

Arrays of guns and hydrophones, dip and unequal groups make a prediction miss by a gain, a phase and a delay
that drift along a gather. Those are fitted in overlapping windows. Three things keep the fit off the
primaries: it has only four numbers a window, they are held near the prediction as it came, and samples at
which much remains count for little.
"""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.ndimage import convolve1d

from ..core.checks import Array
from .resampling import analytic

_PERIODS, _TRACES = 5.0, 8  # From one window to the next. Each is about twice as long and as wide.
_STIFFNESS = 0.005  # A prediction with this share of the remaining power goes half way to its best fit.
# The stiffness times the square of a window's usual change. Over eleven gathers, 0.001 gained 1 dB on average
# and up to 7. More cost the gathers with arrays, whose predictions miss at far offsets.
_TRUST = 0.0007
_CLEAR = 3.0  # Windows whose prediction has this many times the remaining power all count alike.
_QUIET = 0.3  # Of a window's remaining power. Samples with less all count alike.
_ROUNDS = 3  # Of reweighting.
# A quantile of the prediction's envelope. Above it lie the peaks of the strongest multiples.
_STRONGEST = 0.97


def matched(traces: Array, predicted: Array, period: float, stiffness: float = _STIFFNESS) -> Array:
    """The `predicted` multiples as they are in `traces`. Taking them away makes no window louder.

    Both are gathers ``(n, nt)`` with neighbours side by side, and `period` is the pulse's, in samples.
    """
    scale = abs(traces).max()
    if not (scale and predicted.any()):
        return np.zeros(traces.shape)
    windows = _Windows(traces.shape, period)
    record, whole = (analytic((x / scale).astype(np.float32)) for x in (traces, predicted))
    shapes, fit = np.array([whole, analytic(_tilted(predicted / scale, period))]), whole
    for _ in range(_ROUNDS):
        left = abs(record - fit) ** 2
        weighted = shapes.conj() / (left + _QUIET * windows.spread(windows.mean(left)) + np.float32(1e-12))
        normal = np.moveaxis(windows.mean(weighted[:, None] * shapes), (0, 1), (-2, -1)).astype(complex)
        slope = np.moveaxis(windows.mean(weighted * (record - whole)), 0, -1)
        change = _changes(normal, slope, stiffness)
        fit = whole + (windows.spread(np.moveaxis(change, -1, 0).astype(np.complex64)) * shapes).sum(axis=0)
    return scale * _never_louder(record.real, fit.real, windows).astype(float)


def _changes(normal: Array, slope: Array, least: float) -> Array:
    """Each window's change of the prediction. On traces where that mostly fits already, it is held harder.

    A window that asks for far more than the others of its traces has met a primary.
    """
    asked = abs(np.linalg.solve(normal + least * np.eye(2), slope[..., None])[..., 0, 0]) ** 2
    clarity = np.minimum(normal[..., 0, 0].real, _CLEAR) + 1e-30
    usual = np.quantile(asked, 0.5, axis=1, weights=clarity, method="inverted_cdf")
    stiffness = np.maximum(_TRUST / (usual + 1e-4), least)[:, None, None, None]
    return np.linalg.solve(normal + stiffness * np.eye(2), slope[..., None])[..., 0]


def share_left(traces: Array, predicted: Array, taken: Array) -> float:
    """The typical amplitude that remains of `traces` once `taken` is gone, where `predicted` is strongest."""
    before, strength, after = (abs(analytic(x)) for x in (traces, predicted, traces - taken))
    strength *= np.arange(traces.shape[-1])
    strongest = (strength >= np.quantile(strength, _STRONGEST)) & (before > 0)
    return float(np.median(after[strongest] / before[strongest])) if strongest.any() else 1.0


def _tilted(traces: Array, period: float) -> Array:
    """The traces times their frequency's distance from the middle one, which can delay or sharpen them."""
    nt = traces.shape[-1]
    size = next_fast_len(nt + 16, real=True)
    return irfft(rfft(traces, size) * (rfftfreq(size) * period - 1), size)[:, :nt].astype(np.float32)


def _never_louder(record: Array, multiples: Array, windows: "_Windows") -> Array:
    """Less of the `multiples` where all would add power: |d − s m|² ≤ |d|² up to s = 2 d·m / m·m."""
    most = 2 * windows.mean(record * multiples) / (windows.mean(multiples**2) + np.float32(1e-30))
    return windows.spread(np.clip(most, 0, 1)) * multiples


class _Windows:
    """A coarse grid of nodes over a gather, each with a window round it."""

    def __init__(self, shape: tuple[int, ...], period: float) -> None:
        self._hats = [_hats(n, hop) for n, hop in zip(shape, (_TRACES, _PERIODS * period), strict=True)]
        wide = [convolve1d(hats, [0.5, 1, 0.5], axis=0, mode="constant") for hats in self._hats]
        self._means = [window / window.sum(axis=1, keepdims=True) for window in wide]

    def mean(self, samples: Array) -> Array:
        """The mean of `samples` ``(..., n, nt)`` in each window."""
        return self._means[0] @ samples @ self._means[1].T

    def spread(self, nodes: Array) -> Array:
        """Values at the nodes, interpolated to every sample."""
        return self._hats[0].T @ (nodes @ self._hats[1])


def _hats(count: int, hop: float) -> Array:
    """Triangles that add up to one over `count` places, about `hop` apart."""
    last = max(round((count - 1) / hop), 1)
    places = np.linspace(0, last, count)
    return np.maximum(1 - abs(places - np.arange(last + 1)[:, None]), 0).astype(np.float32)
