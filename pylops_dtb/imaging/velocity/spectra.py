"""Velocity spectra along a line, on which dipping reflectors lie at their true place and velocity.

A reflector of dip α stacks at v / cos α. So stacks are made at constant velocities, each of their dips is
moved to its true velocity, and each stack is migrated at its own: Fowler's prestack time migration.
"""

from collections.abc import Iterator
from math import ceil
from typing import NamedTuple

import numpy as np
from scipy.fft import fft, ifft, irfft, next_fast_len, rfft, rfftfreq
from scipy.ndimage import gaussian_filter1d, maximum_filter, maximum_filter1d
from scipy.sparse import csr_array

from ...core import InputError
from ...core.checks import Array
from ...core.jobs import stop_if_cancelled
from ..echoes import Echoes
from ..weights import ghosted_wavelet

_SCANNED = 160  # Values of 1/v². They lie about a quarter of a period of moveout apart at the far offsets.
_FASTEST = 12  # Of those, the first that is picked on: 3.3 times the water's velocity. Dips need the others.
_SLOWEST = 0.92  # Of the water's velocity, so that its own peak lies inside the scan.
_CLASSES = 191  # Steps of offset. Traces within one step share a moveout.
_FLOOR = 0.15  # Of the wavelet's peak amplitude. The band ends there, and is whitened down to it.
_FINE = 4  # The traces have this many samples to each of the stacks', so that moveout needs no interpolation.
# The longest offset over the water's velocity times the time: for any trace, which is about 45° in
# sediments, and for the nearest few, which must show a shallow floor.
_MUTE, _NEAR_MUTE, _NEAR = 1.2, 2.5, 5
_QUIET = 0.05  # Of the strongest power within some periods. The coherence of weaker events is turned down.
_APERTURE = 0.3  # Of the distance that sound goes in water during the record. Events migrate so far.
_COVERED = 0.75  # Of the range of offsets, which a bin must hold to be picked on, beside the nearest.
_LOCATIONS = 8  # Spectra to a cable's length, and to a stretch of the line.


class Spectrum(NamedTuple):
    """What one location shows."""

    x: float
    coherence: Array  # (velocities, times), from 0 to 1.
    envelope: Array  # Of the stacks, on the same axes, over its largest value.
    leverage: Array  # The standard deviation of the squared offsets that are live at each time, in m².


class Scan:
    """The midpoint bins, offsets, times and velocities on which a line's spectra are made."""

    def __init__(self, echoes: Echoes, water: float) -> None:
        self._echoes, self._water, survey = echoes, water, echoes.survey
        sources, receivers = np.broadcast_arrays(survey.sensors[0, :, None], survey.receivers[0])
        offsets, self._midpoints, live = abs(receivers - sources), (receivers + sources) / 2, echoes.live
        self._design_filter()
        reach = offsets[live] <= _MUTE * water * self.times[-1]
        span = np.ptp(offsets[live][reach]) if reach.any() else 0.0
        if span < 2 * water * self.period:
            raise InputError(
                f"The offsets that the record's {self.times[-1]:.3g} s can use span {span:.3g} m. Velocities "
                f"need moveout, over at least two wavelengths: {2 * water * self.period:.3g} m."
            )
        self._live = live & (offsets <= _MUTE * water * self.times[-1])
        steps = np.rint((offsets - offsets[live].min()) * _CLASSES / span)[self._live]
        self._class = np.zeros(live.shape, int)
        self._class[self._live] = members = np.unique(steps, return_inverse=True)[1]
        self._offsets = np.bincount(members, offsets[self._live]) / np.bincount(members)
        self._place_bins(offsets[self._live], span)
        self._squares = np.linspace(0, (_SLOWEST * water) ** -2, _SCANNED)
        self.velocities = self._squares[: _FASTEST - 1 : -1] ** -0.5
        near = np.arange(len(self._offsets))[:, None] < _NEAR
        self._unmuted = self._offsets[:, None] <= np.where(near, _NEAR_MUTE, _MUTE) * water * self.times
        traces, stacks = len(self._offsets) * self._fine, _SCANNED * len(self.times)
        self.memory = (self._every * _LOCATIONS + 2 * self._overlap) * (4.0 * traces + 26.0 * stacks)
        self.memory += 20.0 * _SCANNED * self._unmuted.sum()

    def _design_filter(self) -> None:
        """Design the filter that makes echoes zero-phase, and the clock from time zero that it leads to."""
        survey = self._echoes.survey
        length = survey.nt + len(survey.known_wav()) + ceil(abs(survey.t0) / survey.dt)
        self._size = next_fast_len(length, real=True)
        frequencies = rfftfreq(self._size, survey.dt)
        pulse = ghosted_wavelet(survey, frequencies, self._water)
        pulse /= abs(pulse).max()
        count = np.flatnonzero(abs(pulse) > _FLOOR)[-1] + 2
        pulse, frequencies = pulse[:count], frequencies[:count]
        taper = np.sin(np.pi * frequencies / frequencies[-1])
        self._filter = taper * pulse.conj() / (abs(pulse) ** 2 + _FLOOR**2)
        self._filter *= np.exp(-2j * np.pi * frequencies * survey.t0)
        self.period = 1 / float(np.average(frequencies, weights=abs(self._filter * pulse) ** 2))
        self._resampled = _FINE * next_fast_len(2 * count, real=True)
        step = _FINE * self._size * survey.dt / self._resampled
        self.times = step * np.arange(max(int(survey.times[-1] / step), 1) + 1)
        self._fine = _FINE * len(self.times)

    def _place_bins(self, offsets: Array, span: float) -> None:
        """Choose bins half a wavelength wide, or as much wider as lets them hold most offsets."""
        midpoints, self._bin = self._midpoints[self._live], self._water * self.period / 2
        self._origin = midpoints.min()
        while True:
            places = (midpoints - self._origin) / self._bin
            near, far = (np.full(int(places.max()) + 2, start) for start in (np.inf, -np.inf))
            for bins in (places.astype(int), places.astype(int) + 1):
                np.minimum.at(near, bins, offsets)
                np.maximum.at(far, bins, offsets)
            full = (far - near > _COVERED * span) & (near < offsets.min() + 0.15 * span)
            if full.any():
                break
            self._bin *= 2
        self._every = max(round(span / _LOCATIONS / self._bin), 1)
        self._overlap = self._every + ceil(
            min(_APERTURE * self._water * self.times[-1], span / 2) / self._bin
        )
        usable = np.flatnonzero(full)
        locations = usable[(len(usable) - 1) % self._every // 2 :: self._every]
        stretch = (locations - locations[0]) // (self._every * _LOCATIONS)
        self.stretches = np.split(locations, np.flatnonzero(np.diff(stretch)) + 1)

    def build_moveout(self) -> csr_array:
        """Build the matrix that stacks a bin's traces along every hyperbola."""
        time, offset = np.nonzero(self._unmuted.T)
        rate, columns, counts = _FINE / self.times[1], [], []
        for square in self._squares:
            samples = np.rint(rate * np.sqrt(self.times[time] ** 2 + square * self._offsets[offset] ** 2))
            heard = samples < self._fine
            columns.append((offset * self._fine + samples)[heard].astype(np.int32))
            counts.append(np.bincount(time[heard], minlength=len(self.times)))
        starts, shape = (
            np.r_[0, np.cumsum(counts)],
            (_SCANNED * len(self.times), len(self._offsets) * self._fine),
        )
        return csr_array(
            (np.ones(starts[-1], np.float32), np.concatenate(columns), starts.astype(np.int32)), shape
        )

    def measure(self, moveout: csr_array, locations: Array) -> list[Spectrum]:
        """Compute the spectra at some neighbouring bins."""
        first = locations[0] - self._overlap
        traces, present = self._gather(first, locations[-1] + self._overlap + 1 - first)
        fold = self._unmuted.T.astype(np.float32) @ present
        # A few traces always look alike, so a fold under _NEAR counts as that.
        shape, share = (_SCANNED, *fold.shape), 1 / np.maximum(fold, _NEAR)
        stacks = (moveout @ traces).reshape(shape) * share
        around = abs(np.arange(fold.shape[1])[:, None] - (locations - first)) / (self._every + 1)
        around = ((1 - around).clip(0) * present.max(axis=0)[:, None]).astype(np.float32)
        energy = 2 * ((moveout @ np.square(traces, out=traces)).reshape(shape) * share) @ around
        del traces
        energy = energy[: _FASTEST - 1 : -1]
        power = np.array([(image.real**2 + image.imag**2) @ around for image in self._migrate(stacks)])
        period = self.period / self.times[1]
        power, energy = (
            gaussian_filter1d(power, period / 4, axis=1),
            gaussian_filter1d(energy, period / 2, axis=1),
        )
        loudest = maximum_filter1d(power.max(axis=0), 2 * round(4 * period) + 1, axis=0)
        # A migrated event has left its energy behind, where it was recorded.
        energy = np.maximum(energy, maximum_filter(power, (_SCANNED // 4, 2 * round(period) + 1, 1)))
        coherence = power / (energy + _QUIET * loudest + 1e-4 * loudest.max(axis=0) + 1e-30)
        envelope = np.sqrt(power / (power.max(axis=(0, 1)) + 1e-30))
        # Each bin is stacked alone, so only its own offsets tell its velocity.
        mean, square = ((self._unmuted.T * self._offsets**n) @ present / np.maximum(fold, 1) for n in (2, 4))
        leverage = np.sqrt((square - mean**2).clip(0)) @ around / around.sum(axis=0)
        spectra = []
        for k, x in enumerate((self._origin + self._bin * locations).tolist()):
            shown, sizes = (panel[..., k].astype(np.float16) for panel in (coherence, envelope))
            spectra.append(Spectrum(x, shown, sizes, leverage[:, k]))
        return spectra

    def _gather(self, first: int, count: int) -> tuple[Array, Array]:
        """Sort the traces into `count` bins, as ``(offsets × samples, bins)``, and tell which are filled."""
        places = (self._midpoints - self._origin) / self._bin - first
        wanted = self._live & (places >= 0) & (places < count - 1)
        sums = np.zeros((len(self._offsets), count, self._fine), np.float32)
        weights = np.zeros(sums.shape[:2], np.float32)
        gain = np.sqrt(np.arange(self._fine) / self._fine) * self._resampled
        for shot in np.flatnonzero(wanted.any(axis=1)).tolist():
            stop_if_cancelled()
            spectra = rfft(self._echoes.read(shot)[wanted[shot]] / self._echoes.size, self._size)
            traces = (
                irfft(spectra[:, : len(self._filter)] * self._filter, self._resampled)[:, : self._fine] * gain
            )
            for trace, row, place in zip(
                traces, self._class[shot, wanted[shot]], places[shot, wanted[shot]], strict=True
            ):
                left, shares = int(place), np.array([1 - place % 1, place % 1])
                sums[row, left : left + 2] += shares[:, None] * trace
                weights[row, left : left + 2] += shares
        sums /= np.maximum(weights, 1e-6)[..., None]
        for block in sums:  # In place, since they are the largest array.
            block.ravel()[:] = block.T.ravel()
        return sums.reshape(-1, count), (weights > 1e-6).astype(np.float32)

    def _migrate(self, stacks: Array) -> Iterator[Array]:
        """Yield the analytic time migration of stacks ``(1/v², times, bins)`` at each scanned velocity."""
        _, nt, count = stacks.shape
        size, width = next_fast_len(2 * nt, real=True), next_fast_len(count + self._overlap)
        out = rfftfreq(size, self.times[1]).astype(np.float32)[:, None]
        kx = np.fft.fftfreq(width, self._bin).astype(np.float32)
        # About the middle of the record, the spectra vary slowly enough to be interpolated.
        middle = np.float32(np.pi * self.times[-1])
        waves = fft(rfft(stacks, size, axis=1), width, axis=2)
        waves *= np.exp(1j * middle * out)
        flat, panel = waves.ravel(), waves[0].size
        for k in range(_SCANNED - 1, _FASTEST - 1, -1):
            stop_if_cancelled()
            frequency = np.sqrt(out**2 + kx**2 / np.float32(4 * self._squares[k])).clip(1e-6 * out[1])
            cosine, sample = out / frequency, frequency / out[1]
            (across, stack), (along, row) = (
                np.modf(p) for p in (k * cosine**2, sample.clip(0, len(out) - 2))
            )
            stack = stack.astype(int)
            at = row.astype(int) * width + np.arange(width)
            faster, slower = (
                flat[base + at] * (1 - along) + flat[base + at + width] * along
                for base in (stack * panel, np.minimum(stack + 1, _SCANNED - 1) * panel)
            )
            shift = np.cos(middle * frequency) - 1j * np.sin(middle * frequency)
            moved = (faster + across * (slower - faster)) * shift * (2 * cosine * (sample < len(out) - 2))
            yield ifft(ifft(moved)[:, :count], size, axis=0)[:nt]
