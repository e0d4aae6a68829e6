"""Taking the direct wave out of shot gathers, wherever their channels lie."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError
from ..records.background import Background, convolved
from ..records.damage import clipped_samples, dead_traces
from ..records.direct import misfit, overall_gain
from ..records.matching import UNSHAPED
from .calibration import NEAR, calibrate, gain_on_traces, refuse_direct_wave
from .report import Notes
from .separation import Measured
from .settings import Settings
from .surroundings import OpenWater

_NEAR_FIELD = 0.1  # Wavelengths from the source, within which no two solvers agree.


@dataclass(frozen=True, eq=False)
class Gathers:
    """Some shots of a line, split into direct wave and echoes, and divided by their gain.

    Attributes
    ----------
    echoes : numpy.ndarray
        ``(shots, nr, nt)``, with zeros on the traces that are not `live`.
    direct : Background
        The direct wave that fits them, after the user's filter.
    heard : numpy.ndarray
        One on each sample, or less under a mute.
    point : bool
        Whether they spread as from a point.
    settings : Settings
        With the gain, velocity and wavelet that fit. With no direct wave, the gain may still be open.
    """

    echoes: Array
    direct: Background
    live: Array
    heard: Array
    point: bool
    settings: Settings


def split(
    data: Array, shots: Array, sea: OpenWater, taps: Array, settings: Settings, notes: Notes
) -> Gathers:
    """Calibrate the gathers `shots` of the record `data` on their direct wave, and take it out."""
    setup, gathers = sea.setup, np.asarray(data[shots], float)
    live = ~dead_traces(gathers)
    if not live.any():
        raise InputError("Every trace is empty or holds NaN. Leave these shots out.")
    gathers[~live] = 0
    record, point = (
        Measured(gathers, live, clipped_samples(gathers), setup.direct),
        setup.spreading == "point",
    )
    if isinstance(settings.gain, np.ndarray):
        settings = replace(settings, gain=gain_on_traces(settings.gain, data.shape)[shots, :, 0])
    direct = sea.recorded(shots, point)
    distances = np.hypot(*(sea.sources[:, shots] - sea.receivers[:, shots])) / sea.sample
    close = (distances < _NEAR_FIELD * direct.period)[..., None]
    known = record.known & ~close
    if setup.direct == "present":
        smooth = UNSHAPED if record.clipped.any() else taps
        point, direct, settings = _fit(
            convolved(gathers, smooth), known, shots, sea, direct, smooth, settings, notes
        )
    else:
        squared = replace(direct, records=_square(direct.records))
        refuse_direct_wave(_square(gathers), _square(known), squared, setup.direct)
    direct = adapted(direct, settings)
    gain = np.ones(1) if settings.gain is None else gain_on_traces(settings.gain, gathers.shape)
    model = gain * direct.direct * (settings.gain is not None)
    echoes = record.scattered(model, direct.period, taps) / gain
    loud = np.flatnonzero(abs(direct.placed) > 1e-3 * abs(direct.wav).max())[-1] - direct.lead
    echoes *= ~close | (np.arange(gathers.shape[-1]) > loud + _NEAR_FIELD * direct.period)
    return Gathers(echoes, direct.filtered(taps), live, record.heard(direct.period), point, settings)


def adapted(direct: Background, settings: Settings) -> Background:
    """A direct wave with the velocity and the wavelet of `settings`."""
    shaping = UNSHAPED if settings.shaping is None else settings.shaping
    return direct.faster(settings.velocity_factor or 1.0).filtered(shaping)


def _fit(
    data: Array,
    known: Array,
    shots: Array,
    sea: OpenWater,
    declared: Background,
    taps: Array,
    settings: Settings,
    notes: Notes,
) -> tuple[bool, Background, Settings]:
    """The kind of source, its direct wave and the settings that fit. The declared kind comes first."""
    fits: list[tuple[float, bool, Background, Settings, Notes]] = []
    refusal = None
    for point in (sea.setup.spreading == "point", sea.setup.spreading != "point"):
        direct, own = sea.recorded(shots, point) if fits or refusal else declared, Notes()
        filtered = direct.filtered(taps)
        try:
            found = _calibrated(data, known, filtered, sea, settings, own)
        except InputError as error:
            refusal = refusal or error
            continue
        # A wavelet and a gain for each channel can mimic the other kind, so the gains are left out here.
        model = adapted(filtered, found).direct[:, None]
        each = data[:, None], model, known[:, None], direct.period
        left = float(np.median(misfit(each[0], overall_gain(*each) * model, *each[2:])))
        fits.append((left * (2 if fits or refusal else 1), point, direct, found, own))
        if left < NEAR:
            break
    if not fits:
        raise refusal  # type: ignore[misc]
    _, point, direct, found, own = min(fits, key=lambda fit: fit[0])
    notes.findings += own.findings
    notes.doubts += own.doubts
    kind = "point" if point else "line"
    if kind != sea.setup.spreading:
        notes.doubts.append(
            f"The direct wave spreads as from a {kind} source, though {sea.setup.spreading} sources are "
            f'declared. The record was treated as such. If that is right, say spreading="{kind}".'
        )
    return point, direct, found


def _calibrated(
    data: Array, known: Array, direct: Background, sea: OpenWater, settings: Settings, notes: Notes
) -> Settings:
    ns, nr, _ = data.shape
    if isinstance(settings.gain, np.ndarray):
        settings = replace(settings, gain=_square(settings.gain, 1))
    squared = replace(direct, records=_square(direct.records))
    found = calibrate(_square(data), _square(known), squared, sea.setup, settings, notes)
    return replace(found, gain=found.gain[:ns, :nr]) if isinstance(found.gain, np.ndarray) else found


def _square(gathers: Array, value: int = 0) -> Array:
    """Gathers padded to the shape of a full array."""
    size = max(gathers.shape[:2])
    padding = [(0, size - n) for n in gathers.shape[:2]] + [(0, 0)] * (gathers.ndim - 2)
    return np.pad(gathers, padding, constant_values=value)
