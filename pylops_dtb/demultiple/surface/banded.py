"""The matrix of a long cable, which is known only near its diagonal."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.checks import Array
from ..internal.midpoints import peel_by_midpoint
from ..internal.slownesses import Peeled
from ..problem import Matrix
from ..qc.judge import spread_evenly
from ..traces.offsets import interpolate_offsets
from ..traces.plane_waves import PlaneWaves
from ..traces.regularise import Pairs
from ..wavelet.inverse import TAIL, InverseSignature
from .banded_feedback import BandedFeedback
from .gathers import GatherMatrix, fit_weights
from .plane_waves import PlaneWaveMatrix

# The signature is fitted on a few shots along the stretch, since dip then parts a multiple from any primary
# that it lies on. Their channels span this many wavelengths from the nearest, 1 km for an air gun, so
# that the errors of the filled near offsets do not shape it.
_FIT_SHOTS, _FIT_CHANNELS, _FIT_WAVELENGTHS = 12, 12, 30.0
_MODES = 8  # In the fit. A floor that reflects half leaves under 1 % to the orders of multiples past these.
_MARGIN_STATIONS = 16  # Stations past the sensors of a short stretch at which its multiples may bounce.
_NORM = 0.6  # The power of the envelope that the fit minimises. A single gather's is 0.7.
_MIDPOINT_WAVELENGTHS = 22.0  # Wavelengths of offset in a midpoint gather: 800 m for an air gun.


@dataclass(frozen=True, eq=False, kw_only=True)
class BandedMatrix(GatherMatrix):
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

    def peel(self, signature: InverseSignature) -> Peeled:
        return peel_by_midpoint(self, signature)

    def cut_line(self, low: float, high: float, longest: int) -> tuple[BandedFeedback, Array, int]:
        """Cut out the line for midpoints from `low` to `high` and offsets up to `longest`.

        Return its feedback, its spectra and its first station.
        """
        whole, reach = self.feedback.pairs, longest / 2 + _MARGIN_STATIONS
        stations = min(int(high - low + 2 * reach) + 2, whole.stations)
        pairs, start = Pairs(stations, longest), int(np.clip(low - reach, 0, whole.stations - stations))
        chosen = whole.index(start + pairs.low, start + pairs.low + pairs.offsets)
        return replace(self.feedback, pairs=pairs), self.spectra[:, chosen], start

    def wavelet(self) -> tuple[Array, int]:
        middle = float(np.median(self.sources))
        feedback, spectra, start = self.cut_line(middle, middle, self.near_reach)
        waves = PlaneWaves(feedback.pairs.longest * feedback.water.slowness, feedback.nt, feedback.point)
        gather = spectra[:, feedback.pairs.gather(round(middle) - start)]
        return self.plane_waves(waves, gather).wavelet(), waves.size

    @property
    def near_reach(self) -> int:
        """The offset, in stations, up to which midpoint gathers are made."""
        reach = max(_MIDPOINT_WAVELENGTHS * self.period / self.feedback.water.slowness, 2.5 * self.gap)
        return min(int(reach), self.feedback.pairs.longest)

    def plane_waves(self, waves: PlaneWaves, gather: Array) -> PlaneWaveMatrix:
        """Decompose a midpoint `gather`, whose spectra are laid out like `Pairs.gather`, into plane waves."""
        feedback, water = self.feedback, self.feedback.water
        traces = feedback.traces(gather.mean(axis=-1).T) / feedback.spreading
        offsets = water.slowness * np.arange(len(traces))
        return PlaneWaveMatrix(
            records=waves.forward(interpolate_offsets(traces, offsets, waves.offsets)),
            dt=self.dt,
            period=self.period,
            settings=self.settings,
            signature=self.signature,
            waves=waves,
            depths=feedback.depths,
            mirror=feedback.mirror,
            floor=self.shallowest,
            offsets=offsets[:0],
        )

    def predict(self, signature: InverseSignature) -> Array:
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
        near = live & (offsets <= offsets[live].min() + _FIT_WAVELENGTHS * self.period / water.slowness)
        if (near & self.covered).any():
            near &= self.covered
        shots = spread_evenly(np.flatnonzero(near.any(axis=1)), _FIT_SHOTS)
        rising = np.argsort(offsets, axis=1, kind="stable")
        traces = [
            (k, channel)
            for k in shots
            for channel in spread_evenly(rising[k, near[k, rising[k]]], _FIT_CHANNELS)
        ]
        shots, channels = np.transpose(traces)
        sources, receivers = (
            np.rint(x).astype(int) for x in (self.sources[shots], self.receivers[shots, channels])
        )
        each = [(self.floors[k], self.offsets[k, [channel]], feedback.nt) for k, channel in traces]
        weights = np.concatenate([fit_weights(*one) for one in each]) / feedback.spreading
        early = np.concatenate([1 - own.taper_after(x, nt, 2) for own, x, nt in each])
        # These traces need only the part of the line round them, and only until the fit ends.
        midpoints, longest = (sources + receivers) / 2, abs(receivers - sources).max() + _MARGIN_STATIONS
        part, spectra, start = self.cut_line(
            midpoints.min(), midpoints.max(), min(longest, feedback.pairs.longest)
        )
        nt = min(int(np.flatnonzero(weights.any(axis=0)).max(initial=0) + TAIL * self.period), feedback.nt)
        feedback = replace(part, nt=nt)
        spectra = np.ascontiguousarray(feedback.spectra(part.traces(spectra.T, nt)).T)
        count = int(np.clip(nt / self.shallowest.time, 3, _MODES))
        shares, roots = feedback.modes(spectra, sources - start, receivers - start, count)
        return _Modes(
            records=feedback.traces(np.array([shares, shares * roots]).sum(axis=1), feedback.size),
            dt=self.dt,
            period=self.period,
            lags=self.lags,
            norm=_NORM,
            feedback=feedback,
            shares=shares,
            roots=roots,
            weights=weights[:, :nt],
            early=early[:, :nt],
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class _Modes(Matrix):
    """A few traces as the `shares` and `roots` of their modes, so that no trial of a needs a solve.

    `records`, and whatever is laid out like them, hold the traces of P and of P H P, ``(2, traces, time)``.
    """

    feedback: BandedFeedback
    shares: Array
    roots: Array
    weights: Array
    early: Array

    def fit_weights(self) -> Array:
        return self.weights

    def before_multiples(self) -> Array:
        return self.early

    def observed(self, series: Array) -> Array:
        return series[0]

    def without_surface(self, signature: InverseSignature) -> Array:
        feedback = self.feedback
        loops = 1 + self.roots * signature.spectrum(feedback.size, feedback.fade)[: self.roots.shape[-1]]
        # One over this is 1 − R, and no passive medium reflects more than all.
        loops *= np.maximum(0.5 / (abs(loops) + 1e-30), 1)
        once = self.shares / loops
        return feedback.traces(np.array([once, once * self.roots / loops]).sum(axis=1), feedback.size)

    def bounced(self, once: Array) -> Array:
        return once[1:]
