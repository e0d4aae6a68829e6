"""Reading the first arrivals of some near traces: the sea floor, the direct wave and the wavelet.

Times are in samples from the shot, and lengths in samples of travel time through the water.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ...core.checks import Array
from .picks import FirstArrivals, SeaFloor, pick_first_arrivals
from .source import WAVELET_SAMPLES, Source, SourceFit, Start
from .water_layer import NearSpread, Scan, WaterLayer, find_water_layer

# Shares of the first arrivals' amplitude that a fit leaves. Exact records leave under the first, and the
# direct waves of four measured shots left 0.13 to 0.23. Over the second, a fit has found something else.
CLOSE_MISFIT, _FAILED_MISFIT = 0.1, 0.7
# Periods from the direct wave to the floor's echo, past which the two cannot be mixed up.
_APART_PERIODS = 3.0
_SOFTEST_FLOOR = 1.2  # Its impedance over the water's. Fluid mud has about this.
# A given wavelet is kept if a fitted one differs by under this share of it, or lowers the misfit by under so
# many dB.
_SAME_WAVELET, _BETTER_DB = 0.05, 1.0


@dataclass(frozen=True, eq=False)
class NearTraces:
    """Some `traces` ``(n, nt)`` on a `spread`, of which the `known` samples are measurements.

    `stacked` is the same over many shots, in which the echoes of a rough floor have faded. The first `cut`
    traces start after their direct wave has set in.
    """

    traces: Array
    stacked: Array
    known: Array
    spread: NearSpread
    period: float
    cut: int = 0

    def whole(self) -> "NearTraces":
        """Leave out the traces that are cut."""
        spread = replace(self.spread, offsets=self.spread.offsets[self.cut :])
        traces, stacked, known = (x[self.cut :] for x in (self.traces, self.stacked, self.known))
        return NearTraces(traces, stacked, known, spread, self.period)


@dataclass(frozen=True, eq=False)
class Known:
    """What the user says: whether the `direct` wave is present, muted or subtracted, and perhaps more.

    `wavelet` returns the given one at some times, for point sources or not. It may be replaced if it is
    `free`. A `slowness` of the water, over the stated one, is kept.
    """

    direct: str
    wavelet: Callable[[Array, bool], Array] | None = None
    free: bool = True
    slowness: float | None = None


@dataclass(frozen=True, eq=False)
class Arrivals:
    """What the first arrivals tell.

    Attributes
    ----------
    spread : NearSpread
        With the kind of source that fits.
    direct : bool
        Whether the traces hold the direct wave of the `source`.
    source : Source or None
        The wavelet, if the direct wave or an early echo of the floor tells it.
    gain : float or None
        The factor on the given wavelet, if that is the source's.
    """

    floor: SeaFloor | None
    spread: NearSpread
    direct: bool = False
    source: Source | None = None
    gain: float | None = None

    @property
    def close(self) -> bool:
        """Whether the source explains the first arrivals closely."""
        return self.source is not None and self.source.misfit < CLOSE_MISFIT

    @property
    def uncertainty(self) -> float:
        """The share by which the wavelet may be wrong.

        Only the direct wave and the floor's echo together prove it: the one has its scale and its bubble, and
        the other shows that the same goes downwards.
        """
        if self.source is None or self.source.layer is None:
            return 1.0
        return max(self.source.uncertainty, 0 if self.direct else CLOSE_MISFIT)


def read_arrivals(near: NearTraces, known: Known) -> Arrivals:
    """Pick the first arrivals, scan for the water layer, and fit the wavelet to both."""
    period, spread, whole = near.period, near.spread, near.whole()
    nearest = whole.spread.offsets[0]
    picks = pick_first_arrivals(whole.traces, whole.spread.offsets, np.array(spread.depths), period)
    floor, leads = picks.floor, picks.slowness is not None and known.direct == "present"
    lag = np.inf if floor is None else np.hypot(floor.time, nearest) - nearest
    if not (leads or lag < WAVELET_SAMPLES / 2):
        return Arrivals(floor, spread)
    # A direct wave that is lost among the echoes cannot tell the water's velocity.
    start = Start(leads, None, known.slowness or picks.slowness or 1.0, leads and known.slowness is None)
    apart = leads and lag > _APART_PERIODS * period
    if floor is not None:
        # Without a direct wave to time it, the echo may have come through deeper water from an earlier pulse.
        # Close behind a direct wave, the floor's own echo may have been taken out with that.
        picked = 0 if leads and not apart else floor.time - 2 * period, floor.time + 2 * period
        deeper = picked[0], picked[1] + floor.peak + 2 * period
        scan, scanned, slowness = _scan(whole, known, picks, picked if apart else deeper)
        if leads and not apart and scan.misfit > _FAILED_MISFIT / 2:
            # A hard bed may have outweighed a soft floor. The direct wave times the pick, so keep near that.
            scan, scanned, slowness = _scan(whole, known, picks, picked)
        if scan.misfit < (CLOSE_MISFIT if apart else _FAILED_MISFIT):
            floor = replace(floor, time=scan.layer.time, peak=scan.peak)
            spread = replace(spread, point=scanned.point)
            start = replace(start, direct=scan.direct or apart, slowness=slowness)
        if (
            scan.misfit < (_FAILED_MISFIT / 2 if apart else _FAILED_MISFIT)
            and lag < WAVELET_SAMPLES
            and start.direct == scan.direct
        ):
            start = replace(start, layer=scan.layer, slowness=slowness)
    timing, fits = floor or SeaFloor(np.inf, picks.peak, period, 0), []
    if start.layer is not None or (start.direct and not apart):
        together = SourceFit(near.traces, near.known, spread, timing)
        fits.append(_fit(together, start, known))
        if known.direct == "muted" and not start.direct:  # A mute leaves the bubble of the direct wave.
            bubble = _fit(together, replace(start, direct=True, muted=True), known)
            if _reflects(bubble[0].layer) and bubble[0].level < fits[0][0].level - _BETTER_DB:
                start, fits = replace(start, direct=True), [bubble]
    # Arrays of guns send another wavelet downwards than along the cable, and a rough floor is no layer. A
    # direct wave that stands apart is then fitted without the layer.
    if apart and not (fits and fits[0][0].misfit < CLOSE_MISFIT):
        alone = SourceFit(near.stacked, near.known, spread, timing)
        fits.append(_fit(alone, replace(start, layer=None), known))
    if apart and all(source.misfit >= CLOSE_MISFIT for source, _ in fits):
        fits += _fit_hidden_floor(near, known, picks, start)
    source, gain = min(fits, key=lambda fit: fit[0].misfit, default=(None, None))
    if source is None or source.misfit > _FAILED_MISFIT:
        return Arrivals(floor, spread)
    if source.layer is not None and source.misfit < CLOSE_MISFIT:
        floor = SeaFloor(
            source.layer.time, source.peak, period, source.rise + sum(spread.depths) + period / 4
        )
    return Arrivals(floor, spread, start.direct, source, gain)


def _fit_hidden_floor(
    near: NearTraces, known: Known, picks: FirstArrivals, start: Start
) -> list[tuple[Source, float | None]]:
    """Fit a floor so shallow that its echo passed for the direct wave. List the fit if it is close."""
    whole, period = near.whole(), near.period
    nearest = whole.spread.offsets[0]
    deepest = np.sqrt((nearest + _APART_PERIODS * period) ** 2 - nearest**2)
    scan, spread, slowness = _scan(whole, known, picks, (0, deepest))
    if not (scan.direct and _reflects(scan.layer) and spread.point == near.spread.point):
        return []
    fit = SourceFit(near.traces, near.known, near.spread, SeaFloor(scan.layer.time, scan.peak, period, 0))
    source, gain = _fit(fit, replace(start, layer=scan.layer, slowness=slowness), known)
    return [(source, gain)] if _reflects(source.layer) and source.misfit < CLOSE_MISFIT else []


def _reflects(layer: WaterLayer | None) -> bool:
    """Tell whether a fitted `layer` has a floor that a sea could have."""
    return layer is not None and layer.speed * layer.density > _SOFTEST_FLOOR


def _scan(
    near: NearTraces, known: Known, picks: FirstArrivals, times: tuple[float, float]
) -> tuple[Scan, NearSpread, float]:
    """Scan for the water layer between two `times`. Also return the spread and the slowness that fit."""
    period, tried = near.period, []
    slownesses = dict.fromkeys([known.slowness] if known.slowness else [1.0, picks.slowness or 1.0])
    for point, slowness in product([near.spread.point, not near.spread.point], slownesses):
        spread = replace(near.spread, point=point)
        scan = find_water_layer(
            near.traces, spread.scale_by_slowness(slowness), times, period, known.direct != "subtracted"
        )
        tried.append((scan, spread, slowness))
        if scan.misfit < CLOSE_MISFIT / 3:
            break
    # What was declared gives way only to something that fits closely, and twice as well.
    best = min(tried, key=lambda trial: trial[0].misfit)
    return best if best[0].misfit < min(CLOSE_MISFIT, tried[0][0].misfit / 2) else tried[0]


def _fit(fit: SourceFit, start: Start, known: Known) -> tuple[Source, float | None]:
    """Fit the given wavelet's gain, and return that too. Fit a new wavelet if none is given or it misfits."""
    shape = None if known.wavelet is None else known.wavelet(fit.times, fit.spread.point)
    if shape is None or not shape.any():
        return fit.fit(start), None
    given = fit.fit(start, shape)
    if known.free and given.residual > _SAME_WAVELET / 5:
        free = fit.fit(start)
        if free.level < given.level - _BETTER_DB and fit.difference(free, given) > _SAME_WAVELET:
            return free, None
    return given, float(given.wavelet @ shape / (shape @ shape))
