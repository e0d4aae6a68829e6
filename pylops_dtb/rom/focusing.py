"""Predicting the internal multiples of a reflection response from the layers that the Schur algorithm finds.

The layers down to some time define a focusing wave P: sent down, it crosses them as one pulse, with no
reverberation. Its echo R P therefore holds none of their multiples. P is a first pulse and a coda, so with
the pulse divided out that echo is R + R coda / pulse, and the second term is minus the multiples. Marchenko
multiple elimination iterates towards the same P for each time and each shot. Here one pass gives them all.
"""

import numpy as np

from ..core.checks import Array
from ..core.jobs import stop_if_cancelled
from ..core.taper import ramp
from .matrices import compose, eigen
from .threads import blas_for


def predict_multiples(response: Array, kappa: Array, pulse: int) -> Array:
    """Predict the internal multiples in a reciprocal `response` ``(count, m, m)``, whose layers have `kappa`.

    The first `pulse` samples of P count as its pulse. The cost is O(m³ count²), in single precision.
    """
    count, m, _ = response.shape
    coda_share = ramp(1.5 * np.arange(count) / pulse - 0.5)
    coda_share = coda_share.astype(np.float32)[:, None, None]
    # Layers that end within an echo cut it short, and the cut rings. So each sample is predicted from several
    # depths within a pulse above it, and the ringing cancels in the mean. The weights on a sample sum to one.
    stride = -(-pulse // 6)
    reach = 2 * stride * max(round(pulse / (2 * stride)), 1)
    weights = (2 * stride / reach * np.sin(np.pi * (np.arange(reach) + 0.5) / reach) ** 2)[:, None, None]
    # Side by side and latest first, so that a sample of a convolution is one product of matrices.
    history = np.ascontiguousarray(response[::-1].transpose(1, 0, 2), np.float32).reshape(m, -1)
    waves = np.zeros((count + 1, m, 2 * m), np.float32)  # P, and beside it the wave that the layers return.
    waves[0, :, :m] = np.eye(m)
    multiples = np.zeros(response.shape, np.float32)
    with blas_for(m):
        for layer in range(count):
            stop_if_cancelled()
            if layer % stride == 0:
                focusing = waves[: max(layer, pulse), :, :m]
                coda = coda_share[: len(focusing)] * focusing
                times = range(max(layer - pulse, 0), min(layer + reach, count))
                echo = _divide(_convolve(history, coda, times), (focusing - coda)[:pulse])
                multiples[layer : times.stop] -= weights[: times.stop - layer] * echo[layer - times.start :]
            if layer < len(kappa):
                _add_layer(waves[: layer + 2], kappa[layer])
    return multiples


def _add_layer(waves: Array, kappa: Array) -> None:
    """Extend the focusing wave through one more layer, in place."""
    m, (angles, vectors) = len(kappa), eigen(kappa)
    cosh, sinh = compose(np.cosh(angles), vectors), compose(np.sinh(angles), vectors)
    rotation = np.block([[cosh, -sinh], [-sinh, cosh]]).astype(waves.dtype)
    turned = (waves[:-1].reshape(-1, 2 * m) @ rotation).reshape(-1, m, 2 * m)
    waves[:-1, :, :m], waves[1:, :, m:], waves[0, :, m:] = turned[..., :m], turned[..., m:], 0


def _convolve(history: Array, wave: Array, times: range) -> Array:
    """Compute the echo of `wave` at some `times`, from the response's `history`."""
    m, stacked = len(history), wave.reshape(-1, wave.shape[-1])
    pasts = (history[:, history.shape[1] - (time + 1) * m :][:, : len(stacked)] for time in times)
    return np.array([past @ stacked[: past.shape[1]] for past in pasts])


def _divide(series: Array, pulse: Array) -> Array:
    """Solve ``quotient * pulse = series`` for power series, in place."""
    first = np.linalg.inv(pulse[0])
    for time in range(len(series)):
        series[time] = series[time] @ first
        later = series[time + 1 : time + len(pulse)]
        later -= series[time] @ pulse[1 : len(later) + 1]
    return series
