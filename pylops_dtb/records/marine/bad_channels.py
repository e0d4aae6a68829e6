"""Noisy and reversed traces in shot gathers ``(ns, nr, nt)`` whose channels lie in order along the line.

Over dip one shot differs from the next anyway, so these tests ask only for a level and a sign.
"""

import numpy as np
from scipy.fft import irfft, rfft
from scipy.ndimage import median_filter

from ...core.checks import Array

_NEIGHBOURS = 7  # Channels that show what is usual.
_WILD = 4.0  # Times as loud as the channels beside it, at which a trace is noise.
_ALIKE = 0.4  # The correlation of neighbours from which its sign means something.


def noisy_traces(gathers: Array, live: Array) -> Array:
    """For each trace, whether it is far too loud in its last third, where the echoes are weak."""
    late = np.linalg.norm(gathers[..., 2 * gathers.shape[-1] // 3 :], axis=-1) * live
    beside = median_filter(late, (1, _NEIGHBOURS), mode="mirror")
    usual = np.maximum(beside, np.median(late, axis=1, keepdims=True))
    return (late > _WILD * usual) & (usual > 0)


def reversed_traces(gathers: Array, live: Array) -> Array:
    """For each trace, whether it opposes its like in both next shots, or its channel both beside it."""
    units = gathers * (live / (np.linalg.norm(gathers, axis=-1) + 1e-30))[..., None]
    found = np.zeros(live.shape, bool)
    if len(units) > 2:
        likeness = np.einsum("srt,srt->sr", units[1:], units[:-1])
        found |= _opposed(likeness, median_filter(likeness, (1, _NEIGHBOURS), mode="mirror"))
    if live.shape[1] > _NEIGHBOURS:
        spectra = rfft(units)
        pairs = (spectra[:, 1:] * spectra[:, :-1].conj()).sum(axis=0)
        lagged = irfft(pairs) / np.maximum((live[:, 1:] & live[:, :-1]).sum(axis=0), 1)[:, None]
        usual = median_filter(lagged, (_NEIGHBOURS, 1), mode="mirror")
        moveout = np.arange(len(usual)), usual.argmax(axis=1)
        found |= _opposed(lagged[moveout], usual[moveout])
    return found & live


def _opposed(likeness: Array, usual: Array) -> Array:
    """Along the first axis, the traces whose `likeness` to each neighbour has the wrong sign."""
    wrong = (usual > _ALIKE) & (likeness < -usual / 2)
    return np.r_[wrong[:1], wrong] & np.r_[wrong, wrong[-1:]]
