"""From causal records to even samples, and back."""

from typing import Any

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from ...core.checks import Array
from ...core.taper import ramp
from ...rom.matrices import symmetric
from ..direct_wave.reference import Reference
from ..wavelet.zero_phase import PulseFilter, support

_MOST_DENSE = 2**21  # Entries up to which the maps are plain matrices, which are faster, of 16 MB each.
_CHUNK = 2**16  # Samples that are filtered at once.
_REMEMBERED = 12  # Periods beyond the pulse for which the samples of a likely record are correlated.
# Within the record, and past its end, where unfolding extrapolates and would magnify noise many times.
_RIDGES = (1e-5, 3e-3)
_NEAREST = 0.8  # Of a source's strongest trace at another station. Neighbours equally far lie within it.


class Folding:
    """The linear map p(t) → y(jτ) + y(−jτ), with y the filtered record, and its inverse within the band.

    Parameters
    ----------
    reference : Reference
        The reference and its wavelet. Its even samples are kept as `reference`.
    pulse : PulseFilter
        The wavelet's filter.
    step, count : int
        Samples in one τ, and even samples wanted.
    """

    def __init__(self, reference: Reference, pulse: PulseFilter, step: int, count: int) -> None:
        nt, lead = reference.records.shape[-1], reference.lead
        forward = _folding_matrix(pulse, step, count, nt)
        self.reference = symmetric(_to_samples(reference.records, forward))
        self._forward: Any = forward[:, lead:]
        self._backward: Any = _Unfolding(reference, pulse, step, forward)
        if count * nt <= _MOST_DENSE:
            self._forward, self._backward = self._forward.toarray(), self._backward.toarray()
        first, last = support(reference.placed, 3e-3)
        rise = ramp((np.arange(lead, nt) - last) / max((last - first) / 4, 1))
        self._passes = np.where(_mark_near_field(reference.records)[..., None], rise.astype(np.float32), 1)

    def fold(self, records: Array, count: int | None = None) -> Array:
        """Fold records ``(..., m, m, nt)`` into even samples ``(..., count, m, m)``, by default all."""
        return _to_samples(records, self._forward[:count])

    def unfold(self, samples: Array) -> Array:
        """Rebuild the in-band records that have these even samples."""
        return _to_records(samples, self._backward)

    def unseen(self, records: Array, samples: Array) -> Array:
        """Return the part of `records` that its even `samples` lack: outside the band, or past the end.

        Next to the source it is dropped while the source acts: no two solvers agree on the near field.
        """
        return (records - self.unfold(samples)) * self._passes

    def without_near_field(self, records: Array) -> Array:
        samples = self.fold(records)
        return self.unfold(samples) + self.unseen(records, samples)

    def without_near_field_adjoint(self, records: Array) -> Array:
        return self.fold_adjoint(self.unfold_adjoint(records)) + self.unseen_adjoint(records)

    def fold_adjoint(self, samples: Array) -> Array:
        return _to_records(samples, self._forward)

    def unfold_adjoint(self, records: Array) -> Array:
        return _to_samples(records, self._backward)

    def unseen_adjoint(self, records: Array) -> Array:
        """Apply the adjoint of x → unseen(x, fold(x))."""
        late = records * self._passes
        return late - self.fold_adjoint(self.unfold_adjoint(late))


def _folding_matrix(pulse: PulseFilter, step: int, count: int, nt: int) -> csr_array:
    times = step * np.arange(count, dtype=np.int32)
    columns = (np.stack([times, -times], axis=1)[..., None] + pulse.lags.astype(np.int32)).reshape(count, -1)
    recorded = columns >= 0
    taps = np.broadcast_to(np.tile(pulse.taps, 2), columns.shape)[recorded]
    return csr_array((taps, columns[recorded], np.r_[0, recorded.sum(axis=1).cumsum()]), shape=(count, nt))


class _Unfolding(LinearOperator):
    """The matrix ``(count, nt)`` that takes rows of even samples to records, held as banded factors.

    Of all records with given even samples, take the likeliest: one that has the wavelet's band and sets in as
    the source does. That settles what the fold cannot see: the part that is odd in time.
    """

    def __init__(self, reference: Reference, pulse: PulseFilter, step: int, forward: csr_array) -> None:
        (count, nt), self._lead, self._forward = forward.shape, reference.lead, forward
        super().__init__(float, (count, nt - self._lead))
        wav = np.pad(reference.placed, (0, nt))[:nt]
        self._onset = np.cumsum(wav**2) / (wav**2).sum()
        first, last = support(wav, 1e-6)
        exact = last - first + np.ptp(pulse.lags) + _REMEMBERED * reference.period
        reach = min(int(2 * exact), nt - 1)
        size, lags = next_fast_len(3 * nt, real=True), np.arange(-reach, reach + 1)
        self._size = next_fast_len(nt + reach + 1, real=True)
        covariance = np.zeros(self._size)
        covariance[lags] = irfft(_likely_power(wav, pulse, size), size)[lags] * ramp(2 - abs(lags) / exact)
        self._power = rfft(covariance).real
        gram = self._gram(min((reach + int(np.ptp(pulse.lags))) // step + 1, count - 1))
        self._factors, largest = [], gram[0].max()
        for ridge in _RIDGES:
            damped = gram.copy(order="F")
            damped[0] += ridge * largest
            self._factors.append(cholesky_banded(damped, overwrite_ab=True, lower=True))
        late = np.arange(nt - self._lead) - reference.origin - step * (count - 1)
        past = ramp(late / step / 2 + 0.5)
        self._shares = np.stack([1 - past, past]) * ramp(2 - 2 * late / reference.period)

    def toarray(self) -> Array:
        count = self.shape[0]
        return np.vstack([self._rmatmat(np.eye(count, len(r), -r[0])).T for r in self._runs(count)])

    def _rmatmat(self, samples: Array) -> Array:
        records = np.zeros((samples.shape[1], self.shape[1]))
        for factor, share in zip(self._factors, self._shares, strict=True):
            weights = cho_solve_banded((factor, True), samples, check_finite=False)
            records += share * self._spread(weights.T @ self._forward)[:, self._lead :]
        return records.T

    def _matmat(self, records: Array) -> Array:
        samples = np.zeros((self.shape[0], records.shape[1]))
        for factor, share in zip(self._factors, self._shares, strict=True):
            spread = self._spread(np.pad(records.T * share, ((0, 0), (self._lead, 0))))
            samples += cho_solve_banded((factor, True), self._forward @ spread.T, check_finite=False)
        return samples

    def _spread(self, records: Array) -> Array:
        """Multiply rows of `records` by the covariance of a likely record."""
        spectra = rfft(records * self._onset, self._size) * self._power
        return irfft(spectra, self._size)[:, : len(self._onset)] * self._onset

    def _gram(self, width: int) -> Array:
        """Compute the lower bands of the even samples' covariance, several distant columns at a time."""
        count = self.shape[0]
        gram, spacing = np.zeros((width + 1, count)), min(2 * width + 1, count)
        for combs in self._runs(spacing):
            teeth = np.arange(count) % spacing == combs[:, None]
            sums = np.pad(self._spread(teeth @ self._forward) @ self._forward.T, ((0, 0), (0, width)))
            comb, column = np.nonzero(teeth)
            gram[:, column] = sums[comb, column + np.arange(width + 1)[:, None]]
        return gram

    def _runs(self, count: int) -> list[Array]:
        return np.array_split(np.arange(count), min(-(-count * self._size // _CHUNK), count))


def _mark_near_field(reference: Array) -> Array:
    """Mark the traces of an array whose receiver is the source itself or one of its nearest."""
    own = np.eye(len(reference), dtype=bool)
    if len(own) == 1:
        return ~own
    peaks = abs(reference).max(axis=-1) * ~own
    nearest = peaks > _NEAREST * peaks.max(axis=1, keepdims=True)
    return own | nearest | nearest.T


def _likely_power(wav: Array, pulse: PulseFilter, size: int) -> Array:
    """Model a record's power: the wavelet's, with a floor for noise and for echoes' low frequencies.

    The floor sinks where the filter is strong, or it would explain the even samples by what the band lacks.
    """
    power = abs(rfft(wav, size)) ** 2
    response = abs(rfft(np.bincount(pulse.lags % size, pulse.taps, size))) ** 2
    peak = int(np.argmax(power))
    floor = np.where(np.arange(len(power)) < peak, 0.1, 2e-5) * power[peak]
    return np.maximum(power, floor * response[peak] / np.maximum(response, response[peak]))


def even_count(pulse: PulseFilter, nt: int, step: int) -> int:
    """Count the even samples that the filter can make without looking past the end of the record."""
    return max((nt - 1 - int(pulse.lags[-1])) // step + 1, 0)


def _to_samples(records: Array, matrix: Any) -> Array:
    samples = (records.reshape(-1, records.shape[-1]) @ matrix.T).reshape(*records.shape[:-1], -1)
    return np.ascontiguousarray(np.moveaxis(samples, -1, -3))


def _to_records(samples: Array, matrix: Any) -> Array:
    traces = np.moveaxis(samples, -3, -1)
    return (traces.reshape(-1, matrix.shape[0]) @ matrix).reshape(*traces.shape[:-1], -1)
