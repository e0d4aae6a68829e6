"""Pulse-echo records as a matrix, and their surface step.

The surface is a probe's face, the sea's, or the underside of a front wall: the echoes E from behind a wall
obey the same E = P + a E P.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...core.checks import Array
from ...core.taper import ramp
from ..internal.peel import peel_layers
from ..problem import Matrix, Solution, SurfaceStep
from ..qc.judge import STIFFNESSES, Judgement, judge, spread_evenly
from ..qc.report import QC
from ..wavelet.echoes import ORDERS, EchoSignature, fit_to_echoes
from ..wavelet.inverse import InverseSignature
from .spectra import damped_spectra, damped_traces, product
from .subtraction import match_multiples

PILOTS = 64  # Traces of a scan that are enough to calibrate it.
STRONG = 0.1  # In power. An event within 10 dB of the strongest counts as strong.
NO_SIGNATURE = EchoSignature(np.zeros(1))
_GROWTH = 2.0  # The most by which adaptation may strengthen a prediction.
# Orders of multiple from one window of the adaptation to the next, on single traces. With windows of a few
# periods, an echo that was planted on a late multiple kept a tenth of its amplitude.
_SLOWLY = 4


@dataclass(frozen=True, eq=False, kw_only=True)
class EchoMatrix(Matrix):
    """Echoes on a clock that starts at their surface. Times are in samples, and `lags` are the likely delays.

    Attributes
    ----------
    weights : numpy.ndarray
        Of each beam on the real elements, ``(elements, m)``.
    noise : numpy.ndarray
        The power of the noise on each member, ``(k, 1)``.
    rings : bool
        Whether the surface may ring, as a probe's face does, and so needs a long filter.
    wall : numpy.ndarray or None
        The surface's own echo, with time zero on its middle sample. The filter is a multiple of its inverse.
    spreadings : tuple of float
        The powers of time as which the echoes may weaken: 0 for a beam, 1 for a point source.
    undone : numpy.ndarray or None
        The gain that the records have been given for that.
    ends : numpy.ndarray
        The sample at which each member's record ends.
    clear : int or None
        The time from which the multiples of another surface may disturb a fit.
    peeled : int or None
        How many layers the internal step takes, if not all.
    judgement : Judgement or None
        That of other traces of the same record. If None, these are judged.
    """

    signature: EchoSignature | None = None
    weights: Array = field(default_factory=lambda: np.ones((1, 1)))
    noise: Array = field(default_factory=lambda: np.zeros((1, 1)))
    rings: bool = False
    wall: Array | None = None
    spreadings: tuple[float, ...] = (0.0,)
    undone: Array | None = None
    ends: Array = field(default_factory=lambda: np.full(1, np.inf))
    clear: int | None = None
    peeled: int | None = None
    judgement: Judgement | None = None

    def calibrate(self, qc: QC) -> Self:
        if self.signature is not None:
            return self
        return replace(self, signature=fit_to_echoes(self._pilots()) or NO_SIGNATURE)

    def remove_surface_multiples(self, qc: QC) -> SurfaceStep:
        assert self.signature is not None
        if not self.signature.taps.any():
            return SurfaceStep(self.records)
        qc.judgement = self.judgement or self._pilots().cut(self.checked_length)._judge()
        predicted = self.predict(self.signature)
        if not qc.judgement.kept:
            return SurfaceStep(self.records, predicted)
        multiples = self._limit(predicted)
        if qc.judgement.adapted:
            gathers, model = (self._to_gathers(x) for x in (self.records, multiples))
            change = qc.judgement.subtract(gathers, model, self.period) - model
            multiples = self._limit(multiples + self._from_gathers(change))
        return SurfaceStep(self.records - multiples, predicted)

    def remove_internal_multiples(self, surface: SurfaceStep, qc: QC) -> Solution:
        kept = qc.judgement is not None and qc.judgement.kept
        matrix = self if kept else replace(self, signature=NO_SIGNATURE, peeled=0)
        return replace(peel_layers(matrix, surface.once, qc), predicted=surface.predicted)

    def predict(self, signature: EchoSignature) -> Array:
        """Predict the multiples: exactly, or as a E P for the primaries P up to the signature's `until`."""
        if signature.until is None:
            return self.records - self.without_surface(signature)
        gain, nt = self.gain(signature.spreading), self.records.shape[-1]
        primaries = self.cut(signature.until).without_surface(signature)
        primaries *= gain[: signature.until] * ramp(np.arange(primaries.shape[-1])[::-1] / self.period)
        size = signature.size(nt)
        (echoes, fade), (once, _) = (damped_spectra(x, size) for x in (gain * self.records, primaries))
        multiples = damped_traces(
            product(echoes, once) * signature.spectrum(size, fade)[:, None, None], size, nt
        )
        return (multiples + multiples.swapaxes(1, 2)) / (2 * gain)

    def without_surface(self, signature: InverseSignature) -> Array:
        if not (isinstance(signature, EchoSignature) and signature.spreading):
            return super().without_surface(signature)
        gain = self.gain(signature.spreading)
        return (
            replace(self, records=gain * self.records).without_surface(replace(signature, spreading=0.0))
            / gain
        )

    def observed(self, series: Array) -> Array:
        """Weigh some `series` so that their energy is that on the real elements, as recorded."""
        if self.undone is not None:
            series = series / np.pad(self.undone, (0, series.shape[-1]), "edge")[: series.shape[-1]]
        if len(self.weights) == 1:
            return series * (np.arange(series.shape[-1]) < self.ends[:, None, None, None])
        root = np.linalg.qr(self.weights).R
        rows, columns = np.triu_indices(len(root))  # The rest repeats these.
        pairs = _combine(root, series[0])[None, rows, columns, None]
        return pairs * np.where(rows == columns, 1, np.sqrt(2))[:, None, None]

    def power(self, series: Array) -> Array:
        """Measure the power ``(k, nt)`` of some `series` on the real elements, smoothed over a period."""
        power = (self.observed(series) ** 2).sum(axis=(1, 2))
        return np.maximum(uniform_filter1d(power, int(self.period) + 1), 0)

    def before_multiples(self) -> Array:
        after = (np.arange(self.fit_weights().shape[-1]) - self.strongest[:, None]) / self.period
        # The strongest echo must stay too. Left in the misfit, it would dwarf what a weak multiple explains.
        own = (after > -2) & (after < np.minimum(self.strongest[:, None] / self.period / 2, 6))
        return np.maximum(self._early[:, : after.shape[-1]], own)

    def to_response(self, once: Array) -> Array:
        assert self.signature is not None
        count = None if self.peeled is None else max(self.peeled, 3)  # The peel needs a layer or two.
        scale = self.gain(self.signature.spreading) / self.signature.reflection
        return super().to_response(once * scale)[..., :count]

    def from_response(self, change: Array) -> Array:
        assert self.signature is not None
        if self.peeled == 0:
            return np.zeros(self.records.shape)
        count, nt = change.shape[-1], self.records.shape[-1]
        if count < nt:
            faded = change * ramp(np.arange(count)[::-1] / (2 * self.period))
            change = np.pad(faded, [(0, 0)] * 3 + [(0, nt - count)])
        return super().from_response(change) * self.signature.reflection / self.gain(self.signature.spreading)

    def gain(self, spreading: float) -> Array:
        """Return the gain at each sample that undoes a `spreading`."""
        return np.maximum(np.arange(self.records.shape[-1]) / self.period, 1) ** spreading

    def cut(self, length: float) -> Self:
        """Cut the records off after so many samples."""
        return replace(self, records=self.records[..., : int(length)])

    @cached_property
    def record_power(self) -> Array:
        """The `power` of the records."""
        return self.power(self.records)

    @cached_property
    def first(self) -> Array:
        """The sample at which the first strong echo peaks on each member."""
        return self._pick_first(STRONG)

    @cached_property
    def strongest(self) -> Array:
        """The same for the first echo within 3 dB of the strongest, since a gain may raise a multiple."""
        return self._pick_first(0.5)

    @property
    def needed_length(self) -> float:
        """The samples that hold the first multiple of the strongest echo, on a quarter of a batch by energy.

        With no multiple to fit, the filter would turn the square of some weak echo into a true one.
        """
        weights = self.record_power.max(axis=-1) + 1e-300
        time = np.quantile(self.strongest, 0.25, weights=weights, method="inverted_cdf")
        return float(2 * time - self.lags.mean() + 2 * self.period)

    @property
    def checked_length(self) -> float:
        """The samples in which a filter is checked: two orders more than in its fit, if they are `clear`."""
        spoilt = (self.clear or np.inf) + np.median(self.strongest) - 2 * self.period
        length = min(spoilt, (ORDERS + 2) * np.quantile(self.strongest, 0.75))
        return float(max(length, self.needed_length + 4 * self.period))

    @property
    def _early(self) -> Array:
        """One on each member up to half-way from its first echo of note to that echo's multiple."""
        first = self._pick_first(STRONG**2)
        path = first - np.minimum(self.lags.max(), first / 2)
        return 1.0 * (np.arange(self.records.shape[-1]) < (first + path / 2)[:, None])

    def _pick_first(self, share: float) -> Array:
        """Pick the peak of each member's first echo that has this `share` of the strongest one's power."""
        power = self.record_power[:, : self.clear]
        onsets = (power >= share * power.max(axis=-1, keepdims=True)).argmax(axis=-1)
        return (power * (np.arange(power.shape[-1]) <= onsets[:, None] + 2 * self.period)).argmax(axis=-1)

    def _pilots(self) -> Self:
        if len(self.records) <= PILOTS:
            return self
        some = np.s_[:: -(-len(self.records) // PILOTS)]
        return replace(self, records=self.records[some], ends=self.ends[some], noise=self.noise[some])

    def _limit(self, multiples: Array) -> Array:
        """Weaken the `multiples` where the record holds under half of them, lest they make a false echo."""
        powers = self.record_power, self.power(multiples), self.power(self.records - multiples)
        held, due, left = (uniform_filter1d(x, int(self.period) + 1) for x in powers)
        share = 4 * held / (abs(due) + 1e-300)
        if self.clear:
            # Another surface's multiples predict false ones, so from there on only what cancels may go.
            share[:, self.clear :] = (0.75 * (held + due - left) / (abs(due) + 1e-300))[:, self.clear :]
        return multiples * ramp(share)[:, None, None]

    def _judge(self) -> Judgement:
        assert self.signature is not None
        gathers, model = (
            self._to_gathers(x) for x in (self.records, self._limit(self.predict(self.signature)))
        )
        lone, some = len(self.weights) == 1, spread_evenly(np.arange(len(gathers)))
        periods = max((_SLOWLY if lone else 1) * float(np.median(self.strongest)) / self.period, 5.0)
        match = partial(_match_later_multiples if lone else match_multiples, most=_GROWTH, periods=periods)
        matches = [partial(match, stiffness=x) for x in STIFFNESSES if self.settings.adaptation is not False]
        found = judge(gathers[some], model[some], self.period, matches, self._early)
        # Between sparse echoes a mistimed prediction always raises the level, so beating it is not enough.
        return replace(found, kept=found.kept and found.level < 0)

    def _to_gathers(self, series: Array) -> Array:
        """Lay `series` out with neighbours side by side: one gather for a scan, or one for each element."""
        return (
            self.observed(series)[None, :, 0, 0]
            if len(self.weights) == 1
            else _combine(self.weights, series[0])
        )

    def _from_gathers(self, gathers: Array) -> Array:
        if len(self.weights) == 1:
            return gathers[0, :, None, None]
        return _combine(np.linalg.pinv(self.weights, 0.1), (gathers + gathers.swapaxes(0, 1)) / 2)[None]


def _match_later_multiples(
    traces: Array, predicted: Array, period: float, stiffness: float, most: float, periods: float
) -> Array:
    """Match all but each trace's strongest multiple, where what the fitted filter leaves is an echo."""
    distance = abs(np.arange(traces.shape[-1]) - abs(predicted).argmax(axis=-1)[:, None]) / period
    matched = match_multiples(traces, predicted, period, stiffness, most, periods)
    return predicted + ramp(distance / 2 - 1.5) * (matched - predicted)


def _combine(weights: Array, series: Array) -> Array:
    """Combine the sources of `series` ``(m, m, nt)`` with these `weights`, and the receivers alike."""
    return np.tensordot(weights, weights @ series, 1)
