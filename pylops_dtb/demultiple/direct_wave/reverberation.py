"""The gain and the water's velocity that leave no reverberation in gathers redatumed from deep receivers.

On the sea floor the first echo arrives with the direct wave, and a plain fit finds the gain times 1 + R. But
echoes come with their ghosts, and the direct wave does not. So once a gather is redatumed to the surface,
whatever is left of the direct wave reverberates in the water layer for ever, while the echoes die away.
"""

from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.signal import hilbert

from ...core.checks import Array
from ...core.taper import ramp
from ..acquisition.marine.ocean_bottom import Cable
from ..qc.measures import local_power
from ..traces.spreading import to_line_source
from .open_water import OpenWater
from .reference import Reference, convolved
from .water import Water

REVERBERANT = 0.25  # A misfit. Strong primaries alone leave up to 0.2.
_SHOTS = 8  # As many as are redatumed for the fit.
_REACH = 0.2  # Periods by which a plain fit may have mistimed the direct wave.
_CLEARLY_LESS = 0.85  # A ratio of misfits. Another velocity always gains a little, by fitting primaries.
_QUIET = 0.06  # A misfit. The cable's ends and the aliasing alone leave as much.
_HARDEST = 0.7  # A reflection coefficient: that of rock with 5.7 times the water's impedance.
_BOUNCES = 1e-3  # Of the direct wave's energy. With less in its late arrivals, the record ends before them.


@dataclass(frozen=True, eq=False)
class Reverberation:
    """The fit of the redatumed direct wave to the redatumed record, after their first arrival.

    Attributes
    ----------
    gain, factor : float
        The record over the direct wave, and the water's velocity over the reference's.
    shaping : numpy.ndarray
        A filter on the direct wave.
    misfit : float
        What is left, as a share of the reverberations. Infinite if the record holds no steep bounce.
    lasting : float
        The size of the late arrivals over that of the first.
    """

    gain: float
    factor: float
    shaping: Array
    misfit: float
    lasting: float


class ReverberationFit:
    """Fits of the wave `direct` on a few of the `shots`, whose gathers are `data`."""

    def __init__(
        self, data: Array, known: Array, direct: Reference, shots: Array, sea: OpenWater, point: bool
    ) -> None:
        cable = Cable(sea, shots, np.asarray(known.any(axis=-1)))
        water = Water.of(direct, sea.spread.spacing / sea.sample)
        rows, inside = np.unique(cable.rows), sea.spread.inside[shots]
        self._sea, self._point, self._cable, self._rows = sea, point, cable, _inmost(rows, inside[rows])
        self._overhead = inside[rows].max() >= 1
        self._chosen = np.isin(cable.rows, self._rows)
        self._data = cable.traces(data, water)[self._chosen]
        self._direct = replace(direct, records=cable.traces(direct.records, water)[self._chosen])
        nearest = self._chosen & (abs(cable.offsets) < abs(cable.offsets[self._chosen]).min() + 2)
        self._depth = float(np.median(cable.depths[nearest])) / sea.sample

    def best(self, factor: float, shaping: Array, reshape: bool = False) -> Reverberation:
        """Fit at the reference's velocity, or at or near `factor` times that if it is clearly better.

        A wavelet that may change would make up for any velocity, so then none is searched for.
        """
        at = cache(partial(self.at, shaping=shaping, reshape=reshape))
        plain = min(at(1.0), at(factor), key=lambda fit: fit.misfit)
        if reshape or not _QUIET < plain.misfit < np.inf:
            return plain
        reach = min(_REACH * self._direct.period / self._depth, 0.1)
        bounds, options = (factor - reach, factor + reach), {"xatol": reach / 50}
        least = at(float(minimize_scalar(lambda f: at(f).misfit, bounds=bounds, options=options).x))
        # In water of the wrong velocity even echoes reverberate, though not much like the direct wave.
        return least if least.misfit < min(_CLEARLY_LESS * plain.misfit, REVERBERANT) else plain

    def at(self, factor: float, shaping: Array, reshape: bool = False) -> Reverberation:
        """Fit in water that is `factor` times as fast. To `reshape` adds a short filter to `shaping`."""
        redatumed, wav = self._redatumed(factor, shaping), np.convolve(self._direct.wav, shaping)
        power = abs(redatumed.direct) ** 2
        if not (self._overhead and (redatumed.late * power).sum() > _BOUNCES * power.sum()):
            return Reverberation(1.0, factor, shaping, np.inf, np.nan)
        if reshape:
            taps = redatumed.shaping()
            taps *= np.linalg.norm(wav) / np.linalg.norm(np.convolve(wav, taps))
            redatumed = replace(redatumed, direct=convolved(redatumed.direct, taps))
            shaping = np.convolve(shaping, taps)
        late = _fitted(redatumed.record, redatumed.direct, redatumed.late).real or 1e-30
        train = late * redatumed.direct
        left, whole = ((redatumed.late * abs(x) ** 2).sum() for x in (redatumed.record - train, train))
        gain = redatumed.robust_fit(redatumed.model()[..., None]).item()
        return Reverberation(
            gain, factor, shaping, float(np.sqrt(left / whole)), abs(late / redatumed.arrival(1))
        )

    def _redatumed(self, factor: float, shaping: Array) -> "_Redatumed":
        sea, cable, depth = self._sea, self._cable, self._depth / factor
        water = Water.of(self._direct, sea.spread.spacing / (sea.sample * factor))
        traces = np.zeros((2, len(cable.rows), sea.nt))
        traces[:, self._chosen] = self._data, self._direct.faster(factor).filtered(shaping).direct
        if self._point:
            traces[:, self._chosen] = to_line_source(traces[:, self._chosen], water)
        record, direct = (cable.redatum_up(part, water, depth, self._rows) for part in traces)
        offsets = abs(record.receivers - record.sources)[:, None] * water.slowness
        times = np.maximum(np.arange(record.traces.shape[-1]) - water.peak, 1)
        arrivals = np.sqrt(np.maximum(times**2 - offsets**2, 0)) / (2 * depth)
        end = sea.nt + depth - water.peak
        steep = ramp(3 - 6 * offsets / times) * ramp((end - times) / water.period - 0.5)
        late = steep * ramp(2 * arrivals - 2.5) * (times / times[-1]) ** 4
        waves = hilbert(record.traces), hilbert(direct.traces)
        return _Redatumed(*waves, np.rint(arrivals).astype(int), steep, late, water.period)


@dataclass(frozen=True, eq=False)
class _Redatumed:
    """The analytic signals ``(k, nt)`` of a redatumed record and direct wave.

    A sample of arrival n has crossed the water 2n times. The weights pick the `steep` samples, and of those
    the `late` ones, which hold the least of the floor's echoes.
    """

    record: Array
    direct: Array
    arrivals: Array
    steep: Array
    late: Array
    period: float

    def arrival(self, n: int) -> complex:
        """Measure the record over the direct wave in arrival `n`."""
        return _fitted(self.record, self.direct, self.steep * (self.arrivals == n)) or 1e-30

    def model(self) -> Array:
        """Return the direct wave times 1 − (−R)ⁿ. R is complex, since the floor may lie a little deeper."""
        reflection = 1 - self.arrival(2) / self.arrival(1)
        reflection /= max(abs(reflection) / _HARDEST, 1)
        return self.direct * (1 - (-reflection) ** np.maximum(self.arrivals, 2))

    def shaping(self) -> Array:
        """Fit the filter, a period long, that best turns the direct wave into the record's."""
        stride, model = max(round(self.period / 6), 1), self.model()
        taps = np.zeros(6 * stride + 1)
        taps[::stride] = self.robust_fit(
            np.stack([np.roll(model, k * stride, axis=-1) for k in range(-3, 4)], -1)
        )
        return taps

    def robust_fit(self, columns: Array) -> Array:
        """Fit the record with real factors on `columns`. Stretches that hold primaries count less."""
        weights = base = self.late * np.linspace(0, 1, self.late.shape[-1]) ** 4
        floor = 1e-3 * np.average(abs(self.record) ** 2, weights=base * abs(self.direct) ** 2) + 1e-300
        flat = columns.reshape(base.size, -1)
        for _ in range(6):
            weighted = flat.conj().T * weights.ravel()
            normal = (weighted @ flat).real
            normal += 1e-4 * np.diag(normal.diagonal())
            factors = np.linalg.solve(normal, (weighted @ self.record.ravel()).real)
            weights = base * floor / (local_power(abs(self.record - columns @ factors), self.period) + floor)
        return factors


def _inmost(rows: Array, inside: Array) -> Array:
    """Choose a few shots of `rows` that lie far `inside` the cable's ends, which send false echoes."""
    best = rows[inside >= np.median(inside[inside >= min(inside.max(), 1)])]
    return best[:: -(-len(best) // _SHOTS)]


def _fitted(record: Array, model: Array, weights: Array) -> complex:
    return complex(np.vdot(weights * model, record) / (np.vdot(weights * model, model) or 1))
