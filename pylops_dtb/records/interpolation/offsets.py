"""One gather over flat layers, at the offsets that its cable missed.

Traces are ``(n, nt)`` by rising offset, and start when the source fires. Offsets are in samples of travel
time through the water.
"""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from ...core.checks import Array
from ..resampling import sampled

_FEWEST, _MOST = 12, 20  # Traces from which the gap is filled.
_IMAGES = 48  # Depths of mirror sources, evenly spread in curvature from nil to a little over the floor's.
_PERIODS = 9  # Half a window in time.
_NOISE = 1e-3  # Of a window's power: what the mirror sources need not explain.
_DIP = 0.7  # The share of the water layer's dip that is taken out. Most of the high frequencies lie near it.


def near_offsets(
    traces: Array, offsets: Array, wanted: Array, floor: float, period: float, point: bool
) -> Array:
    """The echoes at the `wanted` offsets, between the source and the first trace.

    In each window of time, the nearest traces are explained by a few mirror sources straight below, as in a
    sparse Radon transform. That is exact for a floor at the two-way time `floor` and for its multiples,
    whatever the signature. Two more terms soak up the direct wave's tail, and are left out of the result.
    """
    count = max(np.searchsorted(offsets, offsets[0] + max(1.5 * offsets[0], 6 * period)), _FEWEST)
    used = np.unique(np.linspace(0, min(count, len(offsets)) - 1, _MOST).round().astype(int))
    places, hop, nt = np.r_[offsets[used], wanted], int(_PERIODS * period), traces.shape[-1]
    size = next_fast_len(3 * hop, real=True)
    shifts = np.rint(np.hypot(places, floor) - floor).astype(int)  # The windows follow the floor's echo.
    omega = 2 * np.pi * np.arange(size // 2 + 1)[:, None, None] / size
    waves = _mirror_sources(omega, places, len(used), floor, point) * np.exp(1j * omega * shifts[:, None])
    known, unknown = np.split(waves.astype(np.complex64), [len(used)], axis=1)
    lead, scale = 3 * hop, abs(traces[used]).max() or 1
    padded = np.pad(traces[used] / scale, ((0, 0), (lead, size + shifts.max())))
    filled, frame = np.zeros((len(wanted), padded.shape[1])), np.arange(size)
    window = np.cos(np.pi / 2 * np.clip((frame - size / 2) / hop, -1, 1)) ** 2
    for start in range(lead + int(floor) - size // 2 - hop // 2, lead + nt - size // 2 + hop, hop):
        samples = start + shifts[:, None] + frame
        piece = window * np.take_along_axis(padded, samples[: len(used)], axis=1)
        if abs(piece).max() > 1e-6:
            strengths = _sparse_fit(known, rfft(piece.astype(np.float32)).T[..., None])
            rows = np.arange(len(wanted))[:, None]
            filled[rows, samples[len(used) :]] += irfft((unknown @ strengths)[..., 0].T, size)
    return scale * filled[:, lead : lead + nt]


def _mirror_sources(omega: Array, places: Array, known: int, floor: float, point: bool) -> Array:
    """Their waves ``(frequencies, places, sources)``, and the direct wave's at the first `known` places."""
    depths, spreading = floor / np.linspace(0.02, 1.25, _IMAGES), 1.0 if point else 0.5
    paths = np.hypot(places[:, None], depths)
    echoes = np.exp(-1j * omega * (paths - depths)) * (depths / paths) ** (
        spreading + 1
    )  # One for the ghosts.
    nearness = np.where(np.arange(len(places)) < known, (places[0] + 1) / (places + 1), 0)[:, None]
    direct = 2 * np.exp(-1j * omega * places[:, None]) * nearness ** (spreading + np.arange(2))
    return np.concatenate([echoes, direct], axis=-1)


def _sparse_fit(waves: Array, spectra: Array) -> Array:
    """Strengths of the `waves` that add up to `spectra`, with the same few at all frequencies."""
    adjoint, noise = waves.conj().mT, _NOISE * np.eye(waves.shape[1], dtype=np.float32)
    power = (abs(adjoint @ spectra) ** 2).sum(axis=(0, 2))
    power = (power / power.max()) ** 2
    for _ in range(3):
        prior = power / power.sum() + np.float32(1e-5)
        strengths = prior[:, None] * (adjoint @ np.linalg.solve((waves * prior) @ adjoint + noise, spectra))
        power = (abs(strengths) ** 2).sum(axis=(0, 2))
    return strengths


def at_offsets(traces: Array, offsets: Array, wanted: Array) -> Array:
    """The gather at the `wanted` offsets, which lie among its own or between the first and zero.

    Echoes dip one way, and no more steeply than those of the water layer. Interpolating along curves of an
    intermediate dip therefore undoes aliasing up to about twice the spatial Nyquist frequency.
    """
    nt, spacing = traces.shape[-1], float(np.median(np.diff(offsets)))
    starts = np.arange(-int(0.4 * min(offsets[-1], nt)), nt)  # The curves from before zero hold head waves.
    flat = sampled(traces.astype(np.float32), _curves(starts, offsets))
    mirrored = np.flatnonzero(offsets[:6] > 0.1 * spacing)
    known = np.r_[-offsets[mirrored], offsets] / spacing
    weights = np.linalg.solve(
        _likeness(known, known) + 1e-4 * np.eye(len(known)), _likeness(known, wanted / spacing)
    )
    moved = (weights.T @ np.r_[flat[mirrored], flat]).astype(np.float32)
    times = np.arange(nt)
    return sampled(
        moved, np.array([np.interp(times, c, starts - starts[0], -1) for c in _curves(starts, wanted)])
    )


def _curves(starts: Array, offsets: Array) -> Array:
    """Times on curves of slope `_DIP` · min(x / t, 1): hyperbolas, which go on as straight lines."""
    knee = np.minimum(offsets[:, None], np.maximum(starts, 0) / np.sqrt(1 - _DIP))
    return np.where(starts > 0, np.sqrt(starts**2 + _DIP * knee**2), starts) + _DIP * (
        offsets[:, None] - knee
    )


def _likeness(first: Array, second: Array) -> Array:
    """The covariance of traces, by their places in channels. Its smooth part bridges dead channels."""
    apart = first[:, None] - second
    return np.exp(-((apart / 2) ** 2)) + 0.1 * np.sinc(apart) * np.exp(-((apart / 6) ** 2))
