"""Echoes carried through uniform water, between deep receivers and stations near the surface.

Places are (x, z) on the first axis, in samples of travel time. Nothing is assumed of what lies below.
"""

import numpy as np
from scipy.fft import fft, irfft, next_fast_len, rfft
from scipy.interpolate import make_interp_spline
from scipy.special import kve

from ...core.checks import MIRROR, Array
from ...core.jobs import checkpoint
from ..taper import ramp
from .water import Water, ghost_ratio

_DAMPING = 3.0  # Nepers over the record. More fills the notches better, but magnifies errors at its end.
_LOSS = 1e-3  # Of a source's own field. It keeps two receivers at one place from making the system singular.
_GRAZING, _STEEP = 0.2, 0.5  # Cosines of the angles between which plane waves are faded in on the way down.
_KNOTS = 24  # Distances at which the Bessel function is computed.


def redatumed(
    gathers: Array, receivers: Array, step: float, stations: Array, nt: int, surface: str, water: Water
) -> Array:
    """Echoes ``(shots, n, time)`` at `receivers` some `step` apart, as `nt` samples at `stations` above.

    Line sources just under the receivers, with their ghosts, are made to give the recorded pressure, and so
    give it in all the water above. At real frequencies that would divide by the notches of the receivers'
    ghost. But it is causal, so it can be done on damped traces, whose spectra have no notches.
    """
    size, decay = next_fast_len(int(1.5 * nt), real=True), _DAMPING / nt
    rates = decay + 1j * _frequencies(size, water)
    longer = _dying_away(gathers, water.period)
    spectra = rfft(longer * np.exp(-decay * np.arange(longer.shape[-1])), size)
    n, (x, z) = receivers.shape[1], np.hstack([receivers, stations])[..., None]
    poles = np.maximum(receivers[1] + step, stations[1].max() + step / 2)
    paths = np.hypot(x - receivers[0], [z - poles, z + poles])
    distances, which = np.unique(paths.round(3), return_inverse=True)
    straight, ghost = which.reshape(paths.shape)
    # Less its delay, the Bessel function is smooth, and a few values of it serve for all distances.
    knots = np.geomspace(distances[0], distances[-1], _KNOTS)
    between = make_interp_spline(np.log(knots), np.eye(_KNOTS))(np.log(distances)).astype(complex)
    found = np.zeros((len(gathers), stations.shape[1], len(rates)), complex)
    for k, rate in enumerate(rates):
        checkpoint()
        wave = between @ kve(0, rate * knots) * np.exp(-rate * distances)
        green = wave[straight] + MIRROR[surface] * wave[ghost]
        loss = np.diag(_LOSS * np.pi / (rate * step) * np.exp(-rate * (poles - receivers[1])))
        found[..., k] = (green[n:] @ np.linalg.solve(green[:n] + loss, spectra[..., k].T)).T
    return irfft(found, size)[..., :nt] * np.exp(decay * np.arange(nt))


def continued_down(
    gathers: Array, level: float, rows: Array, receivers: Array, surface: str, water: Water
) -> Array:
    """The traces ``(k, nt)`` at `receivers` of these `rows` of echoes ``(shots, stations, nt)`` at `level`.

    Each plane wave changes its ghost. The stations start at x = 0, and the echoes must fade out at both ends.
    """
    m, nt = gathers.shape[1:]
    depths, which = np.unique((50 * receivers[1]).round() / 50, return_inverse=True)
    width = next_fast_len(m + int(3 * depths[-1] / water.slowness))
    size = next_fast_len(int(1.25 * nt + 3 * depths[-1]), real=True)
    omega, horizontal = _frequencies(size, water), 2 * np.pi * np.fft.fftfreq(width, water.slowness)
    spectra = fft(np.moveaxis(rfft(gathers, size)[..., : len(omega)], -1, 0), width)
    waves = np.exp(1j * np.outer(receivers[0], horizontal)) / width
    found = np.zeros((len(rows), len(omega)), complex)
    for k in range(1, len(omega)):
        checkpoint()
        cosines = np.sqrt(np.maximum(1 - (horizontal / omega[k]) ** 2, 0))
        ratios = ghost_ratio(omega[k] * cosines, level, depths[:, None], surface)
        ratios *= ramp((cosines - _GRAZING) / (_STEEP - _GRAZING))
        found[:, k] = np.einsum("tk,tk,tk->t", spectra[k][rows], ratios[which], waves)
    return irfft(found, size)[:, :nt]


def widened(record: Array, rim: int) -> Array:
    """A record ``(m, m, nt)`` with `rim` more receivers at each end, on which it fades out.

    Each holds the end receiver's trace of the same offset, as if the geology were fixed.
    """
    m = len(record)
    receivers = np.arange(-rim, m + rim)
    past = receivers - np.clip(receivers, 0, m - 1)
    sources = np.arange(m)[:, None] - past
    held = np.clip(sources, 0, m - 1)
    weights = ramp(1 - abs(sources - held) / 4) * ramp(2 - 2 * abs(past) / (rim + 1))
    return record[held, receivers - past] * weights[..., None]


def _frequencies(size: int, water: Water) -> Array:
    return 2 * np.pi * np.arange(int(min(water.highest, 0.5) * size) + 1) / size


def _dying_away(traces: Array, period: float) -> Array:
    """A cut at the record's end would ring back into it."""
    count = int(period)
    longer = np.pad(traces, [(0, 0), (0, 0), (0, count)], "reflect", reflect_type="odd")
    longer[..., -count:] *= ramp(1.5 - 2 * np.arange(count) / count)
    return longer
