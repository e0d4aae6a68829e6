"""Fitting the direct wave at receivers that may lie on the sea floor."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...core.remedies import Option
from ..qc.report import QC
from ..settings import Settings
from ..wavelet.from_direct_wave import UNSHAPED, Match, Matcher
from .fit import HOPELESS, fit_direct_wave, gain_on_traces, match_reference, refuse_direct_wave
from .gains import leading_edge, misfit
from .open_water import OpenWater
from .reference import Reference
from .reverberation import REVERBERANT, Reverberation, ReverberationFit
from .water import since_direct

_WIDEST = 1.25  # A path over the shortest of its gather. At wider angles the floor's echo changes.
_OTHER_GAIN = 0.1  # Of the given gain. An error in it leaves about the same share of the first multiple.
_SAME_VELOCITY = 0.012  # Of the velocity: 18 m/s in water. Two estimates within it are taken to agree.
_BETTER_WAVELET = 0.9  # A ratio of misfits, under which a reshaped wavelet is worth its further taps.
# Times the misfit of the reverberations: how far their gain may lie from the first arrival's and still be
# taken for it, if that arrival stands alone and if an echo follows it closely.
_BLUR_ALONE, _BLUR_FOLLOWED = 0.5, 0.1
_LEAST_GAIN = 0.4  # Of the first arrival's. No echo is stronger than the wave that made it.
_CLEAR_WATER = 0.75  # Wavelengths of depth, past which the first bounce follows the direct wave's end.
_ALONE = 0.01  # The misfit of a direct wave that no echo follows closely.
_LASTING = 0.65  # Above this share of the first arrival, the late ones are no echoes.


@dataclass(frozen=True, eq=False)
class DirectWaveFit:
    """One reading of the direct wave: as from a `point` or a line, and with these settings."""

    point: bool
    direct: Reference
    settings: Settings
    qc: QC


def fit_on_sea_floor(
    data: Array, known: Array, shots: Array, sea: OpenWater, taps: Array, settings: Settings
) -> DirectWaveFit:
    """Fit the direct wave that leaves no reverberation, trying the declared kind of source first."""
    declared, readings, refusals = sea.setup.spreading == "point", [], []
    for point in (declared, not declared):
        try:
            readings.append(_fit(data, known, shots, sea, taps, settings, point))
        except InputError as error:
            refusals.append(error)
        if readings and readings[0][0] < REVERBERANT:
            break
    # The other kind must leave no reverberation, and under half the declared kind's: less proves little.
    readings = [(left, fit) for left, fit in readings if fit.point == declared or left < REVERBERANT]
    if not readings:
        raise refusals[0]
    return min(readings, key=lambda pair: pair[0] * (1 if pair[1].point == declared else 2))[1]


def check_echoes(data: Array, known: Array, direct: Reference, shots: Array, sea: OpenWater, qc: QC) -> None:
    """Refuse or doubt gathers that are declared free of the `direct` wave, but reverberate like it."""
    point, declared = sea.setup.spreading == "point", sea.setup.direct
    found = ReverberationFit(data, known, direct, shots, sea, point).at(1.0, UNSHAPED)
    reverberates = found.lasting > _LASTING and found.misfit < 1
    # The floor's own echo looks just like the direct wave.
    if reverberates or not np.isfinite(found.misfit):
        refuse_direct_wave(data, known, direct, declared, apart=known)
    if reverberates:
        qc.doubt(
            "direct-wave-remnant",
            f"The direct wave is declared {declared}, but after redatuming, water-layer reverberations "
            "remain as if too much or too little of it had gone, and so do multiples. On the sea floor the "
            "first echo arrives with it, and must stay. Give the record as it was.",
        )


def _fit(
    data: Array, known: Array, shots: Array, sea: OpenWater, taps: Array, settings: Settings, point: bool
) -> tuple[float, DirectWaveFit]:
    """Fit the stations' gains to the first arrivals, and then correct them all by the reverberations."""
    wave, plain_qc, qc = sea.recorded(shots, point), QC(), QC()
    direct, given = wave.filtered(taps), settings.gain is not None
    first = known & _first_arrivals(direct, sea.distances(shots))
    data = data / gain_on_traces(1.0 if settings.gain is None else settings.gain, data.shape)
    # Unless it is asked for, no wavelet is fitted: an echo hard behind the direct wave would pass for one.
    own = UNSHAPED if settings.shaping is None else settings.shaping
    free = replace(settings, gain=None, shaping=settings.shaping if sea.setup.fit_wavelet else own)
    plain = fit_direct_wave(data, first, direct, sea.setup, free, plain_qc, apart=first)
    assert plain.gain is not None and plain.shaping is not None and plain.velocity_factor is not None
    data = data if given else data / gain_on_traces(plain.gain, data.shape)
    fit = ReverberationFit(data, known, direct, shots, sea, point)
    # First arrivals that fit as they are leave the reverberation no velocity to correct.
    timed = misfit(data, match_reference(direct, plain).direct, first, direct.period) < _ALONE
    velocity = settings.velocity_factor is None and not timed
    found = _quietest(fit, plain.velocity_factor, plain.shaping, own, velocity)
    if not given and found.gain < _LEAST_GAIN:
        raise InputError(
            "The first arrivals are echoes: after redatuming, they do not reverberate as a direct wave "
            f"does. If that has been taken out, declare {Option('direct', 'subtracted')}. If not, check the "
            "positions, the wavelet, the timing and the surface."
        )
    fitted = direct.faster(found.factor).filtered(found.shaping).direct
    alone = misfit(data, fitted, first & leading_edge(fitted), direct.period) < _ALONE
    if not found.misfit < HOPELESS:
        found = replace(found, gain=1.0, factor=plain.velocity_factor, shaping=plain.shaping)
    elif abs(found.gain - 1) < (_BLUR_ALONE if alone else _BLUR_FOLLOWED) * found.misfit:
        # Primaries blur the reverberation by as much, and the first arrival is the sharper measure.
        found = replace(found, gain=1.0)
    gain = found.gain * plain.gain if settings.gain is None else settings.gain
    if not found.misfit < REVERBERANT:
        qc.adopt(QC(doubts=plain_qc.doubts))
    _describe(found, gain, given, qc)
    depth = sea.spread.depths.receivers
    if len(found.shaping) > len(own) and depth < _CLEAR_WATER * direct.period * sea.sample:
        qc.doubt(
            "shallow-echoes",
            f"The receivers are only {depth:g} m deep, so the fitted wavelet may hold bounces in the water. "
            f"Give the true wavelet, without {Option('fit_wavelet', True)}.",
        )
    if settings.velocity_factor is None and abs(found.factor - 1) > _SAME_VELOCITY / 2:
        _check_moveout(Matcher(data, direct, first), found.factor, qc)
    chosen = replace(plain, gain=gain, velocity_factor=found.factor, shaping=found.shaping)
    return found.misfit, DirectWaveFit(point, wave, chosen, qc)


def _quietest(
    fit: ReverberationFit, factor: float, shaping: Array, own: Array, velocity: bool
) -> Reverberation:
    """Find the least reverberation near the `factor` and `shaping` of a plain fit from the filter `own`."""
    attempt = fit.best if velocity else fit.at
    if len(shaping) == len(own):
        return attempt(factor, own)
    # The plain fit's wavelet may hold an echo from just below the receivers.
    found = fit.at(factor, shaping)
    for other in (attempt(factor, own, reshape=True), attempt(factor, shaping, reshape=True)):
        found = other if other.misfit < _BETTER_WAVELET * found.misfit else found
    return found


def _first_arrivals(direct: Reference, distances: Array) -> Array:
    """Mark the samples up to the direct wave's end, on the channels that it reaches steeply."""
    nearest = np.sort(distances, axis=1)
    reach = np.maximum(_WIDEST * nearest[:, :1], nearest[:, 3:4])
    return (since_direct(direct, distances) < direct.period) & (distances <= reach)


def _check_moveout(matcher: Matcher, factor: float, qc: QC) -> None:
    """Doubt a velocity that only makes up for a wrong depth or timing, which the moveout does not feel."""
    moveout = matcher.fit(Match(factor, UNSHAPED, 1), velocity=True, periods=1.5).factor
    doubt = (
        f"The direct wave's time at the receivers needs {factor:.3f} times the reference's velocity, but its "
        f"moveout {moveout:.3f} times. So the receivers' depths or the wavelet's timing are wrong, and some "
        "of the direct wave passes into the output."
    )
    if abs(moveout - factor) > _SAME_VELOCITY:
        qc.doubt("reference-misfit", doubt)


def _describe(found: Reverberation, gain: float | Array, given: bool, qc: QC) -> None:
    sizes = np.abs(gain)
    gains = f"{sizes.min():.3g} to {sizes.max():.3g} in size" if np.ndim(gain) else f"{gain:.4g}"
    if given or not found.misfit < HOPELESS:
        qc.note(f"The gain is {gains}.")
    else:
        qc.note(
            f"The gain that leaves no reverberation in the water is {gains}. The first arrival is "
            f"{1 / found.gain:.3g} times the direct wave."
        )
    if len(found.shaping) > 1:
        qc.note("The wavelet was fitted to the direct wave.")
    if found.factor != 1:
        qc.note(f"The background velocity is {found.factor:.4f} times the reference's.")
    if not np.isfinite(found.misfit):
        if not given:
            qc.doubt(
                "gain-guessed",
                "If the receivers lie on the sea floor, its echo has been taken for part of the direct wave, "
                "and the gain is too high by 1 + R. Only a second arrival, at three times the water's depth "
                f"and near the source, can tell. Record that, or give {Option('gain')}.",
            )
    elif found.misfit >= REVERBERANT:
        qc.doubt(
            "reverberation",
            f"After redatuming, water-layer reverberations remain at {found.misfit:.0%} of the direct wave, "
            "so the gain is uncertain and multiples remain. Check the receivers' depths, the source's "
            "timing, the surface, and whether a gain in time or a subtraction has changed the record.",
        )
    elif given and abs(found.gain - 1) > _OTHER_GAIN:
        qc.doubt(
            "gain-differs",
            f"The gain that leaves no reverberation in the water is {found.gain:.3g} times the one given. On "
            "the sea floor, a fit to the first arrival is too high by 1 + R. Leave the gain to be found.",
        )
