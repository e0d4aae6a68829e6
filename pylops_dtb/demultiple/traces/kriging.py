"""Predicting traces from their neighbours, as a sum of events whose strengths are learnt from the data."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.linalg import lapack
from scipy.sparse import csr_array

from ...core.checks import Array

_LEARNING_ROUNDS = 3  # Of learning the strengths.
_LEARNING_FREQUENCIES = 12  # Frequencies at which the strengths are learnt.
_SPREAD_STRENGTH = 0.02  # The share of the strength that stays spread over all events.
NEIGHBOURS = 16  # Traces from which one is interpolated.
# The spectrum along an axis, as boxes: each one's width over the Nyquist wavenumber, and its power. The
# narrow ones bridge holes and the wide ones keep steep dips.
_SPECTRUM = (0.0, 1.0), (0.1, 1.0), (0.3, 0.5), (0.6, 0.2), (0.9, 0.1)
_NUGGET = 1e-3  # The share of a trace's power that its neighbours need not explain. It steadies the solve.


@dataclass(frozen=True)
class Spectra:
    """The way between traces of `nt` samples and their spectra up to `highest` cycles a sample."""

    nt: int
    highest: float

    @property
    def size(self) -> int:
        return int(next_fast_len(int(1.25 * self.nt), real=True))

    @property
    def omega(self) -> Array:
        return 2 * np.pi * np.arange(int(min(self.highest, 0.5) * self.size) + 1) / self.size

    def of(self, traces: Array) -> Array:
        return rfft(traces, self.size)[..., : len(self.omega)]

    def traces(self, spectra: Array) -> Array:
        return irfft(spectra, self.size)[..., : self.nt]


def krige(spectra: Array, omega: Array, known: Array, wanted: Array, nugget: float) -> Array:
    """Predict some traces from others by kriging, which is the best linear prediction.

    Parameters
    ----------
    spectra : numpy.ndarray
        The known traces, ``(n, gathers, frequencies)``. The gathers share geometry and statistics.
    omega : numpy.ndarray
        The frequencies in radians a sample, evenly spaced from zero.
    known, wanted : numpy.ndarray
        The delay in samples of each possible event at each known and wanted trace, ``(traces, events)``.
    nugget : float
        The share of the power that no event explains.
    """
    scale = abs(spectra).max()
    found = np.zeros((len(wanted), *spectra.shape[1:]), complex)
    if not scale:
        return found
    data = np.moveaxis(spectra / scale, -1, 0).astype(np.complex64)
    amplitudes = _amplitudes(data, omega, known, nugget)
    delays = np.concatenate([known, wanted])
    waves, turn = np.broadcast_to(amplitudes, delays.shape).astype(np.complex64), _waves(omega[1], delays)
    for k in range(1, len(omega)):
        waves *= turn
        here, there = waves[: len(known)], waves[len(known) :]
        found[..., k] = there @ (here.conj().T @ _solve(here, nugget, data[k]))
    return scale * found


def _amplitudes(data: Array, omega: Array, delays: Array, nugget: float) -> Array:
    """Estimate the RMS amplitude of each event, by the iterative adaptive approach.

    One set serves all frequencies. An alias moves with the frequency and a true event does not, which is what
    lets shots lie further apart than half a wavelength.
    """
    power = (abs(data) ** 2).sum(axis=(1, 2))
    share = np.cumsum(np.sqrt(power))
    probes = np.unique(
        np.searchsorted(share, share[-1] * (np.arange(_LEARNING_FREQUENCIES) + 0.5) / _LEARNING_FREQUENCIES)
    )
    waves = [_waves(omega[k], delays) for k in probes]
    strengths: Array = np.full(delays.shape[1], 1 / delays.shape[1], np.float32)
    for _ in range(_LEARNING_ROUNDS):
        votes = np.zeros(len(strengths))
        for k, wave in zip(probes, waves, strict=True):
            filters = _solve(wave * np.sqrt(strengths), nugget, wave).conj()
            beam = (abs(filters.T @ data[k]) ** 2).sum(axis=1) / (filters * wave).real.sum(axis=0) ** 2
            votes += (beam / (power[k] + 1e-30)) ** 0.1
        # Nearly a geometric mean, sharpened a little: an event must be there at every frequency.
        strengths = votes**15
        strengths = (
            (1 - _SPREAD_STRENGTH) * strengths / strengths.sum() + _SPREAD_STRENGTH / len(votes)
        ).astype(np.float32)
    return np.sqrt(strengths)


def _waves(omega: float | Array, delays: Array) -> Array:
    """Compute exp(−i ω `delays`) in single precision."""
    phase = (omega * delays).astype(np.float32)
    return np.cos(phase) - 1j * np.sin(phase)


def _solve(waves: Array, nugget: float, right: Array) -> Array:
    """Divide by the covariance of the traces."""
    covariance = waves @ waves.conj().T
    covariance.flat[:: len(waves) + 1] += nugget
    return lapack.cposv(covariance, right)[1]


def kriging_matrix(
    known: Array, wanted: Array, step: float, reach: float = 0.0, neighbours: int = NEIGHBOURS
) -> csr_array:
    """Build the matrix that krigs from places about `step` apart to others.

    Further than `reach` past the ends, it holds the last value.
    """
    order, count = np.argsort(known, kind="stable"), min(neighbours, len(known))
    places = known[order]
    wanted = np.clip(wanted, places[0] - reach, places[-1] + reach)
    first = np.clip(np.searchsorted(places, wanted) - count // 2, 0, len(known) - count)
    near = first[:, None] + np.arange(count)
    patterns = ((places[near] - wanted[:, None]) / step).round(3) + 0.0
    rows = patterns.view(np.dtype((np.void, 8 * count))).ravel()
    _, distinct, which = np.unique(rows, return_index=True, return_inverse=True)
    lags = patterns[distinct, :, None]
    covariance = _covariance(lags - lags.mT) + _NUGGET * np.eye(count)
    weights = np.linalg.solve(covariance, _covariance(lags))[..., 0]
    entries = weights.astype(np.float32)[which].ravel(), order[near].ravel()
    return csr_array((*entries, count * np.arange(len(wanted) + 1)), shape=(len(wanted), len(known)))


def _covariance(lags: Array) -> Array:
    lags = lags.astype(np.float32)
    return np.sum([power * np.sinc(width * lags) for width, power in _SPECTRUM], axis=0, dtype=float)
