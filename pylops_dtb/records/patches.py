"""Filters that vary with time, place and dip, applied in overlapping Fourier patches."""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..core.checks import Array


def filter_patches(rule: Callable[..., Array], records: Sequence[Array], hops: Sequence[int]) -> Array:
    """Apply `rule` to the local spectra of `records`, and add the patches up again.

    Along each of the last ``len(hops)`` axes a patch is two hops long. A rule that returns its first argument
    gives the first record back.
    """
    shape = records[0].shape[-len(hops) :]
    lead = records[0].ndim - len(hops)
    sizes, axes = [2 * hop for hop in hops], tuple(range(-len(hops), 0))
    padding = [(0, 0)] * lead + [(hop, hop + -n % hop) for n, hop in zip(shape, hops, strict=True)]
    taper = reduce(np.multiply.outer, [np.sin(np.pi * (np.arange(n) + 0.5) / n) for n in sizes])
    taper = taper.astype(records[0].dtype)
    starts = (slice(None),) * lead + tuple(slice(None, None, hop) for hop in hops)
    spectra = [
        fft.rfftn(sliding_window_view(np.pad(record, padding), sizes, axes)[starts] * taper, axes=axes)  # type: ignore[call-overload]
        for record in records
    ]
    patches = fft.irfftn(rule(*spectra), sizes, axes=axes) * taper
    for axis, n in enumerate(shape, lead):
        patches = _overlap_add(patches, axis, lead + len(hops), n)
    return patches


def _overlap_add(patches: Array, across: int, within: int, length: int) -> Array:
    """Merge the axis that counts patches with the one that runs within them."""
    halves = np.moveaxis(patches, (across, within), (0, 1))
    hop = halves.shape[1] // 2
    joined = (halves[:-1, hop:] + halves[1:, :hop]).reshape(-1, *halves.shape[2:])
    return np.moveaxis(joined[:length], 0, across)
