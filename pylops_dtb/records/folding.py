"""From causal records to even samples, and back."""

import numpy as np
from scipy.linalg import solve
from scipy.signal import fftconvolve, lfilter

from ..core.checks import Array
from ..core.memory import require_memory
from ..rom.matrices import symmetric
from .background import Background
from .pulse import PulseFilter, support


class Folding:
    """The linear map p(t) → y(jτ) + y(−jτ), with y the filtered record, and its inverse within the band.

    Parameters
    ----------
    background : Background
        The reference and its wavelet. Its even samples are kept as `reference`.
    pulse : PulseFilter
        The wavelet's filter.
    step, count : int
        Samples in one τ, and even samples wanted.
    """

    def __init__(self, background: Background, pulse: PulseFilter, step: int, count: int) -> None:
        nt, lead = background.records.shape[-1], background.lead
        require_memory(48.0 * count * nt, f"Folding traces of {nt} samples", "Cut or decimate the record.")
        forward = np.zeros((count, nt))
        rows = np.arange(count)
        for sign in (1, -1):
            for lag, tap in zip(pulse.lags, pulse.taps, strict=True):
                columns = sign * step * rows + lag
                forward[rows[columns >= 0], columns[columns >= 0]] += tap
        # Of all records with given even samples, take the one that needs the least causal reflectivity.
        # Reflectivity right at the sensors is the least likely: the fold cannot see it.
        wav = _deepened(background.placed, background.period, nt)[None]
        likely = np.minimum(np.arange(nt) / background.period + 1e-3, 1) ** 2
        heard = fftconvolve(forward[:, ::-1], wav, axes=1)[:, :nt][:, ::-1]
        gram = heard * likely @ heard.T
        gram += 1e-6 * gram.diagonal().max() * np.eye(count)
        self._backward = solve(gram, fftconvolve(heard * likely, wav, axes=1)[:, lead:nt], assume_a="pos")
        self._forward = forward[:, lead:]
        self.reference = symmetric(_to_samples(background.records, forward))
        first, last = support(background.placed, 3e-3)
        rise = np.clip((np.arange(lead, nt) - last) / max((last - first) / 4, 1), 0, 1)
        self._after_source = np.sin(np.pi / 2 * rise) ** 2

    def fold(self, records: Array) -> Array:
        """Records ``(..., m, m, nt)`` as even samples ``(..., count, m, m)``."""
        return _to_samples(records, self._forward)

    def unfold(self, samples: Array) -> Array:
        """The in-band records that have these even samples."""
        return _to_records(samples, self._backward)

    def unseen(self, records: Array, samples: Array) -> Array:
        """What the even `samples` of `records` do not hold: whatever lies outside the band or past the end.

        While the source acts it is dropped. There it is the near field, in which no two solvers agree.
        """
        return (records - self.unfold(samples)) * self._after_source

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
        late = records * self._after_source
        return late - self.fold_adjoint(self.unfold_adjoint(late))


def _deepened(wav: Array, period: float, nt: int) -> Array:
    """The wavelet with more low frequencies, as echoes have in 1-D and 2-D."""
    padded = np.pad(wav, (0, nt))[:nt]
    return lfilter([1, -np.exp(-2 * np.pi / period)], [1, -np.exp(-2 * np.pi / (50 * period))], padded)


def even_count(pulse: PulseFilter, nt: int, step: int) -> int:
    """How many even samples the filter can make without looking past the end of the record."""
    return max((nt - 1 - int(pulse.lags[-1])) // step + 1, 0)


def _to_samples(records: Array, matrix: Array) -> Array:
    samples = (records.reshape(-1, records.shape[-1]) @ matrix.T).reshape(*records.shape[:-1], -1)
    return np.ascontiguousarray(np.moveaxis(samples, -1, -3))


def _to_records(samples: Array, matrix: Array) -> Array:
    traces = np.moveaxis(samples, -3, -1)
    return (traces.reshape(-1, len(matrix)) @ matrix).reshape(*traces.shape[:-1], -1)
