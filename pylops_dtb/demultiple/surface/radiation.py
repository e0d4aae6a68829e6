"""How a level, regular line of stations radiates, as read from its direct wave.

The surface sends every echo down again, as if the stations fired it. So the coupling H of the surface step is
the inverse of the radiating part of the direct wave, 2i W Im(D⁰/W). The inverse of that matrix itself fails
where waves turn in the background. So we fit the nearest traces with a uniform medium, and invert that a
plane wave at a time. Lengths are in samples of travel time. Neither positions nor a velocity are needed.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import fft, ifft, irfft, next_fast_len, rfft, rfftfreq
from scipy.optimize import minimize
from scipy.special import j0

from ...core.checks import MIRROR, Array
from ...core.taper import ramp
from ..direct_wave.reference import Reference
from ..traces.neighbours import arrival_times, trace_order
from ..wavelet.zero_phase import support

_FEWEST = 8  # Stations. Fewer resolve no angle.
_MOST_OFFSETS = 8  # Stations of offset on which the line is fitted. Further out the background has its say.
# The share of the near traces that a regular line may leave. The tests hold a line in a velocity that changes
# by a seventh along it below this, and stations that stray by a third of their spacing above.
_MOST_MISFIT = 0.15
_STABILISATION = 1e-3  # Of the peak of wavelet times ghosts. Below it, nothing is predicted.
_GRAZING = 0.3  # The cosine of the angle below which H fades out. Its sharp edge would ring along the line.
_FADE = 0.15  # In the sine of the angle: half the width over which `within` fades out.


@dataclass(frozen=True, eq=False)
class Radiation:
    """A line in a uniform medium, or a single trace, with records of `nt` samples.

    Attributes
    ----------
    order : numpy.ndarray
        The stations' numbers along the line.
    weights : numpy.ndarray
        Each station's factor on the direct wave, ``(m, 1)``: the medium may change along the line.
    spacing, depth : float
        Of the stations, in samples of travel time.
    mirror : float
        The surface's reflection coefficient.
    source : numpy.ndarray
        The spectrum of the wavelet at the direct wave's scale.
    """

    order: Array
    weights: Array
    spacing: float
    depth: float
    mirror: float
    source: Array
    nt: int
    period: float

    @classmethod
    def of(cls, reference: Reference, surface: str) -> "Radiation | None":
        """Fit a regular line to a reciprocal reference. Return None if it is not the direct wave of one."""
        m, _, nt = reference.direct.shape
        layout = trace_order(reference.records) if m >= _FEWEST else np.zeros((1, 1), int)
        if layout is None or len(layout) != m:
            return None
        order, size = layout[0] % m, _size(nt)
        phase = np.exp(1j * np.angle(reference.spectrum(size)))
        diagonals = [(rfft(traces, size) / phase).imag for traces in _near_traces(reference, order)]
        phase *= np.exp(2j * np.pi * rfftfreq(size) * reference.lead)  # On the data's clock.
        if m == 1:
            return cls(order, np.ones((1, 1)), 1.0, 0.0, 0.0, -diagonals[0][0] * phase, nt, reference.period)
        own = np.sqrt(np.linalg.norm(diagonals[0], axis=-1, keepdims=True))
        own /= own.mean()
        diagonals = [traces / (own[: m - offset] * own[offset:]) for offset, traces in enumerate(diagonals)]
        near = np.array([traces.mean(axis=0) for traces in diagonals])
        spacing, depth = _fit_line(near, MIRROR[surface], reference.period)
        pattern = _pattern(2 * np.pi * rfftfreq(size), len(near), spacing, depth, MIRROR[surface])
        scale = (near * pattern).sum(axis=0) / ((pattern**2).sum(axis=0) + 1e-30)
        left = sum(
            ((d - row) ** 2).mean(axis=0).sum() for d, row in zip(diagonals, scale * pattern, strict=True)
        )
        if not left < _MOST_MISFIT**2 * (near**2).sum():
            return None
        return cls(
            order,
            own[np.argsort(order)],
            spacing,
            depth,
            MIRROR[surface],
            -scale * phase,
            nt,
            reference.period,
        )

    def coupled(self, records: Array, adjoint: bool = False) -> Array:
        """Multiply records ``(k, m, m, nt)`` by H."""
        # A cut end would ring back into the record.
        fade = ramp((self.nt - np.arange(self.nt)) / self.period)
        if adjoint:
            return self._filtered(records / self.weights, self._coupling.conj(), -2) * (fade / self.weights)
        return self._filtered(records * (fade / self.weights), self._coupling, -2) / self.weights

    def within(self, records: Array, degrees: float) -> Array:
        """Keep the reciprocal part that leaves and arrives within about this angle. It is its own adjoint."""
        edge = np.sin(np.radians(degrees))
        width = min(_FADE, edge)
        passed = ramp((edge + width - self._sines(self._width)) / (2 * width))
        kept = self._filtered(self._filtered(records + records.swapaxes(1, 2), passed, -2), passed, -3)
        return (kept + kept.swapaxes(1, 2)) / 4

    def power_by_angle(self, record: Array, bins: int) -> Array:
        """Measure the energy of one record that arrives in each of `bins` equal steps of the angle's sine."""
        m, size = len(self.order), _size(self.nt)
        inside = ramp(4 * (np.minimum(np.arange(m), np.arange(m)[::-1]) + 1) / m)
        taper = inside[:, None] * ramp((self.nt - np.arange(self.nt)) / self.period)
        power = sum(
            abs(fft(rfft(gather[self.order] * taper, size), self._width, axis=0)) ** 2 for gather in record
        )
        steps = np.minimum(self._sines(self._width) * bins, bins).astype(int)
        return np.bincount(steps.ravel(), np.ravel(power), bins + 1)[:bins]

    @property
    def _width(self) -> int:
        return int(next_fast_len(2 * len(self.order) - 1))

    def _sines(self, width: int) -> Array:
        """Compute the sine of the angle at each wavenumber and frequency."""
        return abs(np.fft.fftfreq(width, self.spacing))[:, None] / np.maximum(rfftfreq(_size(self.nt)), 1e-9)

    @cached_property
    def _coupling(self) -> Array:
        """H at each wavenumber and frequency, cut to the offsets that the line holds."""
        m = len(self.order)
        if m == 1:
            return 0.5j * _inverse(self.source[None])
        cosines = np.sqrt(np.maximum(1 - self._sines(max(8 * m, 256)) ** 2, 0))
        vertical = 2 * np.pi * rfftfreq(_size(self.nt)) * cosines
        ghosts = 1 + self.mirror * np.cos(2 * vertical * self.depth)
        symbol = 0.25j * self.spacing * vertical * _inverse(self.source * ghosts) * ramp(cosines / _GRAZING)
        offsets = np.minimum(np.arange(self._width), self._width - np.arange(self._width))
        return fft(ifft(symbol, axis=0)[offsets], axis=0)

    def _filtered(self, records: Array, symbol: Array, axis: int) -> Array:
        """Apply an f–k filter along the sources or the receivers."""
        size, m = _size(self.nt), len(self.order)
        if m == 1:
            return irfft(rfft(records, size) * symbol, size)[..., : self.nt]
        out = np.empty(records.shape)
        for gather, target in zip(*(np.moveaxis(x, -5 - axis, 0) for x in (records, out)), strict=True):
            waves = fft(rfft(gather[..., self.order, :], size), self._width, axis=-2) * symbol
            target[..., self.order, :] = irfft(ifft(waves, axis=-2)[..., :m, :], size)[..., : self.nt]
        return out


def _size(nt: int) -> int:
    return 2 * int(next_fast_len(nt, real=True))


def _inverse(spectrum: Array) -> Array:
    return spectrum.conj() / (abs(spectrum) ** 2 + (_STABILISATION * abs(spectrum).max()) ** 2 + 1e-300)


def _near_traces(reference: Reference, order: Array) -> list[Array]:
    """Cut out the direct arrival at each offset from zero up to about a wavelength."""
    records, period, m = reference.records, reference.period, len(order)
    diagonals = [records[order[: m - offset], order[offset:]] for offset in range(min(m, _MOST_OFFSETS + 1))]
    lags = np.array([np.median(arrival_times(traces)) for traces in diagonals])
    count = max(int(np.sum(lags - lags[0] <= period)), 3)
    # Later on, a background that is not uniform sends echoes of its own.
    times, last = np.arange(records.shape[-1]), support(reference.placed, 1e-2)[1]
    end = min(last + np.ptp(lags[:count]) + 4 * period, len(times))
    return [traces * ramp((end - times) / (2 * period)) for traces in diagonals[:count]]


def _pattern(omega: Array, count: int, spacing: Array | float, depth: Array | float, mirror: float) -> Array:
    """Compute −4 Im G of a line source and its ghost, ``(..., count, frequencies)``."""
    offsets = np.multiply.outer(spacing, np.arange(count))
    ghosts = np.hypot(offsets, 2 * np.asarray(depth)[..., None])
    return j0(offsets[..., None] * omega) + mirror * j0(ghosts[..., None] * omega)


def _fit_line(near: Array, mirror: float, period: float) -> tuple[float, float]:
    """Fit the spacing and depth that explain the radiating parts `near`, at any scale for each frequency."""
    share = np.cumsum((near**2).sum(axis=0))
    probes = np.unique(np.searchsorted(share, share[-1] * (np.arange(16) + 0.5) / 16))
    omega, seen = np.pi * probes / (near.shape[-1] - 1), near[:, probes]

    def misfit(logs: Array) -> Array:
        pattern = _pattern(omega, len(near), np.exp(logs[0]), np.exp(logs[1]), mirror)
        explained = (pattern * seen).sum(axis=-2) ** 2 / ((pattern**2).sum(axis=-2) + 1e-30)
        return 1 - (explained / (seen**2).sum(axis=0).clip(1e-300)).mean(axis=-1)

    depths = np.r_[0.01, np.arange(0.04, 1.5, 0.04)] if mirror else np.ones(1)
    grid = np.log(period * np.array(np.meshgrid(np.geomspace(0.01, 1.5, 60), depths))).reshape(2, -1)
    start = grid[:, misfit(grid).argmin()]
    options = {"initial_simplex": start + 0.05 * np.eye(3, 2), "xatol": 1e-4, "fatol": 1e-10}
    spacing, depth = np.exp(minimize(misfit, start, method="Nelder-Mead", options=options).x)
    return float(spacing), float(depth)
