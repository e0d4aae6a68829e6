"""The weights that make a line's normal equations nearly the identity, so that few iterations solve them.

Under a flat reflector at depth z, the normal operator of line sources is proportional to |ŝ G|² ω cosⁿθ / z,
where G is the two ghosts. The data's weights undo the first factors, and the image's scale the others.
"""

import numpy as np
from pylops import Diagonal, LinearOperator
from pylops.signalprocessing import FFT
from scipy.fft import next_fast_len, rfft, rfftfreq
from scipy.ndimage import uniform_filter1d

from ..core import Survey
from ..core.checks import MIRROR, Array
from ..core.taper import ramp
from ..core.wavelet import middle_period
from ..modelling.one_way.layout import Layout
from .echoes import Echoes, peak_time

# Sines of the steepest angle that an echo can have had at the sensors, between which it is muted. Beyond lie
# refractions, reflections past the critical angle and what is left of the direct wave.
_KEPT, _MUTED = np.sin(np.radians([50, 65]))
_FLOOR = 0.1  # Of the wavelet's peak amplitude, with its ghosts. Weaker frequencies are not raised in full.
_NOISY = 3.0  # Times the amplitude that white reflectivity would give. Above it, a frequency is noise.
_SAMPLED = 16  # Shots on which the records' spectrum is measured.
_DIM = 0.01  # Of the traces. A depth that fewer light is not raised in full.
_FADE = 2.0  # Periods over which a trace fades at its ends.
_RIM = 4  # Cells over which the image fades at the model's bottom.


def ghosted_wavelet(survey: Survey, frequencies: Array, water: float) -> Array:
    """Compute the spectrum of a vertical echo: the wavelet's, with the ghosts of the typical depths."""
    omega, wav, mirror = 2 * np.pi * frequencies, survey.known_wav(), MIRROR[survey.surface]
    times = (np.arange(len(wav)) - survey.wavcenter) * survey.dt
    spectrum = np.array([wav @ np.exp(-1j * w * times) for w in omega])
    for depths in (survey.sensors[-1], survey.receivers[-1]):
        phase = np.exp(1j * omega * np.median(depths) / water)
        spectrum *= phase + mirror / phase
    return spectrum


class DataWeights:
    """The mute and the whitening filter of each gather. They act on the records and on their model alike."""

    def __init__(self, layout: Layout, echoes: Echoes) -> None:
        self._layout, self._live, survey = layout, echoes.live, layout.survey
        self._times = survey.times - peak_time(survey)
        self._size = next_fast_len(survey.nt + survey.nt // 4, real=True)
        frequencies, top = rfftfreq(self._size, survey.dt), layout.band.omega[-1].real / (2 * np.pi)
        pulse = abs(ghosted_wavelet(survey, frequencies, layout.water))
        strength = pulse * np.sqrt(frequencies / top)
        whitening = layout.water**2 / survey.dt / np.hypot(strength, _FLOOR * strength.max())
        # The model's band fades out over its last frequencies, and the records' does not.
        edge = ramp((1 - frequencies / top) / 0.15)
        self._filter = (
            whitening * edge * self._trust(echoes, pulse / np.sqrt(frequencies.clip(frequencies[1])))
        )

    def build_operator(self, shot: int) -> LinearOperator:
        """Build the operator that weights the gather of a shot."""
        dims = self._layout.survey.shape[1:]
        fourier = FFT(dims, nfft=self._size, real=True, engine="scipy", dtype="float64")
        whitening = Diagonal(self._filter, dims=fourier.dimsd)
        # The mute comes last, since its edge would spread loud noise of low frequency over the band.
        fade = Diagonal(self._fade(self._times), dims=dims)
        return Diagonal(self._mute(shot).ravel()) @ fourier.H @ whitening @ fourier @ fade

    def scale_depths(self) -> Array:
        """Compute the image's scale, shaped like the model: one over the root of the light at each depth."""
        layout, (z, step) = self._layout, (self._layout.model.axes[1], self._layout.model.spacing[1])
        speed, thickness = layout.model.velocity.mean(axis=0), np.diff(z.clip(0), prepend=0)
        time, path = (
            2 * np.cumsum(thickness * factor) + 1e-3 * step * factor for factor in (1 / speed, speed)
        )
        offsets = abs(layout.receivers[0] - layout.survey.sensors[0, :, None])[self._live]
        offsets = np.quantile(offsets, np.linspace(0, 1, 101))[:, None]
        arrival = np.sqrt(time**2 + offsets**2 * time / path)
        cosine = (1 - (speed * offsets * time / (path * arrival)) ** 2).clip(0) ** 0.5
        lit = ((self._weigh(offsets, arrival) * self._fade(arrival)) ** 2 * cosine**4).mean(axis=0)
        sensors = max(layout.survey.sensors[1].min(), layout.receivers[1].min())
        wavelength = layout.water * layout.survey.dt * middle_period(layout.survey.known_wav())
        known = ramp(2 * (z - sensors) / wavelength)
        # The outer nodes stand for all that lies beyond them, and would take its echoes.
        known *= ramp((z[-1] - z) / (_RIM * step))
        scale = np.outer(np.ones(layout.model.shape[0]), known * np.sqrt(speed * path * lit) / (lit + _DIM))
        scale[[0, -1]] = 0
        return scale / (scale.max() or 1)

    def _mute(self, shot: int) -> Array:
        offsets = abs(self._layout.receivers[0, shot] - self._layout.survey.sensors[0, shot])
        return self._live[shot, :, None] * self._weigh(offsets[:, None], self._times)

    def _weigh(self, offsets: Array, times: Array) -> Array:
        """Weigh echoes by their angle."""
        sine = offsets / (self._layout.water * times.clip(1e-3 * self._layout.survey.dt))
        return ramp((_MUTED - sine) / (_MUTED - _KEPT))

    def _fade(self, times: Array) -> Array:
        """Weigh echoes by how far they lie from the record's ends, where a filter would ring."""
        survey, inside = self._layout.survey, np.minimum(times - self._times[0], self._times[-1] - times)
        return ramp(inside / (_FADE * survey.dt * middle_period(survey.known_wav())))

    def _trust(self, echoes: Echoes, expected: Array) -> Array:
        """Turn down the frequencies at which the records are far louder than the wavelet explains."""
        shots = np.flatnonzero(self._live.any(axis=1))
        shots = shots[:: -(-len(shots) // _SAMPLED)]
        power = sum(
            (abs(rfft(echoes.read(shot) / echoes.size * self._fade(self._times), self._size)) ** 2).sum(
                axis=0
            )
            for shot in shots.tolist()
        )
        # Layers put peaks and notches in the spectrum, which are signal.
        width = max(round(0.3 * self._size / middle_period(self._layout.survey.known_wav())), 1)
        found, expected = (np.sqrt(uniform_filter1d(p, width).clip(0)) for p in (power, expected**2))
        ratio = found / np.hypot(expected, 1e-3 * expected.max())
        usual = _NOISY * np.median(ratio[expected > 0.3 * expected.max()])
        return np.minimum(1, usual / ratio.clip(1e-300)) if usual else np.ones(len(ratio))
