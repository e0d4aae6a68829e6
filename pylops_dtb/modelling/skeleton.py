"""Green's functions on a small patch of nodes, kept for a few sensors that stand for all.

Seen from a patch a few wavelengths wide, most sensors look like a mixture of their neighbours. So the matrix
G (sensors × nodes) of each frequency is M S, where the skeleton S holds a few of its own rows: an
interpolative decomposition. Both memory and the product G V Gᵀ shrink with it.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import get_lapack_funcs

from ..core.checks import Array

_SPARE = 8  # columns of the sketch beyond the rank


@dataclass(frozen=True)
class Skeleton:
    """A few neighbouring frequencies, stacked on the first axis: G = mixture @ rows."""

    frequencies: slice
    source_mixture: Array
    receiver_mixture: Array
    rows: Array

    @property
    def nbytes(self) -> int:
        """Memory held."""
        return self.source_mixture.nbytes + self.receiver_mixture.nbytes + self.rows.nbytes

    def scatter(self, potential: Array) -> Array:
        """Σ over nodes of G_s V G_r, shaped (frequencies, sources, receivers)."""
        rows = self.rows.astype(potential.dtype, copy=False)
        core = (rows * potential) @ rows.mT
        return self.source_mixture @ core @ self.receiver_mixture.mT

    def focus(self, weights: Array) -> Array:
        """The transpose of `scatter`: Σ over pairs of G_s w_sr G_r, shaped (frequencies, nodes)."""
        core = self.source_mixture.mT @ weights @ self.receiver_mixture
        rows = self.rows.astype(weights.dtype, copy=False)
        product = core @ rows
        product *= rows
        return product.sum(axis=1)


def decompose(parts: Array, tolerances: Array, guess: int) -> tuple[Array, Array]:
    """The mixture and the rows, for G given as (frequencies, real and imaginary part, sensors, nodes).

    The rows are chosen by pivoted QR of a random sketch of G, a little wider than the rank `guess`.
    """
    count, _, sensors, nodes = parts.shape
    width = min(guess, sensors) + _SPARE + 4
    while True:
        sketch = (parts.reshape(-1, nodes) @ _gaussian(nodes, width + -width % 8, parts.dtype)).reshape(
            count, 2, sensors, -1
        )
        choices = [
            _choose(re + 1j * im, tolerance) for (re, im), tolerance in zip(sketch, tolerances, strict=True)
        ]
        rank = max(len(chosen) for chosen, _ in choices)
        if rank + _SPARE <= width:
            break
        width = min(2 * width, sensors + _SPARE)
    dtype = np.result_type(parts, 1j)
    mixture, rows = np.zeros((count, sensors, rank), dtype), np.zeros((count, rank, nodes), dtype)
    for f, (chosen, weights) in enumerate(choices):
        mixture[f, :, : len(chosen)] = weights
        rows.real[f, : len(chosen)], rows.imag[f, : len(chosen)] = parts[f][:, chosen]
    return mixture, rows


def _choose(sketch: Array, tolerance: float) -> tuple[Array, Array]:
    """Some rows of `sketch`, and the weights that make all its rows from them."""
    # Far sensors are faint but arrive late, where nothing louder hides their error: level them.
    sizes = np.linalg.norm(sketch, axis=1)
    if sizes.max() < 1e-15:
        return np.zeros(0, int), np.zeros((len(sketch), 0))
    sizes = np.maximum(sizes, 1e-2 * sizes.max())
    pivoted_qr, solve = get_lapack_funcs(("geqp3", "trtrs"), (sketch,))
    r, order = pivoted_qr((sketch / sizes[:, None]).T, overwrite_a=True)[:2]
    order = order - 1
    rank = int(np.count_nonzero(abs(r.diagonal()) > tolerance))
    weights = np.empty((len(sketch), rank), sketch.dtype)
    weights[order[:rank]] = np.eye(rank)
    if rank < len(sketch):
        weights[order[rank:]] = solve(r[:rank, :rank], r[:rank, rank:])[0].T
    return order[:rank], weights * (sizes[:, None] / sizes[order[:rank]])


@lru_cache(32)
def _gaussian(nodes: int, width: int, dtype: np.dtype) -> Array:
    """Always the same, so that streamed Green's functions are too."""
    return np.random.default_rng(0).standard_normal((nodes, width)).astype(dtype)
