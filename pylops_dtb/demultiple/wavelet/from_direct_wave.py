"""The wavelet from the direct wave: matched to the data's, or estimated for a reference that has none."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import make_interp_spline

from ...core.checks import Array
from ...core.errors import InputError
from ...core.remedies import Option
from ...core.taper import ramp
from ..direct_wave.gains import fit_weights, misfit, overall_gain
from ..direct_wave.reference import Reference, convolved
from .zero_phase import nyquist_step, support

_MOST_TRACES = 160  # It bounds the cost. One factor and a short filter need far fewer.
_SETTLED = 1e-5  # Of the velocity. A smaller step moves an arrival after 1000 samples by under 0.01 of one.
_MOST_CHANGE = 0.15  # Of the velocity. Past it, the reference is simply of another medium.
_AS_MISSED = 10  # A misfit is a geometric mean, and the error in energy can be this many times as large.
_EXPLAINED = 0.5  # A misfit. What is added to a trace that does not hold it leaves 1.
UNSHAPED = np.ones(1)
_FEWEST_SENSORS = 8  # An eighth of the patterns are taken for the near field, and it takes one at least.
_RADIATED = 1e-2  # Of a pattern's energy. If more comes after the wavelet's end, the pattern radiates.


@dataclass(frozen=True)
class Match:
    """A velocity factor and a shaping filter, and their misfit with a free gain on each trace."""

    factor: float
    shaping: Array
    misfit: float


class Matcher:
    """Fits on a few traces of one record: the strongest, and others from all offsets."""

    def __init__(self, data: Array, reference: Reference, known: Array) -> None:
        strength = (known * reference.direct**2).sum(axis=-1).ravel()
        ranked = np.argsort(-strength, kind="stable")[: max(np.count_nonzero(strength), 1)]
        picks = ranked[np.unique((np.linspace(0, 1, _MOST_TRACES) ** 2 * (len(ranked) - 1)).astype(int))]
        # Each trace stands as a record of its own, so that it gets a gain of its own.
        self._data, records, self._known = (
            x.reshape(-1, 1, 1, x.shape[-1])[picks] for x in (data, reference.records, known)
        )
        self._reference, self._period = replace(reference, records=records), reference.period

    def fit(self, start: Match, velocity: bool, periods: float = 0) -> Match:
        """Fit by Gauss-Newton the velocity factor if asked, and a filter that reaches `periods` each way."""
        factor, shaping = start.factor, start.shaping
        stride = max(nyquist_step(self._reference.wav) // 2, 1)
        reach = min(int(np.ceil(periods * self._period / stride)), 60)
        lags, wavelet = stride * np.arange(-reach, reach + 1), reach > 0
        for turn in range(12):
            direct = self._reference.faster(factor).direct
            shaped = convolved(direct, shaping)
            first = wavelet and turn == 0
            gains = (
                self._sizes(shaped) if first else overall_gain(self._data, shaped, self._known, self._period)
            )
            model = gains * shaped
            data, fitted, known = (x[None, :, 0, 0] for x in (self._data, model, self._known))
            found = Match(factor, shaping, float(misfit(data, fitted, known, self._period)))
            if not (velocity or wavelet) or not model.any():
                break
            # While the fit is poor, the quiet stretches would take all the weight, and stall it.
            floor = max(1e-8, (0.1 * found.misfit) ** 2)
            weights = known if first else fit_weights(data - fitted, fitted, known, self._period, floor)
            columns = _delayed(gains * direct, lags) if wavelet else model[..., None]
            if velocity and not first:
                slope = convolved(self._reference.faster(factor + 1e-4).direct - direct, shaping) / 1e-4
                columns = np.concatenate([columns, (gains * slope)[..., None]], axis=-1)
            solution = _least_squares(columns, self._data, weights, lags / self._period)
            step = float(np.clip(solution[-1], -0.02, 0.02)) if len(solution) > len(lags) else 0.0
            factor = float(np.clip(factor + step, 1 - _MOST_CHANGE, 1 + _MOST_CHANGE))
            if wavelet:
                shaping = np.zeros(2 * lags[-1] + 1)
                shaping[lags + lags[-1]] = solution[: len(lags)]
                shaping *= self._norm(UNSHAPED) / self._norm(shaping)
            if abs(step) < _SETTLED and turn > (4 if wavelet else 0):
                break
        return found

    def takes_echo(self, short: Match, longer: Match) -> bool:
        """Tell whether a `longer` filter takes an echo for part of the wavelet.

        It may change the direct wave by about as much as the `short` one misses. Anything more must have the
        direct wave's moveout, which a single trace cannot show.
        """
        waves = (convolved(self._reference.faster(x.factor).direct, x.shaping) for x in (short, longer))
        old, new = (overall_gain(self._data, wave, self._known, self._period) * wave for wave in waves)
        change, size = (np.linalg.norm(self._known * x) for x in (new - old, old))
        if change < _AS_MISSED * short.misfit * size:
            return False
        left = misfit(self._data - old, new - old, self._known, self._period)
        return len(old) == 1 or bool(np.median(left) > _EXPLAINED)

    def _sizes(self, direct: Array) -> Array:
        """Estimate gains from the amplitudes alone, which serve while the wavelet's phase is unknown."""
        data, model = (abs(self._known * x).max(axis=-1, keepdims=True) for x in (self._data, direct))
        return np.full(data.shape, np.median(data / np.maximum(model, 1e-300)))

    def _norm(self, shaping: Array) -> float:
        return float(np.linalg.norm(np.convolve(self._reference.wav, shaping))) or 1.0


def _delayed(traces: Array, lags: Array) -> Array:
    reach = int(lags[-1])
    padded = np.pad(traces, [(0, 0)] * (traces.ndim - 1) + [(reach, reach)], "edge")
    return sliding_window_view(padded, 2 * reach + 1, axis=-1)[..., reach - lags]


def _least_squares(columns: Array, target: Array, weights: Array, periods: Array) -> Array:
    """Solve a weighted fit whose first columns are taps, `periods` from the middle. Short filters win."""
    columns, target = columns.reshape(weights.size, -1), target.ravel()
    weighted = columns.T * weights.ravel()
    normal = weighted @ columns
    taps = np.arange(len(periods))
    normal[taps, taps] += 1e-10 * normal.diagonal()[taps].max() * (1 + 3 * abs(periods)) ** 4
    scale = 1 / np.sqrt(normal.diagonal() + 1e-300)
    balanced = normal * np.outer(scale, scale) + 1e-12 * np.eye(len(normal))
    return scale * np.linalg.solve(balanced, scale * (weighted @ target))


def estimate_wavelet(reference: Array, surface: str) -> Array:
    """Estimate the wavelet of a reciprocal reference ``(m, m, nt)``, up to a filter of zero phase.

    Only the phase matters to the transform. In 1-D the direct wave is the wavelet's integral. In an array,
    a pattern that alternates too fast to radiate has only its near field, which is in phase with the source.
    """
    m, _, nt = reference.shape
    times = np.arange(nt)
    if m == 1 and surface != "free":
        return make_interp_spline(times, reference[0, 0], k=min(7, nt - 1)).derivative()(times)
    cure = f"Give {Option('wav')}, or use {Option('background')} with {Option('fit_wavelet', True)}."
    if m < _FEWEST_SENSORS:
        raise InputError(
            f"The wavelet cannot be told from the direct wave of {m} sensor(s) under a {surface} surface. "
            f"{cure}"
        )
    first, last = support(np.trace(reference), 0.03)
    late = reference[..., min(last, nt - 2) :].reshape(m, -1)
    near = _response(reference, late @ late.T)
    # Patterns that radiate straight down are brief too. The first guess is good enough to tell them apart.
    size = 2 * nt
    phase = 1j * np.exp(-1j * np.angle(np.fft.rfft(near, size)))
    near = _response(reference, reference @ np.fft.irfft(phase.conj(), size)[:nt])
    end = last + (last - first) // 2
    if (near[end:] ** 2).sum() > _RADIATED * (near**2).sum():
        raise InputError(f"The sensors are too far apart to tell the wavelet from the direct wave. {cure}")
    return near * (1 - ramp((times - end) / (last - first + 1)))


def _response(reference: Array, energy: Array) -> Array:
    """Sum the responses of the few patterns with the least `energy`, each recorded as it is fired."""
    patterns = np.linalg.eigh(energy)[1][:, : max(len(energy) // _FEWEST_SENSORS, 1)]
    return np.einsum("sr,srt->t", patterns @ patterns.T, reference)
