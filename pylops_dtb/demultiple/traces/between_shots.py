"""Interpolating shots: between sparse ones over aliased dips, and past the ends of a line.

With the moveout taken out, an echo dips twice as steeply in a common-offset section as in a common-receiver
gather, and not at all in a midpoint gather. Only over flat layers is the first the best to interpolate along.
So a new trace is interpolated along all three, and each sample takes the one along which the shots agree.
Between very sparse shots, the local dips of the common-offset section are a fourth choice.
Places are counted in stations, and time in samples.
"""

from functools import lru_cache

import numpy as np
from scipy.fft import fft, fftfreq
from scipy.ndimage import uniform_filter

from ...core.checks import Array
from ...core.jobs import stop_if_cancelled
from .kriging import kriging_matrix
from .resampling import analytic, interpolate_traces

# The change of offset over that of the source: at one offset, at one receiver and at one midpoint.
SLANTS = 0, 1, 2
# The share of a section's energy above 0.6 of the Nyquist wavenumber. Under it, dips are gentle.
_ALIASED_ENERGY = 0.01
_FEWEST_SHOTS = 8  # Shots in which that can be told.
_EXTENSION_STATIONS = 10  # For which dips are carried on past the end shots. Further on, the geology is held.
_DIP_WINDOW = 2.0, 3.0  # Stations and periods over which a dip is measured.
# Stations between shots, past which dips are followed too. At 4 that gained 1.6 dB over a dipping floor and
# lost 0.4 dB over a rugose one. At 2 it only took time.
_WIDE_STEP = 2.5
_SAME_PLACE = 0.3  # Stations within which a shot needs no other beside it.


def is_aliased(section: Array) -> bool:
    """Tell whether much of a section ``(shots, nt)`` lies near the Nyquist wavenumber, so perhaps past it."""
    tapered = section * np.hanning(len(section) + 2)[1:-1, None] * np.sqrt(np.arange(section.shape[-1]))
    power = (abs(fft(tapered, axis=0)) ** 2).sum(axis=1)
    near_nyquist = power[abs(fftfreq(len(section))) > 0.3].sum()
    return len(section) >= _FEWEST_SHOTS and bool(near_nyquist > _ALIASED_ENERGY * power.sum())


def add_shots(
    traces: Array, live: Array, sources: Array, step: float, period: float
) -> tuple[Array, Array, Array]:
    """Add a shot at each station between the rising `sources`, which are about `step` apart.

    `traces` ``(offsets, shots, nt)`` lie at successive whole offsets, from source to receiver, and have no
    moveout. Only the `live` ones count. Return the traces, which of them are live, and the sources, with the
    new ones last.
    """
    stations = np.arange(np.ceil(sources[0]), sources[-1])
    stations = stations[abs(stations[:, None] - sources).min(axis=1) > _SAME_PLACE]
    taps, rows = kriging_matrix(sources, stations, step, neighbours=4).toarray(), np.arange(len(traces))
    added = np.zeros((len(traces), len(stations), traces.shape[-1]), np.float32)
    served = np.zeros((len(traces), len(stations)), bool)
    window = 5, int(2 * period) | 1

    @lru_cache(1)  # The stations between two shots come in a row.
    def dips_before(shot: int) -> Array:
        return measure_dips(traces[:, shot - 1 : shot + 1], period)[:, 0]

    for k, (station, weights) in enumerate(zip(stations, taps, strict=True)):
        stop_if_cancelled()
        shots, after, found, misfits = np.flatnonzero(weights), np.searchsorted(sources, station), [], []
        inner = np.isin(shots, (after - 1, after))
        for slant in SLANTS:
            places = rows + np.rint(slant * (station - sources[shots, None])).astype(int)
            where = places.clip(0, len(rows) - 1), shots[:, None]
            near, there = traces[where], live[where] & (places == where[0])
            # At the cable's ends the outer shots are left out, and then one of the inner two.
            by_distance = there * inner[:, None] / (abs(station - sources[shots, None]) + 1e-3)
            shares = np.where(there.all(axis=0), weights[shots, None], by_distance)
            shares = (shares / (shares.sum(axis=0) + 1e-9)).astype(np.float32)
            found.append(np.einsum("jo,jot->ot", shares, near))
            # How far the two inner shots disagree along this slant. Offsets that lack one take the next's.
            both, differences = np.flatnonzero(there[inner].all(axis=0)), np.diff(near[inner], axis=0)
            misfit = np.full(found[0].shape, np.inf, np.float32)
            if len(both) and len(differences):
                nearest = np.searchsorted(both, rows).clip(0, len(both) - 1)
                misfit = uniform_filter(differences[0, both] ** 2, window)[nearest]
                misfit[~there[inner].any(axis=0)] = np.inf
            misfits.append(misfit.clip(1e-20, 1e20))
            served[:, k] |= there[inner].all(axis=0) & (slant == 0)
        if step > _WIDE_STEP:
            pair = slice(after - 1, after + 1)
            share = (station - sources[after - 1]) / np.ptp(sources[pair])
            along_dips, difference = _follow_dips(traces[:, pair], share, dips_before(after))
            misfit = uniform_filter(difference**2, window).clip(1e-20, 1e20)
            misfit[~live[:, pair].all(axis=1)] = 1e30
            found.append(along_dips)
            misfits.append(misfit)
        odds = np.square(np.square((np.min(misfits, axis=0) / misfits).clip(1e-4)))
        added[:, k] = (odds * found).sum(axis=0) / odds.sum(axis=0)
    return np.concatenate([traces, added], axis=1), np.c_[live, served], np.r_[sources, stations]


def _follow_dips(pair: Array, share: float, dips: Array) -> tuple[Array, Array]:
    """Interpolate a `share` of the way between two shots along their `dips`. Also return how they differ."""
    times = np.arange(pair.shape[-1])
    one, other = (
        interpolate_traces(pair[:, k], times + (k - share) * dips).astype(np.float32) for k in (0, 1)
    )
    return one + np.float32(share) * (other - one), other - one


def measure_dips(sections: Array, period: float) -> Array:
    """Measure the delay from each trace of `sections` ``(..., n, nt)`` to the next.

    It is the turn in phase from trace to trace, over that from sample to sample.

    All leading axes are averaged over a few places. Between the events, the dips of the nearest ones hold.
    """
    signal = analytic(sections / (abs(sections).max() or 1))
    later, widths = signal[..., 1:, :], [*[_DIP_WINDOW[0]] * (sections.ndim - 1), _DIP_WINDOW[1] * period]
    wide = [*widths[:-1], 4 * widths[-1]]
    along, down = (
        _smooth(x, widths) + _smooth(x, wide) / 10
        for x in (later * signal[..., :-1, :].conj(), later * np.roll(later, 1, axis=-1).conj())
    )
    return -np.angle(along) / np.maximum(np.angle(down), np.pi / period)


def extend_line(
    traces: Array, live: Array, sources: Array, step: float, period: float
) -> tuple[Array, Array, Array]:
    """Add a few shots past each end, along the dips of the last two. The arguments are as for `add_shots`."""
    order, added, times = np.argsort(sources), [(traces, live, sources)], np.arange(traces.shape[-1])
    counts = np.arange(1, max(round(_EXTENSION_STATIONS / step), 1) + 1)
    for end, sign in (order[0], -1), (order[-1], 1):
        before = abs(sources - sources[end] + sign * step).argmin()
        if not (apart := abs(sources[end] - sources[before])):
            continue
        dips = measure_dips(traces[:, [before, end]], period) * np.float32(step / apart)
        moved = interpolate_traces(traces[:, end], (times - counts[:, None] * dips).reshape(len(traces), -1))
        there = np.repeat(live[:, [end]] & live[:, [before]], len(counts), axis=1)
        moved = moved.reshape(len(traces), len(counts), -1).astype(np.float32)
        added.append((moved, there, sources[end] + sign * step * counts))
    parts = list(zip(*added, strict=True))
    return np.concatenate(parts[0], axis=1), np.concatenate(parts[1], axis=1), np.concatenate(parts[2])


def _smooth(values: Array, widths: list[float]) -> Array:
    """Smooth by two running means, which come close to a Gaussian of these `widths` and cost less."""
    sizes = [int(2.5 * width) | 1 for width in widths]
    return uniform_filter(uniform_filter(values, sizes), sizes)
