"""The filter of a pulse-echo record: it is fitted to the first multiples, and checked on the later ones.

A lone trace has no neighbours to show that an echo near the first multiple is a primary. The later multiples
show it instead: a filter that takes that echo predicts further ones, which the record does not hold.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ...core.checks import Array
from ...core.taper import ramp
from .fit import fit_signature
from .inverse import TAIL, InverseSignature, smooth_power

if TYPE_CHECKING:
    from ..surface.trace import EchoMatrix

ORDERS = 4.5  # Times the strongest echo's time. That span holds its first three multiples.
# The share of the misfit that the multiples must explain. Primaries fill most of an array's.
_TOLD = 0.02
_RINGING = 1e-3  # Of an echo's peak power. It rings until it is 30 dB down.
# Of the peak power, where the inverse of a wall's echo ends. The second serves a saturated amplifier.
_WATER_LEVELS = 3e-4, 3e-2
_SILENT = 1e-5  # Of the strongest echo's power. Whatever is 50 dB below that counts as silence.
# Of the same. A lone event that is 30 dB down is as likely a deep echo as the face's multiple, and nothing
# later can tell. In 3 of 300 random parts it was a real echo.
_FAINT_POWER = 1e-3
_CLEARLY_DB = 1.0  # By which the later multiples must speak for or against a filter.
# The rise of level which shows that later multiples are absent, on single traces and on an array.
# One that is there but out of phase rises by up to 3 dB, and a short array predicts it badly.
_ABSENT_DB = 3.0, 6.0
# Strengths of the filter to try, in case a primary lies right on the first multiple.
_WEAKER = 0.85, 0.7, 0.55


@dataclass(frozen=True, eq=False)
class EchoSignature(InverseSignature):
    """The filter a, and how it is to be used. Times are in samples.

    Attributes
    ----------
    spreading : float
        It holds for echoes that have been multiplied by time to this power.
    delay : float
        The time by which the echoes come later than their paths explain.
    reflection : float
        The surface's reflection coefficient, if that is known.
    until : int or None
        If the exact solve runs away, the time up to which the primaries predict multiples instead.
    """

    spreading: float = 0.0
    delay: float = 0.0
    reflection: float = 1.0
    until: int | None = None


def fit_to_echoes(matrix: EchoMatrix) -> EchoSignature | None:
    """Fit the filter to the multiples in a `matrix`. Return None if the record confirms no filter."""
    if matrix.needed_length > matrix.records.shape[-1] or not matrix.records.any():
        return None
    early = matrix.cut(matrix.checked_length)
    pulse = _measure_pulse(early)
    fits = [found for spreading in matrix.spreadings if (found := _fit(early, spreading, pulse))]
    if not fits:
        return None
    found = min(fits, key=lambda found: _measure_remainder(early, found[0][0]))
    if (signature := _choose_by_later_multiples(early, found, pulse)) is None:
        return None
    if matrix.wall is not None:  # The filter times the wall's echo is r² / (1 − r²).
        size = signature.size(len(matrix.wall))
        echo = np.fft.rfft(matrix.wall, size)
        odds = np.average(abs(signature.spectrum(size) * echo), weights=abs(echo) ** 2)
        signature = replace(signature, reflection=float(np.sqrt(odds / (1 + odds))))
    # Beams spread and a gain may rise with time, so the filter may be wrong for late multiples.
    spans = dict.fromkeys([None, matrix.clear, int(1.6 * np.median(matrix.strongest))])
    return min(
        (replace(signature, until=span) for span in spans), key=lambda x: _measure_remainder(matrix, x)
    )


def _fit(matrix: EchoMatrix, spreading: float, pulse: float) -> list[tuple[EchoSignature, bool]]:
    """List the steps of the fit, the freest first, and whether each is the bare inverse of a wall's echo."""
    needed, first = matrix.needed_length, float(np.median(matrix.first))
    clear = matrix.clear if matrix.clear is not None and matrix.clear >= needed else np.inf
    part = matrix.cut(
        min(clear, max(ORDERS * np.quantile(matrix.strongest, 0.75), needed)) + 4 * matrix.period
    )
    # A filter that reached half-way to an echo would match that echo with its own multiple.
    reach, gain = max(min(pulse if matrix.rings else 0.6 * pulse, first / 3), 1), part.gain(spreading)
    part = replace(
        part, records=gain * part.records, undone=gain, lags=part.lags[part.lags <= first / 2], period=reach
    )
    # A face that rings prolongs the first echo, which a clean pulse ends within 1.5 lengths, and prolongs the
    # multiple twice as much. A longer filter would only take primaries.
    tail = min(2 * (_measure_ringing(matrix) / reach - 1.5), TAIL) if matrix.rings else 0
    starts = () if matrix.wall is None else tuple(_invert(-matrix.wall, level) for level in _WATER_LEVELS)
    steps = fit_signature(part, starts, min(first / 3, reach * max(tail / 3, 1)), 1.0, tail, _TOLD)
    return [
        (
            EchoSignature(step.signature.taps, step.signature.lags, spreading, steps[-1].signature.advance),
            step.start is not None and step.scale > 0 and len(step.signature.lags) == len(starts[0].lags),
        )
        for step in steps
    ]


def _choose_by_later_multiples(
    matrix: EchoMatrix, found: list[tuple[EchoSignature, bool]], pulse: float
) -> EchoSignature | None:
    """Choose among the filters `found` by the change of level that each makes after the first multiple.

    A face takes the freest that they allow. For a wall, any filter but the inverse of its echo needs
    their support.
    """
    strongest, before = matrix.strongest[:, None], matrix.record_power
    path = strongest - found[0][0].delay
    reach = min(len(found[0][0].lags) + pulse, 6 * pulse)  # Of the freest filter, past the first multiple.
    later = np.arange(before.shape[-1]) > strongest + path + np.minimum(path / 2, reach)
    floor = 4 * matrix.noise + _SILENT * before.max(axis=-1, keepdims=True) + 1e-300

    def measure(signature: EchoSignature) -> tuple[float, float]:
        """Return the change of level, and the peak power of what the `signature` takes."""
        once = matrix.without_surface(signature)
        taken = matrix.power(matrix.records - once)
        weights = later * np.sqrt(taken)
        change = 10 * np.log10((matrix.power(once) + floor) / (before + floor))
        return float(np.sum(weights * change) / (weights.sum() + 1e-300)), float(taken.max())

    array = len(matrix.weights) > 1
    most = _ABSENT_DB[array] if matrix.wall is None else _CLEARLY_DB
    levels, peaks = {}, {}
    for signature, physical in found:
        level, peaks[signature] = measure(signature)
        if level < (most if physical or matrix.wall is None else -_CLEARLY_DB):
            levels[signature] = level
    if not levels:
        return None
    preferred = next(iter(levels)) if matrix.wall is None else min(levels, key=levels.__getitem__)
    if min(levels.values()) > -_CLEARLY_DB:  # They confirm none, so they cannot tell which is the best.
        is_faint = peaks[preferred] <= _FAINT_POWER * before.max()
        return None if matrix.wall is None and is_faint else preferred
    levels = {preferred: levels[preferred]} | levels
    for share in _WEAKER if not array else ():
        weaker = replace(preferred, taps=share * preferred.taps)
        levels[weaker] = measure(weaker)[0]
    return next(
        signature for signature, level in levels.items() if level < min(levels.values()) + _CLEARLY_DB
    )


def _measure_remainder(matrix: EchoMatrix, signature: EchoSignature) -> float:
    """Sum the envelope of what a `signature` leaves."""
    return float(np.sqrt(matrix.power(matrix.records - matrix.predict(signature))).sum())


def _measure_pulse(matrix: EchoMatrix) -> float:
    """Measure the pulse's length in samples, as the inverse of the width of its band, 6 dB down."""
    size = 2 * matrix.records.shape[-1]
    spectrum = smooth_power(matrix.records[:, :8, :8], size, 6 * matrix.period)
    return size / int(np.count_nonzero(spectrum >= spectrum.max() / 4))


def _measure_ringing(matrix: EchoMatrix) -> float:
    """Measure for how many samples the strongest echo rings after its peak."""
    power = matrix.record_power
    after = np.arange(power.shape[-1]) - matrix.strongest[:, None]
    return float(
        np.median(
            np.where(power < _RINGING * power.max(axis=-1, keepdims=True), after, np.inf).min(
                axis=-1, where=after > 0, initial=np.inf
            )
        )
    )


def _invert(echo: Array, water_level: float) -> InverseSignature:
    """Find the filter that turns an `echo` into a spike on its middle sample."""
    half, spectrum = len(echo) // 2, np.fft.rfft(echo, 4 * len(echo))
    inverse = np.fft.irfft(
        spectrum.conj() / (abs(spectrum) ** 2 + water_level * abs(spectrum).max() ** 2 + 1e-300)
    )
    lags = np.arange(-half, half + 1)
    return InverseSignature(inverse[-lags - half] * ramp(2 * (half + 1 - abs(lags)) / half), lags)
