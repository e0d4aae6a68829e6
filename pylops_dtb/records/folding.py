"""From causal records to even samples, and back."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.linalg import solve

from ..core.checks import Array
from ..core.memory import require_memory
from ..rom.matrices import symmetric
from .reference import Reference
from .signature.zero_phase import PulseFilter, support
from .taper import ramp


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
        require_memory(100.0 * count * nt, f"Folding traces of {nt} samples", "Cut or decimate the record.")
        forward = np.zeros((count, nt))
        rows = np.arange(count)
        for sign in (1, -1):
            for lag, tap in zip(pulse.lags, pulse.taps, strict=True):
                columns = sign * step * rows + lag
                forward[rows[columns >= 0], columns[columns >= 0]] += tap
        # Of all records with given even samples, take the likeliest: one that has the wavelet's band and
        # sets in as the source does. That settles what the fold cannot see: the part that is odd in time.
        wav = np.pad(reference.placed, (0, nt))[:nt]
        onset = np.cumsum(wav**2) / (wav**2).sum()
        size = next_fast_len(3 * nt, real=True)
        spread = irfft(rfft(forward * onset, size) * _likely_power(wav, pulse, size), size)[:, :nt] * onset
        late = np.arange(nt - lead) - reference.origin - step * (count - 1)
        self._backward = _inverse(spread @ forward.T, spread[:, lead:], late / step)
        self._backward *= ramp(2 - 2 * late / reference.period)
        self._forward = forward[:, lead:]
        self.reference = symmetric(_to_samples(reference.records, forward))
        first, last = support(reference.placed, 3e-3)
        rise = ramp((np.arange(lead, nt) - last) / max((last - first) / 4, 1))
        self._passes = np.where(_close(reference.records)[..., None], rise.astype(np.float32), 1)

    def fold(self, records: Array, count: int | None = None) -> Array:
        """Records ``(..., m, m, nt)`` as even samples ``(..., count, m, m)``, by default all of them."""
        return _to_samples(records, self._forward[:count])

    def unfold(self, samples: Array) -> Array:
        """The in-band records that have these even samples."""
        return _to_records(samples, self._backward)

    def unseen(self, records: Array, samples: Array) -> Array:
        """What the even `samples` of `records` do not hold: whatever lies outside the band or past the end.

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
        """The adjoint of x → unseen(x, fold(x))."""
        late = records * self._passes
        return late - self.fold_adjoint(self.unfold_adjoint(late))


def _inverse(gram: Array, spread: Array, late: Array) -> Array:
    """The map from even samples to a record whose samples lie `late` steps past the last of them.

    Past the end it extrapolates, and would magnify noise many times if it were not damped there.
    """
    ridge, past = gram.diagonal().max() * np.eye(len(gram)), ramp(late / 2 + 0.5)
    backward, end = solve(gram + 1e-5 * ridge, spread, assume_a="pos"), past > 0
    damped = solve(gram + 3e-3 * ridge, spread[:, end], assume_a="pos")
    backward[:, end] += past[end] * (damped - backward[:, end])
    return backward


def _close(reference: Array) -> Array:
    """For each trace of an array, whether its receiver is the source itself or one of its nearest."""
    own = np.eye(len(reference), dtype=bool)
    if len(own) == 1:
        return ~own
    peaks = abs(reference).max(axis=-1) * ~own
    nearest = peaks > 0.8 * peaks.max(axis=1, keepdims=True)
    return own | nearest | nearest.T


def _likely_power(wav: Array, pulse: PulseFilter, size: int) -> Array:
    """The wavelet's power, with a floor for noise and for the low frequencies of echoes in 1-D and 2-D.

    The floor sinks where the filter is strong, or it would explain the even samples by what the band lacks.
    """
    power = abs(rfft(wav, size)) ** 2
    response = abs(np.exp(2j * np.pi * np.outer(np.fft.rfftfreq(size), pulse.lags)) @ pulse.taps) ** 2
    peak = int(np.argmax(power))
    floor = np.where(np.arange(len(power)) < peak, 0.1, 2e-5) * power[peak]
    return np.maximum(power, floor * response[peak] / np.maximum(response, response[peak]))


def even_count(pulse: PulseFilter, nt: int, step: int) -> int:
    """How many even samples the filter can make without looking past the end of the record."""
    return max((nt - 1 - int(pulse.lags[-1])) // step + 1, 0)


def _to_samples(records: Array, matrix: Array) -> Array:
    samples = (records.reshape(-1, records.shape[-1]) @ matrix.T).reshape(*records.shape[:-1], -1)
    return np.ascontiguousarray(np.moveaxis(samples, -1, -3))


def _to_records(samples: Array, matrix: Array) -> Array:
    traces = np.moveaxis(samples, -3, -1)
    return (traces.reshape(-1, len(matrix)) @ matrix).reshape(*traces.shape[:-1], -1)
