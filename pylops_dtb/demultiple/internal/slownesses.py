"""The second step for the plane waves of a gather. At one slowness, flat layers are exactly a 1-D medium."""

from typing import NamedTuple

import numpy as np
from scipy.fft import rfft
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from ...core.checks import Array
from ...core.taper import ramp
from ...rom.schur import reflections

# Nepers lost on the way down and up, at which the peel stops: 13 dB. Three hard beds lose 0.8. A reflection
# past its critical angle loses all, and whatever is then left to peel is error.
_MOST_LOSS_NEPERS = 1.5
_PULSE_PERIODS = 2.5  # Periods. Multiples that follow a primary more closely are part of its pulse.


class Peeled(NamedTuple):
    """What the Born data add to the surface step's output, its internal multiples, and |K| at each time."""

    change: Array
    internal: Array
    reflection: Array


def peel_slownesses(response: Array, period: float) -> Peeled:
    """Peel reflection responses ``(slownesses, n)`` at their true scale, each until it runs away.

    Past that stop, all that is returned is zero.
    """
    count, n = response.shape
    layers = reflections(np.eye(n, 1)[..., None], response[..., None, None])
    kappa, times = layers.kappa[..., 0, 0], np.arange(n)
    loss = np.cumsum(kappa**2, axis=1) / _band_share(response[: count // 4 + 1])
    stop = ((loss < _MOST_LOSS_NEPERS) & (layers.largest < 1)).sum(axis=1).astype(float)
    # A stop that jumped from one slowness to the next would leave false events at all offsets.
    stop, width = np.where(stop < n, stop, n + 3 * period), count // 25 + 1
    stop = np.minimum(stop, gaussian_filter1d(minimum_filter1d(stop, 2 * width + 1), width / 2))
    kept = ramp((stop[:, None] - times) / (2 * period) - 0.5)
    last = min(int(stop.max()), n)
    primaries = np.zeros(response.shape)
    primaries[:, :last] = _model_primaries(layers.coefficients[:, :last, 0, 0] * (kept[:, :last] > 0), period)
    return Peeled(kept * (kappa - response), kept * (response - primaries), kept * layers.largest)


def _band_share(response: Array) -> float:
    """Measure the share of the band that the response fills. A reflector r peels into r² times it."""
    power = (abs(rfft(response)) ** 2).mean(axis=0)
    power = gaussian_filter1d(power / (power.max() or 1), len(power) / 25)
    return float(power.mean() ** 2 / np.mean(power**2)) if power.any() else 1.0


def _model_primaries(coefficients: Array, period: float) -> Array:
    """Model the primaries: each reflection coefficient times its two-way pulse, without the long coda.

    Layer k adds r_k Π(1 − r_j²) / (A_k A_k+1) to the response, where A_k is Levinson's polynomial of the
    layers above. The first few terms of that quotient need only the first few of A.
    """
    r = np.ascontiguousarray(coefficients.T, np.float32)
    (n, count), terms = r.shape, int(_PULSE_PERIODS * period)
    forward, backward = np.zeros((terms, n + 1, count), np.float32), np.zeros((terms + n, count), np.float32)
    forward[0, 0] = 1
    for k in range(n):
        delayed = backward[n - k : n - k + terms]
        forward[:, k + 1] = forward[:, k] + r[k] * delayed
        delayed += r[k] * forward[:, k]
    pulses = np.zeros((terms, n, count), np.float32)
    pulses[0] = r
    pulses[0, 1:] *= np.cumprod(1 - r[:-1] ** 2, axis=0)
    for divisor in (forward[:, :-1], forward[:, 1:]):
        for lag in range(1, terms):
            pulses[lag] -= np.einsum("jkp,jkp->kp", divisor[lag:0:-1], pulses[:lag])
    primaries = np.zeros((n + terms, count))
    for lag, share in enumerate(ramp(2 - 2 * np.arange(terms) / terms)):
        primaries[lag : lag + n] += share * pulses[lag]
    return primaries[:n].T
