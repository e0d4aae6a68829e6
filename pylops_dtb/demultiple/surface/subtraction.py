"""Adaptive subtraction: the predicted multiples are matched to the record, as far as the record supports it.

Arrays of guns and hydrophones, dip and missing offsets make a prediction miss by a gain, a phase and a delay.
Those are fitted for the whole gather first, and then in small overlapping windows. Three things keep the fit
off the primaries. It has only four numbers a window. Samples at which much remains count for little. And a
window's change is held to the error that the cleanest windows of its channels show, so an exact prediction
stays as it is.
"""

import numpy as np
from scipy.fft import ifft, next_fast_len, rfft, rfftfreq
from scipy.sparse import csr_array, diags_array

from ...core.checks import Array
from ..traces.resampling import analytic

_HOP_CHANNELS, _HOP_PERIODS = 8, 5.0  # From one window to the next. Each is about twice as wide and as long.
_EQUAL_WEIGHT_POWER = 0.3  # Of a window's remaining power. Samples with less all count alike.
_REWEIGHTINGS = 3  # Rounds of the robust fit.
# A quantile of a row of windows. In those that are this clean, what remains is the prediction's own error.
_CLEANEST_QUANTILE = 0.25


def match_multiples(
    traces: Array,
    predicted: Array,
    period: float,
    stiffness: float,
    most: float = np.inf,
    periods: float = _HOP_PERIODS,
) -> Array:
    """Match the `predicted` multiples to the `traces`, and let them grow by a factor of at `most`.

    Both are gathers ``(n, nt)`` with neighbours side by side, and `period` is the pulse's, in samples. The
    `stiffness` is the share of a small window's primaries that a prediction is taken to explain by chance.
    The windows are so many `periods` apart.
    """
    scale = abs(traces).max()
    if not (scale and predicted.any()):
        return np.zeros(traces.shape)
    if not (predicted[0].any() and predicted[-1].any()):  # Internal multiples end at some offset.
        some, matched = np.flatnonzero(predicted.any(axis=-1)), np.zeros(traces.shape)
        span = slice(some[0], some[-1] + 1)
        matched[span] = match_multiples(traces[span], predicted[span], period, stiffness, most, periods)
        return matched
    record, model = (analytic((x / scale).astype(np.float32)) for x in (traces, predicted))
    whole = _Windows(traces.shape, np.inf, np.inf)
    windows = _Windows(traces.shape, _HOP_CHANNELS, periods * period)
    # A large window holds more primaries, but they are not independent, so chance falls slowly.
    fit = _match_in_windows(record, model, whole, period, stiffness * np.sqrt(windows.size / whole.size))
    fit = _match_in_windows(record, fit, windows, period, stiffness).real
    if most < np.inf:
        before, after = (windows.mean(x**2) for x in (model.real, fit))
        fit = fit * windows.spread(np.minimum(most * np.sqrt(before / (after + np.float32(1e-30))), 1))
    return scale * fit.astype(float)


def _match_in_windows(
    record: Array, model: Array, windows: "_Windows", period: float, stiffness: float
) -> Array:
    """Change the gain, phase, delay and sharpness of the analytic signal `model` in each window."""
    shapes, fit = np.array([model, _tilt(model, period)]), model
    powers, product, slopes = abs(shapes) ** 2, model.conj() * shapes[1], shapes.conj() * (record - model)
    power, rest = (windows.mean(x).astype(float) + 1e-30 for x in (powers[0], abs(record - model) ** 2))
    scatter = np.quantile(
        rest / power, _CLEANEST_QUANTILE, axis=1, weights=np.sqrt(power), method="inverted_cdf"
    )
    prior = stiffness / np.minimum(scatter, 1)[:, None, None, None] * np.eye(2)
    for _ in range(_REWEIGHTINGS):
        residual = abs(record - fit) ** 2
        weights = 1 / (
            residual + _EQUAL_WEIGHT_POWER * windows.spread(windows.mean(residual)) + np.float32(1e-12)
        )
        own, cross, slope = (windows.mean(weights * x) for x in (powers, product, slopes))
        normal = np.moveaxis(np.array([[own[0], cross], [cross.conj(), own[1]]], complex), (0, 1), (-2, -1))
        change = np.linalg.solve(normal + prior, np.moveaxis(slope, 0, -1)[..., None])[..., 0]
        fit = model + (windows.spread(np.moveaxis(change, -1, 0).astype(np.complex64)) * shapes).sum(axis=0)
    return fit


def _tilt(signal: Array, period: float) -> Array:
    """Multiply an analytic signal by its frequency's distance from the middle one, to delay or sharpen it."""
    nt = signal.shape[-1]
    size = next_fast_len(nt + 16)
    return ifft(rfft(signal.real, size) * (2 * rfftfreq(size) * period - 2).astype(np.float32), size)[:, :nt]


class _Windows:
    """A grid of nodes over a gather, so many `channels` and `samples` apart, each with a window round it."""

    def __init__(self, shape: tuple[int, ...], channels: float, samples: float) -> None:
        hats = [_hats(n, hop) for n, hop in zip(shape, (channels, samples), strict=True)]
        wide = [
            diags_array([0.5, 1, 0.5], offsets=[-1, 0, 1], shape=(x.shape[0],) * 2, dtype="f4") @ x
            for x in hats
        ]
        means = [diags_array(1 / x.sum(axis=1)) @ x for x in wide]
        # Along time they stay sparse, so that the cost is linear in a trace's length.
        self._hats, self._means = (hats[0].toarray(), hats[1].T), (means[0].toarray(), means[1])
        self.size = min(2 * channels, shape[0]) * min(2 * samples, shape[1])

    def mean(self, samples: Array) -> Array:
        """Average `samples` ``(..., n, nt)`` over each window."""
        return _along_time(self._means[1], self._means[0] @ samples)

    def spread(self, nodes: Array) -> Array:
        """Interpolate values at the nodes to every sample."""
        return self._hats[0].T @ _along_time(self._hats[1], nodes)


def _hats(count: int, hop: float) -> csr_array:
    """Make triangles that add up to one over `count` places, about `hop` apart."""
    last = round((count - 1) / hop)
    share, node = np.modf(np.linspace(0, last, count))
    rows, columns = np.r_[node, np.minimum(node + 1, last)].astype(int), np.tile(np.arange(count), 2)
    return csr_array((np.r_[1 - share, share].astype(np.float32), (rows, columns)), shape=(last + 1, count))


def _along_time(matrix: csr_array, series: Array) -> Array:
    """Multiply each of some `series` by a sparse `matrix`."""
    rows = (matrix @ series.reshape(-1, series.shape[-1]).T).T
    return np.ascontiguousarray(rows).reshape(*series.shape[:-1], -1)
