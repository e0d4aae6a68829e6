"""The wavelet from the surface multiples: the true one leaves the sparsest record.

The fit starts from what the user or the first arrivals tell. It then takes more freedom a step at a time: a
scale, a short filter, a long one for the bubble. Each step also fits a little by chance, so it is kept only
if it gains clearly more than it does on a mistimed prediction. The misfit is a power of the envelope. With a
low one, a primary that a multiple happens to cross is cheap to leave in place.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import irfft, next_fast_len, rfft
from scipy.linalg import solve

from ...core.checks import Array
from ...core.jobs import stop_if_cancelled
from ..qc.judge import mistime
from ..traces.resampling import analytic
from .inverse import TAIL, InverseSignature

if TYPE_CHECKING:
    from ..problem import Matrix

# Shares by which a start may be wrong. Under the first, the multiples can tell no better shape, and a filter
# would only eat the bubble of a primary. Under the second, no fit from nothing is tried.
PROVEN_UNCERTAINTY, _LIKELY_UNCERTAINTY = 0.03, 0.15
# Times its gain by chance that a freer filter must gain. Without a start that holds the bubble, the bubbles
# of the multiples inflate that chance, and the second serves.
_OVER_CHANCE = 2.0, 1.5
_LEAST_GAIN = 0.02  # The least gain of a freer filter, as a share of all that is explained.
_RESHAPED_RATIO = 1.25  # A filter that explains this many times as much as its start is another wavelet.
_LEAST_SQUARES_LEVEL = 0.05  # Of the record's RMS. Below this, the misfit is that of least squares.
_DAMPING = 3e-6  # Of the normal matrix's diagonal. It keeps the filter small outside the band.
_MOST_STEPS = 8  # The most Gauss-Newton steps.
_CONVERGED_GAIN = 2e-3  # The share of the misfit below which a round's gain ends the fit.
# Periods by which the filter may reach past its main tap. Further on it would find primaries.
_LEAD_PERIODS = 2.5
_SHORT_FILTER_PERIODS = 1.0  # Periods either side of the main tap, in the short filter.
# Periods after which the filter's tail is held down. Left free, it rang at the band's ends and cost a line
# 6 dB. From 0.1 to 1, an air gun's bubble is fitted equally well.
_TAIL_DECAY_PERIODS = 0.5
# The share of the misfit that the multiples must explain if nothing else tells the wavelet. In nine gathers
# with none, a filter explained up to 0.06 by chance. In thirty with some, it explained from 0.18 to 0.9.
_LEAST_EXPLAINED = 0.08
# Of the record. Fits to a line's interpolation errors took out 0.0006, and to a sea floor's multiples 0.19.
_LEAST_REMOVED = 0.003
# Times the multiples that the direct wave's wavelet predicts. Arrays of guns aim downwards, which can only
# lower this, and point sources taken for lines raise it by up to 4. A filter that took a primary for the
# multiple of a soft floor had 19.
_MOST_OVER_DIRECT = 5.0


@dataclass(frozen=True)
class Calibration:
    """The filter a, the number of the start that it grew from if any, and how far it left that start.

    `scale` is the factor on the start, and `reshaped` says whether the multiples changed its shape by much.
    """

    signature: InverseSignature
    start: int | None = None
    scale: float = 1.0
    reshaped: bool = True


@dataclass(frozen=True)
class _Fit:
    """A signature, the record and the observed traces that it leaves, and their misfit."""

    signature: InverseSignature
    once: Array
    residual: Array
    misfit: float


def fit_signature(
    matrix: Matrix,
    starts: tuple[InverseSignature, ...],
    ahead: float,
    uncertainty: float,
    ringing: float | None = None,
    least_explained: float = _LEAST_EXPLAINED,
    measured: bool = False,
) -> list[Calibration]:
    """Fit the filter a from the best of some `starts`, or from nothing. List the steps kept, freest first.

    Its main tap may lie at the matrix's lags, and other taps at most `ahead` samples further on. The first
    start may be wrong by the share `uncertainty`. A filter that owes little or nothing to a start must
    explain the share `least_explained` of the misfit. If the wavelet's `ringing` is known, in periods, the
    long filter ends with it. If the direct wave has `measured` the first start, no filter may be far
    stronger. If no multiples are found, none is listed.
    """
    misfit, period = _Misfit(matrix, starts[0] if measured else None), matrix.period
    raw, ahead = misfit.raw, min(ahead, _LEAD_PERIODS * period)
    proven, likely = uncertainty < PROVEN_UNCERTAINTY, uncertainty <= _LIKELY_UNCERTAINTY
    over = _OVER_CHANCE[0 if likely else 1]
    tail = TAIL if ringing is None else ringing
    reach = int(min(_SHORT_FILTER_PERIODS * period, ahead))
    single_tap = np.zeros(1, int)
    short = np.arange(-reach, reach + 1)
    long = np.arange(-int(tail * period), int(ahead) + 1)

    def is_worth(new: _Fit, old: _Fit, chance: float) -> bool:
        gain = old.misfit - new.misfit
        least = max(over * chance, _LEAST_GAIN * (raw.misfit - new.misfit), 0)
        return gain > least and misfit.is_sound(new)

    def stands_alone(fit: _Fit) -> bool:
        return fit.misfit < (1 - least_explained) * raw.misfit

    # First each start, as it is or scaled.
    best, found = raw, []
    for number, start in enumerate(starts):
        fit = misfit.evaluate(start)
        fit = fit if fit.misfit < raw.misfit and misfit.is_sound(fit) else raw
        scaled = fit if proven and not number else misfit.improve(fit, start, single_tap)
        chance = misfit.measure_chance(scaled, start, single_tap)
        if is_worth(scaled, fit, chance) and (fit is not raw or stands_alone(scaled)):
            fit = scaled
        if is_worth(fit, best, chance):
            best, found = (
                fit,
                [Calibration(fit.signature, number, _measure_scale(fit.signature, start), False)],
            )
        if proven and found:
            return found
    if proven:  # The wavelet is right, so the record has far weaker multiples than it predicts, or none.
        fit = misfit.improve(raw, starts[0], single_tap)
        scale = _measure_scale(fit.signature, starts[0])
        worth = 0 < scale < 1 and is_worth(fit, raw, misfit.measure_chance(fit, starts[0], single_tap))
        return [Calibration(fit.signature, 0, scale, False)] if worth else []
    base, stiff = best.signature, best
    if not likely or (measured and not found):  # Arrays of guns send another wavelet downwards.
        # Then a filter from nothing. A long one could lock on to a primary, so a short one leads the way.
        main = InverseSignature(lags=single_tap + misfit.find_main_lag())
        fit = misfit.improve(raw, main, short, rounds=_MOST_STEPS // 2)
        if stands_alone(fit) and is_worth(fit, best, misfit.measure_chance(fit, main, short)):
            best, base = fit, main
            found.insert(0, Calibration(fit.signature))
    if not found:
        return found
    # Last, a short filter on the best so far, and a long one for the bubble.
    freedoms: list[tuple[Array, Array | None]] = [(short, None)]
    if tail > 2 * _SHORT_FILTER_PERIODS:
        periods_into_tail = np.maximum(-long / period - _LEAD_PERIODS, 0)
        freedoms.append((long, 1 / np.hypot(1, periods_into_tail / _TAIL_DECAY_PERIODS)))
    for lags, sizes in freedoms:
        # A mistimed prediction that lay on the multiple's own ringing would gain by more than chance.
        chance = misfit.measure_chance(best, base, lags, sizes, 0 if sizes is None else (ringing or 0) / 2)
        fit = misfit.improve(best, base, lags, sizes, hopeless=over * chance / 4)
        is_another = raw.misfit - fit.misfit > _RESHAPED_RATIO * (raw.misfit - stiff.misfit)
        if is_worth(fit, best, chance) and (not is_another or (stands_alone(fit) and not likely)):
            best, reshaped = fit, found[0].reshaped or is_another
            found.insert(0, replace(found[0], signature=fit.signature, reshaped=reshaped))
    return found


def _measure_scale(signature: InverseSignature, start: InverseSignature) -> float:
    """Return the factor on a `start` that gives this `signature`."""
    return float(signature.taps @ start.taps / (start.taps @ start.taps)) if signature.taps.any() else 0.0


class _Misfit:
    """How much of a matrix's observed traces a signature leaves.

    Before the first multiple, any change counts. `measured` is the signature that the direct wave tells.
    """

    def __init__(self, matrix: Matrix, measured: InverseSignature | None) -> None:
        self._matrix, self._weights = matrix, matrix.fit_weights()
        record = self._weigh(matrix.records)
        self._early = record * matrix.before_multiples()
        residual = record - self._early
        self._floor = _LEAST_SQUARES_LEVEL**2 * 2 * float(np.mean(residual**2)) + 1e-300
        self.raw = _Fit(InverseSignature(np.zeros(1)), matrix.records, residual, self._norm(residual))
        self._last: tuple[_Fit, Array] | None = None
        self._first = self._first_order_multiples(self.raw)
        self._strongest = np.inf if measured is None else _MOST_OVER_DIRECT * self._strength(measured)

    def evaluate(self, signature: InverseSignature) -> _Fit:
        """Solve with this `signature`, and measure what is left."""
        stop_if_cancelled()
        once = self._matrix.without_surface(signature)
        residual = self._weigh(once) - self._early
        return _Fit(signature, once, residual, self._norm(residual))

    def is_sound(self, fit: _Fit) -> bool:
        """Tell whether a fit is passive, agrees with the direct wave, and removes more than rounding errors.

        A filter that is far too strong takes everything away, so its low misfit means nothing.
        """
        least = (
            _LEAST_REMOVED * self._weights.max() * np.linalg.norm(self._matrix.observed(self._matrix.records))
        )
        removed = np.linalg.norm(fit.residual - self.raw.residual)
        plausible = removed > least and self._strength(fit.signature) <= self._strongest
        return bool(plausible) and self._matrix.is_passive(fit.signature, fit.once)

    def find_main_lag(self) -> int:
        """Find the one of the matrix's lags at which the first prediction is most like the record."""
        lags = self._matrix.lags
        first = self._first[:, : self._weights.shape[-1] + max(lags.max(), 0)]
        size = next_fast_len(first.shape[-1] + int(abs(lags).max()), real=True)
        residual = self._weights * self.raw.residual * self._robust_weights(self.raw.residual)
        cross = (rfft(residual, size).conj() * rfft(first, size)).sum(axis=0)
        likeness = abs(analytic(np.roll(irfft(cross, size), size // 2)))[(lags + size // 2) % size]
        return int(lags[np.argmax(likeness)])

    def improve(
        self,
        fit: _Fit,
        base: InverseSignature,
        lags: Array,
        sizes: Array | None = None,
        rounds: int = _MOST_STEPS,
        hopeless: float = 0.0,
    ) -> _Fit:
        """Add to a `fit` the best sum of copies of `base` at these `lags`, by reweighted Gauss-Newton steps.

        The derivative of P along a tap is −P H P, advanced by its lag. `sizes` are those that the copies are
        likely to have. A first step that gains less than `hopeless` is the last.
        """
        sizes, first = np.ones(len(lags)) if sizes is None else sizes, fit
        amounts = np.zeros(len(lags))
        for _ in range(rounds):
            columns = self._columns(self._first_order_multiples(fit), base, lags, sizes)
            if (step := self._step(columns, fit.residual, amounts)) is None:
                break
            before = fit.misfit
            # Reweighting takes short steps where the norm is low, so a longer one is tried first.
            for share in (2 - self._matrix.norm / 2, 1, 0.3) if self._matrix.norm < 2 else (1, 0.5, 0.2):
                trial = self.evaluate(first.signature + base.then(sizes * (amounts + share * step), lags))
                if trial.misfit < before:
                    fit, amounts = trial, amounts + share * step
                    break
            if fit.misfit > (1 - _CONVERGED_GAIN) * before or first.misfit - fit.misfit < hopeless:
                break
        return fit

    def measure_chance(
        self, fit: _Fit, base: InverseSignature, lags: Array, sizes: Array | None = None, later: float = 0
    ) -> float:
        """Measure what the same freedom gains on a prediction that comes too late for it to put right.

        It comes so many periods `later` still.
        """
        gains, sizes = [], np.ones(len(lags)) if sizes is None else sizes
        for periods in 2.0, 4.3:
            late = mistime(
                self._first_order_multiples(fit), lags.max() + (periods + later) * self._matrix.period
            )
            columns, residual, amounts = (
                self._columns(late, base, lags, sizes),
                fit.residual,
                np.zeros(len(lags)),
            )
            for _ in range(2):
                if (step := self._step(columns, residual, amounts)) is not None:
                    amounts += (2 - self._matrix.norm / 2) * step
                    residual = fit.residual - columns[0] * (amounts.astype(np.float32) @ columns[1])
            gains.append(max(fit.misfit - self._norm(residual), 0))
        return float(np.mean(gains))

    def _columns(
        self, multiples: Array, base: InverseSignature, lags: Array, sizes: Array
    ) -> tuple[float, Array]:
        """Return what each copy of `base` takes from the weighted traces: a scale and ``(n, lags, nt)``."""
        nt, before = self._weights.shape[-1], max(-lags.min(), 0)
        multiples = base.apply(multiples[:, : nt + max(base.lags.max() + lags.max(), 0)])
        scale = abs(multiples).max() or 1
        padded = np.pad(multiples / scale, ((0, 0), (before, max(lags.max(), 0)))).astype(np.float32)
        weights = np.broadcast_to(self._weights, (len(multiples), nt)).astype(np.float32)
        copies = sliding_window_view(padded, nt, axis=-1)[:, lags + before]
        return scale, copies * sizes[:, None].astype(np.float32) * weights[:, None]

    def _step(self, columns: tuple[float, Array], residual: Array, amounts: Array) -> Array | None:
        """Solve the reweighted, damped least squares for a change of the `amounts`."""
        robust = np.sqrt(self._robust_weights(residual))
        scale, weighted = columns[0], columns[1] * robust[:, None].astype(np.float32)
        normal = scale**2 * (weighted @ weighted.mT).sum(axis=0, dtype=float)
        slope = scale * (weighted @ (robust * residual)[..., None]).sum(axis=(0, 2))
        if not (damping := _DAMPING * normal.diagonal().mean()) > 0:
            return None
        return solve(normal + damping * np.eye(len(slope)), slope - damping * amounts, assume_a="sym")

    def _strength(self, signature: InverseSignature) -> float:
        return float(np.linalg.norm(signature.apply(self._first)))

    def _weigh(self, series: Array) -> Array:
        """Select the observed traces of `series` and weigh them, ``(n, nt)``."""
        nt = self._weights.shape[-1]
        return self._weights * self._matrix.observed(series)[..., :nt].reshape(-1, nt)

    def _first_order_multiples(self, fit: _Fit) -> Array:
        """Return the observed traces of P H P."""
        if self._last is None or self._last[0] is not fit:
            multiples = self._matrix.observed(self._matrix.bounced(fit.once))
            self._last = fit, multiples.reshape(-1, multiples.shape[-1]).astype(float)
        return self._last[1]

    def _norm(self, residual: Array) -> float:
        """Sum a power of the `residual`'s envelope. Where that is quiet, this is least squares."""
        power = 1 + abs(analytic(residual)) ** 2 / self._floor
        return float(np.sum(power ** (self._matrix.norm / 2) - 1)) + 1e-300

    def _robust_weights(self, residual: Array) -> Array:
        """Return the weights with which least squares has the slope of the misfit."""
        return (1 + abs(analytic(residual)) ** 2 / self._floor) ** (self._matrix.norm / 2 - 1)
