"""Products and quotients of matrices of traces, ``(..., m, m, nt)``, a frequency at a time.

A quotient is an endless series of multiples. Damping the traces, which is the same as using complex
frequencies, keeps its tail from wrapping round.
"""

import numpy as np
from scipy.fft import irfft, rfft

from ...core.checks import Array

_FADE = 7.0  # Nepers by which whatever wraps round is weakened: 60 dB.


def damped_spectra(records: Array, size: int) -> tuple[Array, float]:
    """Compute the spectra ``(..., frequencies, m, m)`` of damped records, and their nepers a sample."""
    fade = _FADE / size
    return np.moveaxis(rfft(records * np.exp(-fade * np.arange(records.shape[-1])), size), -1, -3), fade


def damped_traces(spectra: Array, size: int, nt: int) -> Array:
    """Undo `damped_spectra`."""
    return irfft(np.moveaxis(spectra, -3, -1), size)[..., :nt] * np.exp(_FADE / size * np.arange(nt))


def product(left: Array, right: Array) -> Array:
    """Compute ``left @ right``, without the cost of a matrix product for each number if m = 1."""
    return left * right if left.shape[-1] == 1 else np.ascontiguousarray(left) @ np.ascontiguousarray(right)


def divided(loop: Array, spectra: Array) -> Array:
    """Compute (I + `loop`)⁻¹ `spectra`."""
    m = loop.shape[-1]
    return spectra / (1 + loop) if m == 1 else np.linalg.solve(np.eye(m) + loop, spectra)
