"""Fitting the reference to the direct wave of one record."""

from dataclasses import replace

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError
from ..records.background import Background
from ..records.damage import looks_muted
from ..records.direct import misfit, overall_gain, station_gains
from ..records.matching import UNSHAPED, Match, Matcher
from .report import Notes
from .settings import Settings
from .setup import Setup

NEAR = 0.03  # A misfit below this is no reason to suspect the wavelet.
_EXACT = 3e-3  # A misfit below this leaves nothing to look for.
_DOUBTFUL, _HOPELESS = 0.1, 0.6


def calibrate(
    data: Array, known: Array, background: Background, setup: Setup, settings: Settings, notes: Notes
) -> Settings:
    """Fill in the gain, velocity and wavelet from the `known` samples. Refuses data with no direct wave."""
    usable = _apart(known)
    period = background.period
    match = Match(
        settings.velocity_factor or 1.0, UNSHAPED if settings.shaping is None else settings.shaping, 1
    )
    direct = _direct(background, match)
    gain, left = _gains(data, direct, known, period, settings, stations=False)
    if left > _EXACT:
        found = _matched(Matcher(data, background, usable), match, len(data) > 1, setup, settings)
        changed = _direct(background, found)
        gain, left = _gains(data, changed, known, period, settings, stations=len(data) > 2)
        match, direct = found, changed
    if left > _HOPELESS or _share(gain_on_traces(gain, data.shape) * direct, data, known) < 1e-2:
        raise _no_direct_wave(data, background.direct)
    if np.ndim(gain):
        notes.findings.append(f"Each station has its own gain; they span {_span(np.asarray(gain))}.")
    notes.findings.append(
        f"The reference fits the direct wave to {left:.1%}"
        + (f", with a gain of {gain:.4g}." if not np.ndim(gain) else ".")
    )
    if match.factor != 1:
        notes.findings.append(f"The background velocity is {match.factor:.4f} times the reference's.")
    if len(match.shaping) > 1:
        notes.findings.append("The wavelet was fitted to the direct wave.")
        if settings.shaping is None and not setup.fit_wavelet:
            notes.doubts.append(
                "The data hold another wavelet than the reference: were they filtered or shifted on their "
                "own? The reference was matched to them. Give such a filter as preprocess=, or declare "
                "fit_wavelet=True."
            )
    if left > _DOUBTFUL:
        notes.doubts.append(
            f"The reference does not fit: it leaves {left:.0%} of the direct wave, which passes into the "
            f"output as if it were echoes. Check the positions, the wavelet, the velocity and the "
            f"{setup.surface} surface."
        )
    return replace(settings, gain=gain, velocity_factor=match.factor, shaping=match.shaping)


def snapped(gain: Array, left: Array) -> Array:
    """A gain that the misfit cannot tell from 1 is 1."""
    return np.where(abs(gain - 1) <= np.minimum(left, 0.02) / 2, 1.0, gain)


def gain_on_traces(gain: float | Array, shape: tuple[int, ...], name: str = "gain") -> Array:
    """A setting that may differ from trace to trace, with an axis for time."""
    if np.shape(gain) not in ((), shape[:-1]):
        raise InputError(f"{name} must be one number or be shaped {shape[:-1]}, not {np.shape(gain)}.")
    return np.asarray(gain)[..., None]


def refuse_direct_wave(data: Array, known: Array, background: Background, declared: str) -> None:
    """Refuse a record that holds the direct wave, though it is declared not to."""
    usable = _apart(known)
    gain = overall_gain(data, background.direct, usable, background.period)
    model = gain * background.direct
    if misfit(data, model, usable, background.period) < _DOUBTFUL and _share(model, data, usable) > 0.1:
        raise InputError(f'The data hold their direct wave, yet direct="{declared}" says otherwise. Drop it.')


def _apart(known: Array) -> Array:
    """The known samples away from zero offset, where the near field differs from one solver to the next."""
    apart = known & ~np.eye(len(known), dtype=bool)[..., None]
    return apart if apart.any() else known


def _direct(background: Background, match: Match) -> Array:
    return background.faster(match.factor).filtered(match.shaping).direct


def _gains(
    data: Array, direct: Array, known: Array, period: float, settings: Settings, stations: bool
) -> tuple[float | Array, float]:
    """The simplest gains that fit, and their misfit."""
    known, own = _apart(known), known & np.eye(len(known), dtype=bool)[..., None]
    if settings.gain is not None:
        return settings.gain, float(
            misfit(data, gain_on_traces(settings.gain, data.shape) * direct, known, period)
        )
    one = overall_gain(data, direct, known, period)
    left = misfit(data, one * direct, known, period)
    if stations and left > _EXACT:
        each = station_gains(data, direct, known, period)
        if (less := misfit(data, each * direct, known, period)) < 0.6 * left:
            return each[..., 0], float(less)
    if left > _EXACT:
        # Scatterers between the sensors bias the gain. Zero offset serves if it fits far better.
        near = overall_gain(data, direct, own, period)
        if misfit(data, near * direct, own, period) < left / 10 and abs(near - one) < left * abs(one):
            one = near
    return snapped(one, left).item(), float(left)


def _matched(matcher: Matcher, start: Match, has_offsets: bool, setup: Setup, settings: Settings) -> Match:
    """The simplest change of the reference that fits clearly better."""
    velocity = has_offsets and settings.velocity_factor is None
    best = matcher.fit(start, velocity=False)
    if velocity and best.misfit > _EXACT:
        faster = matcher.fit(start, velocity=True)
        best = faster if faster.misfit < 0.7 * best.misfit else best
    if settings.shaping is None and best.misfit > (_EXACT if setup.fit_wavelet else NEAR):
        shaped = _shaped(matcher, start, velocity=False)
        if velocity and shaped.misfit > _EXACT:
            both = _shaped(matcher, start, velocity=True)
            shaped = both if both.misfit < 0.7 * shaped.misfit else shaped
        best = shaped if shaped.misfit < (0.9 if setup.fit_wavelet else 0.4) * best.misfit else best
    return best


def _shaped(matcher: Matcher, start: Match, velocity: bool) -> Match:
    """The fit with the shortest filter that serves. Spare taps would ring outside the band."""
    fits = []
    for periods in (0.75, 1.5, 3.5):
        fits.append(matcher.fit(start, velocity, periods))
        if fits[-1].misfit < _EXACT / 10:
            break
    least = min(fit.misfit for fit in fits)
    return next(fit for fit in fits if fit.misfit <= 1.3 * least)


def _share(model: Array, data: Array, known: Array) -> float:
    """The size of the fitted direct wave beside the record. A fit to nothing but noise is tiny."""
    return float(np.linalg.norm(known * model) / (np.linalg.norm(known * data) or np.inf))


def _span(gains: Array) -> str:
    return f"{abs(gains).min():.3g} to {abs(gains).max():.3g}" + " in size, with both signs" * bool(
        gains.min() < 0 < gains.max()
    )


def _no_direct_wave(data: Array, direct: Array) -> InputError:
    if looks_muted(data, direct):
        return InputError(
            'The direct wave is muted: the data are zero where it should be. Declare direct="muted", or '
            "better, give the record as it was."
        )
    return InputError(
        "The data hold no direct wave like the reference's. If it has been taken out, declare "
        'direct="subtracted" (or "muted"). If not, the reference does not fit: check its positions, wavelet, '
        "timing and surface. Inside a linear solver, use dtb.jacobian(data)."
    )
