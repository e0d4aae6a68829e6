"""The total focusing method."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import ifft, next_fast_len, rfft

from ..core.checks import Array, finite_array, finite_number, positive_number, real_array
from ..core.errors import InputError
from ..core.memory import require_memory
from ..core.survey import checked_positions
from ..demultiple.acquisition.ultrasound.front_wall import FrontWall
from ..demultiple.traces.editing import dead_traces
from ..demultiple.traces.reciprocity import reciprocal

_FINER = 4  # Linear interpolation then loses under 0.2 dB at four samples a period.
_HALVINGS = 16  # The time is stationary at the true ray, so its error is the square of what these leave.


def total_focus(
    capture: ArrayLike,
    dt: float,
    sensors: ArrayLike,
    velocity: float,
    x: ArrayLike,
    z: ArrayLike,
    *,
    t0: float = 0.0,
    front_wall: FrontWall | None = None,
) -> Array:
    r"""Image a capture by the total focusing method (TFM), in contact or through a front wall.

    Parameters
    ----------
    capture : array_like
        A full or half matrix ``(m, m, nt)``. Missing traces hold zeros or NaN.
    dt : float
        Sampling interval in s.
    sensors : array_like
        Centres of the elements in m, ``(2, m)``: x, then depth.
    velocity : float
        Speed of sound in the part, in m/s.
    x, z : array_like
        The image's positions and depths in m.
    t0 : float, optional
        Time of the first sample in s, counted from the peak of the pulse. Subtract the probe's delay.
    front_wall : FrontWall, optional
        A plane at which the rays refract, such as that of a `CaptureResult`. By default they are straight.

    Returns
    -------
    numpy.ndarray
        Complex, shaped ``(nx, nz)``, in the capture's units. Its modulus is the usual picture.

    Notes
    -----
    With :math:`h_{sr}` the analytic signal of a trace and :math:`t_s` the time from element s to the point,

    .. math:: I = \frac{1}{m^2} \sum_{s, r} h_{sr}(t_s + t_r).

    The real part is the adjoint of `pylops.waveeqprocessing.Kirchhoff` with a spike for its wavelet, over m².

    Examples
    --------
    >>> import numpy as np
    >>> from pylops_dtb import total_focus
    >>> sensors = np.stack([1e-3 * np.arange(8), np.zeros(8)])
    >>> legs = np.hypot(sensors[0] - 3e-3, 10e-3) / 6000
    >>> t = (40e-9 * np.arange(150) - (legs[:, None] + legs)[..., None]) * 5e6
    >>> capture = np.cos(2 * np.pi * t) * np.exp(-(t**2))
    >>> image = total_focus(capture, 40e-9, sensors, 6000, 3e-3, [9e-3, 10e-3, 11e-3])
    >>> abs(image).round(1).tolist()
    [[0.1, 1.0, 0.1]]
    """
    records, centres = real_array(capture, "capture"), checked_positions(sensors, None)[0]
    dt, t0, m = positive_number(dt, "dt"), finite_number(t0, "t0"), centres.shape[1]
    if len(centres) != 2:
        raise InputError(f"sensors must be shaped (2, m), x and then depth, not {centres.shape}.")
    if records.ndim != 3 or records.shape[:2] != (m, m):
        raise InputError(f"capture must be shaped ({m}, {m}, nt) for {m} sensors, not {records.shape}.")
    x, z, nt = _axis(x, "x"), _axis(z, "z"), records.shape[-1]
    require_memory(8.0 * (m + 12) * x.size * z.size + 32 * records.size, "This image", "Take fewer points.")
    speed = positive_number(velocity, "velocity")
    if front_wall is None:
        times = np.hypot((x - centres[0, :, None])[..., None], (z - centres[1, :, None])[:, None]) / speed
    else:
        times = _refracted(centres, x, z, speed, front_wall)
    legs = (times - t0 / 2) * (_FINER / dt)
    if not ((legs >= 0) & (2 * legs <= _FINER * (nt - 1))).any():
        raise InputError(
            f"The capture holds the times from {t0:.3g} to {t0 + nt * dt:.3g} s, and no point of the image "
            "echoes then. Check the units: m, s and m/s."
        )
    live = ~dead_traces(records)
    records = reciprocal(np.where(live[..., None], records, 0), live)
    image, clock = np.zeros(legs.shape[1:], complex), np.arange(_FINER * (nt - 1) + 1.0)
    for s in range(m):
        for r, trace in enumerate(_analytic(records[s, s:])[:, : len(clock)], s):
            image += (1 if r == s else 2) * np.interp(legs[s] + legs[r], clock, trace, left=0, right=0)
    return image / m**2


def _refracted(centres: Array, x: Array, z: Array, speed: float, wall: FrontWall) -> Array:
    """Find the least time from each element to each point ``(m, nx, nz)``, by Snell's law at the wall."""
    if not isinstance(wall, FrontWall):
        raise InputError(f"front_wall must be a CaptureResult's front_wall, not {type(wall).__name__}.")
    probe = centres[:, -1] - centres[:, 0]
    probe = probe / (np.linalg.norm(probe) or 1)
    facing = np.array([-probe[1], probe[0]]) * (1 if probe[0] >= 0 else -1)
    normal = np.cos(wall.tilt) * facing - np.sin(wall.tilt) * probe
    frame = np.array([[normal[1], -normal[0]], normal])
    middle = centres.mean(axis=1)
    points = np.stack(np.meshgrid(x - middle[0], z - middle[1], indexing="ij"))
    along, down = np.tensordot(frame, points, 1)
    below, times = np.maximum(down - wall.depth, 0), np.empty((centres.shape[1], *down.shape))
    for time, (place, level) in zip(times, (frame @ (centres - middle[:, None])).T, strict=True):
        above, across = np.minimum(down, wall.depth) - level, abs(along - place)
        entry, step = across / 2, across / 4
        for _ in range(_HALVINGS):
            first, second = np.hypot(entry, above), np.hypot(across - entry, below)
            entry = entry - step * np.sign(entry * second * speed - (across - entry) * first * wall.velocity)
            step = step / 2
        entry = np.where(below > 0, entry, across)
        time[...] = np.hypot(entry, above) / wall.velocity + np.hypot(across - entry, below) / speed
    return times


def _axis(values: ArrayLike, name: str) -> Array:
    axis = np.atleast_1d(finite_array(values, name))
    if axis.ndim != 1:
        raise InputError(f"{name} must be one axis of the image, shaped (n,), not {axis.shape}.")
    return axis


def _analytic(traces: Array) -> Array:
    """Compute the analytic signal on a finer clock and with no offset, padded against wrapping round."""
    size = next_fast_len(2 * traces.shape[-1])
    spectra = rfft(traces - np.median(traces, axis=-1, keepdims=True), size)
    spectra[:, 1 : (size + 1) // 2] *= 2
    return _FINER * ifft(spectra, _FINER * size)
