"""Moveout correction, semblance and stacks, as processors use them to judge a demultiple."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import uniform_filter1d

from ...core.checks import Array, finite_array
from ...core.errors import InputError

_STRETCH_MUTE = 1.5  # A sample is muted where the correction stretches the wavelet by more, as is usual.


def velocity_function(picks: ArrayLike, times: Array) -> Array:
    """Interpolate the velocity at `times`, from one number or pairs of two-way time in s and m/s."""
    pairs = finite_array(picks, "The stacking velocity").astype(float)
    pairs = np.array([[0, pairs.item()]]) if pairs.size == 1 else np.atleast_2d(pairs)
    if pairs.shape[1:] != (2,) or not len(pairs):
        raise InputError(
            f"The stacking velocity is a number or pairs (time, velocity), not shaped {pairs.shape}."
        )
    at, speeds = pairs.T
    if (np.diff(at) <= 0).any() or speeds.min() <= 0:
        raise InputError("The times of the stacking velocities must rise, and the velocities be positive.")
    if len(at) > 1 and at[-1] > 0 and at[at > 0].min() > times[-1]:
        raise InputError(
            f"The stacking velocities are picked from {at[at > 0].min():g} s on, but the traces end at "
            f"{times[-1]:g} s. Give each time first, in s, and then its velocity."
        )
    return np.interp(times, at, speeds)


def apply_nmo(traces: Array, offsets: Array, times: Array, velocity: Array | float) -> tuple[Array, Array]:
    """Correct traces ``(..., n, nt)`` for normal moveout. Also mark the live samples ``(n, nt)``."""
    arrival = np.hypot(times, offsets[:, None] / velocity)
    place = (arrival - times[0]) / (times[1] - times[0])
    live = (times > 0) & (arrival <= _STRETCH_MUTE * times) & (place <= len(times) - 1)
    below, rows = np.clip(place, 0, len(times) - 2).astype(int), np.arange(len(offsets))[:, None]
    early, late = traces[..., rows, below], traces[..., rows, below + 1]
    return np.where(live, early + (place - below) * (late - early), 0), live


def semblance(traces: Array, offsets: Array, times: Array, velocities: Array, window: int) -> Array:
    """Measure the coherence along each hyperbola, from 0 to 1, of versions ``(k, n, nt)`` of one gather.

    It is shaped ``(k, velocities, nt)``. Where a version is 20 dB under the loudest, its coherence fades.
    """
    panels = []
    for velocity in velocities:
        flat, live = apply_nmo(traces, offsets, times, velocity)
        # A few traces always look alike, so a fold under a quarter counts as a quarter.
        fold = np.maximum(live.sum(axis=0), len(offsets) / 4)
        panels.append([flat.sum(axis=-2) ** 2, fold * (flat**2).sum(axis=-2)])
    stacked, total = np.moveaxis(uniform_filter1d(np.array(panels), window).clip(0), 0, -2)
    # What lies 80 dB under the loudest is rounding, however well it lines up.
    return stacked / (total + 0.01 * total.max(axis=0) + 1e-8 * (total.max() or 1))


def autocorrelation(traces: Array) -> Array:
    """Autocorrelate each trace, for lags up to half its length, with 1 at zero lag."""
    nt = traces.shape[-1]
    lags = np.fft.irfft(abs(np.fft.rfft(traces, 2 * nt)) ** 2)[..., : nt // 2 + 1]
    return lags / np.where(lags[..., :1] > 0, lags[..., :1], 1)
