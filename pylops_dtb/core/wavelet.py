"""Source wavelets and their frequency band."""

import numpy as np
from numpy.typing import ArrayLike

from .checks import Array, finite_array, finite_number, frozen, positive_number, whole_number
from .errors import InputError

# Cycles a sample at a Ricker wavelet's peak frequency. At twice that it is still a fifth as strong.
_HIGHEST_PEAK = 0.25


def ricker(frequency: float, dt: float, delay: float | None = None) -> Array:
    """A Ricker wavelet that starts at t = 0 and peaks after `delay`.

    Parameters
    ----------
    frequency : float
        Peak frequency in Hz.
    dt : float
        Sampling interval in s.
    delay : float, optional
        Time of the peak in s. By default 1.5 periods, so that the wavelet starts from rest.

    Returns
    -------
    numpy.ndarray
        The samples, up to 1.5 periods past the peak.

    Examples
    --------
    >>> int(ricker(25, 0.004).argmax())  # 1.5 periods are 0.06 s
    15
    """
    frequency, dt = positive_number(frequency, "frequency"), positive_number(dt, "dt")
    if frequency * dt > _HIGHEST_PEAK:
        raise InputError(
            f"A Ricker wavelet of {frequency:g} Hz needs dt of at most {_HIGHEST_PEAK / frequency:.3g} s, "
            f"not {dt:g}. Units are Hz and s."
        )
    delay = 1.5 / frequency if delay is None else finite_number(delay, "delay")
    if delay < 0:
        raise InputError(f"delay must not be negative, but it is {delay:g} s.")
    t = dt * np.arange(int(np.ceil((delay + 1.5 / frequency) / dt)) + 1)
    phase = (np.pi * frequency * (t - delay)) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


def checked_wavelet(wav: ArrayLike, wavcenter: int = 0) -> Array:
    """A read-only copy of a usable wavelet."""
    samples = finite_array(wav, "wav")
    if samples.ndim != 1:
        raise InputError(f"wav must be one trace, shaped (n,), not {samples.shape}.")
    if not samples.any():
        raise InputError("wav is zero everywhere.")
    if whole_number(wavcenter, "wavcenter") >= len(samples):
        raise InputError(f"wavcenter is {wavcenter}, but wav has only {len(samples)} samples.")
    return frozen(samples)


def middle_period(wav: Array) -> float:
    """The period in samples at the middle of the band."""
    return 2 / max(sum(band(wav, 1.0, 0.5)), 1e-3)


def band(wav: Array, dt: float, level: float) -> tuple[float, float]:
    """The lowest and highest frequency, in Hz, at which the amplitude reaches `level` times its peak."""
    size = max(8 * len(wav), 4096)
    amplitude = abs(np.fft.rfft(wav, size))
    strong = np.fft.rfftfreq(size, dt)[amplitude >= level * amplitude.max()]
    return float(strong[0]), float(strong[-1])
