"""The offsets between the source and the first channel, carried on from those that were recorded.

In a midpoint gather every event is even in the offset, whatever its dip, and near its apex a hyperbola.
Offsets are counted in stations and time in samples.
"""

import numpy as np

from ...core.checks import Array
from ...core.jobs import checkpoint
from ..marine.water import Water
from ..taper import ramp
from .kriging import Spectra, krige

_HOP = 2.5  # Periods from one window to the next. From 1.8 to 4 the error changes by under 1 dB.
_CURVATURES = 40  # Parabolas that an event may follow, evenly spread from the flattest to the sharpest.
# The curvatures of a window's events, over that of the water's at the same time. An air gun's bubble keeps
# the curvature of its echo, which is greater. With no room for it, the error was -11 dB and not -22 dB.
_FLATTEST, _SHARPEST = -0.1, 2.6
_BEYOND_FIRST = 1.3  # The sharpest of all, over that of the first echo, whose time is only roughly known.
_NUGGETS = 1e-3, 1e-2, 1e-1  # Shares of the power that no event explains. The data choose among them.
_OBLIQUE = 0.1  # The share of an event's power that changes with angle, over the fourth power of the sine.
_TRIED_ON = 12  # Gathers on which the nugget is chosen.


def near_offsets(gathers: Array, offsets: Array, wanted: Array, first: float, water: Water) -> Array:
    """Midpoint gathers ``(offsets, midpoints, nt)`` carried on to the `wanted` offsets.

    The `offsets` rise, and `first` is the two-way time of the first echo. The gathers are cut into windows
    that follow the water's moveout without stretching, and the curvatures in each are learnt from them all.
    """
    count, nt, hop = len(offsets), gathers.shape[-1], max(round(_HOP * water.period), 4)
    paths = np.r_[offsets, wanted] * water.slowness
    pad, lags = 4 * hop + int(paths.max()) + 1, np.arange(-2 * hop, 2 * hop)
    padded = np.pad(gathers, [(0, 0), (0, 0), (pad, pad)])
    found = np.zeros((len(wanted), *padded.shape[1:]), gathers.dtype)
    spectra, cut, blend = (
        Spectra(4 * hop, water.highest),
        ramp(2 - abs(lags) / hop),
        ramp(1 - abs(lags) / hop),
    )
    for middle in range(0, nt + hop, hop):
        checkpoint()
        apex = max(middle - water.peak, first)
        arrivals = np.hypot(apex, paths)
        shifts, spreading = np.rint(arrivals - apex).astype(int), arrivals / apex
        windows = [np.s_[:, start : start + 4 * hop] for start in pad + middle - 2 * hop + shifts]
        known = spectra.of(np.array([padded[k][windows[k]] * cut * spreading[k] for k in range(count)]))
        curvatures = np.linspace(_FLATTEST / apex, min(_SHARPEST / apex, _BEYOND_FIRST / first), _CURVATURES)
        bends = np.outer(paths, curvatures)
        delays = paths[:, None] * bends / (1 + np.hypot(1, bends)) - shifts[:, None]
        nugget = _nugget(known, spectra.omega, delays[:count]) + _OBLIQUE * (paths[0] / arrivals[0]) ** 4
        near = spectra.traces(krige(known, spectra.omega, delays[:count], delays[count:], nugget))
        for k, gather in enumerate(near, count):
            found[k - count][windows[k]] += gather * (blend / spreading[k])
    return found[..., pad : pad + nt]


def _nugget(known: Array, omega: Array, delays: Array) -> float:
    """The share of noise with which the nearest third of the offsets is best predicted from the rest."""
    held, some = len(known) // 3, known[:, :: -(-known.shape[1] // _TRIED_ON)]
    if not held:
        return _NUGGETS[-1]

    def error(nugget: float) -> float:
        predicted = krige(some[held:], omega, delays[held:], delays[:held], nugget)
        return float(np.linalg.norm(predicted - some[:held]))

    return min(_NUGGETS, key=error)
