"""The direct wave as an unknown pulse with its ghost, fitted ahead of the sea floor's echo.

A rough sea cancels the direct wave poorly, and far out it arrives together with the echoes, where no mute
can take it. The nearest traces show it alone, and the geometry carries it along the cable.
"""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

from ...core.checks import Array
from ..resampling import sampled
from ..taper import ramp
from .first_arrivals import NEAREST, SeaFloor

_SURFACES = 1 - np.array([0, 0.01, 0.02, 0.04, 0.07, 0.1, 0.14, 0.2])  # Sizes of the reflection coefficient.
_LONGEST = 14  # Periods of the pulse, which hold an air gun's first three bubbles.
_FITS = 0.2  # A fit that misses by more than this share has found something else, and is dropped.


def ghosted_direct(
    traces: Array,
    offsets: Array,
    depths: Array,
    floor: SeaFloor,
    period: float,
    mirror: float,
    point: bool,
) -> Array:
    """The direct wave in `traces` ``(n, nt)``, or zero if this form does not explain it.

    The `offsets` rise. They and the `depths` ``(2, n)`` of source and receiver are in samples of travel time.
    `mirror` is the surface's reflection coefficient at its largest.
    """
    straight, ghost = (
        np.maximum(np.hypot(offsets, depths[1] + s * depths[0]), 0.1)[:, None] for s in (-1, 1)
    )
    clear, lead = floor.onset(offsets) - straight + period / 2, int(2 * period)
    lags = np.arange(-lead, int(min(clear[2, 0], floor.delay + _LONGEST * period)))
    size, spreading = next_fast_len(2 * len(lags), real=True), 1.0 if point else 0.5
    mirrored = (straight / ghost) ** spreading * np.exp(-2j * np.pi * rfftfreq(size) * (ghost - straight))
    seen = ramp((clear[:NEAREST] - lags) / period * 2) * (straight[:NEAREST] + lags < traces.shape[-1])
    aligned = sampled(traces[:NEAREST], straight[:NEAREST] + lags) * straight[:NEAREST] ** spreading
    if len(lags) < lead + 2 * period or not (seen * aligned).any():
        return np.zeros(traces.shape)
    target, toeplitz = (seen * aligned).ravel(), np.subtract.outer(lags, lags) % size

    def fit(surface: float) -> tuple[float, float, Array]:
        filters = irfft(1 + surface * mirrored[:NEAREST], size)
        columns = (seen[..., None] * filters[:, toeplitz]).reshape(-1, len(lags))
        normal = columns.T @ columns
        damping = 1e-4 * normal.diagonal().max() * np.eye(len(lags))
        pulse = np.linalg.solve(normal + damping, columns.T @ target)
        return float(np.linalg.norm(target - columns @ pulse) / np.linalg.norm(target)), surface, pulse

    misfit, surface, pulse = min((fit(s) for s in np.unique(mirror * _SURFACES)), key=lambda found: found[0])
    if misfit > _FITS:
        return np.zeros(traces.shape)
    waves = irfft((1 + surface * mirrored) * rfft(pulse, size), size)[:, : len(lags)]
    waves *= ramp((lags[-1] - lags) / period * 2) / straight**spreading
    return sampled(waves, np.arange(traces.shape[-1]) - straight + lead)
