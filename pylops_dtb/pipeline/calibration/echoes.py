"""Calibrating pulse-echo records on their multiples: where the filter lies, how long it is, how it drifts."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve
from scipy.signal import hilbert

from ...core.checks import Array
from ...records.signature.inverse import InverseSignature, smooth_power
from ...records.ultrasound.ringdown import STRONG
from ..solver.echoes import Drift, EchoMatrix, EchoSignature
from .multiples import signature_from_multiples

PILOTS = 64  # Traces of a scan that are enough to calibrate it.
ORDERS = 4.5  # Times the strongest echo's time. That span holds its first three multiples.
_FEW = 8  # The strongest beams, which are enough to show the pulse.
# dB off the multiples beyond which a filter is not lengthened, and does not drift. Either might take an echo.
_LONG_ENOUGH, _STEADY_ENOUGH = 14.0, 20.0
_WORTH = 2.0  # dB that a filter twice as long must gain. On measured steel it gains 5, or else under 1.5.
_WORTH_DRIFT = 1.0  # dB that a drift must gain over all the multiples.
# Of the prediction's norm. A gain that rises by 12 dB asks for 0.7, and a wall on a bond's multiple for 1.1.
_MOST_DRIFT = 0.8
_STIFFNESS = 0.04  # With this a drift can treble a prediction at most, and mends nine tenths of a doubling.
# Orders of multiple between the knots of a lone trace. With 2, an echo on a late multiple was taken whole.
_LONE_SPACING = 8
_HARMLESS = 0.04  # Of the strongest echo's power. A fit that takes more has matched a primary with itself.
_DRIFT_ROUNDS = 2  # The second predicts again from what the first has left.
_MOST_KNOTS = 60  # Of a drift. It bounds the size of the solve.
_DUE = 0.25  # Of a prediction's peak power. Within 6 dB of it, the strongest multiple is due.


@dataclass(frozen=True)
class Drop:
    """By how many dB the echoes fell where the strongest multiple is due, and a typical sample of that."""

    decibels: float
    sample: int
    strength: float  # The multiple's power over that of the strongest echo.
    harm: float  # The same for what the strongest echo itself has lost.

    @property
    def is_harmless(self) -> bool:
        return self.harm <= _HARMLESS


def strongest_times(matrix: EchoMatrix) -> tuple[Array, Array]:
    """The sample of the strongest echo on each member, and its power.

    An earlier one within 3 dB counts instead: a gain that rises with time may raise a multiple above it.
    """
    power = matrix.loudness(matrix.records)[:, : matrix.clear]
    peaks = power.max(axis=-1)
    onsets = (power >= peaks[:, None] / 2).argmax(axis=-1)
    near = np.arange(power.shape[-1]) <= onsets[:, None] + 2 * matrix.period
    return (power * near).argmax(axis=-1), peaks


def needed_length(matrix: EchoMatrix) -> float:
    """The samples that hold the first multiple of the strongest echo, on a quarter of a batch by energy.

    With no multiple to fit, the filter would turn the square of some weak echo into a true one.
    """
    times, power = strongest_times(matrix)
    time = np.quantile(times, 0.25, weights=power + 1e-300, method="inverted_cdf")
    return float(2 * time - max(sum(matrix.advances), 0) / 2 + 2 * matrix.period)


def drop_of(matrix: EchoMatrix, once: Array, where: Array | None = None) -> Drop:
    """What became of the strongest multiples, or of those that are due `where`."""
    before, after = matrix.loudness(matrix.records), matrix.loudness(once)
    lost = matrix.loudness(matrix.records - once)
    predicted = lost[:, : _fitted_length(matrix)]
    where = _due(predicted) if where is None else where
    energies = [power[:, : where.shape[-1]][where].sum() + 1e-300 for power in (before, after)]
    sample = int(np.median(predicted.argmax(axis=-1)))
    times, peaks = strongest_times(matrix)
    harm = np.take_along_axis(lost, times[:, None], axis=-1).sum() / (peaks.sum() + 1e-300)
    return Drop(
        10 * np.log10(energies[0] / energies[1]), sample, predicted.max() / (peaks.max() + 1e-300), harm
    )


def signature_of_echoes(matrix: EchoMatrix) -> EchoSignature:
    """The shortest filter that serves, and its drift if that is needed. It is zero on too short a record."""
    matrix = matrix.some(np.s_[:: -(-len(matrix.records) // PILOTS)])
    if needed_length(matrix) > matrix.records.shape[-1] or not matrix.records.any():
        return EchoSignature(np.zeros(1))
    early = replace(matrix, records=matrix.records[..., : _fitted_length(matrix)])
    first, fits = _first_strong(early), []
    for spreading in matrix.spreadings:
        gain = early.gain(EchoSignature(spreading=spreading))
        found = _shortest_filter(replace(early, records=gain * early.records, undone=gain), first)
        fits.append(EchoSignature(found.taps, found.lags, spreading=spreading))
    best = min(fits, key=lambda fit: early.loudness(early.without_surface(fit)).sum())
    gain = matrix.gain(best)
    plane = replace(matrix, records=gain * matrix.records, undone=gain)
    return replace(_with_drift(plane, replace(best, spreading=0.0), first), spreading=best.spreading)


def _fitted_length(matrix: EchoMatrix) -> int:
    """Later multiples add little to a fit but the errors of its model."""
    needed = needed_length(matrix)
    clear = matrix.clear if matrix.clear is not None and matrix.clear >= needed else np.inf
    latest = np.quantile(strongest_times(matrix)[0], 0.75)
    return int(min(matrix.records.shape[-1], clear, max(ORDERS * latest, needed) + 4 * matrix.period))


def _first_strong(matrix: EchoMatrix) -> int:
    power = matrix.loudness(matrix.records)
    strong = power > STRONG * power.max()
    return max(int(np.median(strong.argmax(axis=-1)[strong.any(axis=-1)])), 1)


def _due(predicted: Array) -> Array:
    return predicted >= _DUE * predicted.max(axis=-1, keepdims=True)


def _shortest_filter(matrix: EchoMatrix, first: int) -> InverseSignature:
    """As long as the matrix asks, and on single traces doubled while that pays where the multiple is due."""
    few = replace(matrix, records=matrix.records[:, :_FEW, :_FEW])
    count, lone = few.records.shape[-1], matrix.records.shape[1] == 1
    spectrum = smooth_power(few.records, 2 * count, 6 * matrix.period)
    pulse = 2 * count / np.count_nonzero(spectrum > spectrum.max() / 4)
    # A filter that reaches as far as the way to an echo would match that echo with its own multiple.
    advance, longest = _advance(few, first / 2), first // 3 + 1

    def fitted(half: int) -> InverseSignature:
        return signature_from_multiples(replace(matrix, lags=advance + np.arange(-half, half + 1)))

    half = min(max(round(pulse * matrix.reach), 1), longest)
    once = matrix.without_surface(found := fitted(half))
    where = _due(matrix.loudness(matrix.records - once))
    drop = drop_of(matrix, once, where).decibels
    while lone and drop < _LONG_ENOUGH and half < longest:
        longer = fitted(half := min(2 * half, longest))
        if (more := drop_of(matrix, matrix.without_surface(longer), where).decibels) < drop + _WORTH:
            break
        found, drop = longer, more
    return found


def _advance(matrix: EchoMatrix, most: float) -> int:
    """The delay at which the echoes best match their own square."""
    count, (low, high) = matrix.records.shape[-1], matrix.advances
    square, echoes = (np.fft.rfft(x, 4 * count) for x in (matrix.bounced(matrix.records), matrix.records))
    likeness = abs(hilbert(np.fft.irfft((square * echoes.conj()).sum(axis=(0, 1, 2)))))
    delays = np.arange(int(low), int(max(min(high, most), low)) + 1)
    return int(delays[likeness[delays].argmax()])


def _with_drift(matrix: EchoMatrix, fixed: EchoSignature, first: int) -> EchoSignature:
    """With a knot for each order of multiple. A few traces cannot tell an echo from so free a drift."""
    once = matrix.clear_primaries(fixed)
    multiples, nt = matrix.loudness(matrix.records - once), once.shape[-1]
    where = multiples > 0.5 * matrix.loudness(matrix.records)
    left = matrix.loudness(matrix.without_surface(fixed))[where].sum()
    if left <= 10 ** (-_STEADY_ENOUGH / 10) * multiples[where].sum():
        return fixed
    many = once[..., 0].size >= _FEW
    order, clear = max(first, 8 * matrix.period, nt / _MOST_KNOTS), min(matrix.clear or nt, nt)
    spacing = order if many else _LONE_SPACING * order
    # Once another surface's multiples have come, much of the prediction is false, and must be free to go.
    knots = np.r_[
        np.arange(0, clear - order / 2, spacing), clear, np.arange(clear + matrix.period, nt, order)
    ]
    lags = max(round(matrix.period / 4), 1) * (np.arange(-2, 3) if many else np.arange(-1, 2))
    steady = Drift(np.tile(1.0 * (lags == 0), (len(knots), 1)), lags, knots)
    best, drifts, least = fixed, [], left * 10 ** (-_WORTH_DRIFT / 10)
    for _ in range(_DRIFT_ROUNDS):
        predicted = matrix.predicted(once, fixed)
        drift = _matched(steady, matrix.observed(predicted), matrix.observed(matrix.records))
        drifts.append(_mild(drift, steady, matrix, predicted))
        once = matrix.records - drifts[-1].apply(predicted)
        if (left := matrix.loudness(once)[where].sum()) < least:
            best, least = replace(fixed, drifts=tuple(drifts)), left
    return best


def _mild(drift: Drift, steady: Drift, matrix: EchoMatrix, predicted: Array) -> Drift:
    """The `drift`, but `steady` where it would turn a weak prediction into a strong echo: a primary."""
    hats, matched = drift.hats(predicted.shape[-1]), drift.apply(predicted)
    before, after, change = (
        hats @ matrix.loudness(x).sum(axis=0) for x in (predicted, matched, matched - predicted)
    )
    grown = (after > before) & (change > _MOST_DRIFT**2 * before)
    return replace(drift, taps=np.where(grown[:, None], steady.taps, drift.taps))


def _matched(steady: Drift, predicted: Array, echoes: Array) -> Drift:
    """The drift that leaves least of the `echoes`. Where little is `predicted`, it stays `steady`."""
    nt = echoes.shape[-1]
    lagged, hats = np.stack(steady.lagged(predicted.reshape(-1, nt))), steady.hats(nt)
    products = np.einsum("ikt,jkt->ijt", lagged, lagged)
    left = (echoes - predicted).reshape(-1, nt)
    likeness = np.einsum("ikt,kt->it", lagged, left)
    normal = np.stack([(hat * products) @ hats.T for hat in hats]).swapaxes(2, 3)
    normal = normal.reshape(steady.taps.size, -1)
    damping = 1e-3 * normal.diagonal() + 1e-5 * normal.diagonal().max() + 1e-300
    # Where far more is left than was predicted, that is a primary, which no tap may grow to take.
    damping += _STIFFNESS * len(steady.lags) * np.repeat(hats**2 @ (left**2).sum(axis=0), len(steady.lags))
    change = solve(normal + np.diag(damping), (hats @ likeness.T).ravel(), assume_a="pos")
    return replace(steady, taps=steady.taps + change.reshape(steady.taps.shape))
