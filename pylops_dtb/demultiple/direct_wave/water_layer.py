"""The water layer over a flat fluid floor: its echo and reverberations at all angles, and a scan for it.

In shallow water the recorded echoes of the floor are near or past the critical angle, and its multiples
follow hard behind. No sum of hyperbolas describes that, but three numbers do.

Times are in samples from the shot, and lengths in samples of travel time through the water.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.optimize import minimize
from scipy.special import hankel2, j0

from ...core.checks import Array
from .picks import LATEST_PEAK_PERIODS

# Of the floor over the water's: from mud to limestone.
_FLOOR_SPEEDS = 1.01, 1.05, 1.1, 1.17, 1.25, 1.4, 1.7, 2.2
_FLOOR_DENSITIES = 1.3, 1.7, 2.2  # Over the water's.
_SCAN_FREQUENCIES = 16  # Frequencies of the scan.


@dataclass(frozen=True, eq=False)
class NearSpread:
    """Channels at `offsets`, the source and receiver `depths`, and the surface's reflection coefficient."""

    offsets: Array
    depths: tuple[float, float]
    mirror: float
    point: bool

    def scale_by_slowness(self, slowness: float) -> "NearSpread":
        """Return the spread as it measures in water of `slowness` times the stated one."""
        source, receiver = self.depths
        return replace(self, offsets=slowness * self.offsets, depths=(slowness * source, slowness * receiver))

    def direct_spectra(self, omega: Array) -> tuple[Array, Array]:
        """Return the spectra ``(n, frequencies)`` of the straight wave and its ghost, for a mirror of 1."""
        source, receiver = self.depths
        paths = np.hypot(self.offsets, [[receiver - source], [receiver + source]]).clip(0.1)[..., None]
        if self.point:
            waves = np.exp(-1j * omega * paths) / (4 * np.pi * paths)
        else:
            waves = -0.25j * hankel2(0, omega * paths)
        return waves[0], waves[1]


@dataclass(frozen=True)
class WaterLayer:
    """The two-way `time`, and the floor's `speed` and `density` over the water's.

    `reverberation` is the share of a calm surface's multiples that the record holds.
    """

    time: float
    speed: float
    density: float
    reverberation: float = 1.0


class LayerWaves:
    """The echoes of water layers on a `spread`, at the damped frequencies `omega`, as sums of plane waves."""

    def __init__(self, spread: NearSpread, omega: Array, shallowest: float) -> None:
        # The step repeats the source so far away that the damping takes 8 nepers of its wave through the
        # water.
        step = 2 * np.pi / (2 * spread.offsets.max() + 8 / -omega[0].imag)
        highest = np.hypot(omega.real.max(), 8 / max(shallowest - sum(spread.depths), 1))
        wavenumbers = np.arange(0, highest + step, step)
        phases = spread.offsets[:, None] * wavenumbers
        if spread.point:
            kernel = j0(phases) * np.maximum(wavenumbers, step / 12) * step / 2
        else:
            kernel = np.cos(phases) * np.where(wavenumbers > 0, step, step / 2)
        self._kernel, self._mirror = kernel.astype(np.float32), spread.mirror
        self._squares, self._omega = wavenumbers[:, None].astype(np.float32) ** 2, omega.astype(np.complex64)
        self._vertical = self._vertical_in(1.0)
        turns = [self._travel(2 * depth) for depth in spread.depths]
        self._ghosts = (
            (1 + spread.mirror * turns[0]) * (1 + spread.mirror * turns[1]) / (2j * np.pi * self._vertical)
        )
        self._below = float(sum(spread.depths))
        # A fit changes one of the layer's numbers at a time.
        self._paths, self._below_floor = lru_cache(2)(self._trace_paths), lru_cache(2)(self._vertical_in)

    def spectra(self, layer: WaterLayer) -> Array:
        """Return the spectra ``(n, frequencies)`` of the `layer`'s echoes, with their ghosts."""
        return self.scan((layer.time,), [(layer.speed, layer.density)], layer.reverberation)[0, 0]

    def scan(
        self, times: tuple[float, ...], floors: list[tuple[float, float]], reverberation: float
    ) -> Array:
        """Return the same for all `times` and `floors` of some speed and density, on two more axes."""
        (floor_echo, round_trip), found = self._paths(times), []
        for speed, density in floors:
            above, below = float(density) * self._vertical, self._below_floor(float(speed))
            reflection = (above - below) / (above + below)
            waves = floor_echo * (reflection / (1 - round_trip * (float(reverberation) * reflection)))
            found.append((self._kernel @ waves.view(np.float32)).view(np.complex64))
        return np.stack(found, axis=1)

    def _trace_paths(self, times: tuple[float, ...]) -> tuple[Array, Array]:
        """Return the factors on each plane wave for the floor's echo, and for a round trip in the water."""
        ways = np.array(times)[:, None, None]
        return self._ghosts * self._travel(ways - self._below), self._mirror * self._travel(ways)

    def _vertical_in(self, speed: float) -> Array:
        """Return the vertical wavenumbers at a `speed`. NumPy's complex square root is far slower."""
        square = (self._omega / speed) ** 2 - self._squares
        size = abs(square)
        larger = np.sqrt((size + abs(square.real)) / 2)
        smaller, travels = -square.imag / (2 * larger), square.real > 0
        return np.where(travels, larger, smaller) - 1j * np.where(travels, smaller, larger)

    def _travel(self, way: Array | float) -> Array:
        """Return the factor on each plane wave for a vertical `way`. It stops short of denormal numbers."""
        phase, decay = (np.float32(way) * part for part in (self._vertical.real, self._vertical.imag))
        return np.exp(np.maximum(decay, -20)) * (np.cos(phase) - 1j * np.sin(phase))


class Scan(NamedTuple):
    """A `layer`, whether the traces hold the `direct` wave, and the time at which the wavelet has its `peak`.

    `misfit` is the share of the traces' amplitude that is left.
    """

    layer: WaterLayer
    direct: bool
    peak: float
    misfit: float


def find_water_layer(
    traces: Array, spread: NearSpread, times: tuple[float, float], period: float, may_be_direct: bool
) -> Scan:
    """Find the layer between two two-way `times` that best explains the early `traces`, with any wavelet."""
    shallowest = max(times[0], period / 2 + 2 * max(spread.depths))
    time, deepest = shallowest + 2 * period, max(times[1], shallowest + 2 * period)
    omega = 2 * np.pi / period * np.linspace(0.3, 1.4, _SCAN_FREQUENCIES) - 1j / (2 * period + time / 2)
    samples = np.arange(traces.shape[-1])
    since = samples - spread.offsets[:, None]
    arrived = since > -2 * period - 0.3 * spread.offsets[:, None]
    seen = (traces * arrived) @ np.exp(-1j * np.outer(samples, omega))
    weights = 1 / (np.linalg.norm(seen, axis=1, keepdims=True) + 1e-300)
    seen, waves = weights * seen / np.sqrt(len(seen)), LayerWaves(spread, omega, shallowest)
    straight, ghost = spread.direct_spectra(omega)

    def model(echoes: Array, direct: bool) -> Array:
        return weights * (echoes + direct * (straight + spread.mirror * ghost))

    def misfit(echoes: Array, direct: bool) -> Array:
        waves = model(echoes, direct)
        # With the best wavelet, each frequency is explained as far as the model is parallel to it.
        overlap, power = (waves.conj() * seen).sum(axis=-2), (abs(waves) ** 2).sum(axis=-2)
        return 1 - (abs(overlap) ** 2 / (power + 1e-300)).sum(axis=-1)

    grid, floors = np.arange(shallowest, deepest, period / 8), list(product(_FLOOR_SPEEDS, _FLOOR_DENSITIES))
    fits = []
    for reverberation in {0.0, abs(spread.mirror)}:
        echoes = waves.scan(tuple(grid), floors, reverberation)
        for direct in {False, may_be_direct}:
            misfits = misfit(echoes, direct)
            row, column = np.unravel_index(misfits.argmin(), misfits.shape)
            fits.append((misfits.min(), direct, reverberation, [grid[row], *floors[column]]))

    def refine(direct: bool, reverberation: float, start: list[float]) -> Scan:
        def layer_of(values: Array) -> WaterLayer:
            return WaterLayer(float(values[0]), float(values[1]), float(values[2]), reverberation)

        best = minimize(
            lambda values: misfit(waves.spectra(layer_of(values)), direct),
            start,
            method="Nelder-Mead",
            # Without a direct wave, a floor softer than water could turn a primary into its multiple.
            bounds=[(shallowest, None), (1, 4), (1, 4)],
            options={
                "initial_simplex": start + np.diag([period / 16, 0.03, 0.2, 0])[:, :3],
                "xatol": 0.01,
                "fatol": 1e-4,
            },
        )
        layer, delays = layer_of(best.x), period * np.arange(-2, LATEST_PEAK_PERIODS + 1, 0.1)
        wavelet = (model(waves.spectra(layer), direct).conj() * seen).sum(axis=0)
        pulse = np.exp(1j * np.outer(delays, omega.real)) @ (wavelet / np.sqrt(abs(wavelet) + 1e-300))
        peak = delays[abs(pulse).argmax()]
        return Scan(layer, direct, float(peak), float(np.sqrt(max(best.fun, 0))))

    return min((refine(*fit[1:]) for fit in sorted(fits)[:2]), key=lambda found: found.misfit)


def model_layer_echoes(layer: WaterLayer, spread: NearSpread, wavelet: Array, start: int, nt: int) -> Array:
    """Model the `layer`'s echoes ``(n, nt)`` of a `wavelet` whose sample 0 lies at the time `start`."""
    size = next_fast_len(int(1.5 * max(nt, len(wavelet))), real=True)
    fade, omega = 5 / size, 2 * np.pi * rfftfreq(size)
    damped = wavelet * np.exp(-fade * (np.arange(len(wavelet)) + start))
    spectrum = rfft(damped, size) * np.exp(-1j * omega * start)
    spectra = LayerWaves(spread, omega - 1j * fade, layer.time).spectra(layer)
    return irfft(spectra * spectrum, size)[:, :nt] * np.exp(fade * np.arange(nt))
