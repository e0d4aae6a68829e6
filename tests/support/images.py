"""Exact records, and exact Born data, over flat layers that differ in impedance alone.

At one velocity a reflection coefficient does not depend on the angle, so every echo is a mirror image of the
source, as strong as in 1-D.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import fftconvolve, lfilter
from scipy.special import j0, y0

from pylops_dtb import DataToBorn, ricker

DT = 0.004
RICKER = ricker(15, DT)
THICKNESS = 25.0
TWO_SLABS = (1, 1, 1, 1, 1, 1, 2.5, 2.5, 2.5, 2.5, 2.5, 2.5, 2.5, 2.5, 2.5, 2.5, 1.2)


@dataclass(frozen=True)
class Case:
    data: np.ndarray
    reference: np.ndarray
    born: np.ndarray
    wav: np.ndarray
    surface: str

    @property
    def scattered(self):
        return self.data - self.reference

    def operator(self, **options):
        options = {"reference": self.reference, "wav": self.wav, "surface": self.surface, **options}
        return DataToBorn(dt=DT, **options)

    def each(self, change):
        return replace(self, data=change(self.data), reference=change(self.reference), born=change(self.born))

    def filtered(self, taps, centre=0):
        nt = self.data.shape[-1]
        return self.each(lambda x: fftconvolve(x, np.array([[taps]]), axes=-1)[..., centre : centre + nt])

    def error(self, estimate):
        """Relative to the Born data, over the first nine tenths of the record."""
        return np.linalg.norm(_scored(estimate - self.born)) / np.linalg.norm(_scored(self.born))

    def multiples(self, estimate):
        """In dB, what is left of the raw misfit where there are no primaries."""
        envelope = maximum_filter1d(abs(_scored(self.born)), 15, axis=-1)
        quiet = envelope < 0.02 * envelope.max()
        left, raw = (np.linalg.norm(_scored(x - self.born)[quiet]) for x in (estimate, self.scattered))
        return 20 * np.log10(left / raw)

    def noise(self, level, seed=0):
        """Noise below 45 Hz, whose RMS is `level` times that of the echoes."""
        nt = self.data.shape[-1]
        white = np.random.default_rng(seed).standard_normal(self.data.shape)
        noise = np.fft.irfft(np.fft.rfft(white) * (np.fft.rfftfreq(nt, DT) < 45), nt)
        return noise * level * self.scattered.std() / noise.std()


def _scored(traces):
    return traces[..., : int(0.9 * traces.shape[-1])]


def layered(
    impedance=TWO_SLABS, m=32, *, spacing=20.0, x=None, surface="rigid", wav=RICKER, nt=190, velocity=2000.0
):
    """Layers `THICKNESS` thick under a line of sensors. A single sensor stands in a 1-D medium."""
    x = spacing * np.arange(m) if x is None else x
    offsets, where = np.unique(np.round(abs(x[:, None] - x), 6), return_inverse=True)
    mirror, depth = {"rigid": (1, 0.0), "free": (-1, 10.0), "absorbing": (0, 0.0)}[surface]
    count = int(nt * DT * velocity / (2 * THICKNESS)) + 3
    impedance = np.pad(np.asarray(impedance, float), (0, count), "edge")[:count]
    spike, response = np.eye(1, count)[0], np.zeros(count)
    for r in (np.diff(impedance) / (impedance[1:] + impedance[:-1]))[::-1]:
        response = np.r_[0, lfilter(r * spike + response, spike + r * response, spike)[:-1]]
    size = 4 * nt
    k = 2 * np.pi * np.maximum(np.fft.rfftfreq(size, DT), 1e-6) / velocity

    def green(vertical):
        r = np.hypot(offsets, vertical)[:, None]
        if len(x) == 1:
            return np.exp(-1j * k * r) / (2j * k)
        return -0.25j * (j0(k * r) - 1j * y0(k * np.maximum(r, 3.0)))

    def echoes(strengths):
        ghosts = (
            ((-2 * depth, 1), (0, 2 * mirror), (2 * depth, mirror**2)) if depth else ((0, (1 + mirror) ** 2),)
        )
        images = ((2 * n * THICKNESS, s) for n, s in enumerate(strengths) if abs(s) > 1e-9)
        return sum(s * ghost * green(z + shift) for z, s in images for shift, ghost in ghosts) + 0 * green(0)

    def traces(spectrum):
        spectrum = spectrum * np.fft.rfft(wav, size)
        spectrum[:, 0] = 0
        samples = np.fft.irfft(spectrum, size) / velocity**2
        # The mean that is lost at zero frequency shows in the silence before the source.
        return (samples[:, :nt] - samples[:, -20:-19])[where.reshape(len(x), len(x))]

    direct = traces(green(0) + mirror * green(2 * depth))
    scattered = traces(echoes(lfilter(response, spike - mirror * response, spike)))
    born = traces(echoes(np.r_[0, np.diff(np.log(impedance)) / 2]))
    return Case(direct + scattered, direct, born, np.asarray(wav), surface)


def random_impedance(rng):
    """Two to five interfaces, from 125 m down, with contrasts from faint to threefold."""
    steps = np.zeros(26)
    tops = rng.choice(np.arange(5, 26), rng.integers(2, 6), replace=False)
    steps[tops] = rng.uniform(0.3, 1.1) * rng.choice([-1, 1], len(tops)) * rng.uniform(0.3, 1, len(tops))
    return np.exp(np.cumsum(steps))
