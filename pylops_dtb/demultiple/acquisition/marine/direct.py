"""The direct wave of shot gathers: one wavelet, with a gain for each shot and a smooth one along the cable.

Nothing else is taken for it, so no echo can leave with it.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ....core.checks import Array
from ...direct_wave.gains import overall_gain
from ...direct_wave.picks import SeaFloor
from ...direct_wave.water import direct_wave
from ...qc.measures import local_power
from ...traces.editing import running_median
from .analysis import Analysis
from .reading import ShotReader

# A reference is used if it leaves under this share of the near traces' first arrival.
_REFERENCE_MISFIT = 0.3
_MODEL_ERROR = 0.003  # Of the direct wave. No model of it is trusted further.
_NEAR_FIELD_WAVELENGTHS = 0.1  # Wavelengths from the source, within which no two solvers agree.
# Channels over which the gain is smoothed where the traces do not tell it one by one.
_GAIN_SMOOTHING_CHANNELS = 3.0
_STANDARD_ERRORS = 3.0  # Standard errors by which a gain must stand out to be believed.
_PRIOR_PRECISION = 100.0  # The precision of a gain before it is measured: guns and groups differ by a tenth.


class DirectWave:
    """The direct wave in the gathers of a `reader`, as their `analysis` has it. The gains may be `declared`.

    It is the reference, if there is one that explains the record, and else that of the first wavelet in
    water.
    """

    def __init__(self, reader: ShotReader, analysis: Analysis, declared: Array | None) -> None:
        self._reader, self._analysis, self._declared, self._sea = reader, analysis, declared, reader.sea
        self._last: tuple[Array, Array] | None = None
        self._factor, self._water_fits_better = self._compare_reference()
        self.found = analysis.arrivals.direct or self._factor is not None
        self._channels = self._sensitivities = np.ones(reader.order.shape[1])
        self._scatter = 0.0
        if self.found and declared is None:
            gathers = [reader.gather(row) for row in analysis.picked]
            measures = np.array(
                [self._measure(*shot)[1:] for shot in zip(analysis.picked, gathers, strict=True)]
            )
            gains, precisions = measures.swapaxes(0, 1)
            self._scatter = _measure_scatter(gains, precisions)
            levels = np.median([gather[:, self._sea.nt // 2 :].std(axis=-1) for gather in gathers], axis=0)
            self._channels, self._sensitivities = _channel_gains(gains, self._limit(precisions), levels)

    def fit(self, row: int, record: Array) -> tuple[Array, Array, Array]:
        """Return the direct wave in the `record` of one shot, its remainder, and each trace's gain on echoes.

        A smoothed background's direct wave is not quite the record's. The remainder belongs to the scattered
        record about that background, but it is no echo and has no multiples.
        """
        gains = np.ones(len(record)) if self._declared is None else self._declared[row]
        if not self.found:
            return np.zeros(record.shape), np.zeros(record.shape), gains
        waves, *measure = self._measure(row, record)
        factors = gains
        if self._declared is None:
            strength = _shot_gain(measure[0], self._limit(measure[1]), self._channels)
            factors, gains = strength * self._channels, strength * self._sensitivities
        direct, remainder = factors[:, None] * waves
        if (close := self.mark_near_field(row)).any() and self._analysis.floors:
            # There, all that comes before the first echo is the direct wave. The errors of the wavelet's tail
            # are magnified, so that goes only as far as the trace holds it.
            after, rest = self.taper_after_floor(row, -0.5)[close], (record - remainder)[close]
            tail = after * direct[close]
            held = np.vecdot(after * rest, tail) / (np.vecdot(tail, tail) + 1e-300)
            direct[close] = (1 - after) * rest + held.clip(0, 1)[:, None] * tail
        return direct, remainder, gains

    def mark_near_field(self, row: int) -> Array:
        """Mark the traces of one shot that lie too close to the source for any model of the direct wave."""
        source, receivers = self._reader.depths[:, row]
        distances = np.hypot(self._reader.offsets[row], receivers - source)
        return self.found & (distances < _NEAR_FIELD_WAVELENGTHS * self._analysis.band.period)

    def taper_after_floor(self, row: int, sooner: float = 0.0) -> Array:
        """Return a taper in the record's samples that rises `sooner` periods before a shot's first echo."""
        analysis, sea, period = self._analysis, self._sea, self._analysis.band.period
        floor, rate = analysis.floors[row], analysis.clock.rate
        recorded = SeaFloor(
            floor.time / rate, floor.peak / rate - sea.lead, period, floor.rise / rate + sooner * period
        )
        return recorded.taper_after(self._reader.offsets[row] * analysis.stretch / rate, sea.nt)

    def _limit(self, precisions: Array) -> Array:
        """Lower the `precisions` of gains by the scatter that neither shots nor channels explain."""
        return precisions / (1 + precisions * self._scatter**2)

    def _model(self, row: int) -> Array:
        """Model the direct wave of one gather in water, with gains of one."""
        sea, analysis, source = self._sea, self._analysis, self._analysis.arrivals.source
        offsets, depths, point = self._reader.offsets[row], self._reader.depths[:, row], analysis.clock.point
        if source is None or not analysis.arrivals.direct:
            return np.zeros((len(offsets), sea.nt))
        ends = source.slowness * np.array([[0 * offsets, depths[0]], [offsets, depths[1]]])
        wavelet = analysis.wavelets[0]
        if self._last is None or not np.allclose(ends, self._last[0], rtol=0, atol=1e-6):
            wave = direct_wave(ends[0], ends[1], wavelet.samples, wavelet.start, sea.nt, source.ghost, point)
            self._last = ends, wave / (sea.velocity**2 * sea.sample**point)
        return self._last[1]

    def _compare_reference(self) -> tuple[float | None, bool]:
        """Return the record over its reference, and whether the direct wave in water fits clearly better.

        The first is None if there is no reference that explains the direct wave.
        """
        if self._sea.reference is None or self._sea.setup.direct != "present":
            return None, False
        reader, row, period = self._reader, self._analysis.middle, self._analysis.band.period
        near = self._analysis.choose_near_channels(row)
        reference = reader.reference(row)[near]
        record = reader.gather(row)[near]
        model = self._model(row)[near]
        known = np.broadcast_to(reference.any(axis=-1, keepdims=True), reference.shape)
        if not known.any():
            return None, False
        if (gain := self._analysis.settings.gain) is None:
            factor = overall_gain(record[None], reference[None], known[None], period).item()
        else:
            factor = float(np.median(gain))
        # Echoes cover the rest of the direct wave in shallow water, but never its front.
        front = known & (np.arange(self._sea.nt) <= abs(reference).argmax(axis=-1)[:, None])
        misfit = np.linalg.norm(front * (record - factor * reference))
        model_misfit, size = np.linalg.norm(front * (record - model)), np.linalg.norm(front * record)
        explains = gain is not None or misfit < max(_REFERENCE_MISFIT * size, min(model_misfit, size / 2))
        return factor if explains else None, bool(model_misfit < misfit / 2)

    def _measure(self, row: int, record: Array) -> tuple[Array, Array, Array]:
        """Return a gather's direct wave and its remainder, each trace's gain on them, and its precision.

        The precision is zero where the gain is unknown.
        """
        reader, analysis, water = self._reader, self._analysis, self._model(row)
        waves, period = np.array([water, 0 * water]), analysis.band.period
        if self._factor is not None:
            reference = reader.reference(row)
            waves[0] = np.where(reference.any(axis=-1, keepdims=True), self._factor * reference, water)
            if self._water_fits_better:  # Where the two differ most, the background has echoes of its own.
                own, other = (local_power(x, period) for x in (water, water - waves[0]))
                waves[1] = (water - waves[0]) * own / (own + other + 1e-300)
        waves *= analysis.guess_mute(record) * ~reader.dead[row, :, None]
        model, known = waves.sum(axis=0), np.ones(record.shape, bool)
        if analysis.floors:  # The front of a direct wave comes before the first echo even in shallow water.
            known = self.taper_after_floor(row, -1) < 0.5
        # A fitted wavelet's error is spread over its pulse. If echoes hide that, its front may be all error.
        fitted = analysis.arrivals.source if self._factor is None else None
        error = (fitted.misfit if fitted else 0.0) * abs(model * ~known).max(axis=-1, keepdims=True)
        last = int(known.sum(axis=-1).max()) + 1
        known, wave, traces = known[:, :last], model[:, :last], record[:, :last]
        power = local_power(wave, period) + 0.01 * (model**2).max(axis=-1, keepdims=True)
        floor, gains = _MODEL_ERROR**2 * power + error**2 + 1e-300, np.ones((len(model), 1))
        for _ in range(3):  # Samples count as far as the fit explains them.
            weights = known * wave / (local_power(known * (traces - gains * wave), period) + floor)
            precisions = (weights * wave).sum(axis=-1, keepdims=True)
            gains = ((weights * traces).sum(axis=-1, keepdims=True) + 1) / (precisions + 1)
        told = reader.usable[row] & ~reader.clipped[row] & (self._sea.setup.direct == "present")
        precisions = precisions[:, 0] / period  # A period holds about one independent sample.
        return waves, gains[:, 0], precisions * (told & (precisions > 1))


def _measure_scatter(gains: Array, precisions: Array) -> float:
    """Measure how far gains ``(shots, channels)`` stray from a shot's times a channel's, beyond their errors.

    That is the error of the direct wave's model, wherever a channel's offset changes from shot to shot.
    """
    weights, fit = np.minimum(precisions, _PRIOR_PRECISION), np.ones(gains.shape)
    for axis in 0, 1, 0, 1:
        along, size = ((weights * fit * x).sum(axis, keepdims=True) + 1e-3 for x in (gains, fit))
        fit *= along / size
    excess = np.sum(weights * ((gains - fit) ** 2 - 1 / np.maximum(precisions, 1))) / (weights.sum() or 1)
    return float(np.sqrt(max(excess, 0)))


def _channel_gains(gains: Array, precisions: Array, levels: Array) -> tuple[Array, Array]:
    """Estimate each channel's gain, and the part that is its sensitivity, from gains ``(shots, channels)``.

    The rest changes smoothly along the cable, and is the error of the direct wave's model. A sensitivity
    must also show in the `levels` of the channels' late echoes.
    """
    sensitivities = np.ones(gains.shape[1])
    if not len(told := np.flatnonzero(precisions.any(axis=0))):
        return sensitivities, sensitivities
    shots = np.array([_shot_gain(*pair, sensitivities) for pair in zip(gains, precisions, strict=True)])
    weights = np.minimum(precisions[:, told], _PRIOR_PRECISION**2)
    own = (weights * gains[:, told] * np.median(shots) / shots[:, None]).sum(axis=0) / weights.sum(axis=0)
    # The model's error is the same in all shots, so more of them add less precision than independent ones.
    precision = precisions[:, told].sum(axis=0) / np.sqrt(len(gains))

    def stands_out(other: Array | float) -> Array:
        return (own - other) ** 2 * precision > _STANDARD_ERRORS**2

    weights = np.minimum(precision, _PRIOR_PRECISION)
    total, count = (gaussian_filter1d(x, _GAIN_SMOOTHING_CHANNELS) + 1 for x in (weights * own, weights))
    smooth = total / count
    drawn_to_one = (precision * own + _PRIOR_PRECISION) / (precision + _PRIOR_PRECISION)
    own = np.select([stands_out(smooth), stands_out(1)], [own, smooth], drawn_to_one)
    usual = running_median(own, 9, mode="mirror")
    odd = stands_out(usual) & (own > usual / 10) & (usual > 0)
    heard = (levels / (running_median(levels, 9, mode="mirror") + 1e-300))[told]
    false = odd & (abs(heard * usual - own) > abs(heard - 1) * abs(usual))
    own, odd = np.where(false & (abs(own - usual) > usual / 2), usual, own), odd & ~false
    sensitivities[told[odd]] = own[odd] / usual[odd]
    model_error = np.interp(np.arange(len(sensitivities)), told, own / sensitivities[told])
    return model_error * sensitivities, sensitivities


def _shot_gain(gains: Array, precisions: Array, channels: Array) -> float:
    """Estimate one shot's strength from its traces' gains over the `channels`' own. It is one if unknown."""
    weights = np.minimum(precisions, _PRIOR_PRECISION**2) * channels
    found = (weights @ gains + 1) / (weights @ channels + 1) if weights @ channels > _PRIOR_PRECISION else 1.0
    return float(found) if found > 0.1 else 1.0  # A misfire has nothing to be scaled up.
