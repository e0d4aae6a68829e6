"""A gather over flat layers as plane waves: by wavenumber, and by slowness.

Lengths are in samples of travel time through the water, so a slowness is the sine of the angle there.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.ndimage import spline_filter1d
from scipy.special import j0

from ...core.checks import Array
from ...core.taper import ramp
from ..direct_wave.picks import SeaFloor
from .offsets import fill_gaps, interpolate_offsets

_DAMPING_NEPERS = 5.0  # Nepers by which the damping weakens whatever wraps round in time: 43 dB.
WHOLE_REACH = 0.6  # The share of the cable that a slant stack takes at its full amplitude.
_OFFSET_STEP = 0.9  # Between offsets. At under one sample, no wave that travels is aliased.
_GHOST_STRENGTH = 0.99  # The reflection coefficient in the ghosts. Under 1, their inverse dies away.
_NOTCH_AMPLITUDE = 0.3  # Where a ghost's amplitude is under this, of at most 2, its inverse is damped.
_GRAZING_SINES = 0.97, 1.05  # The feedback fades out between these slownesses.
_STEEPEST_SINE = 0.85  # The last slowness of the slant stack. Most sea floors are past critical there.


class PlaneWaves:
    """The Hankel transform of a gather from a `point` source, or the cosine transform for a line source.

    The gather has `nt` samples and offsets up to `reach`. Its spectra ``(wavenumbers, frequencies)`` are
    those of damped traces, so that a quotient of them does not wrap round.
    """

    def __init__(self, reach: float, nt: int, point: bool) -> None:
        self.nt, self._reach, self._point = nt, reach, point
        self.size = next_fast_len(int(1.6 * nt), real=True)
        self.fade = _DAMPING_NEPERS / self.size
        self.omega = 2 * np.pi * rfftfreq(self.size)
        self.offsets = np.arange(0, reach, _OFFSET_STEP)
        # The step repeats the source so far away that its multiples come after the record's end.
        self.wavenumbers = np.arange(0, np.pi, 2 * np.pi / (reach + max(1.3 * nt, 2 * reach)))
        self.slownesses = np.arange(0, _STEEPEST_SINE, min(1 / reach, 0.02))
        self._feedbacks: dict[tuple[float, ...], Array] = {}
        self._damping = np.exp(-self.fade * np.arange(self.size)).astype(np.float32)

    def forward(self, traces: Array) -> Array:
        """Transform `traces` at `offsets` to spectra by wavenumber."""
        return self._spectra(self._analysis @ traces.astype(np.float32))

    def synthesis(self, offsets: Array) -> Array:
        """Build the matrix with which `traces` goes to these offsets."""
        return self._kernel(offsets, self.wavenumbers) / np.float32(2 * np.pi)

    def traces(self, spectra: Array, synthesis: Array) -> Array:
        """Transform spectra back to traces of `size` samples, which undoes `forward`."""
        pairs = np.ascontiguousarray(spectra, np.complex64).view(np.float32)
        return irfft((synthesis @ pairs).view(np.complex64), self.size) / self._damping

    def feedback(self, depths: tuple[float, float], mirror: float) -> Array:
        """Compute H = 2i k_z / g for the spectra, where g holds the ghosts of sensors at these `depths`.

        `mirror` is the surface's reflection coefficient: −1, 1 or 0.
        """
        if (key := (*depths, mirror)) not in self._feedbacks:
            omega = (self.omega - 1j * self.fade).astype(np.complex64)
            sines = self.wavenumbers[:, None].astype(np.float32) / abs(omega)
            rows, columns = travelling = np.nonzero(sines < _GRAZING_SINES[1])
            vertical = -1j * np.sqrt(self.wavenumbers[rows].astype(np.float32) ** 2 - omega[columns] ** 2)
            fading = ramp((_GRAZING_SINES[1] - sines[travelling]) / (_GRAZING_SINES[1] - _GRAZING_SINES[0]))
            self._feedbacks[key] = np.zeros(sines.shape, np.complex64)
            self._feedbacks[key][travelling] = deghosting_filter(vertical, depths, mirror) * fading
        return self._feedbacks[key]

    def slant_feedback(self, depths: tuple[float, float], mirror: float) -> Array:
        """Compute H for a slant stack."""
        vertical = self.omega * np.sqrt(1 - self.slownesses[:, None] ** 2)
        return deghosting_filter(vertical.astype(np.complex64), depths, mirror)

    def slant_stack(self, spectra: Array) -> Array:
        """Slant-stack the spectra into undamped ones by slowness, ``(slownesses, frequencies)``.

        The far end of the cable and the last samples fade out slowly, or they would stack into false events.
        """
        traces = self.traces(spectra, self.synthesis(self.offsets))[:, : self.nt]
        traces *= ramp((1 - self.offsets[:, None] / self._reach) / (1 - WHOLE_REACH))
        traces *= ramp((1 - np.arange(self.nt) / self.nt) / 0.05)
        places = self.slownesses[:, None] * self.omega / self.wavenumbers[1]
        return _interpolate_columns(rfft(self._analysis @ traces, self.size), places)

    def from_slant_stack(self, stack: Array) -> Array:
        """Undo `slant_stack`, for the waves that it holds."""
        last = len(self.slownesses) - 1
        places = self.wavenumbers[:, None] / np.maximum(self.omega, 1e-9) / self.slownesses[1]
        fading = ramp(8 * (1 - np.arange(last + 1) / last)).astype(np.float32)[:, None]
        return self._spectra(irfft(_interpolate_columns(stack * fading, places), self.size)[:, : self.nt])

    def _spectra(self, series: Array) -> Array:
        return rfft(series * self._damping[: self.nt], self.size)

    @cached_property
    def _analysis(self) -> Array:
        """The matrix from `offsets` to `wavenumbers`."""
        return self._kernel(self.wavenumbers, self.offsets) * np.float32(2 * np.pi if self._point else 1)

    def _kernel(self, places: Array, grid: Array) -> Array:
        """Build the trapezoidal rule on a `grid` from zero. For J₀ the first weight is Euler-Maclaurin's."""
        step, phase = grid[1], places[:, None] * grid
        if self._point:
            return (j0(phase) * np.maximum(grid, step / 12) * step).astype(np.float32)
        return (np.cos(phase) * np.where(grid > 0, 2, 1) * step).astype(np.float32)


def decompose_gather(
    traces: Array, offsets: Array, floor: SeaFloor, point: bool, model: Callable[[Array], Array] | None = None
) -> tuple[PlaneWaves, Array]:
    """Decompose a gather at rising `offsets` into plane waves, and return their spectra too.

    A `model` gives the part of the gather that is known at any offset. The far and the late end fade out.
    """
    nt, period = traces.shape[-1], floor.period
    waves = PlaneWaves(offsets[-1], nt, point)
    places = np.r_[offsets, waves.offsets]
    known = np.zeros((len(places), 1)) if model is None else model(places)
    rest = fill_gaps(traces - known[: len(offsets)], offsets, floor.time, period, point)
    regular = known[len(offsets) :] + interpolate_offsets(*rest, waves.offsets)
    fading = ramp((offsets[-1] - waves.offsets[:, None]) / (2 * period)) * ramp((nt - np.arange(nt)) / period)
    return waves, waves.forward(regular * fading)


def deghosting_filter(vertical: Array, depths: tuple[float, float], mirror: float) -> Array:
    """Divide 2i k_z by the ghosts. Their notches are damped, except a free surface's at zero frequency."""
    inverse = 2j * vertical
    for depth in depths if mirror else ():
        turn = np.exp(1j * float(depth) * vertical)
        ghost = turn + _GHOST_STRENGTH * mirror / turn
        damping = _NOTCH_AMPLITUDE**2 * ramp(vertical.real * float(depth * 2 / np.pi) + min(mirror, 0))
        inverse = inverse * ghost.conj() / (abs(ghost) ** 2 + damping)
    return inverse


def _interpolate_columns(table: Array, places: Array) -> Array:
    """Interpolate each column of `table` to its own `places`.

    A column is even about its first row, and zero past its last.
    """
    last = len(table) - 1
    splines = spline_filter1d(table, axis=0, mode="mirror", output=np.complex64)
    splines = np.r_[splines[1:2], splines, splines[-2:-4:-1]]
    inside = np.nonzero(places < last)
    rows = places[inside].astype(int)
    u = (places[inside] - rows).astype(np.float32)
    weights = (1 - u) ** 3, 4 - 3 * u**2 * (2 - u), 4 - 3 * (1 - u) ** 2 * (1 + u), u**3
    values = np.zeros(places.shape, np.complex64)
    values[inside] = sum(weight * splines[rows + k, inside[1]] for k, weight in enumerate(weights)) / 6
    return values
