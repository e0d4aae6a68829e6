"""Taking the direct wave out of shot gathers, wherever their channels lie."""

from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from ....core.checks import Array
from ....core.errors import InputError
from ....core.remedies import Option, Remedy, advise
from ....core.wavelet import middle_period
from ...direct_wave.fit import (
    doubt_remnant,
    fit_direct_wave,
    gain_on_traces,
    match_reference,
    refuse_direct_wave,
)
from ...direct_wave.gains import odd_gains
from ...direct_wave.open_water import OpenWater
from ...direct_wave.reference import Reference, convolved
from ...direct_wave.sea_floor import DirectWaveFit, check_echoes, fit_on_sea_floor
from ...direct_wave.separation import EditedRecord
from ...direct_wave.water import since_direct
from ...qc.report import QC
from ...settings import Settings
from ...traces.editing import unlike_next_shots
from ...wavelet.from_direct_wave import UNSHAPED
from ...wavelet.zero_phase import support

_NEAR_FIELD = 0.1  # Wavelengths from the source, within which no two solvers agree.
_SHALLOW_ECHOES = 0.12  # Of the direct wave. Echoes that come with it make the gain wrong by about as much.
_ONSET = 0.4  # Periods before the direct wave's peak, up to which only its own flank has arrived.
_NEAR_CHANNELS = 0.25  # The share of the channels on which the direct wave leads the floor's echo by most.


@dataclass(frozen=True, eq=False)
class SeparatedShots:
    """Some shots of a line, split into direct wave and echoes, and divided by their gain.

    Attributes
    ----------
    echoes : numpy.ndarray
        ``(shots, nr, nt)``, with zeros on the traces that are not `live`.
    direct : Reference
        The direct wave that fits them, after the user's filter.
    repaired : numpy.ndarray
        As in `Report`.
    unmuted : numpy.ndarray
        One on each sample, or less under a mute.
    point : bool
        Whether they spread as from a point.
    settings : Settings
        With the gain, velocity and wavelet that fit. With no direct wave, the gain may still be open.
    """

    echoes: Array
    direct: Reference
    live: Array
    repaired: Array
    unmuted: Array
    point: bool
    settings: Settings


def separate_shots(
    data: Array, shots: Array, sea: OpenWater, taps: Array, settings: Settings, qc: QC
) -> SeparatedShots:
    """Calibrate the gathers `shots` of the record `data` on their direct wave, and take it out."""
    setup, record = sea.setup, EditedRecord.of(np.asarray(data[shots]), sea.setup.direct)
    gathers = record.data
    if not record.live.any():
        raise InputError("Every trace is empty or holds NaN. Leave these shots out.")
    if isinstance(settings.gain, np.ndarray):
        settings = replace(settings, gain=gain_on_traces(settings.gain, data.shape)[shots, :, 0])
    near_field, deep = _NEAR_FIELD * middle_period(sea.wav), sea.spread.depths.deep
    close, point = sea.distances(shots) < near_field, setup.spreading == "point"
    known, fits_gain = record.known & ~close, settings.gain is None and setup.direct == "present"
    if setup.direct == "present":
        smooth = UNSHAPED if record.clipped.any() else taps
        read = fit_on_sea_floor if deep else _best_fit
        measured = convolved(gathers, smooth)
        fit = read(measured, known, shots, sea, smooth, settings)
        _describe(fit, setup.spreading, qc)
        point, direct, settings = fit.point, fit.direct, fit.settings
    else:
        direct = sea.recorded(shots, point)
        if deep:
            check_echoes(gathers, known, direct, shots, sea, qc)
        else:
            refuse_direct_wave(gathers, known, direct, setup.direct, apart=known)
    direct = match_reference(direct, settings)
    gain = np.ones(1) if settings.gain is None else gain_on_traces(settings.gain, gathers.shape)
    model = np.zeros(direct.direct.shape) if settings.gain is None else gain * direct.direct
    echoes = record.scattered(model, direct.period, taps) / gain
    loud = support(direct.placed)[1] - direct.lead
    echoes *= ~close | (np.arange(gathers.shape[-1]) > loud + near_field)
    if not deep:  # Between the shots over a spread, the echoes of the floor change too fast.
        record = record.without(unlike_next_shots(echoes, record.live & ~close[..., 0]))
        echoes *= record.live[..., None]
    record.describe(model, direct.period, qc)
    if deep and record.clipped.any():
        qc.doubt(
            "clipped",
            f"{record.clipped.any(axis=-1).sum()} traces are clipped. On the sea floor the first echo "
            "arrives with the direct wave, and is lost with it, so multiples remain. Record with less gain.",
        )
    if setup.direct == "present" and not deep:
        doubt_remnant(measured, convolved(model, smooth), known, direct.period, qc, apart=known)
    if fits_gain and not deep:
        _check_depth(echoes, direct, known, sea.distances(shots), qc)
    repaired, unmuted = record.set_aside | odd_gains(gain[..., 0]), record.unmuted(direct.period)
    return SeparatedShots(echoes, direct.filtered(taps), record.live, repaired, unmuted, point, settings)


def _best_fit(
    data: Array, known: Array, shots: Array, sea: OpenWater, taps: Array, settings: Settings
) -> DirectWaveFit:
    """Fit the direct wave, trying the declared kind of source first, and the whole wave before its onset.

    The other kind is taken only if it fits with no doubt and with the wavelet as it was given. With another
    wavelet, either kind can be made to fit.
    """
    declared, waves = sea.setup.spreading == "point", cache(partial(sea.recorded, shots))
    fits, refusals = [], []
    for front in (False, True):
        for point in (declared, not declared):
            direct, qc, usable, given = waves(point).filtered(taps), QC(), known, settings
            if front:
                usable = known & _front(match_reference(direct, settings), sea.distances(shots))
                given = replace(settings, shaping=UNSHAPED if settings.shaping is None else settings.shaping)
            try:
                found = fit_direct_wave(data, usable, direct, sea.setup, given, qc, apart=usable)
            except InputError as error:
                refusals.append(error)
                continue
            fit = DirectWaveFit(point, waves(point), found, qc)
            reshaped = given.shaping is None and np.asarray(fit.settings.shaping).size > 1
            if not qc.doubts and not reshaped:
                return fit
            if point == declared:
                fits.append(fit)
        if sure := [fit for fit in fits if not fit.qc.doubts]:
            return sure[0]
    if not fits:
        raise refusals[0]
    return fits[0]


def _describe(fit: DirectWaveFit, declared: str, qc: QC) -> None:
    qc.adopt(fit.qc)
    kind = "point" if fit.point else "line"
    if kind != declared:
        qc.doubt(
            "other-spreading",
            f"The direct wave spreads as from a {kind} source, though {declared} sources are declared. The "
            "record was treated as such." + advise(Remedy("if that is right, declare {}", "spreading", kind)),
        )


def _check_depth(echoes: Array, direct: Reference, known: Array, distances: Array, qc: QC) -> None:
    """Doubt echoes that come with the direct wave even next to the source, and so pass into the gain."""
    along = known & (since_direct(direct, distances) < direct.period / 2) & (distances < direct.period / 2)
    share = np.linalg.norm(along * echoes) / (np.linalg.norm(along * direct.direct) or np.inf)
    doubt = (
        f"Next to the source, echoes of {share:.0%} of the direct wave arrive along with it, from within "
        f"half a wavelength. The gain may be too high by 1 + R: give it as {Option('gain')}."
    )
    if share > _SHALLOW_ECHOES:
        qc.doubt("shallow-echoes", doubt)


def _front(direct: Reference, distances: Array) -> Array:
    """Mark the direct wave's onset on the near channels. In shallow water echoes cover all the rest."""
    near = distances <= np.quantile(distances, _NEAR_CHANNELS)
    return near & (since_direct(direct, distances) < -_ONSET * direct.period)
