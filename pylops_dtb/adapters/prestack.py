"""Gathers by angle, in the conventions of PyLops' ``PrestackInversion``."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import irfft, rfft
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import convolve1d, map_coordinates

from ..core import InputError, Model, Survey
from ..core.checks import MIRROR, Array, finite_array, one_of, real_array, result_type
from ..core.errors import warn
from ..core.wavelet import band
from ..demultiple.acquisition.gather_geometry import spreads
from ..demultiple.acquisition.marine.layered import FEWEST_OFFSETS
from ..demultiple.direct_wave.picks import choose_near_channels, pick_first_arrivals
from ..demultiple.traces.editing import dead_traces
from ..demultiple.traces.offsets import average_equal_offsets, find_distinct_offsets
from ..demultiple.traces.plane_waves import WHOLE_REACH, decompose_gather
from ..demultiple.traces.resampling import Band
from ..demultiple.traces.working_clock import shifted

_STEEPEST = 45.0  # Degrees. The linear formulas of the inversion fail well before this.
_FAINT = 1e-4  # Of the peak power of the pulse with its ghosts. Where it is 40 dB down, half is undone.


def angle_gathers(
    data: ArrayLike, background: Model, survey: Survey, theta: ArrayLike, *, spreading: str = "line"
) -> tuple[Array, Array]:
    """Turn shot or midpoint gathers over flat layers into reflection coefficients by angle and time.

    Each gather is taken apart into plane waves. Their signature, ghosts and spreading are undone, and they
    are moved to vertical two-way time. For Born data that leaves what ``PrestackInversion`` models.

    Parameters
    ----------
    data : array_like
        Gathers with no direct wave, ``(ns, nr, nt)``, such as ``result.born`` from ``layered=True``.
    background : Model
        A smooth velocity, which gives the moveout and the angles. One that varies sideways is read below
        each source. Its deepest value holds further down.
    survey : Survey
        With the wavelet at the data's scale, such as ``result.signature``.
    theta : array_like
        Angles of incidence at the reflectors in degrees, from 0 to 45.
    spreading : {"line", "point"}, optional
        As in `DataToBorn`.

    Returns
    -------
    gathers : numpy.ndarray
        ``(nt, ntheta, ns)``, sampled at the survey's `dt` from time zero at the surface.
    wav : numpy.ndarray
        Their zero-phase wavelet, with time zero at its middle sample.

    Examples
    --------
    A floor 300 m down that reflects 0.2 at all angles, under a Ricker wavelet from a point:

    >>> import numpy as np
    >>> from pylops_dtb import Model, Survey, adapters, ricker
    >>> x, t = np.arange(0, 1000, 12.5), 0.004 * np.arange(250)
    >>> paths = np.hypot(x, 600)[:, None]
    >>> phase = (np.pi * 20 * (t - 0.075 - paths / 1500)) ** 2
    >>> echo = 0.2 * (1 - 2 * phase) * np.exp(-phase) / (4 * np.pi * paths * 1500**2)
    >>> survey = Survey([[0], [0]], 0.004, 250, ricker(20, 0.004), "absorbing", receivers=[x, 0 * x])
    >>> water = Model(1500, np.full(3, 1.5e6), 10)
    >>> gathers, wav = adapters.angle_gathers(echo[None], water, survey, [0, 20], spreading="point")
    >>> (gathers[100, :, 0] / wav.max()).round(2)
    array([0.2, 0.2])
    """
    one_of(spreading, "spreading", ("line", "point"))
    records, angles = real_array(data, "data"), np.atleast_1d(finite_array(theta, "theta"))
    if records.shape != survey.shape:
        raise InputError(f"data has shape {records.shape}, but the survey's records are {survey.shape}.")
    if angles.ndim != 1 or angles.min() < 0 or angles.max() > _STEEPEST:
        raise InputError(f"theta must list angles from 0 to {_STEEPEST:g} degrees, not {angles.tolist()}.")
    offsets, depths = spreads(survey.sensors, survey.receivers, survey.surface)
    # A Ricker wavelet that stays within the band when the steepest wave stretches it.
    frequency = band(survey.known_wav(), 1.0, 0.1)[1] * np.cos(np.radians(angles.max())) / 2.2
    phase = (np.pi * frequency * np.arange(-int(2 / frequency), int(2 / frequency) + 1)) ** 2
    wav, sines = (1 - 2 * phase) * np.exp(-phase), np.sin(np.radians(angles))
    gathers, short = np.zeros((survey.nt, len(angles), len(records)), result_type(records)), []
    for shot, record in enumerate(records):
        velocities = _by_time(background, survey, shot)
        sample, live = velocities[0] * survey.dt, ~dead_traces(record)
        spread = abs(offsets[shot, live]) / sample, depths[:, shot, live] / sample
        traces = record[live].astype(float) * velocities[0] ** 2 * (sample if spreading == "point" else 1)
        if (found := _response(traces, *spread, survey, spreading == "point")) is None:
            raise InputError(f"Gather {shot} needs echoes at {FEWEST_OFFSETS} or more offsets, and has none.")
        reflectivity, needed = _by_angle(*found, velocities / velocities[0], sines)
        gathers[..., shot] = convolve1d(reflectivity, wav, axis=0, mode="constant")
        short.append((needed > WHOLE_REACH * spread[0].max()).any(axis=1))
    if np.any(short):
        warn(
            f"After {survey.dt * np.any(short, axis=0).argmax():.3g} s, angles of up to {angles.max():g} "
            "degrees need longer offsets than the gathers have, so their amplitudes are too low. Invert "
            "earlier times, or smaller angles."
        )
    return gathers, wav


def _by_time(background: Model, survey: Survey, shot: int) -> Array:
    """The velocity below a source at each sample of two-way time."""
    if background.ndim not in (1, survey.ndim):
        raise InputError(f"The background is {background.ndim}-D, but the survey is {survey.ndim}-D.")
    across = zip(background.axes[:-1], survey.sensors[:, shot], strict=False)
    profile = background.velocity[tuple(int(abs(axis - x).argmin()) for axis, x in across)]
    depths = background.axes[-1]
    times = 2 * (depths[0] / profile[0] + cumulative_trapezoid(1 / profile, depths, initial=0))
    return np.interp(survey.dt * np.arange(survey.nt), times, profile)


def _response(
    traces: Array, offsets: Array, depths: Array, survey: Survey, point: bool
) -> tuple[Array, float] | None:
    """The reflection response by slowness and intercept time, and the step between its slownesses."""
    if len(find_distinct_offsets(np.sort(offsets))) < FEWEST_OFFSETS:
        return None
    lead = round(survey.t0 / survey.dt)
    offsets, traces = average_equal_offsets(offsets, shifted(traces, lead))
    pulse, scale = Band.of(traces), abs(traces).max()
    near, (source, receiver) = choose_near_channels(offsets, pulse.period), np.median(depths, axis=1)
    picks = pick_first_arrivals(traces[near], offsets[near], np.array([source, receiver]), pulse.period)
    if picks.floor is None:
        return None
    waves, spectra = decompose_gather(traces / scale, offsets, picks.floor, point)
    delay = lead - survey.t0 / survey.dt - survey.wavcenter
    forward = rfft(survey.known_wav(), waves.size)[1:] * np.exp(-1j * waves.omega[1:] * delay)
    forward = forward / waves.slant_feedback((source, receiver), MIRROR[survey.surface])[:, 1:]
    if survey.surface == "absorbing":  # No ghost refers the time to z = 0.
        cosines = np.sqrt(1 - waves.slownesses[:, None] ** 2)
        forward *= np.exp(1j * waves.omega[1:] * cosines * (source + receiver))
    power = abs(forward) ** 2
    inverse = np.pad(forward.conj() / (power + _FAINT * power.max(axis=1, keepdims=True)), ((0, 0), (1, 0)))
    return scale * irfft(waves.slant_stack(spectra) * inverse, waves.size)[:, : waves.nt], waves.slownesses[1]


def _by_angle(response: Array, step: float, velocities: Array, sines: Array) -> tuple[Array, Array]:
    """The reflectivity ``(nt, angles)``, and the offset at which each sample of it is recorded.

    The `velocities` at each vertical time are over that at the top.
    """
    slownesses = step * np.arange(len(response))[:, None]
    cosines = np.sqrt(np.maximum(1 - (slownesses * velocities) ** 2, 1e-4))
    times = np.arange(len(velocities))
    places = np.array(np.broadcast_arrays(sines / velocities[:, None] / step, times[:, None]))
    intercepts, offsets = (
        map_coordinates(cumulative_trapezoid(rate, initial=0), places, order=1, mode="nearest")
        for rate in (cosines, slownesses * velocities**2 / cosines)
    )
    # The cosine keeps the area of a reflection, whose pulse is stretched.
    values = map_coordinates(response, [places[0], intercepts], order=3, mode="mirror")
    inside = (places[0] < len(response) - 1) & (intercepts < response.shape[1] - 1)
    return values * inside * np.sqrt(1 - sines**2), offsets
