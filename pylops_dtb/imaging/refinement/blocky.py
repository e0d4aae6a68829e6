"""Restoring the low wavenumbers of δq, which the wavelet does not light.

Without them a slab comes with a halo of the other sign, and tapers towards its ends. Its primaries hardly
show that, but its multiples and its losses in transmission do. So they are chosen to give the fewest and
sharpest edges.
"""

import numpy as np
from scipy.fft import dctn, idctn

from ...core.checks import Array

# Lengths are in units of c/2ω in the middle of the band, and δq is scaled so that its steepest slope is 1.
# The values were set on three slabs, thin and thick, and checked on layers and on a folded random medium.
_LIT = 0.5  # The vertical wavenumber above which δq is held: a Ricker wavelet's band starts there.
_HELD = 60.0  # The cost of a change there, beside the total variation. Ripples of a few per cent go too.
_EDGE = 0.2  # The slope at which an edge costs half as much as a faint one, so that it keeps its height.
_COMPACT = 0.1  # The cost of |δq|. It keeps errors in the edges from adding up to a trend.
# These four set only how fast the alternating-direction method of multipliers (ADMM) converges.
_ITERATIONS, _REWEIGHTED_EVERY = 150, 30
_SLOPE_PENALTY, _VALUE_PENALTY = 20.0, 2.0


def blocky(dq: Array, spacing: Array) -> Array:
    """The medium of least total variation that keeps the lit part of `dq`. `spacing` is in units of c/2ω."""
    scale = abs(_gradient(dq, spacing)).max()
    if not scale:
        return dq
    phases = np.ix_(*[np.pi * np.arange(n) / n for n in dq.shape])
    laplacian = sum((2 * np.sin(phase / 2) / h) ** 2 for phase, h in zip(phases, spacing, strict=True))
    lit = (phases[-1] / spacing[-1] / _LIT) ** 8
    held, medium = _HELD * lit / (1 + lit), dq / scale
    known, system = held * dctn(medium, norm="ortho"), held + _SLOPE_PENALTY * laplacian + _VALUE_PENALTY
    slope_dual, value_dual = np.zeros((dq.ndim, *dq.shape)), np.zeros(dq.shape)
    for iteration in range(_ITERATIONS):
        slope = _gradient(medium, spacing)
        if iteration % _REWEIGHTED_EVERY == 0:
            cost = _EDGE / (_EDGE + np.linalg.norm(slope, axis=0))
        edges = _shrunk(slope + slope_dual, cost / _SLOPE_PENALTY)
        bodies = _shrunk((medium + value_dual)[None], _COMPACT / _VALUE_PENALTY)[0]
        slope_dual += slope - edges
        value_dual += medium - bodies
        pull = _VALUE_PENALTY * (bodies - value_dual)
        pull -= _SLOPE_PENALTY * _divergence(edges - slope_dual, spacing)
        medium = idctn((known + dctn(pull, norm="ortho")) / system, norm="ortho")
    return scale * medium


def _gradient(field: Array, spacing: Array) -> Array:
    """Forward differences, zero across the far edges. With `_divergence`, the cosines diagonalise it."""
    return np.array([np.diff(field, axis=i, append=field.take([-1], i)) / h for i, h in enumerate(spacing)])


def _divergence(vectors: Array, spacing: Array) -> Array:
    return np.sum([np.diff(vectors[i], axis=i, prepend=0) / h for i, h in enumerate(spacing)], axis=0)


def _shrunk(vectors: Array, by: Array | float) -> Array:
    """The vectors along the first axis, each shortened `by` so much, or to nothing."""
    return vectors * (1 - by / np.maximum(np.linalg.norm(vectors, axis=0), by))
