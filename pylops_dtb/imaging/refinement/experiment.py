"""Modelled records that have been through all that the data have."""

import numpy as np
from scipy.fft import irfft, rfft, rfftfreq

from ...core import Model, Survey
from ...core.checks import Array
from ...core.wavelet import middle_period
from ...demultiple import Result, Settings
from ...demultiple.direct_wave.separation import EditedRecord
from ...demultiple.traces.editing import muted_samples
from ...modelling import simulate
from .repeat import RepeatedTransform

_FAINT = 0.03  # A factor on the noise, so that its square, which is the transform's nonlinear part, is 0.1 %.
_NEAR_CELLS = 3  # From a source. So near, its field is that of the stencil and differs from grid to grid.
_TAIL = 0.02  # Of the sum of the wavelet's magnitudes: its last part, over which the near traces come in.
# Of the strongest direct wave's energy. Below it, single precision gives no gain to 0.1 %.
_MEASURABLE = 1e-8


class FittedExperiment:
    """The experiment as the transform found it: velocity, wavelet, gains, dead traces and mute.

    The transform's errors cancel between data and modelled records only if it treats both alike.

    Attributes
    ----------
    background, survey
        With the fitted velocity and wavelet.
    direct : numpy.ndarray
        Their records.
    gain : numpy.ndarray
        Data over modelled records, for each trace.
    unmuted : numpy.ndarray
        From 0 on muted samples to 1.
    observed : numpy.ndarray
        The transformed data in the units of the modelling, without the near field.
    change : numpy.ndarray
        What the transform changed, likewise.
    period : float
        The wavelet's middle period, in samples.
    """

    def __init__(
        self,
        transform: RepeatedTransform,
        data: Array,
        background: Model,
        survey: Survey,
        direct: str,
        workers: int | None,
    ) -> None:
        result = transform.result
        self._transform, self._data, self._declared = transform, data, direct
        self._workers, self._live = workers, ~result.report.filled
        self.background, self.survey = _as_fitted(background, survey, result.settings)
        self.period = middle_period(self.survey.known_wav())
        self.direct = self._modelled(np.zeros(1))
        self.gain = _gains(result, self.direct)[..., None]
        self.unmuted = EditedRecord.of(data, direct).unmuted(self.period)
        self._far = _far_field(self.background, self.survey)
        self.observed = self._far * result.born / self.gain
        # Even the tail of another grid's near field can outweigh the multiples.
        self.change = np.isclose(self._far, 1, atol=1e-3) * (result.born - result.scattered) / self.gain

    def model(self, dq: Array) -> Model:
        """The fitted background with a change of ln(impedance)."""
        smooth = self.background
        return Model(smooth.velocity, smooth.impedance * np.exp(dq), smooth.spacing, smooth.origin)

    def unexplained(self, dq: Array) -> Array:
        """The transformed data less the transformed records of δq, in the units of the modelling."""
        modelled = self._transformed(self.gain * (self._modelled(dq) - self.direct))
        return self._far * (self._transform.result.born - modelled) / self.gain

    def noise(self) -> Array:
        """Noise like that in `observed`: like the data's, after the transform has filtered most of it out."""
        spectrum, shape = self._transform.result.settings.noise, self.direct.shape
        if spectrum is None or not np.any(spectrum):
            return np.zeros(shape)
        shaping = np.interp(2 * rfftfreq(shape[-1]), np.linspace(0, 1, np.size(spectrum)), np.ravel(spectrum))
        noise = irfft(shaping * rfft(np.random.default_rng(0).standard_normal(shape)), shape[-1])
        noise *= (self._far * self._transform.result.scattered).std() / np.sqrt(1 + np.mean(spectrum**2))
        return self._far * self._transformed(_FAINT * noise) / (_FAINT * self.gain)

    def _transformed(self, record: Array) -> Array:
        """The Born data of echoes in the data's units, which are overwritten."""
        if self._declared != "subtracted":
            record += self._transform.result.reference
        if self._declared == "muted":
            record *= self.unmuted * ~muted_samples(self._data)
        record[~self._live] = 0
        return self._transform.born(record)

    def _modelled(self, dq: Array) -> Array:
        return simulate(self.model(dq), self.survey, workers=self._workers).astype(float)


def _as_fitted(background: Model, survey: Survey, settings: Settings) -> tuple[Model, Survey]:
    velocity = background.velocity * (settings.velocity_factor or 1.0)
    taps = np.ones(1) if settings.shaping is None else settings.shaping
    return Model(velocity, background.impedance, background.spacing, background.origin), Survey(
        survey.sensors,
        survey.dt,
        survey.nt,
        np.convolve(survey.known_wav(), taps),
        survey.surface,
        receivers=survey.receivers,
        t0=survey.t0,
        wavcenter=survey.wavcenter + len(taps) // 2,
    )


def _far_field(background: Model, survey: Survey) -> Array:
    """Zero near a source while it acts, and else one. No grid gets that field right."""
    receivers = survey.receivers.reshape(survey.ndim, -1, survey.shape[1])
    cells = np.linalg.norm((receivers - survey.sensors[:, :, None]).T / background.spacing, axis=-1).T
    strength = np.cumsum(abs(survey.known_wav()))
    clock = survey.dt * (np.arange(len(strength)) - survey.wavcenter)
    spent = np.interp(survey.times, clock, strength / strength[-1])
    near = (cells < _NEAR_CELLS) & (cells.max() >= _NEAR_CELLS)  # With no other traces, these must serve.
    return np.where(near[..., None], np.clip(1 + (spent - 1) / _TAIL, 0, 1), 1)


def _gains(result: Result, direct: Array) -> Array:
    """The factor on each trace from the modelled `direct` wave to the transform's fitted reference.

    The settings' gain is not quite that: it includes what a change of velocity does to the amplitude, and on
    a line each sub-array keeps its own.
    """
    known = result.settings.gain
    pattern = np.broadcast_to(1.0 if known is None else known, direct.shape[:2])
    energy = (direct**2).sum(axis=-1)
    ratio = (result.reference * direct).sum(axis=-1) / (pattern * np.where(energy > 0, energy, 1))
    strong = (energy > _MEASURABLE * energy.max()) & (ratio != 0)
    if not strong.any():  # The record starts after the direct wave.
        return pattern
    typical = np.quantile(ratio[strong], 0.5, method="lower")
    return np.where(strong, ratio, typical) if known is None else typical * pattern
