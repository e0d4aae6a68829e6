"""The total focusing method."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import ifft, next_fast_len, rfft

from ..core.checks import Array, finite_array, finite_number, positive_number, real_array
from ..core.errors import InputError
from ..core.memory import require_memory
from ..core.survey import checked_positions
from ..records.editing import dead_traces
from ..records.reciprocity import reciprocal

_FINER = 4  # Linear interpolation then loses under 0.2 dB at four samples a period.


def total_focus(
    capture: ArrayLike,
    dt: float,
    sensors: ArrayLike,
    velocity: float,
    x: ArrayLike,
    z: ArrayLike,
    *,
    t0: float = 0.0,
) -> Array:
    r"""The image of a capture by the total focusing method (TFM), along straight rays at one velocity.

    Parameters
    ----------
    capture : array_like
        A full or half matrix ``(m, m, nt)``. Missing traces hold zeros or NaN.
    dt : float
        Sampling interval in s.
    sensors : array_like
        Centres of the elements in m, ``(2, m)``: x, then depth.
    velocity : float
        Speed of sound in m/s.
    x, z : array_like
        The image's positions and depths in m.
    t0 : float, optional
        Time of the first sample in s, counted from the peak of the pulse. Subtract the probe's delay.

    Returns
    -------
    numpy.ndarray
        Complex, shaped ``(nx, nz)``, in the capture's units. Its modulus is the usual picture.

    Notes
    -----
    With :math:`h_{sr}` the analytic signal of a trace and :math:`t_s` the time from element s to the point,

    .. math:: I = \frac{1}{m^2} \sum_{s, r} h_{sr}(t_s + t_r).

    The real part is the adjoint of `pylops.waveeqprocessing.Kirchhoff` with a spike for its wavelet, over m².
    """
    records, centres = real_array(capture, "capture"), checked_positions(sensors, None)[0]
    dt, t0, m = positive_number(dt, "dt"), finite_number(t0, "t0"), centres.shape[1]
    if len(centres) != 2:
        raise InputError(f"sensors must be shaped (2, m), x and then depth, not {centres.shape}.")
    if records.ndim != 3 or records.shape[:2] != (m, m):
        raise InputError(f"capture must be shaped ({m}, {m}, nt) for {m} sensors, not {records.shape}.")
    x, z, nt = _axis(x, "x"), _axis(z, "z"), records.shape[-1]
    require_memory(8.0 * (m + 12) * x.size * z.size + 32 * records.size, "This image", "Take fewer points.")
    distances = np.hypot((x - centres[0, :, None])[..., None], (z - centres[1, :, None])[:, None])
    legs = (distances / positive_number(velocity, "velocity") - t0 / 2) * (_FINER / dt)
    if not ((legs >= 0) & (2 * legs <= _FINER * (nt - 1))).any():
        raise InputError(
            f"The capture holds the times from {t0:.3g} to {t0 + nt * dt:.3g} s, and no point of the image "
            "echoes then. Check the units: m, s and m/s."
        )
    live = ~dead_traces(records)
    records = reciprocal(np.where(live[..., None], records, 0), live)
    image, clock = np.zeros(legs.shape[1:], complex), np.arange(_FINER * (nt - 1) + 1.0)
    for s in range(m):
        for r, trace in enumerate(_analytic(records[s, s:])[:, : len(clock)], s):
            image += (1 if r == s else 2) * np.interp(legs[s] + legs[r], clock, trace, left=0, right=0)
    return image / m**2


def _axis(values: ArrayLike, name: str) -> Array:
    axis = np.atleast_1d(finite_array(values, name))
    if axis.ndim != 1:
        raise InputError(f"{name} must be one axis of the image, shaped (n,), not {axis.shape}.")
    return axis


def _analytic(traces: Array) -> Array:
    """On a finer clock. The padding keeps the firing from wrapping round, and a recorder's offset goes."""
    size = next_fast_len(2 * traces.shape[-1])
    spectra = rfft(traces - np.median(traces, axis=-1, keepdims=True), size)
    spectra[:, 1 : (size + 1) // 2] *= 2
    return _FINER * ifft(spectra, _FINER * size)
