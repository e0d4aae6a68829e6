"""One gather over flat layers, at the offsets that its cable missed.

Traces are ``(n, nt)`` by rising offset, and start when the source fires. Offsets are in samples of travel
time through the water.
"""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from ...core.checks import Array
from ...core.jobs import stop_if_cancelled
from ...core.taper import ramp
from .editing import running_median
from .resampling import interpolate_traces

_FEWEST_GUIDES, _MOST_GUIDES = 12, 20  # Traces from which a gap is filled.
_MIRROR_DEPTHS = 48  # Depths of mirror sources, evenly spread in dip from nil to a little over the floor's.
_WIDEST_STEP = 1.0  # Wavelengths between channels, beyond which traces are put between them.
_NOISY_RATIO = 4.0  # A channel that is this many times louder than its neighbours predicts nothing.
_HOP_PERIODS = 6  # Half a window in time.
_NOISE_POWER = 3e-3  # Of a window's power: what the mirror sources need not explain.
# The share of the water layer's dip that is taken out. Most of the high frequencies lie near it.
_FLATTENED_DIP = 0.7
_REPEATED_STEP = 0.3  # Of the usual step. Nearer offsets are one, as on the two sides of a split spread.
_GAP_STEPS = 1.5  # Spacings: half-way between neighbours and one missing channel.
_SILENT_WINDOW = 1e-3  # Of the gather's peak. A weaker window is left empty.
_AT_SOURCE = 0.1  # Spacings. A trace so near zero offset is its own mirror image.


def find_distinct_offsets(offsets: Array) -> Array:
    """Find where each run of nearly equal, rising `offsets` starts."""
    if len(offsets) < 2:
        return np.arange(len(offsets))
    steps = np.diff(offsets)
    return np.flatnonzero(np.r_[True, steps > _REPEATED_STEP * np.quantile(steps, 0.75)])


def average_equal_offsets(offsets: Array, traces: Array) -> tuple[Array, Array]:
    """Sort the traces by offset, average those of equal offset, and leave out wild channels."""
    levels = traces.std(axis=1)
    usual = np.maximum(running_median(levels, 7, mode="mirror"), np.median(levels))
    tame = np.flatnonzero(levels <= _NOISY_RATIO * usual)
    order = tame[np.argsort(offsets[tame], kind="stable")]
    starts = find_distinct_offsets(offsets[order])
    counts = np.diff(np.r_[starts, len(order)])
    places, sums = (np.add.reduceat(x[order], starts) for x in (offsets, traces))
    return places / counts, sums / counts[:, None]


def fill_gaps(traces: Array, offsets: Array, floor: float, period: float, point: bool) -> tuple[Array, Array]:
    """Fill a gather's gaps, next to the source and between sparse channels. Return traces and offsets.

    `floor` is the two-way time through the water.
    """
    steps = np.diff(offsets)
    usual = float(np.median(steps))
    spacing = usual / np.ceil(usual / (_WIDEST_STEP * period))
    groups = [np.arange(offsets[0] - spacing, -0.01 * spacing, -spacing)[::-1]]
    reach = max(np.searchsorted(offsets, offsets[0] + max(1.5 * offsets[0], 6 * period)), _FEWEST_GUIDES)
    guides = [np.unique(np.linspace(0, min(reach, len(offsets)) - 1, _MOST_GUIDES).round().astype(int))]
    gaps = np.flatnonzero(steps > _GAP_STEPS * spacing)
    while len(gaps):
        some, gaps = np.split(gaps, [np.searchsorted(gaps, gaps[0] + _FEWEST_GUIDES // 2)])
        first = np.clip(
            (some[0] + some[-1] - _FEWEST_GUIDES) // 2 + 1, 0, max(len(offsets) - _FEWEST_GUIDES, 0)
        )
        guides.append(np.arange(len(offsets))[first : first + _FEWEST_GUIDES])
        between = [np.linspace(offsets[k], offsets[k + 1], round(steps[k] / spacing) + 1)[1:-1] for k in some]
        groups.append(np.concatenate(between))
    filled = [
        fill_offsets(traces[used, None], offsets[used], wanted, floor, period, point)[:, 0]
        for used, wanted in zip(guides, groups, strict=True)
        if len(wanted)
    ]
    places = np.concatenate([offsets, *groups])
    order = np.argsort(places)
    return np.concatenate([traces, *filled])[order], places[order]


def fill_offsets(
    gathers: Array, offsets: Array, wanted: Array, floor: float, period: float, point: bool = False
) -> Array:
    """Extrapolate midpoint `gathers` ``(offsets, midpoints, nt)`` to `wanted` offsets near their own.

    In a midpoint gather every event is even in the offset, whatever its dip. In each window of time, the
    traces are explained by a few mirror sources straight below, as in a sparse Radon transform. That is exact
    for a flat floor and its multiples, whatever the signature. Two more terms soak up what is left of the
    direct wave. `floor` is the two-way time through the water, and the sources are lines or a `point`.
    """
    places, hop, nt = np.r_[offsets, wanted], int(_HOP_PERIODS * period), gathers.shape[-1]
    size, count = next_fast_len(3 * hop, real=True), len(offsets)
    shifts = np.rint(_FLATTENED_DIP * np.hypot(places, floor)).astype(int)
    shifts -= shifts.min()
    omega = 2 * np.pi * np.arange(size // 2 + 1)[:, None, None] / size
    delays, amplitudes = _mirror_sources(places, count, floor, point)
    waves = amplitudes * np.exp(-1j * omega * (delays - shifts[:, None]))
    known, unknown = np.split(waves.astype(np.complex64), [count], axis=1)
    lead, scale = size + shifts.max(), abs(gathers).max() or 1
    padded = np.pad(gathers / scale, ((0, 0), (0, 0), (lead, lead))).astype(np.float32)
    filled, frame = np.zeros((len(wanted), *padded.shape[1:]), np.float32), np.arange(size)
    window = ramp(1 - abs(frame - size / 2) / hop).astype(np.float32)
    for start in range(0, lead + nt, hop):
        stop_if_cancelled()
        frames = [slice(start + shift, start + shift + size) for shift in shifts]
        windowed = window * np.array([padded[k, :, frames[k]] for k in range(count)])
        if abs(windowed).max() > _SILENT_WINDOW:
            strengths = _sparse_fit(known, np.moveaxis(rfft(windowed), -1, 0))
            for k, gather in enumerate(irfft(np.moveaxis(unknown @ strengths, 0, -1), size)):
                filled[k, :, frames[count + k]] += gather
    return scale * filled[..., lead : lead + nt]


def _mirror_sources(places: Array, known: int, floor: float, point: bool) -> tuple[Array, Array]:
    """Return the delays and amplitudes ``(places, sources)`` of the mirror sources.

    The last two stand for the direct wave, at the `known` places only.
    """
    middle, spreading = places[:known].mean(), 1.0 if point else 0.5
    sines = np.linspace(0.02, 1, _MIRROR_DEPTHS) * middle / np.hypot(middle, 0.8 * floor)
    paths, nearest = (np.hypot(x, middle * np.sqrt(1 / sines**2 - 1)) for x in (places[:, None], places[0]))
    echoes = (nearest / paths) ** (spreading + 1)  # One more for the ghosts.
    nearness = np.where(np.arange(len(places)) < known, (places[0] + 1) / (places + 1), 0)[:, None]
    delays = np.c_[paths - nearest, np.outer(places - places[0], [1, 1])]
    return delays, np.c_[echoes, 2 * nearness ** (spreading + np.arange(2))]


def _sparse_fit(waves: Array, spectra: Array) -> Array:
    """Fit strengths of the `waves` that add up to `spectra`, with the same few at all frequencies."""
    adjoint, noise = waves.conj().mT, _NOISE_POWER * np.eye(waves.shape[1], dtype=np.float32)
    power = (abs(adjoint @ spectra) ** 2).sum(axis=(0, 2))
    power = (power / power.max()) ** 2
    for _ in range(3):
        prior = power / power.sum() + np.float32(1e-5)
        strengths = prior[:, None] * (adjoint @ np.linalg.solve((waves * prior) @ adjoint + noise, spectra))
        power = (abs(strengths) ** 2).sum(axis=(0, 2))
    return strengths


def interpolate_offsets(traces: Array, offsets: Array, wanted: Array) -> Array:
    """Interpolate a gather to the `wanted` offsets, which lie among its own or between the first and zero.

    Echoes dip one way, and no more steeply than those of the water layer. Interpolating along curves of an
    intermediate dip therefore undoes aliasing up to about twice the spatial Nyquist frequency.
    """
    nt, spacing = traces.shape[-1], float(np.median(np.diff(offsets)))
    starts = np.arange(-int(0.4 * min(offsets[-1], nt)), nt)  # The curves from before zero hold head waves.
    flat = interpolate_traces(traces.astype(np.float32), _curves(starts, offsets))
    mirrored = np.flatnonzero(offsets[:6] > _AT_SOURCE * spacing)
    known = np.r_[-offsets[mirrored], offsets] / spacing
    weights = np.linalg.solve(
        _covariance(known, known) + 1e-4 * np.eye(len(known)), _covariance(known, wanted / spacing)
    )
    moved = (weights.T @ np.r_[flat[mirrored], flat]).astype(np.float32)
    times = np.arange(nt)
    places = np.array([np.interp(times, curve, starts - starts[0], -1) for curve in _curves(starts, wanted)])
    return interpolate_traces(moved, places)


def _curves(starts: Array, offsets: Array) -> Array:
    """Compute times on hyperbolas that go on as lines, with slope `_FLATTENED_DIP` · min(x / t, 1)."""
    knee = np.minimum(offsets[:, None], np.maximum(starts, 0) / np.sqrt(1 - _FLATTENED_DIP))
    hyperbolas = np.where(starts > 0, np.sqrt(starts**2 + _FLATTENED_DIP * knee**2), starts)
    return hyperbolas + _FLATTENED_DIP * (offsets[:, None] - knee)


def _covariance(first: Array, second: Array) -> Array:
    """Model the covariance of traces by their places in channels. Its smooth part bridges dead channels."""
    apart = first[:, None] - second
    return np.exp(-((apart / 2) ** 2)) + 0.1 * np.sinc(apart) * np.exp(-((apart / 6) ** 2))
