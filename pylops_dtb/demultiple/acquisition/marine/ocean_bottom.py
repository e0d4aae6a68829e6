"""Receivers on the sea floor or on a slanted cable: redatuming each shot up to the stations, and back.

Echoes are carried through uniform water, and nothing is assumed of what lies below. The places of the
functions here are (x, z) on the first axis, in samples of travel time.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.fft import fft, irfft, next_fast_len, rfft
from scipy.interpolate import make_interp_spline
from scipy.special import kve

from ....core.checks import MIRROR, Array
from ....core.jobs import stop_if_cancelled
from ....core.taper import ramp
from ...direct_wave.open_water import OpenWater
from ...direct_wave.water import Water, ghost_ratio
from ...qc.report import QC
from ...traces.fill_array import first_echo, regridded
from .geometry import MARGIN

_WIDE_HOLE = 1.2  # Wavelengths. A hole of more than about one hides whole echoes from the channels beside it.
_MOST_SHOTS = 0.75  # The quantile of the shots' widest holes that is judged, so that a few bad shots pass.
# Channel spacings. A channel stands for the cable half-way to the next, and a little more.
_OWN_STRETCH = 0.6
_DAMPING = 3.0  # Nepers over the record. More fills the notches better, but magnifies errors at its end.
_LOSS = 1e-3  # Of a source's own field. It keeps two receivers at one place from making the system singular.
_GRAZING, _STEEP = 0.2, 0.5  # Cosines of the angles between which plane waves are faded in on the way down.
_KNOTS = 24  # Distances at which the Bessel function is computed.


@dataclass(frozen=True, eq=False)
class DatumTraces:
    """Traces ``(k, nt)`` at the stations' depth, with their sources and receivers counted in stations."""

    traces: Array
    sources: Array
    receivers: Array


class Cable:
    """The `live` channels of some `shots` in order along the line, with others made up in the holes.

    Attributes
    ----------
    rows, places, depths : numpy.ndarray
        For each channel, which of the `shots` it records, its place in stations and its depth in m.
    """

    def __init__(self, sea: OpenWater, shots: Array, live: Array) -> None:
        self._sea, self._sources = sea, sea.spread.sources[shots]
        self._step = sea.spread.cable_step
        parts, self._holes = [], []
        for row in np.flatnonzero(live.any(axis=1)):
            along, depths = sea.spread.receivers[shots[row]], sea.receivers[1, shots[row]]
            order = np.flatnonzero(live[row])[np.argsort(along[live[row]], kind="stable")]
            holes = np.diff(along[order], append=along[order[-1]])
            counts = np.maximum(np.rint(holes / self._step), 1)
            self._holes.append(holes.max())
            at = np.concatenate([k + np.arange(count) / count for k, count in enumerate(counts)])
            places = (np.interp(at, np.arange(len(order)), values[order]) for values in (along, depths))
            parts.append((np.full(len(at), row), np.where(at % 1, -1, order[at.astype(int)]), *places))
        self.rows, self._channels, self.places, self.depths = map(np.concatenate, zip(*parts, strict=True))

    @property
    def offsets(self) -> Array:
        """From each channel's source, in stations and with their sign."""
        return self.places - self._sources[self.rows]

    def check_holes(self, water: Water, qc: QC) -> None:
        """Doubt a cable in which many shots have a hole that is too wide to fill."""
        hole, most = np.quantile(self._holes, _MOST_SHOTS), _WIDE_HOLE * water.period / water.slowness
        doubt = (
            f"The live receivers leave a hole of {hole * self._sea.spread.spacing:.3g} m. The echoes that "
            f"rise through one of over {most * self._sea.spread.spacing:.3g} m can only be guessed: expect "
            "multiples to remain."
        )
        if hole > most:
            qc.doubt("many-gaps", doubt)

    def traces(self, gathers: Array, water: Water) -> Array:
        """Take each channel's trace ``(k, nt)`` from `gathers`, and interpolate those in the holes."""
        traces, real = gathers[self.rows, self._channels], self._channels >= 0
        if not real.all():
            # With the two ends at different depths, the sign of the offset matters.
            places = np.array([self.places - self.offsets / 2, self.offsets])
            first = first_echo(traces[real], abs(self.offsets[real]), water)
            traces[~real] = regridded(traces[real], places[:, real], places[:, ~real], first, water)
        return traces

    def redatum_up(self, traces: Array, water: Water, first: float, rows: Array) -> DatumTraces:
        """Redatum the `traces` of the shots in `rows` up to the stations that lie over the cable.

        The `first` echo reaches the cable after that many samples.
        """
        sea, found = self._sea, []
        sample = sea.spread.spacing / water.slowness
        level = sea.spread.depths.stations / sample
        for alike in self._alike(rows):
            channels = np.array([np.flatnonzero(self.rows == row) for row in alike])
            starts = np.rint(self.places[channels[:, 0]]) - MARGIN
            places, depths = self.places[channels[0]] - starts[0], self.depths[channels[0]] / sample
            stations = np.arange(np.rint(places[-1]) + MARGIN + 1)
            cable = np.array([places * water.slowness, depths])
            above = np.array([stations * water.slowness, np.full(len(stations), level)])
            step, surface = self._step * water.slowness, sea.setup.surface
            gathers = redatum_up(traces[channels], cable, step, above, sea.nt + sea.rise, surface, water)
            for gather, start, source in zip(gathers, starts, self._sources[alike], strict=True):
                rise = max(depths[abs(start + places - source).argmin()] - level, 0)
                crossings = source + (start + stations - source) * first / (first + rise)
                kept = abs(crossings[:, None] - start - places).min(axis=1) < _OWN_STRETCH * max(
                    self._step, 1
                )
                found.append((gather[kept], np.full(kept.sum(), source), start + stations[kept]))
        return DatumTraces(*map(np.concatenate, zip(*found, strict=True)))

    def _alike(self, rows: Array) -> list[list[int]]:
        """Group the shots whose channels lie alike among the stations, and so share one solve."""
        groups = defaultdict(list)
        for row in rows:
            places, depths = self.places[self.rows == row], self.depths[self.rows == row]
            shape = np.rint(1e3 * np.array([places - np.rint(places[0]), depths / self._sea.spread.spacing]))
            groups[shape.astype(int).tobytes()].append(row)
        return list(groups.values())


def redatum_up(
    gathers: Array, receivers: Array, step: float, stations: Array, nt: int, surface: str, water: Water
) -> Array:
    """Redatum echoes ``(shots, n, time)`` from `receivers` some `step` apart up to `stations`.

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
        stop_if_cancelled()
        wave = between @ kve(0, rate * knots) * np.exp(-rate * distances)
        green = wave[straight] + MIRROR[surface] * wave[ghost]
        loss = np.diag(_LOSS * np.pi / (rate * step) * np.exp(-rate * (poles - receivers[1])))
        found[..., k] = (green[n:] @ np.linalg.solve(green[:n] + loss, spectra[..., k].T)).T
    return irfft(found, size)[..., :nt] * np.exp(decay * np.arange(nt))


def continue_down(
    gathers: Array, level: float, rows: Array, receivers: Array, surface: str, water: Water
) -> Array:
    """Continue these `rows` of echoes ``(shots, stations, nt)`` from `level` down to `receivers`.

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
        stop_if_cancelled()
        cosines = np.sqrt(np.maximum(1 - (horizontal / omega[k]) ** 2, 0))
        ratios = ghost_ratio(omega[k] * cosines, level, depths[:, None], surface)
        ratios *= ramp((cosines - _GRAZING) / (_STEEP - _GRAZING))
        found[:, k] = np.einsum("tk,tk,tk->t", spectra[k][rows], ratios[which], waves)
    return irfft(found, size)[:, :nt]


def pad_receivers(record: Array, rim: int) -> Array:
    """Pad a record ``(m, m, nt)`` with `rim` receivers at each end, on which it fades out.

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
    """Extend traces with a fading tail. A cut at the record's end would ring back into it."""
    count = int(period)
    longer = np.pad(traces, [(0, 0), (0, 0), (0, count)], "reflect", reflect_type="odd")
    longer[..., -count:] *= ramp(1.5 - 2 * np.arange(count) / count)
    return longer
