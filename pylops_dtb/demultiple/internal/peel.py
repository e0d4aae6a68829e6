"""The second step where there is no reference: layer peeling of the reflection response.

A response at its true scale is a set of even samples whose reference is the identity at t = 0 and nothing
after. Its Born data are κ = artanh K, where the Schur algorithm peels the reflection coefficients K.
"""

from dataclasses import replace

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.signal import fftconvolve

from ...core.checks import Array
from ...rom.schur import Reflections, reflections
from ..problem import Matrix, Solution
from ..qc.report import QC
from .loading import Trial, chosen_trial

# Loadings, in the order in which they are tried: none, and then by half decades.
_LADDER = (0.0, 0.1, 0.3, 1.0, 3.0, 10.0)
_MOST_GAIN = 2.0  # Born data with more than this times the response's energy are mostly magnified errors.
_RUN = 512  # Layers. The recursion costs the square of its length, so a longer trace is peeled in halves.


def peel_layers(matrix: Matrix, once: Array, qc: QC) -> Solution:
    """Find the Born data of the records `once`. A member of the batch that is not passive stays as it is."""
    response = matrix.to_response(once)
    trial = chosen_trial(peel, response, matrix.settings.loading, _LADDER)
    failed = trial.failed_at >= 0
    if failed.any():
        qc.doubt(
            "not-passive",
            "More comes back than a passive medium allows, so the internal multiples remain. Check that the "
            "gain is the same at all times.",
            failed,
        )
    change = np.where(failed[:, None, None, None], 0, trial.born - response)
    return Solution(
        matrix=matrix,
        once=once,
        born=once + matrix.from_response(change),
        times=matrix.t0 + matrix.dt * np.arange(1, response.shape[-1]),
        reflection=trial.largest,
        settings=replace(matrix.settings, loading=float(trial.loading.max())),
    )


def peel(response: Array, loading: float) -> Trial:
    """Peel the layers of reflection responses ``(k, m, m, n)``."""
    samples = np.moveaxis(response, -1, 1)
    pulse = np.eye(samples.shape[1] - 1, 1)[..., None] * np.eye(samples.shape[-1])
    up = samples[:, 1:] / (1 + loading)
    if up.shape[-1] > 1:
        layers = reflections(pulse, up)
    else:
        sines = _peel_in_halves(np.stack(np.broadcast_arrays(pulse, up), axis=1)[..., 0, 0])
        passive = np.logical_and.accumulate(abs(sines) < 1, axis=1)
        sines = np.where(passive, sines, 0)[..., None, None]
        layers = Reflections(sines, np.arctanh(sines), np.where(passive, abs(sines[..., 0, 0]), 1))
    born = np.moveaxis(np.concatenate([samples[:, :1], (1 + loading) * layers.kappa], axis=1), 1, -1)
    failed = np.c_[layers.largest >= 1, _energy(born) > _MOST_GAIN * _energy(response)]
    failed_at = np.where(failed.any(axis=1), failed.argmax(axis=1) + 1, -1)
    return Trial(np.full(len(born), loading), born, layers.largest, failed_at)


def _peel_in_halves(waves: Array) -> Array:
    """Peel K from the down- and upgoing `waves` ``(k, 2, n)``. It is 1 where they are not passive."""
    count = waves.shape[-1]
    if count <= _RUN:
        layers = reflections(waves[:, 0, :, None, None], waves[:, 1, :, None, None])
        return np.where(layers.largest < 1, layers.coefficients[..., 0, 0], 1)
    half = count // 2
    upper = _peel_in_halves(waves[..., :half])
    below = fftconvolve(_multiply_layers(upper * (abs(upper) < 1)), waves[:, None], axes=-1).sum(axis=2)
    return np.c_[upper, _peel_in_halves(below[..., half:count] / (abs(below[:, :1, half, None]) + 1e-300))]


def _multiply_layers(sines: Array) -> Array:
    """Multiply the layers' matrices [[z, −Kz], [−K, 1]] in pairs, into polynomials ``(k, 2, 2, n + 1)``."""
    count = sines.shape[-1]
    layers = np.zeros((len(sines), 1 << (count - 1).bit_length(), 2, 2, 2))
    layers[:, count:, 0, 0, 0] = layers[..., 1, 1, 0] = layers[:, :count, 0, 0, 1] = 1
    layers[:, :count, 0, 1, 1] = layers[:, :count, 1, 0, 0] = -sines
    while layers.shape[1] > 1:
        terms = 2 * layers.shape[-1] - 1
        spectra = rfft(layers, size := next_fast_len(terms, real=True))
        layers = irfft(np.einsum("knabf,knbcf->knacf", spectra[:, 1::2], spectra[:, ::2]), size)[..., :terms]
    return layers[:, 0, ..., : count + 1]


def _energy(records: Array) -> Array:
    return (records**2).sum(axis=(1, 2, 3))
