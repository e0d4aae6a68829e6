"""The second step on a long line: the peel of some midpoint gathers, carried along the dip to the others."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import gaussian_filter

from ...core.checks import Array
from ...core.jobs import checkpoint
from ...records.plane_waves import PlaneWaves
from ...records.resampling import analytic, sampled
from ...records.taper import ramp
from .banded import BandedMatrix
from .matrix import Matrix, Solution

APART = 32  # Stations between the gathers that are peeled: about two Fresnel zones.
_DIP_WINDOW = 2.0, 3.0  # Stations and periods over which a dip is measured.


def by_midpoint(matrix: BandedMatrix, once: Array, peel: Callable[[Matrix], Solution]) -> Solution:
    """The Born data and the internal multiples of the gathers `once`, from the `peel` of plane waves."""
    assert matrix.signature is not None
    reach, slowness, nt = matrix.near_reach, matrix.feedback.water.slowness, once.shape[-1]
    offsets, midpoints = (
        abs(matrix.receivers.T - matrix.sources).T,
        (matrix.receivers.T + matrix.sources).T / 2,
    )
    near = (offsets < reach) & matrix.records.any(axis=-1)
    born, internal, reflection = once.copy(), np.zeros_like(once), np.zeros(nt)
    if matrix.signature.taps.any() and near.any():
        low, high = int(midpoints[near].min()), int(np.ceil(midpoints[near].max()))
        count = max(round((high - low) / APART), 1)
        nodes = np.rint(low + (np.arange(count) + 0.5) * (high - low) / count).astype(int)
        gathers, section = _primaries(matrix, nodes, low, high)
        dips, waves = _dips(section, matrix.period), PlaneWaves(reach * slowness, nt, matrix.feedback.point)
        for k, (node, gather) in enumerate(zip(nodes, gathers, strict=True)):
            checkpoint()
            solution = peel(matrix.plane_waves(waves, gather))
            assert solution.internal is not None
            reflection = np.maximum(reflection, solution.reflection.max(axis=0))
            shares = np.interp(midpoints, nodes, np.arange(count) == k) * ramp(4 - 4 * offsets / reach)
            traces = np.nonzero(near & (shares > 0))
            paths, which = np.unique((slowness * offsets[traces]).round(1), return_inverse=True)
            delays = _delays(dips, node - low)[np.rint(midpoints[traces]).astype(int) - low]
            times = _moved(delays, paths[which], matrix.feedback.water.peak)
            for out, spectra in ((born, solution.born - solution.once), (internal, solution.internal)):
                peeled = waves.traces(spectra, waves.synthesis(paths))[:, :nt]
                out[traces] += shares[traces][:, None] * sampled(peeled[which], times)
        internal = matrix.matched(once, internal)
    return Solution(
        matrix=matrix,
        once=once,
        born=born,
        internal=internal,
        times=matrix.dt * np.arange(nt),
        reflection=reflection[None],
        settings=matrix.settings,
    )


def _primaries(matrix: BandedMatrix, nodes: Array, low: int, high: int) -> tuple[list[Array], Array]:
    """With no surface multiples: the spectra of the gathers at `nodes`, and the zero-offset section."""
    assert matrix.signature is not None
    feedback, spectra, start = matrix.narrowed(low, high, matrix.near_reach)
    stations = np.arange(low, high + 1) - start
    gathers = np.array([feedback.pairs.gather(node - start) for node in nodes])
    chosen = np.r_[feedback.pairs.index(stations, stations), gathers.ravel()]
    signature = matrix.signature.spectrum(feedback.size, feedback.fade)
    once = spectra[:, chosen] - feedback.multiples_on_pairs(spectra, signature, chosen)
    section, rest = once[:, : len(stations)], once[:, len(stations) :].reshape(-1, *gathers.shape)
    return list(rest.swapaxes(0, 1)), feedback.traces(section.T)


def _dips(section: Array, period: float) -> Array:
    """The delay in samples from each trace of a `section` to the next: its turn in phase, over that in time.

    Between the primaries, where internal multiples lie, the dips of the nearest primaries hold.
    """
    signal = analytic(section / (abs(section).max() or 1))
    width = _DIP_WINDOW[0], _DIP_WINDOW[1] * period
    along, down = signal[1:] * signal[:-1].conj(), signal[1:] * np.roll(signal[1:], 1, axis=-1).conj()
    turns = [gaussian_filter(x, width) + gaussian_filter(x, (width[0], 4 * width[1])) for x in (along, down)]
    return -np.angle(turns[0]) / np.maximum(np.angle(turns[1]), np.pi / period)


def _delays(dips: Array, node: int) -> Array:
    """For each trace of the section and each time, by how much its event comes later than at `node`."""
    times = np.arange(dips.shape[-1])
    delays = np.zeros((len(dips) + 1, len(times)), np.float32)
    for k in range(node, len(dips)):
        delays[k + 1] = dips[k] + np.interp(times - dips[k], times, delays[k])
    for k in range(node - 1, -1, -1):
        delays[k] = np.interp(times + dips[k], times, delays[k + 1]) - dips[k]
    return delays


def _moved(delays: Array, offsets: Array, peak: float) -> Array:
    """The node's time for each sample of traces at `offsets`, given their `delays` at zero offset."""
    times = np.arange(delays.shape[-1], dtype=np.float32)
    late = np.maximum(times - np.float32(peak), 1)
    vertical = np.sqrt(np.maximum(late**2 - offsets[:, None].astype(np.float32) ** 2, 0))
    samples = np.clip(vertical + peak, 0, len(times) - 1).astype(int)
    return times - np.take_along_axis(delays, samples, axis=1) * vertical / late
