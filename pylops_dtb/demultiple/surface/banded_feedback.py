"""The feedback through the sea surface on a line of stations, a frequency at a time and in single precision.

Places are counted in stations, and time and depth in samples of travel time through the water.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import fft, fftfreq, ifft, irfft, next_fast_len, rfft
from scipy.linalg import lapack
from scipy.sparse import csr_array

from ...core.checks import Array
from ...core.jobs import stop_if_cancelled
from ...core.taper import ramp
from ..direct_wave.water import Water
from ..traces.moveout import SINC_TAPS, sinc_taps
from ..traces.plane_waves import deghosting_filter
from ..traces.regularise import Pairs

FFT_PADDING = 1.15  # The FFT's length over the record's.
_DAMPING_NEPERS = 4.0  # Nepers by which the damping weakens whatever wraps round in time: 35 dB.
_GRAZING_COSINES = 0.1, 0.35  # Cosines of the angles between which the feedback fades in.
_TAPER_STATIONS = 8  # Stations over which the far end of the cable and the ends of the line fade out.
_SHEAR = 0.6  # Of the water's moveout. It is taken out to interpolate between the stations.


@dataclass(frozen=True, eq=False)
class BandedFeedback:
    """The equation E = P + a E H P for records that are known on some `pairs` of stations.

    Attributes
    ----------
    nt : int
        The length of the traces.
    depths, mirror : tuple of float, float
        The depths of the sources and the receivers, and the surface's reflection coefficient.
    point : bool
        Whether the sources are points. An echo's spreading is then made that of a line source by the gain
        √(2πt), and the rest of the conversion, which is a filter, goes into H.
    """

    pairs: Pairs
    nt: int
    water: Water
    depths: tuple[float, float]
    mirror: float
    point: bool

    @cached_property
    def size(self) -> int:
        """The length of the FFT."""
        return int(next_fast_len(int(FFT_PADDING * self.nt + 4 * self.water.period), real=True))

    @property
    def fade(self) -> float:
        """The damping in nepers a sample."""
        return _DAMPING_NEPERS / self.size

    @cached_property
    def omega(self) -> Array:
        """The frequencies in radians a sample."""
        return 2 * np.pi * np.arange(int(min(self.water.highest, 0.5) * self.size) + 1) / self.size

    @cached_property
    def spreading(self) -> Array:
        """The gain that gives echoes the spreading of a line source's."""
        times = np.maximum(np.arange(self.nt) - self.water.peak, self.water.period / 2)
        return (np.sqrt(2 * np.pi * times) if self.point else np.ones(self.nt)).astype(np.float32)

    def spectra(self, traces: Array) -> Array:
        """Transform `traces` to damped spectra, on the last axis."""
        return rfft(traces * self._damping[: self.nt], self.size)[..., : len(self.omega)]

    def traces(self, spectra: Array, nt: int | None = None) -> Array:
        """Transform damped `spectra` back to traces."""
        nt = self.nt if nt is None else nt
        return irfft(spectra, self.size)[..., :nt] / self._damping[:nt]

    def multiples(self, spectra: Array, signature: Array, sources: Array, receivers: Array) -> Array:
        """Predict the multiples E − P from `sources` to `receivers`, as spectra ``(frequencies, traces)``.

        `spectra` holds E ``(frequencies, pairs)``, and `signature` a. Only the shots' columns are solved for.
        """
        stations = self.pairs.stations
        (shots, along), (offsets, across) = sinc_taps(sources), sinc_taps(receivers - sources)
        columns = np.unique(shots[along != 0].clip(0, stations - 1))
        entries = np.searchsorted(columns, shots).clip(0, len(columns) - 1)[..., None] * stations
        entries = entries + (shots[..., None] + offsets[:, None]).clip(0, stations - 1)
        weights, rows = along[..., None] * across[:, None], SINC_TAPS**2 * np.arange(len(sources) + 1)
        sampling = csr_array(
            (weights.ravel(), entries.ravel(), rows), shape=(len(sources), len(columns) * stations)
        )
        sampling.eliminate_zeros()
        sampling = sampling.astype(np.complex64)
        apart = abs(columns[:, None] - np.arange(stations))
        delays = [self._shear(x) for x in (np.arange(stations), receivers - sources)]
        found = np.empty((len(self.omega), len(sources)), np.complex64)
        for k, multiples in enumerate(self._solve_frequencies(spectra, signature, columns)):
            there, back = (_phasor(np.float32(self.omega[k]) * delay) for delay in delays)
            found[k] = (sampling @ (multiples * there[apart]).ravel()) * back.conj()
        return found

    def multiples_on_pairs(
        self, spectra: Array, signature: Array, chosen: Array | slice = slice(None)
    ) -> Array:
        """Predict the spectra of the multiples at the `chosen` pairs of stations."""
        low, high = self.pairs.low[chosen], (self.pairs.low + self.pairs.offsets)[chosen]
        shots, rows = np.unique(high, return_inverse=True)
        return np.array([found[rows, low] for found in self._solve_frequencies(spectra, signature, shots)])

    def modes(self, spectra: Array, sources: Array, receivers: Array, count: int) -> tuple[Array, Array]:
        """Write P between stations as Σ c / (1 + a λ). Return c and λ, ``(count, traces, frequencies)``.

        The modes are those of Arnoldi's method on each shot. They give the first `count` orders of multiples
        exactly for any a, and unlike the series of those orders they do not run away where the water guides a
        wave.
        """
        shots, rows = np.unique(sources, return_inverse=True)
        steps = np.zeros((len(spectra), len(shots), count, count), complex)
        seen = np.zeros((len(spectra), len(sources), count), complex)
        sizes = np.zeros((len(spectra), len(shots)))
        for k, values in enumerate(spectra):
            stop_if_cancelled()
            record = self.pairs.matrix(values * self._taper)
            basis, vector = np.zeros((len(shots), count, len(record)), np.complex64), record[shots]
            for j in range(count):
                size = np.linalg.norm(vector, axis=1)
                (steps[k, :, j - 1, j] if j else sizes[k])[:] = size
                basis[:, j] = vector / (size[:, None] + np.float32(1e-20))
                vector = self._apply_coupling(basis[:, j], k) @ record
                steps[k, :, j, : j + 1] = along = (basis[:, : j + 1].conj() @ vector[..., None])[..., 0]
                vector -= (along[:, None] @ basis[:, : j + 1])[:, 0]
            seen[k] = basis[rows, :, receivers]
        roots, vectors = np.linalg.eig(steps)
        shares = (np.linalg.pinv(vectors)[:, rows] @ seen[..., None])[..., 0] * vectors[:, rows, 0]
        return (shares * sizes[:, rows, None]).T, roots[:, rows].T

    def _solve_frequencies(self, spectra: Array, signature: Array, shots: Array) -> Iterator[Array]:
        """Yield, frequency by frequency, the rows of E − P = a E H (I + a E H)⁻¹ E for these `shots`."""
        for k, values in enumerate(spectra):
            stop_if_cancelled()
            record = self.pairs.matrix(values * self._taper)
            loop = self._apply_coupling(record, k, signature[k])
            loop.flat[:: len(loop) + 1] += 1
            # LAPACK reads the transpose, which saves it a copy. E and P are symmetric.
            factors, pivots, _ = lapack.cgetrf(loop.T, overwrite_a=True)
            yield record[shots] - lapack.cgetrs(factors, pivots, record[shots].T, trans=1)[0].T

    def _apply_coupling(self, record: Array, k: int, factor: complex = 1) -> Array:
        """Multiply the `record` by H at frequency `k`. H is a short filter along the receivers."""
        waves = fft(record * self._ends, self._feedback.shape[-1])
        waves *= self._feedback[k] * np.complex64(factor)
        return np.ascontiguousarray(ifft(waves, overwrite_x=True)[:, : self.pairs.stations])

    @cached_property
    def _feedback(self) -> Array:
        """H = 2i k_z Δx / g, ``(frequencies, wavenumbers)``, where g holds both ghosts."""
        spacing, real = self.water.slowness, np.maximum(self.omega, 1e-9)[:, None]
        horizontal = 2 * np.pi * fftfreq(next_fast_len(self.pairs.stations + 4 * _TAPER_STATIONS), spacing)
        omega = real - 1j * self.fade
        feedback = (
            deghosting_filter(-1j * np.sqrt(horizontal**2 - omega**2), self.depths, self.mirror) * spacing
        )
        cosines = np.sqrt(np.maximum(1 - (horizontal / real) ** 2, 0))
        feedback *= ramp((cosines - _GRAZING_COSINES[0]) / np.ptp(_GRAZING_COSINES)) * ramp(
            10 * (1 - real / real[-1])
        )
        return (feedback / np.sqrt(1j * omega) if self.point else feedback).astype(np.complex64)

    @cached_property
    def _damping(self) -> Array:
        return np.exp(-self.fade * np.arange(self.size)).astype(np.float32)

    @cached_property
    def _taper(self) -> Array:
        """The weight of each pair, which fades out at the far end of the cable."""
        longest = self.pairs.longest
        return ramp((longest + 1 - self.pairs.offsets) / min(_TAPER_STATIONS, 1 + longest / 8)).astype(
            np.float32
        )

    @cached_property
    def _ends(self) -> Array:
        """The weight of each station, which fades out at the ends of the line."""
        inside = np.arange(self.pairs.stations) + 1
        return ramp(np.minimum(inside, inside[::-1]) / _TAPER_STATIONS).astype(np.float32)

    def _shear(self, offsets: Array) -> Array:
        """Return a delay that is straight at long offsets and rounded near zero, where events are flat."""
        return (_SHEAR * self.water.slowness * np.hypot(offsets, 2 * SINC_TAPS)).astype(np.float32)


def _phasor(phase: Array) -> Array:
    """Compute exp(i `phase`) in the precision of `phase`."""
    return np.cos(phase) + 1j * np.sin(phase)
