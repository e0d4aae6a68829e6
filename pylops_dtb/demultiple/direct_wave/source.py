"""The wavelet from the first arrivals on the near channels: the direct wave and the water layer's echoes.

The record is W ∗ (G + L + Σ rₖ Mₖ). G is the direct wave's Green's function with its ghost, L is the water
layer's, and each Mₖ is that of a mirror source, which stands for a deeper echo. In shallow water the bubble
of the direct wave comes after the first echoes, and only their moveout tells them apart. So all is fitted
together, by Gauss-Newton steps. Each step learns the variances of the rₖ and of the noise anew, which leaves
few mirror sources and gives little weight to the echoes that none explains.

Times are in samples from the shot, and lengths in samples of travel time through the water.
"""

from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from functools import cache, cached_property
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.ndimage import gaussian_filter

from ...core.checks import Array
from ...core.jobs import stop_if_cancelled
from ...core.taper import ramp
from ..traces.resampling import analytic
from .picks import SeaFloor
from .water_layer import LayerWaves, NearSpread, WaterLayer

WAVELET_SAMPLES = 240  # Of the wavelet: about 1 s of an air gun's, after which its bubble is 60 dB down.
_LEAD_PERIODS = 3.0  # Periods by which the wavelet may begin before its peak.
_DAMPING_NEPERS = 3.0  # Nepers by which the damping weakens whatever wraps round in time.
# Steps after the first, which finds the wavelet alone. Past the fewest, the fit of a layer ends when no
# number of the water moves by this share of its standard deviation.
_FEWEST_STEPS, _MOST_STEPS, _SETTLED_STEP = 5, 12, 0.05
# Of a trace's peak. No model is trusted further, or the ripple of the band's edge in the silence between
# arrivals would rule the fit.
_MODEL_ERROR = 2e-3
# Of the water's numbers, in their standard deviations. Near the critical angle the layer is far from linear,
# and whole steps ran away in 2 of 60 seas.
_LONGEST_STEP = 0.5
_MIRROR_SLOWNESSES = 1.0, 0.75  # Of the mirror sources' moveout, over the water's. Deeper layers are faster.
# The standard deviations before the fit, which the traces overrule wherever they can. First those of the
# slowness, the ghost's strength, and the layer's time, speed, density and reverberation. Then those of a
# trace's gain, of a mirror source's strength and of the bubble over the peak. The bubble's falls by e in so
# many periods.
_WATER_DEVIATIONS = np.array([0.005, 0.02, 1.0, 0.05, 0.3, 0.5])
_GAIN_DEVIATION, _ECHO_DEVIATION, _BUBBLE_DEVIATION, _BUBBLE_PERIODS = 0.03, 0.1, 0.3, 12.0
_ON_FLOOR_SHARE = 0.1  # Of that deviation, for a mirror source that lies on the fitted layer's floor.


@dataclass(frozen=True)
class Start:
    """Whether the traces hold the `direct` wave, their water `layer`, and its `slowness`, perhaps `free`.

    If the direct wave is `muted`, they hold only its bubble.
    """

    direct: bool
    layer: WaterLayer | None
    slowness: float
    free: bool
    muted: bool = False


@dataclass(frozen=True, eq=False)
class Source:
    """A `wavelet` whose sample 0 lies at the time `start`, and the water that it travels through.

    Attributes
    ----------
    slowness, ghost : float
        The water's slowness over the stated one, and the surface's reflection coefficient at grazing angles.
    layer : WaterLayer or None
        The water layer, if its echo was fitted.
    misfit, residual : float
        The shares of the first arrivals' amplitude, and of the whole traces', that all this fails to explain.
        The first leaves out the noise.
    uncertainty : float
        The share by which the wavelet may be wrong.
    level : float
        The mean level in dB of what is left of the traces, by which two fits compare.
    """

    wavelet: Array
    start: int
    slowness: float
    ghost: float
    layer: WaterLayer | None
    misfit: float
    uncertainty: float
    residual: float
    level: float

    @property
    def peak(self) -> float:
        """The time at which the pulse peaks, as the ghosts leave it."""
        return self.start + float(np.argmax(abs(analytic(np.gradient(self.wavelet)))))

    @property
    def rise(self) -> float:
        """The time from the pulse's onset, at a fiftieth of its height or above its error, to its peak."""
        pulse = abs(np.gradient(self.wavelet))
        return self.peak - self.start - float(np.argmax(pulse > max(0.02, self.misfit) * pulse.max()))

    def without_swell(self, highest: float, period: float) -> "Source":
        """Take what lies under the `highest` frequency of the swell out of the wavelet, but for its pulse.

        The nearest trace outweighs all others, so the fit takes its swell for the source's.
        """
        count = len(self.wavelet)
        tail = ramp(abs(self.start + np.arange(count) - self.peak) / period - 1)
        swell = irfft(rfft(tail * self.wavelet, 2 * count) * ramp(2 - 2 * rfftfreq(2 * count) / highest))
        return replace(self, wavelet=self.wavelet - tail * swell[:count])


class SourceFit:
    """Fits of the `known` samples of near `traces` on a `spread`. Mirror sources lie under the sea `floor`.

    Each trace is cut to the wavelet's `times`, counted from its direct wave.
    """

    def __init__(self, traces: Array, known: Array, spread: NearSpread, floor: SeaFloor) -> None:
        self.spread, self._floor, self._period = spread, floor, floor.period
        start = int(np.floor(floor.peak - _LEAD_PERIODS * floor.period))
        self._count = count = int(
            min(max(WAVELET_SAMPLES, 25 * floor.period), traces.shape[-1] - spread.offsets[0] - start)
        )
        self.times, self._shifts = start + np.arange(count), np.floor(spread.offsets).astype(int)[:, None]
        self._lags, samples = (self.times - floor.peak) / floor.period, self._shifts + self.times
        inside = (samples >= 0) & (samples < traces.shape[-1])
        data, self._known = (
            inside * np.take_along_axis(x, samples * inside, axis=1) for x in (traces, known)
        )
        self._scale = abs(data).max() or 1.0
        self._data, self._size = data / self._scale, next_fast_len(2 * count + 32, real=True)
        self._least_variance = (_MODEL_ERROR * abs(self._data).max(axis=1, keepdims=True)) ** 2 + 1e-10
        self._omega = 2 * np.pi * rfftfreq(self._size) - 1j * _DAMPING_NEPERS / self._size
        self._undamped = np.exp(_DAMPING_NEPERS / self._size * np.arange(count))

    def fit(self, start: Start, shape: Array | None = None) -> Source:
        """Fit a wavelet, or the gain of one whose `shape` is given at `times`, and refine the `start`."""
        layer, response, n = start.layer, self._response(start), len(self._data)
        floor = astuple(layer) if layer else ()
        first = np.r_[start.slowness, self.spread.mirror, floor]
        # Only a whole direct wave tells the slowness and the surface. Else the multiples tell the scale.
        surface = (start.direct and not start.muted) * abs(self.spread.mirror)
        free = [start.direct * start.free, surface, 1, 1, 1, surface]
        scatter = (_WATER_DEVIATIONS * free)[: len(first)]
        green = response(first)
        sizes = self._likely_sizes(green) if shape is None else self._scale_to_traces(shape, green)
        # The unknowns are the wavelet's samples, the water's numbers, the traces' gains and the mirror
        # sources' strengths. Each is counted in its standard deviation before the fit.
        amounts = np.zeros(self._count if shape is None else 1)
        changes = np.zeros(len(first))
        gains = np.zeros(n)
        deviations = np.full(len(self._mirror_times), _ECHO_DEVIATION, np.float32)
        if layer:  # The floor's own echo is the layer's. Mirror sources there would make the floor too soft.
            deviations *= np.maximum(ramp((self._mirror_times - layer.time) / self._period), _ON_FLOOR_SHARE)
        mirrors = (self._mirrors * deviations[:, None, None]).reshape(-1, n, len(self._omega))
        strengths = np.zeros(len(mirrors))
        residual = self._data
        for iteration in range(1 + (_MOST_STEPS if layer else _FEWEST_STEPS)):
            stop_if_cancelled()
            variance = self._power(self._known * residual, 0.7) + self._least_variance
            # At first, most of what is left is still to be explained, and above all the main pulse.
            variance *= (np.where(self._lags < 1, 0.01, 1), 0.1)[iteration] if iteration < 2 else 1
            spectrum, factors = self._spectrum(sizes * amounts), 1 + _GAIN_DEVIATION * gains[:, None]
            kernel = self._convolution(factors * (green + np.tensordot(strengths, mirrors, 1)))
            columns = [kernel * sizes.astype(np.float32) if shape is None else kernel @ sizes[:, None]]
            if iteration:
                # The derivatives of G + L along the water's numbers, by finite differences.
                nudged = [response(first + scatter * changes + h) for h in np.diag(scatter) / 50]
                slopes = (50 * (nudged - green)).astype(np.complex64)
                emitted = (factors * spectrum).astype(np.complex64)
                others = self._traces(np.concatenate([slopes, mirrors]) * emitted)
                own = _GAIN_DEVIATION * (self._data - residual) / factors
                columns += [own[..., None] * np.eye(n)[:, None], np.moveaxis(others, 0, -1)]
            values = np.r_[amounts, gains, changes, strengths] if iteration else amounts
            design = np.concatenate(columns, -1, dtype=np.float32)
            step = _gauss_newton_step(design, residual, self._known / variance, values)
            moved = abs(step[len(amounts) + n :][: len(first)]).max(initial=0)
            values = values + step / max(moved / _LONGEST_STEP, 1)
            amounts = values[: len(amounts)]
            if iteration:
                gains, changes, found = np.split(values[len(amounts) :], [n, n + len(first)])
                # Each mirror source's strength becomes its standard deviation, so the weak ones die out.
                mirrors = mirrors * found[:, None, None].astype(np.float32)
                mirrors = mirrors[abs(mirrors[:, 0, 1]) > 1e-3 * abs(mirrors[:, 0, 1]).max(initial=0)]
                strengths, green = np.ones(len(mirrors)), response(first + scatter * changes)
            spectrum = (1 + _GAIN_DEVIATION * gains[:, None]) * self._spectrum(sizes * amounts)
            wave = self._traces(green * spectrum)
            residual = self._data - wave - self._traces(np.tensordot(strengths, mirrors, 1) * spectrum)
            if iteration >= _FEWEST_STEPS and moved < _SETTLED_STEP:
                break
        slowness, ghost, *rest = map(float, first + scatter * changes)
        direct = self._traces(self._response(replace(start, layer=None))(np.r_[slowness, ghost]) * spectrum)
        fade = ramp((self._count - np.arange(self._count)) / (3 * self._period)) if shape is None else 1
        return Source(
            self._scale * (1 + _GAIN_DEVIATION * np.median(gains)) * fade * sizes * amounts,
            int(self.times[0]),
            slowness,
            float(np.clip(ghost, -1, 1)),
            layer and WaterLayer(*rest),
            *self._measure(wave, direct, self._known * residual),
        )

    def difference(self, one: Source, other: Source) -> float:
        """Measure how far two wavelets differ within the band of the traces, as a share of the first."""
        power = (abs(rfft(self._data, self._size)) ** 2).sum(axis=0)
        band = gaussian_filter(power, self._size / self._period / 10)
        ours, theirs = (rfft(source.wavelet, self._size) * np.sqrt(band) for source in (one, other))
        return float(np.linalg.norm(ours - theirs) / np.linalg.norm(ours))

    def _response(self, start: Start) -> Callable[[Array], Array]:
        """Return the spectra of G + L as a function of the slowness, the ghost and the layer's numbers."""
        layer, advance = start.layer, np.exp(1j * self._omega * self._shifts)
        waves = (
            LayerWaves(self.spread.scale_by_slowness(start.slowness), self._omega, layer.time)
            if layer
            else None
        )

        @cache
        def echoes(*values: float) -> Array | float:
            if waves is None or layer is None:
                return 0
            return waves.spectra(WaterLayer(*map(float, values)))

        def response(values: Array) -> Array:
            straight, ghost = self.spread.scale_by_slowness(values[0]).direct_spectra(self._omega)
            return (start.direct * (straight + values[1] * ghost) + echoes(*values[2:])) * advance

        return response

    def _measure(self, wave: Array, direct: Array, residual: Array) -> tuple[float, float, float, float]:
        """Measure a source's last four figures from its first arrivals, its direct wave and the residual."""
        power = self._power(residual)

        def misfits(model: Array) -> Array:
            """Return the share of a `model` that is left in the usual trace, without noise and with it."""
            weights = self._known * self._power(model)
            weights /= (weights * model**2).sum(axis=1, keepdims=True) + 1e-300
            left, noise = (weights * residual**2).sum(axis=1), np.median(power, axis=1) * weights.sum(axis=1)
            # Noise that lasts all along a trace is no fault of the fit, which averages it over the traces.
            return np.sqrt(np.median([left - np.minimum(noise, left) * (1 - 1 / len(model)), left], axis=1))

        # A strong echo may fit at any scale, so the direct wave must fit by itself too.
        misfit, with_noise = misfits(wave)
        uncertainty = max(with_noise, misfits(direct)[0])
        levels = 10 * np.log10(power + self._least_variance)
        share = np.linalg.norm(residual) / (np.linalg.norm(self._known * self._data) or 1)
        level = (self._known * levels).sum() / (self._known.sum() or 1)
        return float(misfit), float(uncertainty), float(share), float(level)

    @cached_property
    def _mirror_times(self) -> Array:
        """The two-way times of the mirror sources: a sample apart, from just over the floor."""
        nearest = self.spread.offsets[0]
        last = np.sqrt(max((nearest + self._period * (self._lags[-1] + 1)) ** 2 - nearest**2, 0))
        return np.arange(min(self._floor.time - self._period / 2, last), last)

    @cached_property
    def _mirrors(self) -> Array:
        """The spectra of the mirror sources, ``(slownesses, times, n, frequencies)``."""
        spread, omega, x, times = self.spread, self._omega, self.spread.offsets, self._mirror_times[:, None]
        found = np.zeros((len(_MIRROR_SLOWNESSES), len(times), len(x), len(omega)), np.complex64)
        for (total, slowness), ghosts in product(
            zip(found, _MIRROR_SLOWNESSES, strict=True), product([0, 1], repeat=2)
        ):
            paths = np.hypot(times + (2 * np.array(ghosts) - 1) @ spread.depths, slowness * x)
            spreading = 4 * np.pi * paths if spread.point else np.sqrt(8 * np.pi * paths)
            size = spread.mirror ** sum(ghosts) / spreading
            # Each frequency's phase factor is the last one's times a fixed turn, which saves the
            # exponentials.
            late, turns = paths - self._shifts[:, 0], np.empty_like(total)
            turns[...] = np.exp(-1j * omega[1].real * late)[..., None]
            turns[..., 0] = size * np.exp(omega[0].imag * late)
            total += np.cumprod(turns, axis=-1, out=turns)
        if not spread.point:
            found = found / np.sqrt(1j * omega).astype(np.complex64)
        return found

    def _likely_sizes(self, green: Array) -> Array:
        """Return the standard deviation that each sample of the wavelet has before the fit."""
        lags, pulse = self._lags, np.exp(-4 * self._lags**2) * np.cos(2 * np.pi * self._lags)
        main = np.exp(-2 * (abs(lags) - 1).clip(0))
        tail = _BUBBLE_DEVIATION * np.exp(-lags.clip(0) / _BUBBLE_PERIODS) * (lags > 0)
        return abs(self._scale_to_traces(pulse, green)).max() * np.maximum(main, tail)

    def _scale_to_traces(self, shape: Array, green: Array) -> Array:
        """Scale a wavelet so that its first arrivals are as strong as the record's."""
        waves = self._known * self._traces(green * self._spectrum(shape))
        peaks = abs(waves).max(axis=1, keepdims=True) + 1e-150
        strong = self._power(waves) > 0.05 * peaks**2
        return shape * np.median(abs(self._data * strong).max(axis=1, keepdims=True) / peaks)

    def _spectrum(self, wavelet: Array) -> Array:
        """Transform a wavelet to its damped spectrum."""
        return rfft(wavelet / self._undamped, self._size).astype(np.complex64)

    def _traces(self, spectra: Array) -> Array:
        """Transform damped spectra to traces."""
        return irfft(spectra, self._size)[..., : self._count] * self._undamped.astype(np.float32)

    def _convolution(self, spectra: Array) -> Array:
        """Return the matrices ``(n, count, count)`` that convolve a wavelet with these responses."""
        lags = np.arange(1 - self._count, self._count)
        kernels = irfft(spectra, self._size)[:, lags] * np.exp(_DAMPING_NEPERS / self._size * lags)
        return sliding_window_view(kernels.astype(np.float32), self._count, axis=-1)[..., ::-1]

    def _power(self, traces: Array, across: float = 0.0) -> Array:
        return gaussian_filter(traces**2, (across, self._period / 2))


def _gauss_newton_step(columns: Array, residual: Array, weights: Array, values: Array) -> Array:
    """Take one Gauss-Newton step from `values` whose variance before the fit is one."""
    root = np.sqrt(weights).astype(np.float32)
    design = (columns * root[..., None]).reshape(root.size, -1)
    normal = (design.T @ design).astype(float)
    normal.flat[:: len(normal) + 1] += 1 + 3e-6 * normal.diagonal()  # The rest allows for single precision.
    return np.linalg.solve(normal, (root * residual).ravel().astype(np.float32) @ design - values)
