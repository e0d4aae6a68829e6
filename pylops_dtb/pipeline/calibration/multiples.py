"""The signature from the surface multiples: the true one leaves the sparsest record.

With the surface step this is surface-related multiple elimination. The misfit is a power of the envelope.
With a low one, a primary that a multiple happens to cross is cheap to leave in place.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import irfft, next_fast_len, rfft
from scipy.linalg import solve

from ...core.checks import Array
from ...records.resampling import analytic
from ...records.signature.inverse import InverseSignature
from ..qc.report import QC
from ..solver.matrix import Matrix

_QUIET = 0.05  # Of the record's RMS. Below this, the misfit is that of least squares.
_DAMPING = 3e-6  # Of the normal matrix's diagonal. It keeps the filter small outside the band.
_ROUNDS = 8  # The most Gauss-Newton steps.
_SETTLED = 2e-3  # The share of the misfit below which a round's gain ends the fit.
_AHEAD = 2.5  # Periods by which the filter may reach past its main tap. Further on it would find primaries.
_SHORT = 1.0  # Periods either side of the main tap, in the first filter.
# Periods after which the filter's tail is held down. Left free, it rang at the band's ends and cost a line
# 6 dB. From 0.1 to 1, an air gun's bubble is fitted equally well.
_TAIL = 0.5
# The share of the misfit that the multiples must explain. In nine gathers with none, a filter explained up to
# 0.06 by chance. In thirty with some, it explained from 0.18 to 0.9.
_TOLD = 0.08
# Of the record. Fits to a line's interpolation errors took out 0.0006, and to a sea floor's multiples 0.19.
_FAINT = 0.003
_BETTER = 1.25  # A freer filter must explain this many times as much, since it also fits a little by chance.


@dataclass(frozen=True)
class _Fit:
    """A signature, the record and the observed traces that it leaves, and their misfit."""

    signature: InverseSignature
    once: Array
    left: Array
    misfit: float


def signature_from_multiples(matrix: Matrix) -> InverseSignature:
    """The filter a with free taps at the matrix's lags."""
    return _Misfit(matrix).fitted(matrix.lags).signature


def checked_signature(matrix: Matrix, qc: QC) -> InverseSignature:
    """The filter a: the matrix's guess, that at another scale, or else one with free taps at its lags.

    If none explains enough of the record, the filter is zero, so that neither step changes anything.
    """
    part = matrix.fitted_part()
    misfit, guess = _Misfit(part), matrix.guess
    fits = []
    if guess is not None:
        fits += [misfit.at(guess), misfit.fitted(guess.lags, guess.taps[:, None])]
    # A long filter that starts from nothing can lock on to a primary, so a short one leads the way.
    ahead = (matrix.lags - misfit.main_lag()) / matrix.period
    short = misfit.fitted(matrix.lags[abs(ahead) <= _SHORT], rounds=_ROUNDS // 2)
    sizes = 1 / np.hypot(1, np.maximum(-ahead[ahead <= _AHEAD] - _AHEAD, 0) / _TAIL)
    fits.append(misfit.fitted(matrix.lags[ahead <= _AHEAD], np.diag(sizes), short))
    # A filter that is far too strong takes everything away, so its low misfit means nothing.
    fits = [fit if part.is_passive(fit.signature, fit.once) else misfit.raw for fit in fits]
    least = _FAINT * part.fit_weights().max() * np.linalg.norm(part.observed(part.records))
    fits = [fit if np.linalg.norm(fit.left - misfit.raw.left) > least else misfit.raw for fit in fits]
    explained = [1 - fit.misfit / misfit.raw.misfit for fit in fits]
    if not max(explained) > _TOLD:
        qc.doubt(
            "no-multiples",
            f"No surface multiples were found to tell the signature: they explain {max(*explained, 0):.0%} "
            "of the record. So none are taken out. If it should have some, check the "
            "surface, the velocity, the offsets and time zero, and look for noise, dip or a gain.",
        )
        return misfit.raw.signature
    chosen = next(k for k, share in enumerate(explained) if _BETTER * share >= max(explained))
    if chosen == len(fits) - 1:
        instead = "" if guess is None else " The given wavelet left more of them, and was set aside."
        qc.note(f"The signature was found from the surface multiples.{instead}")
    elif chosen:
        qc.note("The wavelet's scale was found from the surface multiples.")
    return fits[chosen].signature


class _Misfit:
    """How much of a matrix's observed traces a signature leaves."""

    def __init__(self, matrix: Matrix) -> None:
        self._matrix, self._weights = matrix, matrix.fit_weights()
        left = self._weighted(matrix.records)
        self._floor = _QUIET**2 * 2 * float(np.mean(left**2)) + 1e-300
        self.raw = _Fit(InverseSignature(np.zeros(1)), matrix.records, left, self._norm(left))
        self._first = self._square(matrix.records)

    def at(self, signature: InverseSignature) -> _Fit:
        once = self._matrix.without_surface(signature)
        left = self._weighted(once)
        return _Fit(signature, once, left, self._norm(left))

    def main_lag(self) -> int:
        """The one of the matrix's lags at which the first prediction is most like the record."""
        lags = self._matrix.lags
        size = next_fast_len(self._first.shape[-1] + int(abs(lags).max()), real=True)
        left = self._weights * self.raw.left * self._robust(self.raw.left)
        cross = (rfft(left, size).conj() * rfft(self._first, size)).sum(axis=0)
        likeness = abs(analytic(np.roll(irfft(cross, size), size // 2)))[(lags + size // 2) % size]
        likeness[lags < -self._matrix.period] = 0  # No source fires before time zero.
        return int(lags[np.argmax(likeness)])

    def fitted(
        self, lags: Array, shapes: Array | None = None, start: _Fit | None = None, rounds: int = _ROUNDS
    ) -> _Fit:
        """The best taps at `lags`, or sum of `shapes` ``(lags, any)``, by reweighted Gauss-Newton steps.

        The derivative of P along a tap is −P H P, advanced by its lag.
        """
        fit, nt = start or self.raw, self._weights.shape[-1]
        shapes = np.eye(len(lags)) if shapes is None else shapes
        amounts = np.linalg.lstsq(shapes, (lags[:, None] == fit.signature.lags) @ fit.signature.taps)[0]
        for _ in range(rounds):
            square = self._first if fit is self.raw else self._square(fit.once)
            scale = abs(square).max() or 1
            padded = np.pad(square / scale, ((0, 0), (max(-lags.min(), 0), max(lags.max(), 0))))
            shifted = sliding_window_view(padded.astype(np.float32), nt, axis=-1)
            robust = np.sqrt(self._robust(fit.left))
            columns = shifted[:, lags + max(-lags.min(), 0)] * (robust * self._weights)[:, None].astype("f4")
            normal = scale**2 * shapes.T @ (columns @ columns.mT).sum(axis=0, dtype=float) @ shapes
            slope = scale * shapes.T @ (columns @ (robust * fit.left)[..., None]).sum(axis=(0, 2))
            if not (damping := _DAMPING * normal.diagonal().mean()) > 0:
                break
            step = solve(normal + damping * np.eye(len(slope)), slope - damping * amounts, assume_a="sym")
            before = fit.misfit
            # Reweighting takes short steps where the norm is low, so a longer one is tried first.
            for share in (2 - self._matrix.norm / 2, 1, 0.3) if self._matrix.norm < 2 else (1, 0.5, 0.2):
                trial = self.at(InverseSignature(shapes @ (amounts + share * step), lags))
                if trial.misfit < before:
                    fit, amounts = trial, amounts + share * step
                    break
            if fit.misfit > (1 - _SETTLED) * before:
                break
        return fit

    def _weighted(self, series: Array) -> Array:
        nt = self._weights.shape[-1]
        return self._weights * self._matrix.observed(series)[..., :nt].reshape(-1, nt)

    def _square(self, once: Array) -> Array:
        square = self._matrix.observed(self._matrix.bounced(once))
        square = square[..., : self._weights.shape[-1] + max(self._matrix.lags.max(), 0)]
        return square.reshape(-1, square.shape[-1]).astype(float)

    def _norm(self, left: Array) -> float:
        power = 1 + abs(analytic(left)) ** 2 / self._floor
        return float(np.sum(power ** (self._matrix.norm / 2) - 1)) + 1e-300

    def _robust(self, left: Array) -> Array:
        """The weights with which least squares has the slope of the misfit."""
        return (1 + abs(analytic(left)) ** 2 / self._floor) ** (self._matrix.norm / 2 - 1)
