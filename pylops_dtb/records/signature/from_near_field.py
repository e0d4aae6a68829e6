"""The wavelet of a reference that comes without one."""

import numpy as np
from scipy.interpolate import make_interp_spline

from ...core.checks import Array
from ...core.errors import InputError
from ..taper import ramp
from .zero_phase import support

_FEWEST_SENSORS = 8  # An eighth of the patterns are taken for the near field, and it takes one at least.
_RADIATED = 1e-2  # Of a pattern's energy. If more comes after the wavelet's end, the pattern radiates.


def estimated_wavelet(reference: Array, surface: str) -> Array:
    """The wavelet of a reciprocal reference ``(m, m, nt)``, on its time axis, up to a filter of zero phase.

    Only the phase matters to the transform. In 1-D the direct wave is the wavelet's integral. In an array,
    a pattern that alternates too fast to radiate has only its near field, which is in phase with the source.
    """
    m, _, nt = reference.shape
    times = np.arange(nt)
    if m == 1 and surface != "free":
        return make_interp_spline(times, reference[0, 0], k=min(7, nt - 1)).derivative()(times)
    cure = "Give `wav`, or model the reference with DataToBorn.from_model(..., fit_wavelet=True)."
    if m < _FEWEST_SENSORS:
        raise InputError(
            f"The wavelet cannot be told from the direct wave of {m} sensor(s) under a {surface} surface. "
            f"{cure}"
        )
    first, last = support(np.trace(reference), 0.03)
    late = reference[..., min(last, nt - 2) :].reshape(m, -1)
    near = _response(reference, late @ late.T)
    # Patterns that radiate straight down are brief too. The first guess is good enough to tell them apart.
    size = 2 * nt
    phase = 1j * np.exp(-1j * np.angle(np.fft.rfft(near, size)))
    near = _response(reference, reference @ np.fft.irfft(phase.conj(), size)[:nt])
    end = last + (last - first) // 2
    if (near[end:] ** 2).sum() > _RADIATED * (near**2).sum():
        raise InputError(f"The sensors are too far apart to tell the wavelet from the direct wave. {cure}")
    return near * (1 - ramp((times - end) / (last - first + 1)))


def _response(reference: Array, energy: Array) -> Array:
    """The summed response of the few patterns that have the least `energy`, each recorded as it is fired."""
    patterns = np.linalg.eigh(energy)[1][:, : max(len(energy) // _FEWEST_SENSORS, 1)]
    return np.einsum("sr,srt->t", patterns @ patterns.T, reference)
