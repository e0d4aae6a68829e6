"""Polynomials and power series with matrix coefficients, shaped ``(..., terms, rows, columns)``."""

import numpy as np
from scipy import fft

from ..core.checks import Array
from .matrices import runs

_CHUNK_BYTES = 2**22  # Of the rows that are multiplied at once: about a processor's cache.


def convolve(a: Array, b: Array, start: int, stop: int) -> Array:
    """Terms `start` to `stop` - 1 of the product a(z) b(z)."""
    size = fft.next_fast_len(max(stop, a.shape[-3] + b.shape[-3] - 1 - start), real=True)
    batch = np.broadcast_shapes(a.shape[:-3], b.shape[:-3])
    product = np.empty((*batch, stop - start, a.shape[-2], b.shape[-1]))
    right = fft.rfft(b, size, axis=-3)
    multiply = np.multiply if b.shape[-2] == 1 else np.matmul
    for rows in runs(a.shape[-2], right[..., 0, :].nbytes, max(_CHUNK_BYTES, right.nbytes / 8)):
        spectrum = multiply(fft.rfft(a[..., rows, :], size, axis=-3), right)
        product[..., rows, :] = fft.irfft(spectrum, size, axis=-3)[..., start:stop, :, :]
    return product


def times(a: Array, b: Array) -> Array:
    """The product of two power series of one length, cut to that length."""
    return convolve(a, b, 0, b.shape[-3])


def backwards(series: Array) -> Array:
    """The terms in reverse order. Reversing before and after turns a product into its adjoint."""
    return series[..., ::-1, :, :]


def reciprocal(series: Array) -> Array:
    """The inverse of a power series that starts with the identity, by Newton's doubling."""
    inverse = series[..., :1, :, :]
    while (known := inverse.shape[-3]) < series.shape[-3]:
        stop = min(2 * known, series.shape[-3])
        excess = convolve(series[..., :stop, :, :], inverse, known, stop)
        inverse = np.concatenate([inverse, -times(inverse[..., : stop - known, :, :], excess)], axis=-3)
    return inverse
