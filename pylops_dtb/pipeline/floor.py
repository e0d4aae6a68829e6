"""Fitting the direct wave at receivers that may lie on the sea floor."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError
from ..records.background import Background
from ..records.direct import leading_edge, misfit
from ..records.matching import UNSHAPED, Match, Matcher
from ..records.water import since_direct
from .calibration import calibrate, gain_on_traces, refuse_direct_wave
from .report import Notes
from .ringing import RINGS, Ringing, RingingFit
from .settings import Settings
from .surroundings import OpenWater

_WIDEST = 1.25  # A path over the shortest of its gather. At wider angles the floor's echo changes.
_HOPELESS = 0.6  # Past this misfit the ringing tells nothing.
_OTHER_GAIN, _SAME_VELOCITY = 0.1, 0.012
_LEAST_GAIN = 0.4  # Of the first arrival's. No echo is stronger than the wave that made it.
_CLEAR_WATER = 0.75  # Wavelengths of depth, past which the first bounce follows the direct wave's end.
_ALONE = 0.01  # The misfit of a direct wave that no echo follows closely.
_LASTING = 0.65  # Above this share of the first arrival, the late ones are no echoes.


@dataclass(frozen=True, eq=False)
class Reading:
    """One reading of the direct wave: as from a `point` or a line, and with these settings."""

    point: bool
    direct: Background
    settings: Settings
    notes: Notes


def floor_reading(
    data: Array, known: Array, shots: Array, sea: OpenWater, taps: Array, settings: Settings
) -> Reading:
    """The reading that leaves no ringing. The declared kind of source comes first."""
    declared, readings, refusals = sea.setup.spreading == "point", [], []
    for point in (declared, not declared):
        try:
            readings.append(_reading(data, known, shots, sea, taps, settings, point))
        except InputError as error:
            refusals.append(error)
        if readings and readings[0][0] < RINGS:
            break
    if refusals and not any(left < RINGS or reading.point == declared for left, reading in readings):
        raise refusals[0]
    return min(readings, key=lambda pair: pair[0] * (1 if pair[1].point == declared else 2))[1]


def check_echoes(
    data: Array, known: Array, direct: Background, shots: Array, sea: OpenWater, notes: Notes
) -> None:
    """Refuse or doubt gathers that are declared free of the `direct` wave, but ring like it."""
    point, declared = sea.setup.spreading == "point", sea.setup.direct
    found = RingingFit(data, known, direct, shots, sea, point).at(1.0, UNSHAPED)
    rings = found.lasting > _LASTING and found.misfit < 1
    # The floor's own echo looks just like the direct wave.
    if rings or not np.isfinite(found.misfit):
        refuse_direct_wave(data, known, direct, declared, apart=known)
    if rings:
        notes.doubts.append(
            f"The direct wave is declared {declared}, but lifted to the surface the record rings as if too "
            "much or too little of it had gone, so multiples remain. On the sea floor the first echo arrives "
            "with it, and must stay. Give the record as it was."
        )


def _reading(
    data: Array, known: Array, shots: Array, sea: OpenWater, taps: Array, settings: Settings, point: bool
) -> tuple[float, Reading]:
    """The first arrivals tell how the stations' gains differ, and the ringing corrects all else they tell."""
    wave, plain_notes, notes = sea.recorded(shots, point), Notes(), Notes()
    direct, given = wave.filtered(taps), settings.gain is not None
    first = known & _first_arrivals(direct, sea.distances(shots))
    data = data / gain_on_traces(1.0 if settings.gain is None else settings.gain, data.shape)
    # Unless it is asked for, no wavelet is fitted: an echo hard behind the direct wave would pass for one.
    own = UNSHAPED if settings.shaping is None else settings.shaping
    free = replace(settings, gain=None, shaping=settings.shaping if sea.setup.fit_wavelet else own)
    plain = calibrate(data, first, direct, sea.setup, free, plain_notes, apart=first)
    assert plain.gain is not None and plain.shaping is not None and plain.velocity_factor is not None
    data = data if given else data / gain_on_traces(plain.gain, data.shape)
    fit = RingingFit(data, known, direct, shots, sea, point)
    found = _quietest(fit, plain.velocity_factor, plain.shaping, own, settings.velocity_factor is None)
    if not given and found.gain < _LEAST_GAIN:
        raise InputError(
            "The first arrivals are echoes: lifted to the surface, the record does not ring as a direct wave "
            'does. If that has been taken out, declare direct="subtracted". If not, check the positions, the '
            "wavelet, the timing and the surface."
        )
    fitted = direct.faster(found.factor).filtered(found.shaping).direct
    alone = misfit(data, fitted, first & leading_edge(fitted), direct.period) < _ALONE
    if not found.misfit < _HOPELESS:
        found = replace(found, gain=1.0, factor=plain.velocity_factor, shaping=plain.shaping)
    elif abs(found.gain - 1) < (0.5 if alone else 0.1) * found.misfit:
        # Primaries blur the ringing by as much, and the first arrival is the sharper measure.
        found = replace(found, gain=1.0)
    gain = found.gain * plain.gain if settings.gain is None else settings.gain
    notes.doubts += plain_notes.doubts * (not found.misfit < RINGS)
    _describe(found, gain, given, notes)
    depth = sea.spread.depths.receivers
    if len(found.shaping) > len(own) and depth < _CLEAR_WATER * direct.period * sea.sample:
        notes.doubts.append(
            f"The receivers are only {depth:g} m deep, so the fitted wavelet may hold bounces in the water. "
            "Give the true wavelet, without fit_wavelet."
        )
    if settings.velocity_factor is None and abs(found.factor - 1) > _SAME_VELOCITY / 2:
        notes.doubts += _other_moveout(Matcher(data, direct, first), found.factor)
    chosen = replace(plain, gain=gain, velocity_factor=found.factor, shaping=found.shaping)
    return found.misfit, Reading(point, wave, chosen, notes)


def _quietest(fit: RingingFit, factor: float, shaping: Array, own: Array, velocity: bool) -> Ringing:
    """The least ringing near the `factor` and `shaping` of a plain fit, which began from the filter `own`."""
    attempt = fit.best if velocity else fit.at
    if len(shaping) == len(own):
        return attempt(factor, own)
    # The plain fit's wavelet may hold an echo from just below the receivers.
    found = fit.at(factor, shaping)
    for other in (attempt(factor, own, reshape=True), attempt(factor, shaping, reshape=True)):
        found = other if other.misfit < 0.9 * found.misfit else found
    return found


def _first_arrivals(direct: Background, distances: Array) -> Array:
    """The samples up to the direct wave's end, on the channels that it reaches steeply."""
    nearest = np.sort(distances, axis=1)
    reach = np.maximum(_WIDEST * nearest[:, :1], nearest[:, 3:4])
    return (since_direct(direct, distances) < direct.period) & (distances <= reach)


def _other_moveout(matcher: Matcher, factor: float) -> list[str]:
    """A doubt if a velocity only makes up for a wrong depth or timing, which the moveout does not feel."""
    moveout = matcher.fit(Match(factor, UNSHAPED, 1), velocity=True, periods=1.5).factor
    doubt = (
        f"The direct wave's time at the receivers needs {factor:.3f} times the reference's velocity, but its "
        f"moveout {moveout:.3f} times. So the receivers' depths or the wavelet's timing are wrong, and some "
        "of the direct wave passes into the output."
    )
    return [doubt] * bool(abs(moveout - factor) > _SAME_VELOCITY)


def _describe(found: Ringing, gain: float | Array, given: bool, notes: Notes) -> None:
    sizes = np.abs(gain)
    gains = f"{sizes.min():.3g} to {sizes.max():.3g} in size" if np.ndim(gain) else f"{gain:.4g}"
    if given or not found.misfit < _HOPELESS:
        notes.findings.append(f"The gain is {gains}.")
    else:
        notes.findings.append(
            f"The gain that leaves no ringing in the water is {gains}. The first arrival is "
            f"{1 / found.gain:.3g} times the direct wave."
        )
    notes.findings += ["The wavelet was fitted to the direct wave."] * (len(found.shaping) > 1)
    if found.factor != 1:
        notes.findings.append(f"The background velocity is {found.factor:.4f} times the reference's.")
    if not np.isfinite(found.misfit):
        notes.doubts += [
            "If the receivers lie on the sea floor, its echo has been taken for part of the direct wave, and "
            "the gain is too high by 1 + R. Only a second arrival, at three times the water's depth and near "
            "the source, can tell. Record that, or give Settings(gain=...)."
        ] * (not given)
    elif found.misfit >= RINGS:
        notes.doubts.append(
            f"Lifted to the surface, the record rings at {found.misfit:.0%} of the direct wave, so the gain "
            "is uncertain and multiples remain. Check the receivers' depths, the source's timing, the "
            "surface, and whether a gain in time or a subtraction has changed the record."
        )
    elif given and abs(found.gain - 1) > _OTHER_GAIN:
        notes.doubts.append(
            f"The gain that leaves no ringing in the water is {found.gain:.3g} times the one given. On the "
            "sea floor, a fit to the first arrival is too high by 1 + R. Leave the gain to be found."
        )
