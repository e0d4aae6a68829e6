"""Predicting the few offsets by which a sub-array exceeds the recorded band.

A sub-array must be a full matrix. Inside the band it could move on by just one station at a time, and with
empty corners the record fits no passive medium. Predicted corners are good enough to serve as input, and
they never reach the output.
"""

import numpy as np
from scipy.signal import ShortTimeFFT, get_window

from ...core.checks import Array
from ..direct_wave.gains import station_gains
from .editing import dead_traces

_ORDER = 3  # Events of different dips that one window can hold.
_TAUGHT_BY = 4  # The longest recorded offsets, on which the prediction filters are fitted.
_WINDOW = 32  # In steps τ: about four periods.
_MUTED = 0.02  # Of a direct wave's peak. A mute is taken to last until the wave has fallen to this.
_ONE_GAIN = 0.02  # Of the median gain. Stations that differ by less are given one.


def fill_reference_corners(reference: Array, longest: int) -> Array:
    """Predict the offsets over `longest` stations of a reference ``(m, m, nt)``.

    The direct wave is one event of one dip. A single window over the whole trace predicts it best.
    """
    return _predict_offsets(reference, longest, 2 * reference.shape[-1], 1e-7)


def reference_misfit(reference: Array, longest: int) -> float:
    """Measure the relative error of that prediction, on a reference whose corners are known."""
    pairs = range(longest + 1, len(reference))
    known, predicted = (
        np.concatenate([_reciprocal_diagonal(block, offset) for offset in pairs])
        for block in (reference, fill_reference_corners(reference, longest))
    )
    return float(np.linalg.norm(predicted - known) / (np.linalg.norm(known) or 1))


def fill_data_corners(data: Array, reference: Array, longest: int, step: int, direct: str) -> Array:
    """Fill a record's corners with the reference's direct wave and with predicted echoes.

    `step` is the number of samples in one τ, and `direct` is as in `Setup`.
    """
    offsets = abs(np.subtract.outer(*[np.arange(len(data))] * 2))
    live = ~dead_traces(data)
    record, wave = np.where(live[..., None], data, 0), reference * (direct == "present")
    wave = np.where(wave.any(axis=-1, keepdims=True), wave, wave.swapaxes(0, 1))
    gains = _gains(record, wave, live & (offsets > 0), offsets, step) if direct == "present" else 1.0
    echoes = _predict_offsets((record / gains - wave) * live[..., None], longest, _WINDOW * step, 1e-5)
    if direct == "muted":
        # The transform tells a mute by its zeros, so the corners need them too.
        strong = abs(reference) > _MUTED * abs(reference).max(axis=-1, keepdims=True)
        echoes *= np.cumsum(strong[..., ::-1], axis=-1)[..., ::-1] == 0
    return np.where((offsets > longest)[..., None], gains * (wave + echoes), data)


def _gains(data: Array, wave: Array, usable: Array, offsets: Array, step: int) -> float | Array:
    """Fit data over reference: one number if all neighbouring stations agree, else one for each trace."""
    near = usable & (offsets == 1)
    gains = (data[near] * wave[near]).sum(axis=-1) / ((wave[near] ** 2).sum(axis=-1) + 1e-300)
    if len(gains) and np.ptp(gains) < _ONE_GAIN * abs(np.median(gains)):
        return float(np.median(gains))
    each = station_gains(data, wave, usable[..., None], 8.0 * step)
    return np.where(each == 0, 1, each)


def _predict_offsets(block: Array, longest: int, window: int, damping: float) -> Array:
    """Predict the offsets over `longest` stations in a copy of `block` ``(m, m, nt)`` from the rest.

    This is f–x prediction along each gather, in time windows of about `window` samples.
    """
    m, _, nt = block.shape
    order = min(_ORDER, longest // 2)
    taught_by = min(_TAUGHT_BY, longest - order + 1)
    hop = max(min(window // 4, nt // 2), 1)
    stft = ShortTimeFFT(np.sqrt(get_window("hann", 4 * hop)), hop, 1.0)
    # One array for each offset, shaped (frequency, window, midpoint).
    known = [_reciprocal_diagonal(block, h) for h in range(longest - taught_by - order + 1, longest + 1)]
    together = np.moveaxis(stft.stft(np.concatenate(known)), 0, -1)
    spectra = np.split(together, np.cumsum([len(traces) for traces in known[:-1]]), axis=-1)
    lessons = np.concatenate([_gathers(spectra[k : k + order + 1], 0) for k in range(taught_by)], axis=-2)
    gram = lessons.conj().mT @ lessons
    power = np.trace(gram, axis1=-2, axis2=-1).real[..., None, None]
    floor = (damping * power + 1e-9 * power.max() + 1e-300) * np.eye(order)
    taps = np.linalg.solve(gram[..., :-1, :-1] + floor, gram[..., :-1, -1:])
    offsets = range(longest + 1, m)
    for _ in offsets:
        both = _gathers(spectra[-order:], 1) @ taps
        new = both.reshape(*both.shape[:2], 2, -1).mean(axis=2)
        # A filter fitted to a mixture may be unstable, but no event grows much from one station to the next.
        most = 1.1 * np.maximum(abs(spectra[-1][..., 1:]), abs(spectra[-1][..., :-1]))
        spectra.append(new * np.minimum(most / (abs(new) + 1e-300), 1))
    traces = stft.istft(np.moveaxis(np.concatenate(spectra[len(known) :], axis=-1), -1, 0), k1=nt)
    near, far = np.concatenate([(np.arange(m - h), np.arange(h, m)) for h in offsets], axis=1)
    filled = block.astype(float)
    filled[near, far] = filled[far, near] = traces
    return filled


def _reciprocal_diagonal(block: Array, offset: int) -> Array:
    """Gather the traces at one offset: the mean of each reciprocal pair, or whichever is alive."""
    pair = np.array([block.diagonal(offset).T, block.diagonal(-offset).T], float)
    alive = ~dead_traces(pair)[..., None]
    return np.where(alive, pair, 0).sum(axis=0) / np.maximum(alive.sum(axis=0), 1)


def _gathers(spectra: list[Array], ahead: int) -> Array:
    """Stack runs of successive offsets on a last axis, up to each trace `ahead` offsets past the last.

    First come the runs that share the trace's left station, and then those that share its right one.
    """
    count = spectra[-1].shape[-1] - ahead
    left, right = ([one[..., part] for one in spectra] for part in (slice(count), slice(-count, None)))
    return np.concatenate([np.stack(left, -1), np.stack(right, -1)], axis=-2)
