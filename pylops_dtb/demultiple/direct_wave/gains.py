"""Gains from the direct wave.

Echoes overlap the direct wave in places, and there a plain fit would take them for a change of gain. So each
sample is weighted by the inverse of the local power of what the fit leaves. The fit then settles on the
stretches that it can match exactly.
"""

import numpy as np

from ...core.checks import Array
from ..qc.measures import local_power

_TRACES = (-3, -2, -1)
_ROUNDS = 6  # Of reweighting.
# A station is odd if it leaves this many times the usual misfit, and at least this share of its direct wave.
_STANDS_OUT, _ODD_MISFIT = 3.0, 0.05
_SHARPER = 10  # Times less misfit, for which the gain of a few samples replaces that of the whole wave.
_UNIT_GAIN = 0.01  # The furthest that a gain is rounded to 1, so that a poor fit hides no real gain.


def fit_weights(residual: Array, model: Array, known: Array, period: float, floor: float = 1e-11) -> Array:
    """Weigh each sample of records ``(..., ns, nr, nt)``. `floor` is relative to the peak power."""
    floor = floor * (known * model**2).max(axis=_TRACES, keepdims=True) + 1e-300
    return known / (local_power(known * residual, period) + floor)


def overall_gain(data: Array, direct: Array, known: Array, period: float) -> Array:
    """Fit one factor from `direct` to each record ``(..., ns, nr, nt)``, and keep its axes."""
    weights = known
    for _ in range(_ROUNDS):
        weighted = weights * direct
        gain = _ratio(*((weighted * x).sum(axis=_TRACES, keepdims=True) for x in (data, direct)))
        weights = fit_weights(data - gain * direct, gain * direct, known, period)
    return gain


def leading_edge(direct: Array) -> Array:
    """Mark the samples at which the direct wave has yet to reach half its peak. Echoes come later."""
    strong = abs(direct) >= 0.5 * abs(direct).max(axis=-1, keepdims=True)
    return np.arange(direct.shape[-1]) < strong.argmax(axis=-1)[..., None]


def refit_gain(gain: Array, left: Array, data: Array, direct: Array, spared: Array, period: float) -> Array:
    """Refit the gain on a few `spared` samples, if it fits those far better.

    It must stay within the misfit `left`. Scatterers close to the sensors overlap most of the direct wave,
    and so bias the gain.
    """
    other = overall_gain(data, direct, spared, period)
    better = misfit(data, other * direct, spared, period) < left / _SHARPER
    return np.where(
        _per_record(better) & (abs(other - gain) < 2 * _per_record(left) * abs(gain)), other, gain
    )


def round_gain(gain: Array, left: Array) -> Array:
    """Round a gain to 1 if a misfit of `left` cannot tell it from that."""
    return np.where(abs(gain - 1) <= np.minimum(_per_record(left) / 2, _UNIT_GAIN), 1.0, gain)


def station_gains(data: Array, direct: Array, known: Array, period: float) -> Array:
    """Fit a surface-consistent gain a[s] b[r] from `direct` to each trace, shaped ``(ns, nr, 1)``.

    A station with no live trace takes the median gain of the others.
    """
    weights = known
    for _ in range(_ROUNDS):
        cross, power = ((weights * direct * x).sum(axis=-1) for x in (data, direct))
        gains = _rank_one(cross, power)[..., None]
        weights = fit_weights(data - gains * direct, gains * direct, known, period)
    return gains


def correct_odd_stations(
    gain: float, data: Array, direct: Array, known: Array, period: float
) -> float | Array:
    """Correct one overall `gain` for the few stations that are reversed, weak or strong.

    A fit to the whole record overlooks them, just as it overlooks echoes. All other stations keep `gain`.
    """

    def misfits(model: Array) -> Array:
        """Measure the misfit of each source, and then of each receiver."""
        sides = ([x.swapaxes(0, axis)[:, None] for x in (data, model, known)] for axis in (0, 1))
        return np.concatenate([misfit(seen, fit, where, period) for seen, fit, where in sides])

    before = misfits(gain * direct)
    odd = np.isfinite(before) & (before > max(_STANDS_OUT * np.median(before), _ODD_MISFIT))
    if not odd.any():
        return gain
    each = station_gains(data, direct, known, period)[..., 0]
    factors = np.concatenate([np.median(each, axis=axis) for axis in (1, 0)]) / np.median(each)

    def gains(own: Array) -> Array:
        return gain * np.outer(*np.split(np.where(own, factors, 1), [len(data)]))

    odd &= misfits(gains(odd)[..., None] * direct) < before / _STANDS_OUT
    return gains(odd) if odd.any() else gain


def odd_station_gains(echoes: Array, known: Array, period: float) -> float | Array:
    """Find such stations in a full matrix with no direct wave. The next traces serve as the pilot."""
    pilot = np.zeros(echoes.shape)
    pilot[1:, 1:] += echoes[:-1, :-1]
    pilot[:-1, :-1] += echoes[1:, 1:]
    pilot[1:-1, 1:-1] /= 2
    # The neighbours of an odd station look a little odd themselves, but no gain would mend them.
    return correct_odd_stations(1.0, echoes, pilot, known & pilot.any(axis=-1, keepdims=True), period)


def odd_gains(gains: Array) -> Array:
    """Mark the traces whose gain is reversed, or far from those of most others."""
    ratios = gains / np.quantile(gains, 0.5, method="lower")
    logs = abs(np.log(abs(ratios)))
    return (ratios < 0) | (logs > max(_STANDS_OUT**2 * np.median(logs), _ODD_MISFIT))


def _rank_one(cross: Array, power: Array) -> Array:
    """Fit the sign and the logarithm of each trace's gain by those of its two stations.

    A solve in the logarithm has no trouble with the long chain of neighbours, along which alternating least
    squares would creep.
    """
    ns = len(cross)
    gain = _ratio(cross, power)
    trust = gain**2 * power
    links = _linked(trust)
    linked = links.sum(axis=1) > 0
    if not linked.any():
        return gain
    signs = _signs(links, _linked(gain))
    logs = trust * np.log(np.where(gain == 0, 1, abs(gain)))
    mean = logs.sum() / trust.sum()
    logs -= trust * mean
    degree = links.sum(axis=1)
    normal = links + np.diag(degree * (1 + 1e-10) + ~linked)
    factors = signs * np.exp(np.linalg.solve(normal, np.r_[logs.sum(axis=1), logs.sum(axis=0)]))
    sources, receivers = factors[:ns], factors[ns:]
    for side, ok in ((sources, linked[:ns]), (receivers, linked[ns:])):
        side[~ok] = np.sort(side[ok])[np.count_nonzero(ok) // 2]
    return np.exp(mean) * np.outer(sources, receivers)


def _linked(traces: Array) -> Array:
    """Lay out a value for each trace as a symmetric matrix over the sources and then the receivers."""
    upper = np.pad(traces, [(0, traces.shape[1]), (len(traces), 0)])
    return upper + upper.T


def _signs(links: Array, gains: Array) -> Array:
    """Find the polarity of each station by handing it on along the most trusted traces."""
    signs, reach = np.zeros(len(links)), np.zeros(len(links))
    for _ in signs:
        next_one = int(np.argmax(np.where(signs == 0, reach, -1)))
        signs[next_one] = np.sign((links[next_one] * np.sign(gains[next_one])) @ signs) or 1
        reach = np.maximum(reach, links[next_one])
    return signs


def misfit(data: Array, model: Array, known: Array, period: float) -> Array:
    """Measure what `model` leaves of the direct wave in each record, as a share of that wave.

    It is a geometric mean, weighted by the direct wave's strength, so that overlapping echoes count little.
    """
    power = local_power(known * model, period)
    left = local_power(known * (data - model), period)
    weights = known * power
    levels = np.log(_ratio(left, power) + 1e-10)
    total = weights.sum(axis=_TRACES)
    return np.where(total > 0, np.exp(_ratio((weights * levels).sum(axis=_TRACES), total) / 2), np.inf)


def onset_misfit(data: Array, model: Array, known: Array) -> float:
    """Measure what `model` leaves of the direct wave's onset, as a share of it. Loud traces count most."""
    weights = known * leading_edge(model) * (model / abs(model).max()) ** 2
    return float(np.sqrt(_ratio(*(np.sum(weights * x**2) for x in (data - model, model)))))


def _per_record(values: Array) -> Array:
    """Give one value for each record the axes of a record."""
    return np.asarray(values)[..., None, None, None]


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros(np.shape(top)), where=bottom > 1e-300)
