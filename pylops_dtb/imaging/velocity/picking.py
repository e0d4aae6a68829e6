"""The sea floor and the stacking velocities on one spectrum."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter

from ...core.checks import Array
from .spectra import Scan, Spectrum

_FIRST = (
    0.35  # Of the strongest echo in the water's stack. The first as strong is the floor, and no side lobe.
)
_COHERENT = 0.12  # A peak of less coherence is not picked.
# Interval velocities that cost a path nothing, over the rms velocity above them. With 0.9 or with 2, the path
# on four Viking Graben shots followed peg-legs. Six modelled lines did not care.
_INTERVAL = 1.0, 1.7
_FAINT = 0.1  # Of the strongest echo. Where all are fainter, they are judged against this.
_MEMORY = 20.0  # Periods over which a strong echo's claim on those around it falls by 1/e.
_TIMING = 0.05  # Periods. A fully coherent event's moveout is known to about this,
_EVEN = 2.87  # That slope over the standard deviation of offset², for evenly spaced offsets.
_MODEL = 0.005  # and no hyperbola fits layers to better than this share of the velocity.


class Picks(NamedTuple):
    """Times in s, stacking velocities in m/s, the errors of their logarithms, and the offsets in m."""

    times: Array
    velocities: Array
    errors: Array
    spreads: Array  # The square of each is the slope of a line fitted to offset⁴ against offset².


def find_floor(scan: Scan, spectrum: Spectrum, water: float) -> float:
    """Find the two-way time of the first strong echo."""
    envelope = spectrum.envelope[np.argmin(abs(scan.velocities - water))].astype(float)
    strong = envelope >= _FIRST * envelope.max()
    k = int(np.argmax(strong & (envelope >= np.r_[envelope[1:], 0])))
    return float(np.interp(k + _refine_peak(envelope, k), np.arange(len(envelope)), scan.times))


def pick_path(scan: Scan, spectrum: Spectrum, floor: float, water: float) -> Picks:
    """Choose the chain of peaks under the floor with the most coherence that layers could give."""
    coherence, reach = spectrum.coherence.astype(np.float32), 2 * round(scan.period / scan.times[1] / 2) + 1
    peaks = (coherence == maximum_filter(coherence, (7, reach))) & (coherence > _COHERENT)
    peaks &= (scan.times > floor + scan.period) & (spectrum.leverage > 0)
    peaks[[0, -1]] = False
    samples, rows = np.nonzero(peaks.T)
    places = [row + _refine_peak(coherence[:, k], int(row)) for k, row in zip(samples, rows, strict=True)]
    times, strengths = scan.times[samples], coherence[rows, samples]
    # What is left of a multiple may be as coherent as a primary, but it is fainter than those around it.
    sizes = spectrum.envelope[rows, samples].astype(float)
    around = (sizes * np.exp(-abs(times[:, None] - times) / (_MEMORY * scan.period))).max(
        axis=1, initial=_FAINT
    )
    strengths = strengths * sizes / around
    speeds = np.interp(places, np.arange(len(scan.velocities)), scan.velocities**-2.0) ** -0.5
    errors = np.hypot(
        _TIMING * scan.period * times * speeds**2 / spectrum.leverage[samples], _MODEL
    ) / np.sqrt(strengths)

    # The floor is the first link of every chain.
    t, v, error = np.r_[floor, times], np.r_[water, speeds], np.r_[0, errors]
    scores, links = np.zeros(len(t)), np.zeros(len(t), int)
    for k in range(1, len(t)):
        above = np.flatnonzero(t[:k] < t[k] - scan.period / 2)
        low, high = (
            v[above] * np.sqrt((t[above] + ratio**2 * (t[k] - t[above])) / t[k]) for ratio in _INTERVAL
        )
        high[0] = np.inf  # The floor may be of any rock.
        miss = np.log(v[k] / np.clip(v[k], low, high)) / np.hypot(error[k], error[above])
        reached = scores[above] - miss**2
        links[k], scores[k] = above[reached.argmax()], reached.max() + strengths[k - 1]
    chain: list[int] = []
    k = int(scores.argmax())
    while k:
        chain, k = [k - 1, *chain], links[k]
    return Picks(
        times[chain], speeds[chain], errors[chain], np.sqrt(_EVEN * spectrum.leverage[samples[chain]])
    )


def _refine_peak(values: Array, k: int) -> float:
    """Find how far past sample `k` the top of a parabola through it and its neighbours lies."""
    if not 0 < k < len(values) - 1:
        return 0.0
    before, top, after = values[k - 1 : k + 2]
    bend = before - 2 * top + after
    return float(np.clip((before - after) / (2 * bend), -0.5, 0.5)) if bend < 0 else 0.0
