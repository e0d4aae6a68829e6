"""The matrix of a long cable, which is known only near its diagonal."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from ...core.checks import Array
from ...core.jobs import checkpoint
from ...records.adaptive import matched
from ...records.interpolation.banded import Pairs
from ...records.interpolation.offsets import at_offsets
from ...records.marine.banded_feedback import BandedFeedback
from ...records.plane_waves import PlaneWaves
from ...records.signature.inverse import InverseSignature
from ...records.taper import ramp
from .matrix import Matrix
from .plane_waves import PlaneWaveMatrix

# The signature is fitted on a few shots along the stretch, since dip then parts a multiple from any primary
# that it lies on. Their channels span this many wavelengths from the nearest: 400 m for an air gun.
_FIT_SHOTS, _FIT_CHANNELS, _FIT_OFFSETS = 12, 8, 12.0
_ORDERS = 8  # Of the multiples in the fit. A floor that reflects half leaves under 1 % to the rest.
MARGIN = 16  # Stations past the sensors of a short stretch at which its multiples may bounce.
# Of the adaptive subtraction. A prediction that knows the dip needs less bending than one gather's, whose
# 0.02 left as much of the multiples and nearly doubled the error on the primaries of a rugged line.
_STIFFNESS = 0.2
_CONVERGENT = 0.9  # The most that one order of the fit's series may be of the one before.
_FAINT = 0.1  # Of the peak amplitude, where the band ends. Within it, a runaway rightly rejects a filter.
_NORM = 0.6  # As for a single gather.
_NEAR = 22.0  # Wavelengths of offset in a midpoint gather: 800 m for an air gun.
_ONSET = 1.5  # Periods before its peak at which the first multiple sets in, as a Ricker wavelet does.


@dataclass(frozen=True, eq=False, kw_only=True)
class BandedMatrix(Matrix):
    """Shot gathers `records` ``(shots, channels, nt)``, and the line round them at its stations.

    Attributes
    ----------
    spectra : numpy.ndarray
        The line's echoes at the pairs of `feedback`, ``(frequencies, pairs)``.
    sources, receivers : numpy.ndarray
        The places of the gathers in stations, ``(shots,)`` and ``(shots, channels)``.
    covered : numpy.ndarray
        For each trace, whether the line has shots where its multiples bounce.
    gap : int
        The offset in stations below which the line was filled in.
    first : float
        The two-way time of the first echo, in samples.
    """

    feedback: BandedFeedback
    spectra: Array
    sources: Array
    receivers: Array
    covered: Array
    gap: int
    first: float

    def without_surface(self, signature: InverseSignature) -> Array:
        if not signature.taps.any():
            return self.records
        multiples = self.matched(self.records, self.at_channels(signature))
        return np.subtract(self.records, multiples, out=multiples)

    def matched(self, gathers: Array, predicted: Array) -> Array:
        """The `predicted` multiples as they are in `gathers`. It overwrites them."""
        for gather, multiples, record, places in zip(
            gathers, predicted, self.records, self.receivers, strict=True
        ):
            checkpoint()
            multiples[~record.any(axis=-1)] = 0
            order = np.argsort(places, kind="stable")
            if len(used := order[multiples[order].any(axis=-1)]):
                multiples[used] = matched(gather[used], multiples[used], self.period, _STIFFNESS)
        return predicted

    def narrowed(self, low: float, high: float, longest: int) -> tuple[BandedFeedback, Array, int]:
        """The line for midpoints from `low` to `high` and offsets up to `longest`, with its first station."""
        whole, reach = self.feedback.pairs, longest / 2 + MARGIN
        stations = min(int(high - low + 2 * reach) + 2, whole.stations)
        pairs, start = Pairs(stations, longest), int(np.clip(low - reach, 0, whole.stations - stations))
        chosen = whole.index(start + pairs.low, start + pairs.low + pairs.offsets)
        return replace(self.feedback, pairs=pairs), self.spectra[:, chosen], start

    def wavelet(self) -> tuple[Array, int]:
        """The spectrum of the signature that the filter a undoes, and the length of its FFT."""
        middle = float(np.median(self.sources))
        feedback, spectra, start = self.narrowed(middle, middle, self.near_reach)
        waves = PlaneWaves(feedback.pairs.longest * feedback.water.slowness, feedback.nt, feedback.point)
        gather = spectra[:, feedback.pairs.gather(round(middle) - start)]
        return self.plane_waves(waves, gather).wavelet(), waves.size

    @property
    def near_reach(self) -> int:
        """The offset, in stations, up to which midpoint gathers are made."""
        reach = max(_NEAR * self.period / self.feedback.water.slowness, 2.5 * self.gap)
        return min(int(reach), self.feedback.pairs.longest)

    def plane_waves(self, waves: PlaneWaves, gather: Array) -> PlaneWaveMatrix:
        """The matrix of a midpoint `gather`, whose spectra are laid out like `Pairs.gather`."""
        feedback, water = self.feedback, self.feedback.water
        traces = feedback.traces(gather.mean(axis=-1).T) / feedback.spreading
        offsets = water.slowness * np.arange(len(traces))
        return PlaneWaveMatrix(
            records=waves.forward(at_offsets(traces, offsets, waves.offsets)),
            dt=self.dt,
            period=self.period,
            settings=self.settings,
            signature=self.signature,
            waves=waves,
            depths=feedback.depths,
            mirror=feedback.mirror,
            floor=max(self.first - 2 * self.period, 0),
            offsets=offsets[:0],
            weights=offsets[:0],
        )

    def at_channels(self, signature: InverseSignature) -> Array:
        """The surface multiples that this `signature` predicts, laid out like the records."""
        feedback, (shots, channels) = self.feedback, self.receivers.shape
        spectra = feedback.multiples(
            self.spectra,
            signature.spectrum(feedback.size, feedback.fade),
            np.repeat(self.sources, channels),
            self.receivers.ravel(),
        )
        multiples = np.empty_like(self.records)
        for shot, gather in enumerate(np.split(spectra, shots, axis=1)):
            multiples[shot] = feedback.traces(gather.T) / feedback.spreading
        return multiples

    def fitted_part(self) -> Matrix:
        feedback, water = self.feedback, self.feedback.water
        offsets = abs(self.receivers - self.sources[:, None])
        live = self.records.any(axis=-1)
        near = live & (offsets <= offsets[live].min() + _FIT_OFFSETS * self.period / water.slowness)
        if (near & self.covered).any():
            near &= self.covered
        shots = _some(np.flatnonzero(near.any(axis=1)), _FIT_SHOTS)
        rising = np.argsort(offsets, axis=1, kind="stable")
        traces = [
            (k, channel) for k in shots for channel in _some(rising[k, near[k, rising[k]]], _FIT_CHANNELS)
        ]
        shots, channels = np.transpose(traces)
        sources, receivers = (
            np.rint(x).astype(int) for x in (self.sources[shots], self.receivers[shots, channels])
        )
        orders = int(np.clip(feedback.nt / self.first, 2, _ORDERS))
        terms = feedback.series(self.spectra, sources, receivers, orders)
        times = np.arange(feedback.nt)
        second = np.hypot(2 * self.first, water.slowness * (receivers - sources)[:, None]) + water.peak
        weights = times / feedback.nt / feedback.spreading * ramp((feedback.nt - times) / self.period - 1)
        return _Series(
            records=feedback.traces(terms[:2], feedback.size),
            dt=self.dt,
            period=self.period,
            lags=self.lags,
            guess=self.guess,
            norm=_NORM,
            feedback=feedback,
            terms=terms,
            weights=weights * (times > second - _ONSET * self.period),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class _Series(Matrix):
    """A few traces with their `terms` E (H E)ⁿ, of which P is the sum over (−a)ⁿ: no trial needs a solve.

    `records`, and whatever is laid out like them, hold the traces of P and of P H P, ``(2, traces, time)``.
    """

    feedback: BandedFeedback
    terms: Array
    weights: Array

    def fit_weights(self) -> Array:
        return self.weights

    def observed(self, series: Array) -> Array:
        return series[0]

    def without_surface(self, signature: InverseSignature) -> Array:
        feedback = self.feedback
        factor = -signature.spectrum(feedback.size, feedback.fade)[: self.terms.shape[-1]]
        # Outside the band a is far from the truth, and the series would run away.
        growth = abs(factor) * self._growth
        factor *= _CONVERGENT / np.maximum(growth, _CONVERGENT)
        sums = [polyval(factor, terms, tensor=False) for terms in (self.terms, polyder(self.terms))]
        return feedback.traces(np.array(sums), feedback.size)

    def bounced(self, once: Array) -> Array:
        return once[1:]

    @cached_property
    def _growth(self) -> Array:
        """At each frequency outside the band, the size of a term over that of the one before."""
        first, last = np.linalg.norm(self.terms[[0, -1]], axis=1)
        return (last / (first + 1e-300)) ** (1 / (len(self.terms) - 1)) * (first < _FAINT * first.max())


def _some(items: Array, count: int) -> Array:
    """At most `count` of the `items`, evenly spread."""
    return items[np.unique(((np.arange(count) + 0.5) * len(items) / count).astype(int))]
