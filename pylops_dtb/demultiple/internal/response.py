"""The internal step alone, for a reflection response that is already deconvolved and free of the surface."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import irfft, next_fast_len, rfft
from scipy.ndimage import uniform_filter1d

from ...core.checks import Array, finite_array, positive_number, result_type
from ...core.errors import InputError, warn
from ...core.memory import require_memory
from ...rom.focusing import predict_multiples
from ...rom.matrices import symmetric
from ...rom.schur import reflections

_BAND_EDGE = 0.1  # Of the peak power. A deconvolved spectrum is flat, and falls steeply through this level.
_OVERSAMPLING = 1.25  # The working Nyquist frequency over the band's edge. It leaves room for the taper.
_PULSE = 12  # Samples at the working rate, or five periods of the band's edge. A flat band rings that long.
# The response is divided by one plus each of these in turn, until it is passive. A loading ε leaves a share
# of about 2ε of each multiple, so the last three deserve a warning.
_LOADINGS = (0.0, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0)


def remove_internal_multiples(
    response: ArrayLike, dt: float, dx: float, *, pulse: float | None = None
) -> Array:
    """Remove the internal multiples from a deconvolved reflection response, for all shots at once.

    The input and the output are those of Marchenko multiple elimination. No velocity, wavelet or reference
    is needed, and nothing is adapted, so the scale must be true.

    Parameters
    ----------
    response : array_like
        R, shaped ``(m, m, nt)``, for sources and receivers at the same evenly spaced stations. It starts at
        time zero, has a flat zero-phase band, and holds no direct wave, ghosts or surface multiples.
        Convolving with ``R * dx * dt`` maps the wave that goes down to the wave that comes up.
    dt, dx : float
        The sampling interval in s, and the stations' spacing in m. For one plane wave, give ``dx=1``.
    pulse : float, optional
        The length in s of the band's pulse, by default five periods of its highest frequency. Multiples with
        a shorter period stay in part. A shorter pulse takes more of them, and changes the primaries more.

    Returns
    -------
    numpy.ndarray
        The primaries at their recorded amplitudes, with the shape and the units of `response`.

    Raises
    ------
    InputError
        If the response returns over four times what goes down, as it does at a wrong scale.

    Warns
    -----
    DataWarning
        If the response has to be scaled down by over a tenth to be passive. Part of each multiple then stays.

    Examples
    --------
    A plane wave on a slab. Its top and its base echo at samples 30 and 60, and it reverberates at 90:

    >>> response = np.zeros((1, 1, 110))
    >>> response[..., [30, 60, 90]] = np.array([0.5, -0.375, -0.09375]) / 0.004
    >>> primaries = remove_internal_multiples(response, dt=0.004, dx=1)
    >>> np.flatnonzero(abs(primaries) > 0.01)
    array([30, 60])
    """
    traces = finite_array(response, "response")
    dt, dx = positive_number(dt, "dt"), positive_number(dx, "dx")
    if traces.ndim != 3 or traces.shape[0] != traces.shape[1]:
        raise InputError(
            f"response must be shaped (m, m, nt), with a source at each receiver and time last, not "
            f"{traces.shape}."
        )
    require_memory(100 * traces.size, "Removing the internal multiples", "Take fewer stations at a time.")
    nt = traces.shape[-1]
    size = next_fast_len(2 * nt, real=True)
    spectra = rfft(symmetric(np.moveaxis(traces, -1, 0) * (dt * dx)), size, axis=0)
    # The cost grows with the square of the samples, so work at the lowest rate that holds the band.
    coarse = min(2 * int(np.ceil(_OVERSAMPLING * _find_band_edge(spectra))), size)
    samples = irfft(spectra, coarse, axis=0)[: -(-nt * coarse // size)]
    length = _PULSE if pulse is None else int(np.ceil(positive_number(pulse, "pulse") / dt * coarse / size))
    if len(samples) <= 2 * length:  # There is no room for two echoes and their multiple.
        return traces.astype(result_type(traces))
    kappa = _find_layers(samples[: -(length // 2 + 1)])  # The record's cut end would spoil the last layers.
    multiples = irfft(rfft(predict_multiples(samples, kappa, length), coarse, axis=0), size, axis=0)[:nt]
    return (traces - np.moveaxis(multiples, 0, -1) / (dt * dx)).astype(result_type(traces))


def _find_band_edge(spectra: Array) -> int:
    """Count the frequencies up to the last strong one. Smoothing fills the notches that layers make."""
    power = uniform_filter1d((abs(spectra) ** 2).sum(axis=(1, 2)), len(spectra) // 50 + 1)
    return int(np.flatnonzero(power >= _BAND_EDGE * power.max())[-1]) + 1


def _find_layers(samples: Array) -> Array:
    """Peel κ from a response ``(count, m, m)``, at the least loading with which it is passive."""
    pulse = np.eye(len(samples), 1)[..., None] * np.eye(samples.shape[-1])
    cure = "Check that R * dx * dt is at its true scale, and that the surface multiples have been removed."
    for loading in _LOADINGS:
        layers = reflections(pulse, samples / (1 + loading))
        if layers.largest.max() < 1:
            if loading >= _LOADINGS[-3]:
                warn(
                    f"The response returns more than goes down unless it is divided by {1 + loading:g}, so "
                    f"part of each multiple stays. {cure}"
                )
            return layers.kappa
    raise InputError(f"The response returns over {1 + loading:g} times what goes down. {cure}")
