"""A reference together with its wavelet, and the changes that must be made to both alike."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.interpolate import make_interp_spline
from scipy.signal import fftconvolve

from ...core.checks import Array
from ...core.taper import ramp
from ...core.wavelet import middle_period
from ..traces.editing import trace_level

# Of the direct wave's peak. A smaller step is left in, as too faint to matter.
_FAINT_STEP = 1e-3
_LACKING = 0.25  # Of the reference's step. A trace with less of it has none, but for noise and late echoes.


@dataclass(frozen=True, eq=False)
class Reference:
    """The direct wave from the wavelet's start on.

    Attributes
    ----------
    records : numpy.ndarray
        The reference, ``(..., lead + nt)``.
    wav : numpy.ndarray
        Its wavelet, whose sample 0 lies at sample `delay` of `records`.
    lead : int
        Samples by which `records` start before the data.
    """

    records: Array
    wav: Array
    delay: float = 0.0
    lead: int = 0

    @property
    def direct(self) -> Array:
        """The reference on the data's time axis."""
        return self.records[..., self.lead :]

    @cached_property
    def period(self) -> float:
        """The wavelet's middle period, in samples."""
        return middle_period(self.wav)

    @property
    def placed(self) -> Array:
        """The wavelet as it lies in `records`, to the nearest sample."""
        shift = round(self.delay)
        return np.r_[np.zeros(max(shift, 0)), self.wav[max(-shift, 0) :]]

    @property
    def origin(self) -> float:
        """The sample of the data at which the wavelet peaks."""
        return self.delay + float(np.argmax(abs(self.wav))) - self.lead

    def spectrum(self, size: int) -> Array:
        """Compute the spectrum of the wavelet as it lies in `records`, for an FFT of `size` samples."""
        folds = -(-len(self.wav) // size)
        return rfft(self.wav, folds * size)[::folds] * np.exp(
            -2j * np.pi * np.fft.rfftfreq(size) * self.delay
        )

    def filtered(self, taps: Array) -> "Reference":
        """Filter records and wavelet with `taps` centred on their middle. Precursors lengthen the lead."""
        half = len(taps) // 2
        if not half and taps[0] == 1:
            return self
        length = self.records.shape[-1] + half
        records = convolved(_continued(self.records, half, self.period), taps, "full")[..., :length]
        return Reference(records, np.convolve(self.wav, taps), self.delay, self.lead + half)

    def faster(self, factor: float) -> "Reference":
        """Rescale the reference, up to a gain, to a background whose velocity is `factor` times as high.

        That only compresses the Green's function in time. So we compress the records, and then give the
        wavelet its old length back.
        """
        if factor == 1:
            return self
        nt = self.records.shape[-1]
        longer = _continued(self.records, int(nt * max(factor - 1, 0) + 4 * self.period), self.period)
        size = next_fast_len(2 * longer.shape[-1], real=True)
        wanted = self.spectrum(size)
        present = rfft(_compressed(irfft(wanted, size)[: longer.shape[-1]], factor), size)
        restore = wanted * present.conj() / (abs(present) ** 2 + 1e-9 * abs(present).max() ** 2)
        return replace(self, records=irfft(rfft(_compressed(longer, factor), size) * restore, size)[..., :nt])


def lacks_step(direct: Array, traces: Array) -> Array:
    """Tell for each single trace whether it lacks a DC step that its `direct` wave has.

    In 1-D the direct wave is the wavelet's integral, so a mean in the wavelet leaves a step that lasts for
    ever. No measured record has one, and subtracting it would add a constant to the echoes.
    """
    step, own = (abs(_late_level(x)[..., 0]) / abs(x).max(axis=-1) for x in (direct, traces))
    return (step > _FAINT_STEP) & (own < _LACKING * step)


def without_step(direct: Array, period: float) -> Array:
    """Take the DC step out of the direct wave of one trace, as if its wavelet had no mean."""
    since = np.arange(direct.shape[-1]) - abs(direct).argmax()
    return direct - _late_level(direct) * ramp(since / (2 * period) + 0.5)


def _late_level(traces: Array) -> Array:
    return trace_level(traces[..., traces.shape[-1] // 2 :])


def convolved(records: Array, taps: Array, mode: str = "same") -> Array:
    """Convolve each trace with a filter that is centred on its middle sample."""
    if len(taps) == 1:
        return records * taps[0]
    return fftconvolve(records, taps.reshape((1,) * (records.ndim - 1) + (-1,)), mode, axes=-1)


def _continued(records: Array, count: int, period: float) -> Array:
    """Extend traces so that they die away smoothly. A cut end would ring through any filter."""
    longer = np.pad(records, [(0, 0)] * (records.ndim - 1) + [(0, count)], "reflect", reflect_type="odd")
    longer[..., records.shape[-1] :] *= np.exp(-((np.arange(1, count + 1) / period) ** 4))
    return longer


def _compressed(records: Array, factor: float) -> Array:
    times = np.arange(records.shape[-1])
    spline = make_interp_spline(times, records, k=min(7, len(times) - 1), axis=-1)
    return spline(np.minimum(factor * times, times[-1]))
