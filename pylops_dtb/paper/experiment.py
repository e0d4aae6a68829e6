"""The paper's experiment: a Gaussian pulse fired from a rigid surface, and the even samples that it gives."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..core import InputError, Model, Survey
from ..core.checks import MIRROR, Array, finite_array, finite_number, positive_number, whole_number
from ..core.survey import checked_positions
from ..modelling import simulate
from ..modelling.checks import check_experiment
from ..modelling.mesh import modulus_at

SUBSTEPS = 4  # samples of a record in one τ
_QUIET = 1e-7  # A wavelet is cut where it has fallen to this part of its peak.


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Experiment:
    """m sensors that each fire ∂t f, with f a modulated Gaussian, and record 2n samples. Immutable.

    Parameters
    ----------
    sensors : array_like
        Positions in m, shaped ``(ndim, m)`` with depth last. The surface is rigid.
    tau : float
        The step τ between even samples, in s.
    n : int
        Half the number of samples.
    bandwidth : float, optional
        The paper's B in rad/s. By default the Nyquist rate π/τ lies four times B above `frequency`.
        With a wider pulse the paper's route leaves a ringing at that rate.
    frequency : float, optional
        The central frequency ω₀ in rad/s.

    References
    ----------
    .. [1] Borcea, Druskin, Mamonov and Zaslavsky, "Untangling the nonlinearity in inverse scattering with
       data-driven reduced order models", Inverse Problems 34, 065008 (2018), arXiv:1704.08375.

    Examples
    --------
    >>> z = np.arange(0, 300, 4.0)
    >>> background = Model(2000, np.full(z.shape, 2e6), spacing=4)
    >>> experiment = paper.Experiment([[0.0]], tau=0.005, n=20)
    >>> experiment.samples(background).shape
    (40, 1, 1)
    """

    sensors: Array
    tau: float
    n: int
    bandwidth: float
    frequency: float

    def __init__(
        self, sensors: ArrayLike, tau: float, n: int, bandwidth: float | None = None, frequency: float = 0.0
    ) -> None:
        tau, frequency = positive_number(tau, "tau"), finite_number(frequency, "frequency")
        nyquist = np.pi / tau
        if not 0 <= frequency < nyquist:
            raise InputError(f"frequency must lie from 0 to π/τ = {nyquist:.4g} rad/s, not at {frequency:g}.")
        widest = (nyquist - frequency) / 2
        bandwidth = widest / 2 if bandwidth is None else positive_number(bandwidth, "bandwidth")
        if bandwidth > widest:
            raise InputError(
                f"A bandwidth of {bandwidth:g} rad/s is aliased at τ = {tau:g} s. "
                f"Use at most {0.999 * widest:.4g} rad/s, or a smaller tau."
            )
        fields = {"sensors": checked_positions(sensors, None)[0], "tau": tau, "n": whole_number(n, "n", 1)}
        for name, value in (fields | {"bandwidth": bandwidth, "frequency": frequency}).items():
            object.__setattr__(self, name, value)

    def spectrum(self, omega: ArrayLike) -> Array:
        """The pulse's Fourier transform f̂ at frequencies in rad/s. It is nowhere negative."""
        offsets = np.add.outer([-self.frequency, self.frequency], finite_array(omega, "omega"))
        return np.exp(-((offsets / self.bandwidth) ** 2) / 2).mean(axis=0)

    @property
    def survey(self) -> Survey:
        """The experiment for `simulate`, `Born` and `migrate`. Its records start before the pulse does."""
        return pulse_survey(self, 1.0, 2 * self.n - 1)

    def samples(self, model: Model) -> Array:
        """The even samples D, ``(2n, m, m)``, of `model`, from Devito."""
        return self.fold(simulate(model, self.survey), model)

    def fold(self, records: ArrayLike, model: Model) -> Array:
        """Records of `survey` as even samples p(jτ) + p(−jτ), shaped ``(2n, m, m)``.

        Each trace is scaled by the root of σc at its source over σc at its receiver, both read from `model`.
        That makes the samples symmetric even where the medium varies along the array.
        """
        survey, traces = self.survey, finite_array(records, "records")
        check_experiment(model, survey, doubts=False)
        if traces.shape != survey.shape:
            raise InputError(f"records must have the survey's shape, {survey.shape}, not {traces.shape}.")
        even = traces[..., survey.wavcenter :: SUBSTEPS].astype(float)
        past = traces[..., survey.wavcenter :: -SUBSTEPS][..., : 2 * self.n]
        even[..., : past.shape[-1]] += past
        root = np.sqrt(modulus_at(model, self.sensors, MIRROR[survey.surface]))
        return np.moveaxis(even, -1, 0) * root[:, None] / root

    def __repr__(self) -> str:
        return f"Experiment(m={self.sensors.shape[1]}, tau={self.tau:g}, n={self.n})"


def pulse_survey(experiment: Experiment, power: float, steps: int) -> Survey:
    """Firing the derivative of the pulse whose spectrum is f̂ to `power`, and recording up to `steps` τ."""
    dt = experiment.tau / SUBSTEPS
    # The root of a modulated Gaussian dies away slowly, on the time scale ω₀/B².
    middle = int((12 + 12 * experiment.frequency / experiment.bandwidth) / (experiment.bandwidth * dt))
    omega = 2 * np.pi * np.fft.rfftfreq(2 * middle, dt)
    wav = np.fft.fftshift(np.fft.irfft(1j * omega * experiment.spectrum(omega) ** power)) / dt
    half = int(np.flatnonzero(abs(wav) > _QUIET * abs(wav).max())[-1]) - middle
    wav, nt = wav[middle - half : middle + half + 1], half + SUBSTEPS * steps + 1
    return Survey(experiment.sensors, dt, nt, wav, t0=-half * dt, wavcenter=half)
