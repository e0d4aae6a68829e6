"""The report on a finished transform, and the doubts that only its outcome can raise."""

import numpy as np

from ...core.checks import Array
from ...records.noise.estimate import noise_level
from ...records.noise.wiener import RadiatingModes
from ..reference.prepare import PreparedReference
from ..settings import Settings
from ..setup import Setup
from ..solver.internal import HEAVY, Solution
from .report import QC, Report, seconds
from .surface import suits_other_surface

DROWNED = 0.4  # Noise of this share of the echoes draws a warning.
_ALIASED_SHARE = 0.05


def diagnose(
    solution: Solution, prepared: PreparedReference, clean: Array, live: Array, setup: Setup, qc: QC
) -> Report:
    """The report for the `solution` of the record `clean`."""
    reference, tau = prepared.reference, solution.step * setup.dt
    noise = float(noise_level(np.asarray(solution.settings.noise)))
    if setup.wav is None:
        qc.findings.append("The wavelet was estimated from the reference's direct wave.")
    qc.findings.append(
        (f"Noise is {noise:.1%} of the echoes" if noise else "No noise to speak of")
        + f"; τ = {seconds(tau)}, loading {solution.loading:g}."
    )
    times = step_times(prepared, solution.step, len(solution.largest) + 1, setup)
    audible = abs(clean).max() > 1e-4 * abs(reference.direct).max()
    doubts = (
        sparse_sensors(prepared.echoes, clean, setup) if len(clean) > 2 else None,
        too_short(prepared, setup),
        (_drowned(noise, setup.direct) if audible else None) or _heavy(solution.needed, noise, len(clean)),
        _wrong_surface(solution, prepared, clean, setup.surface),
    )
    # The near field depends on the solver, and is no part of the echoes.
    echoes = solution.rom.folding.without_near_field(clean)
    return Report(
        findings=tuple(qc.findings),
        doubts=(*qc.doubts, *filter(None, doubts)),
        times=times,
        reflection=solution.largest,
        trusted_until=float(times[-1]),
        trusted=_surrounded(reference.direct) & ((live | live.T).mean(axis=1) >= 0.5),
        filled=~live,
        change=float(np.linalg.norm(solution.born - echoes) / (np.linalg.norm(echoes) or 1)),
    )


def step_times(prepared: PreparedReference, step: int, count: int, setup: Setup) -> Array:
    """The record's time at each step of the recursion."""
    return setup.t0 + setup.dt * (prepared.reference.origin + step * np.arange(1, count))


def _surrounded(direct: Array) -> Array:
    """Whether each sensor has neighbours all round. Multiples at an array's ends come from beyond."""
    remoteness = abs(direct).argmax(axis=-1).mean(axis=1)
    return remoteness <= np.quantile(remoteness, 0.8, method="higher")


def too_short(prepared: PreparedReference, setup: Setup) -> str | None:
    """A doubt if the wavelet takes up much of the record."""
    times, period = step_times(prepared, *prepared.sampling(Settings()), setup), prepared.reference.period
    span, end = times[-1] - times[0], setup.t0 + prepared.reference.direct.shape[-1] * setup.dt
    if span >= 4 * period * setup.dt and end - times[-1] < span / 2:
        return None
    return (
        f"The record is too short for its wavelet: multiples are taken out only up to {seconds(times[-1])} "
        f"of {seconds(end)}, which is {span / (period * setup.dt):.1f} periods. Record for longer."
    )


def _heavy(needed: float | None, noise: float, sensors: int) -> str | None:
    # A clean sub-array whose corners were predicted may need just this much. A clean trace never does.
    if needed is None or needed < HEAVY or (needed == HEAVY and sensors > 1):
        return None
    cause = (
        f"its noise is {noise:.0%} of the echoes"
        if noise > 0.15
        else "check the wavelet, the surface, and whether a gain or a mute has changed it"
    )
    return f"The record needs a loading of {needed:g} to fit a passive medium, so multiples remain: {cause}."


def _wrong_surface(solution: Solution, prepared: PreparedReference, clean: Array, surface: str) -> str | None:
    sampling = solution.step, len(solution.largest) + 1
    if not suits_other_surface(prepared, sampling, surface, clean[None], solution.born[None])[0]:
        return None
    if surface == "absorbing":
        return (
            'The record holds surface multiples, which remain, though it is declared "absorbing". '
            'Declare it "rigid" or "free".'
        )
    return (
        f"The multiples of a {surface} surface are not in the record, so the transform has added them. If "
        'the top does not reflect, declare surface="absorbing". If it does, check the gain and its sign.'
    )


def _drowned(noise: float, direct: str) -> str | None:
    if noise < DROWNED:
        return None
    gains = " With no direct wave, unequal gains at the stations count as noise." * (direct != "present")
    return f"The noise is {noise:.0%} of the echoes, too much for the multiples to be predicted well.{gains}"


def sparse_sensors(echoes: RadiatingModes, scattered: Array, setup: Setup) -> str | None:
    """A doubt if much of the echoes lies at frequencies that the array aliases.

    Below the spatial Nyquist frequency some patterns on the array do not radiate. Above it, all do.
    """
    power, strengths = echoes.power(scattered), echoes.strengths
    aliased = strengths[:, 0] > np.maximum(0.1 * np.median(strengths, axis=1), 0.02 * strengths[:, -1])
    aliased &= strengths[:, -1] > 1e-2 * strengths.max()
    if not power[aliased].sum() > _ALIASED_SHARE * power.sum():
        return None
    limit = echoes.frequencies[aliased][0]
    top = echoes.frequencies[np.searchsorted(np.cumsum(power), 0.98 * power.sum())]
    apart = ""
    if setup.sensors is not None:
        distances = np.linalg.norm(setup.sensors[:, :, None] - setup.sensors[:, None], axis=0)
        apart = f" ({np.median(np.sort(distances, axis=1)[:, 1]):.3g} m apart)"
    return (
        f"The sensors are too sparse{apart}: they resolve waves up to {limit / setup.dt:.3g} Hz, but the "
        f"echoes reach {top / setup.dt:.3g} Hz. Expect multiples to remain; low-pass with preprocess=, or "
        "record more densely."
    )
