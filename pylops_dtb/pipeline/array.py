"""The transform for one array in which every sensor fires and records."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..core.checks import Array, finite_array
from ..core.errors import InputError
from ..core.wavelet import band
from ..records.clutter import clutter
from ..records.folding import Folding, even_count
from ..records.pulse import nyquist_step, pulse_filter
from .engine import Engine
from .kernel import Kernel
from .loading import best_trial
from .report import Report, seconds
from .result import Result
from .settings import Settings
from .setup import Setup


class ArrayTransform(Engine):
    """The transform about a reference shaped ``(m, m, nt)``."""

    def __init__(self, reference: Array, setup: Setup) -> None:
        if setup.wav is None or setup.surface == "absorbing" or setup.direct != "present":
            raise InputError("The transform needs a wavelet, a reflecting surface and the direct wave.")
        if setup.t0 or setup.wavcenter or setup.fit_wavelet or setup.preprocess is not None:
            raise InputError("The record must start with the wavelet, and cannot be filtered here.")
        self.shape, self._setup = reference.shape, setup
        self._reference = finite_array(reference, "reference").astype(float)
        nt = self.shape[-1]
        self._step, self._period = nyquist_step(setup.wav), 2 / sum(band(setup.wav, 1.0, 0.5))
        pulse = pulse_filter(setup.wav, 0, nt)
        self._count = even_count(pulse, nt, self._step)
        self._kernel = Kernel(self._reference, Folding(setup.wav, pulse, nt, self._step, self._count))

    def run(self, data: Array, settings: Settings) -> Result:
        scattered = finite_array(data, "data") - self._reference
        attempt = partial(self._kernel.born, (scattered + scattered.swapaxes(0, 1)) / 2)
        if settings.loading is None:
            trial = best_trial(attempt, partial(clutter, period=self._period, floor=1e-3 * scattered.var()))
        else:
            trial = attempt(float(settings.loading))
        tau = self._step * self._setup.dt
        report = Report(
            findings=(f"τ = {seconds(tau)}, loading {trial.loading:g}.",),
            doubts=(),
            times=tau * np.arange(1, self._count),
            reflection=trial.largest,
            trusted_until=tau * (self._count - 1),
            trusted=np.ones(len(data), bool),
            filled=np.zeros(data.shape[:-1], bool),
            change=float(np.linalg.norm(trial.born - scattered) / (np.linalg.norm(scattered) or 1)),
        )
        settings = replace(settings, tau=tau, loading=trial.loading)
        return Result(
            born=trial.born, scattered=scattered, reference=self._reference, settings=settings, report=report
        )
