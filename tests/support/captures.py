"""Full matrix captures of a plate, from mirror images, with the faults of a real probe."""

from dataclasses import dataclass

import numpy as np
from scipy.special import hankel2


@dataclass(frozen=True)
class Plate:
    """A contact probe on a plate. Lengths are in m.

    `face` and `wall` are reflection coefficients, and `bond` is the depth and coefficient of a plane inside.
    Each of the `flaws` is (x, z, strength). The pulse peaks `delay` periods late and is turned by `phase`.
    """

    elements: int = 32
    pitch: float = 0.6e-3
    frequency: float = 5e6
    bandwidth: float = 0.7
    dt: float = 40e-9
    nt: int = 400
    velocity: float = 6300.0
    thickness: float = 20e-3
    face: float = 0.75
    wall: float = -1.0
    bond: tuple = (0.0, 0.0)
    flaws: tuple = ()
    delay: float = 2.3
    phase: float = 1.0
    width: float = 0.8  # Of an element, over the pitch.
    tilt: float = 0.0  # Of the wall, in radians. Only for a plate with no bond and no flaws.
    noise: float = 0.003  # Over the peak of the echo of a wall that reflects everything.
    ceiling: float = 1.5  # The recorder's limit, likewise.

    @property
    def sensors(self):
        return np.stack(
            [self.pitch * (np.arange(self.elements) - (self.elements - 1) / 2), np.zeros(self.elements)]
        )

    @property
    def times(self):
        return self.dt * np.arange(self.nt)

    def around(self, depth):
        """The samples that hold a flat echo from this depth, for each pair of elements."""
        x = self.sensors[0]
        arrival = np.hypot(x[:, None] - x, 2 * depth) / self.velocity + self.delay / self.frequency
        return abs(self.times - arrival[..., None]) < 1.5 / (self.frequency * self.bandwidth)

    def capture(self):
        """The record, and what it would be with no multiples."""
        everything, primaries = (self._traces(self._echoes(multiples)) for multiples in (True, False))
        peak = abs(self._traces(self._wave(np.zeros(1), 2 * self.thickness, 2))).max()
        rest = peak * (
            self._direct() + self.noise * np.random.default_rng(0).standard_normal(primaries.shape)
        )
        return tuple(
            np.clip((echoes + rest) / peak, -self.ceiling, self.ceiling) for echoes in (everything, primaries)
        )

    @property
    def _frequencies(self):
        f = np.fft.rfftfreq(2 * self.nt, self.dt)[1:]
        return f[f < self.frequency * (1 + 2 * self.bandwidth)]

    def _traces(self, spectra):
        f = self._frequencies / self.frequency
        pulse = 0.5 ** ((2 * (f - 1) / self.bandwidth) ** 2) * np.tanh(3 * f) ** 2
        pulse = pulse * np.exp(1j * (self.phase - 2 * np.pi * f * self.delay + 1.5 * (f - 1) ** 2))
        return np.fft.irfft(np.insert(spectra * pulse, 0, 0, axis=-1), 2 * self.nt)[..., : self.nt]

    def _wave(self, across, down, ends):
        """A cylindrical wave, with the directivity of a strip at so many of its `ends`."""
        k, distance = 2 * np.pi * self._frequencies / self.velocity, np.hypot(across, down)[..., None]
        strip = np.sinc(k * self.width * self.pitch * across[..., None] / distance / (2 * np.pi))
        return hankel2(0, k * distance) * strip**ends

    def _planes(self, multiples):
        """The length and the strength of every vertical path from the face back to it."""
        depth, r = self.bond
        if not multiples:
            return [(2 * self.thickness, self.wall * (1 - r**2)), *[(2 * depth, r)] * bool(r)]
        longest, below = self.velocity * self.dt * self.nt, 2 * (self.thickness - depth)
        once = [(2 * depth, r)] * bool(r) + [
            (2 * depth + n * below, (1 - r**2) * self.wall**n * (-r) ** (n - 1))
            for n in range(1, 9 if r else 2)
        ]
        paths, latest = {}, once
        while latest := [(length, size) for length, size in latest if length < longest]:
            for length, size in latest:
                paths[round(length, 9)] = paths.get(round(length, 9), 0) + size
            latest = [(a + b, u * v * self.face) for a, u in latest for b, v in once]
        return paths.items()

    def _echoes(self, multiples):
        x, total = self.sensors[0], 0
        offsets = abs(np.subtract.outer(*2 * [np.arange(self.elements)]))
        for length, size in self._planes(multiples):
            if self.tilt:  # The images of a source in a wedge lie on a circle about its apex.
                radii, turn = x + self.thickness / np.tan(self.tilt), self.tilt * length / self.thickness
                across = radii[:, None] * np.cos(turn) - radii
                wave = self._wave(across, radii[:, None] * np.sin(turn) + 0 * across, 0)
            else:
                wave = self._wave(x - x[0], length, 2)[offsets]
            total = total + size * wave
        for place, depth, strength in self.flaws:
            leg = self._wave(x - place, depth, 1)
            total = total + strength * leg[:, None] * leg
            if multiples and depth < self.thickness:  # By way of the wall and the face, before or after.
                long = self.wall * self.face * self._wave(x - place, depth + 2 * self.thickness, 1)
                total = total + strength * (leg[:, None] * long + long[:, None] * leg)
        return total

    def _direct(self):
        """A wave along the face, a stronger one at half its speed, and ringing that dies away."""
        x, t = self.sensors[0], self.times * self.frequency
        path = (x - x[0])[:, None] * self.frequency / self.velocity
        k = 2 * np.pi * self._frequencies / self.frequency
        waves = self._traces(0.3 * np.exp(-1j * k * path) / (1 + path) + np.exp(-k * path * (2.1j + 0.03)))
        ringing = np.sin(5 * t + 3 * path) * np.exp(-t / 2 - path / 2) * (t > path)
        offsets = abs(np.subtract.outer(*2 * [np.arange(self.elements)]))
        return (4 * waves / abs(waves).max() + 6 * ringing)[offsets]


def level(record, other, where):
    """The energy of `record` over that of `other` on some samples, in dB."""
    return 10 * np.log10((record**2 * where).sum() / (other**2 * where).sum())
