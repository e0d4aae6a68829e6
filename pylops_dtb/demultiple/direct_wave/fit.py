"""Fitting the reference to the direct wave of one record."""

from dataclasses import replace

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...core.remedies import IN_A_SOLVER, Option, Remedy, advise
from ..qc.report import QC
from ..settings import Settings
from ..setup import Setup
from ..traces.editing import looks_muted
from ..wavelet.from_direct_wave import UNSHAPED, Match, Matcher
from .gains import (
    correct_odd_stations,
    leading_edge,
    misfit,
    onset_misfit,
    overall_gain,
    refit_gain,
    round_gain,
    station_gains,
)
from .reference import Reference

NEAR = 0.03  # A misfit below this is no reason to suspect the wavelet.
_EXACT = 1e-3  # A misfit below this leaves nothing to look for.
_DOUBTFUL = 0.1  # A misfit above this leaves as much of the direct wave as a strong reflector would return.
_TANGLED = 0.3  # A misfit above this, behind an onset that fits, is a strong echo from under the sensors.
HOPELESS = 0.6  # A misfit above this leaves over a third of the energy: the fit tells nothing.
_FAINT = 0.01  # A fitted direct wave that is less than this share of the record is one to noise or echoes.
_SWAMPED = 0.2  # A remnant of the direct wave that is this share of the scattered record draws a warning.
_PRESENT = 0.1  # Of the record's norm. A direct wave that fits and is as large has not been taken out.
_LOUD = 0.3  # Of the record's peak. A direct wave is the strongest arrival, or nearly so.
# Ratios of misfits. More unknowns always fit a little better, so each kind must earn its place: gains for
# each station, another velocity, and another wavelet. That needs least if the user asked for it, more if the
# onset does not fit, and most if only what follows the onset speaks for it.
_BY_STATION, _OTHER_VELOCITY = 0.6, 0.7
_WAVELET_ASKED, _WAVELET_BY_ONSET, _WAVELET_BY_MOVEOUT = 0.9, 0.4, 0.05
_AS_GOOD = 1.3  # Times the least misfit. Within it, the shortest filter is taken.
_POINT = Remedy("if the line was shot with point sources, declare {}", "spreading", "point")


def fit_direct_wave(
    data: Array,
    known: Array,
    reference: Reference,
    setup: Setup,
    settings: Settings,
    qc: QC,
    apart: Array | None = None,
) -> Settings:
    """Fill in the gain, velocity and wavelet from the `known` samples. Refuses data with no direct wave.

    `apart` are those of them outside the near field. By default that is the diagonal, as in a full array.
    """
    apart, places = _apart(known) if apart is None else apart, max(data.shape[:2])
    period, has_offsets = reference.period, places > 1
    match = Match(*velocity_and_shaping(settings), 1)
    direct = _direct(reference, match)
    gain, left, edge = _gains(data, direct, known, apart, period, settings, stations=False)
    if left > _EXACT:
        # An echo hard behind the direct wave looks like another wavelet, but it cannot touch the onset. Only
        # the moveout can then tell the two apart, and so the fit must be far better before it is believed.
        own = known & ~apart & leading_edge(direct)
        edge = min(edge, float(misfit(data, gain_on_traces(gain, data.shape) * direct, own, period)))
        if settings.shaping is not None or not (setup.fit_wavelet or _is_loud(data, direct, period)):
            margin = 0.0
        elif setup.fit_wavelet:
            margin = _WAVELET_ASKED
        elif edge > NEAR:
            margin = _WAVELET_BY_ONSET
        else:
            margin = _WAVELET_BY_MOVEOUT if has_offsets else 0.0
        velocity = has_offsets and settings.velocity_factor is None
        match = _fit_velocity_and_wavelet(Matcher(data, reference, apart), match, velocity, margin)
        direct = _direct(reference, match)
        gain, left, edge = _gains(data, direct, known, apart, period, settings, stations=places > 2)
    if has_offsets and edge <= _DOUBTFUL and left > _TANGLED:
        qc.doubt(
            "shallow-echoes",
            f"Echoes of {left:.0%} of the direct wave arrive along with it, from right under the sensors. "
            "The nearest traces cannot tell them from the near field. Put that layer into the background.",
        )
    left = min(left, edge)
    if has_offsets and len(match.shaping) > 1:
        # A filter can fit most traces about a wrong depth or surface, and so the loudest must be asked too.
        left = max(left, onset_misfit(data, gain_on_traces(gain, data.shape) * direct, apart))
    live = np.asarray(known.any(axis=-1, keepdims=True))
    if left > HOPELESS or _share(np.median(np.abs(gain)) * direct, data, live) < _FAINT:
        raise _no_direct_wave(data, reference.direct)
    if settings.gain is None and isinstance(gain, float) and places > 2:
        gain = correct_odd_stations(gain, data, direct, apart, period)
    _describe(gain, match, left, setup, qc, declared=settings.shaping is not None or setup.fit_wavelet)
    return replace(settings, gain=gain, velocity_factor=match.factor, shaping=match.shaping)


def doubt_remnant(
    data: Array, model: Array, known: Array, period: float, qc: QC, apart: Array | None = None
) -> None:
    """Doubt a fitted direct wave `model` whose misfit is small beside itself, but not beside weak echoes."""
    apart = _apart(known) if apart is None else apart
    left = float(misfit(data, model, apart, period))
    if not _EXACT < left <= _DOUBTFUL:
        return
    left = min(left, float(misfit(data, model, apart & leading_edge(model), period)))
    if (share := left * _share(model, data - model, apart)) > _SWAMPED:
        qc.doubt(
            "direct-wave-remnant",
            f"The echoes are too weak for this reference: it leaves {left:.1%} of the direct wave, which is "
            f"about {min(share, 1):.0%} of the scattered record. Mute the output about the direct wave, or "
            "give a closer reference.",
        )


def trace_gains(traces: Array, reference: Reference, gain: Array | None) -> tuple[Array, Array]:
    """Fit a gain to the direct wave of each single trace ``(k, 1, 1, nt)``, and return the misfits too."""
    known = np.ones(traces.shape, bool)
    gain, left, edge = _one_gain(traces, reference.direct, known, known, reference.period, gain)
    return gain, np.minimum(left, edge)


def velocity_and_shaping(settings: Settings) -> tuple[float, Array]:
    """Return the velocity factor and the shaping filter of `settings`. One that is open changes nothing."""
    return settings.velocity_factor or 1.0, UNSHAPED if settings.shaping is None else settings.shaping


def match_reference(direct: Reference, settings: Settings) -> Reference:
    """Give a reference the velocity and the wavelet of `settings`."""
    factor, shaping = velocity_and_shaping(settings)
    return direct.faster(factor).filtered(shaping)


def gain_on_traces(gain: float | Array, shape: tuple[int, ...], name: str = "gain") -> Array:
    """Check a setting that may differ from trace to trace, and give it an axis for time."""
    if np.shape(gain) not in ((), shape[:-1]):
        raise InputError(f"{name} must be one number or be shaped {shape[:-1]}, not {np.shape(gain)}.")
    return np.asarray(gain)[..., None]


def refuse_direct_wave(
    data: Array, known: Array, reference: Reference, declared: str, apart: Array | None = None
) -> None:
    """Refuse a record that holds the direct wave, though it is declared not to. See `fit_direct_wave`."""
    usable = _apart(known) if apart is None else apart
    model = overall_gain(data, reference.direct, usable, reference.period) * reference.direct
    if misfit(data, model, usable, reference.period) < _DOUBTFUL and _share(model, data, usable) > _PRESENT:
        raise InputError(f"The data hold their direct wave, yet {Option('direct', declared)} is declared.")


def _apart(known: Array) -> Array:
    """Mark the known samples away from zero offset, where the near field differs between solvers."""
    apart = known & ~np.eye(known.shape[-2], dtype=bool)[..., None]
    return apart if apart.any() else known


def _direct(reference: Reference, match: Match) -> Array:
    return reference.faster(match.factor).filtered(match.shaping).direct


def _gains(
    data: Array, direct: Array, known: Array, apart: Array, period: float, settings: Settings, stations: bool
) -> tuple[float | Array, float, float]:
    """Fit the simplest gains that serve. Return them, their misfit, and that on the direct wave's onset."""
    given = None if settings.gain is None else gain_on_traces(settings.gain, data.shape)
    gain, left, edge = _one_gain(data, direct, known, apart, period, given)
    if stations and given is None and min(left, edge) > _EXACT:
        each = station_gains(data, direct, apart, period)
        less, sharper = (
            misfit(data, each * direct, part, period) for part in (apart, apart & leading_edge(direct))
        )
        if min(less, sharper) < _BY_STATION * min(left, edge):
            return each[..., 0], float(less), float(sharper)
    return gain.item() if settings.gain is None else settings.gain, float(left), float(edge)


def _one_gain(
    data: Array, direct: Array, known: Array, apart: Array, period: float, given: Array | None
) -> tuple[Array, Array, Array]:
    gain = overall_gain(data, direct, apart, period) if given is None else given
    left = edge = misfit(data, gain * direct, apart, period)
    if (left > _EXACT).any():
        onset, rough = apart & leading_edge(direct), np.where(left > _EXACT, left, 0)
        if given is None:
            for spared in (onset, known & ~apart & leading_edge(direct)):
                gain = refit_gain(gain, rough, data, direct, spared, period)
        edge = np.where(left > _EXACT, misfit(data, gain * direct, onset, period), left)
    return round_gain(gain, np.minimum(left, edge)) if given is None else gain, left, edge


def _fit_velocity_and_wavelet(matcher: Matcher, start: Match, velocity: bool, margin: float) -> Match:
    """Find the simplest change of the reference's velocity or wavelet that fits clearly better.

    Another wavelet is taken if it leaves less than `margin` times the misfit.
    """
    best = matcher.fit(start, velocity=False)
    if velocity and best.misfit > _EXACT:
        faster = matcher.fit(start, velocity=True)
        best = faster if faster.misfit < _OTHER_VELOCITY * best.misfit else best
    if margin and best.misfit > (_EXACT if margin == _WAVELET_ASKED else NEAR):
        shaped = _fit_shaping(matcher, start, velocity=False)
        if velocity and shaped.misfit > _EXACT:
            both = _fit_shaping(matcher, start, velocity=True)
            shaped = both if both.misfit < _OTHER_VELOCITY * shaped.misfit else shaped
        best = shaped if shaped.misfit < margin * best.misfit else best
    return best


def _fit_shaping(matcher: Matcher, start: Match, velocity: bool) -> Match:
    """Fit the shortest shaping filter that serves. Spare taps would ring, or reach the first echo."""
    fits = [matcher.fit(start, velocity, 0.75)]
    for periods in 1.5, 3.5:
        if fits[-1].misfit < _EXACT / 3:
            break
        if not matcher.takes_echo(fits[-1], longer := matcher.fit(start, velocity, periods)):
            fits.append(longer)
    least = min(fit.misfit for fit in fits)
    return next(fit for fit in fits if fit.misfit <= _AS_GOOD * least)


def _is_loud(data: Array, direct: Array, period: float) -> bool:
    """Tell whether the record is loud at the direct wave. If not, a filter would fit the first echo."""
    peak = int(abs(direct).max(axis=(0, 1)).argmax())
    return bool(abs(data[..., : peak + int(period)]).max() > _LOUD * abs(data).max())


def _share(model: Array, data: Array, known: Array) -> float:
    """Measure the fitted direct wave against the record. A fit to nothing but noise is tiny."""
    return float(np.linalg.norm(known * model) / (np.linalg.norm(known * data) or np.inf))


def _describe(gain: float | Array, match: Match, left: float, setup: Setup, qc: QC, declared: bool) -> None:
    sizes = np.abs(gain)
    gains = (
        f"a gain of {gain:.4g}"
        if not np.ndim(gain)
        else f"gains at each station, {sizes.min():.3g} to {sizes.max():.3g} in size"
    )
    qc.note(f"The reference fits the direct wave to {left:.1%}, with {gains}.")
    if match.factor != 1:
        qc.note(f"The background velocity is {match.factor:.4f} times the reference's.")
    if len(match.shaping) > 1:
        qc.note("The wavelet was fitted to the direct wave.")
        if not declared:
            qc.doubt(
                "other-wavelet",
                "The data hold another wavelet than the reference: were they filtered or shifted on their "
                "own? The reference was matched to them."
                + advise(
                    Remedy("give such a filter as {}", "preprocess"),
                    Remedy("declare {}", "fit_wavelet", True),
                    _POINT,
                ),
            )
    if left > _DOUBTFUL:
        qc.doubt(
            "reference-misfit",
            f"The reference does not fit: it leaves {left:.0%} of the direct wave, which passes into the "
            f"output as if it were echoes. Check the positions, the wavelet, the velocity and the "
            f"{setup.surface} surface.{advise(_POINT)}",
        )


def _no_direct_wave(data: Array, direct: Array) -> InputError:
    if looks_muted(data, direct):
        return InputError(
            "The direct wave is muted: the data are zero where it should be. Declare "
            f"{Option('direct', 'muted')}, or better, give the record as it was."
        )
    return InputError(
        "The data hold no direct wave like the reference's. If it has been taken out, declare "
        f"{Option('direct', 'subtracted')} or {Option('direct', 'muted')}. If not, the reference does not "
        f"fit: check its positions, wavelet, timing and surface.{advise(IN_A_SOLVER)}"
    )
