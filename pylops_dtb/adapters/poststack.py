"""Post-stack sections in the conventions of PyLops' ``PoststackInversion``."""

import warnings

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import irfft, rfft, rfftfreq

from ..core import DataWarning, InputError
from ..core.checks import SURFACES, Array, finite_number, one_of, positive_number, real_array
from ..core.wavelet import checked_wavelet
from ..operators import DataToBorn
from ..pipeline import Settings
from ..records.signature.zero_phase import support

# The direct wave, in wavelets, that goes with echoes of wav * ∂ ln(impedance), which is twice the reflection
# coefficient. A surface doubles the echoes once more. A free one is a rigid one with all signs turned.
_DIRECT = {"absorbing": 2.0, "rigid": 1.0, "free": -1.0}
_SKIRT = 8  # Samples on either side of the wavelet, for its derivative to die away in.


def poststack_to_born(
    section: ArrayLike, wav: ArrayLike, dt: float, *, surface: str, scale: float | None = 1.0
) -> Array:
    """Take the multiples and the transmission losses out of a post-stack trace, section or cube.

    Parameters
    ----------
    section : array_like
        Traces with no direct wave or ghosts, and time first as for ``PoststackInversion``: ``(nt,)``,
        ``(nt, nx)`` or ``(nt, nx, ny)``. Unless `surface` is "absorbing", the first sample is the surface.
    wav : array_like
        The wavelet, with time zero at ``len(wav) // 2``.
    dt : float
        Sampling interval in s.
    surface : {"free", "rigid", "absorbing"}
        The surface whose multiples the section holds. With "absorbing" it holds internal multiples only.
    scale : float or None, optional
        The section's primaries are `scale` times ``PoststackLinearModelling(wav, ...) @ ln(impedance)``. Give
        0.5 if they are `wav` convolved with the reflection coefficients. With None the scale is found from
        the multiples, and quoted in a `DataWarning`: it is right only where they stand clear of primaries.

    Returns
    -------
    numpy.ndarray
        The Born section over `scale`, in the shape and float dtype of `section`. From it
        ``PoststackInversion(born, wav)`` gives ln(impedance).
    """
    one_of(surface, "surface", SURFACES)
    traces, dt = np.moveaxis(np.atleast_1d(real_array(section, "section")), 0, -1), positive_number(dt, "dt")
    pulse = np.pad(checked_wavelet(wav), _SKIRT)
    if scale is not None and finite_number(scale, "scale") == 0:
        raise InputError("scale must not be zero. To find it from the multiples, give None.")
    if traces.shape[-1] < len(pulse) // 2:
        raise InputError(
            f"The section is shaped {np.shape(section)}, so its traces have {traces.shape[-1]} samples, too "
            f"few for a wavelet of {np.size(wav)}. Time goes first."
        )
    _check_quiet_start(traces, pulse)
    # With no surface time zero is ours to choose, so the direct wave goes clear ahead of the first sample.
    centre = len(pulse) // 2
    lead = len(pulse) if surface == "absorbing" else centre
    data = np.pad(traces, [(0, 0)] * (traces.ndim - 1) + [(lead, 0)])
    reference = np.pad(pulse, (0, data.shape[-1]))[: data.shape[-1]]
    result = DataToBorn(
        reference,
        dt,
        _derivative(pulse),
        surface="absorbing" if surface == "absorbing" else "rigid",
        t0=-centre * dt,
        wavcenter=centre,
        dims=data.shape,
        direct="subtracted",
    ).transform(data, Settings(gain=None if scale is None else scale * _DIRECT[surface]))
    live = result.scattered.any(axis=-1).ravel()
    found = np.ravel(np.asarray(result.settings.gain))[np.argmax(live)] / _DIRECT[surface]
    if scale is None:
        warnings.warn(
            f"The multiples suggest scale={found:.3g}. That is a guess unless some of them stand clear of "
            "the primaries. Check it against a well or the sea floor's echo, and then give it as scale.",
            DataWarning,
            stacklevel=2,
        )
    return np.moveaxis(result.born[..., lead:] / float(found), -1, 0)


def _check_quiet_start(traces: Array, pulse: Array) -> None:
    """Echoes cut off by the first sample cannot be peeled, and their error spreads to all later ones."""
    first, last = support(pulse, 0.2)
    count = (last - first) // 2 + 1
    start, whole = (
        float(np.linalg.norm(np.nan_to_num(x))) / x.size**0.5 for x in (traces[..., :count], traces)
    )
    if start > whole / 2:
        warnings.warn(
            f"The section starts in the midst of echoes: its first {count} samples have {start / whole:.0%} "
            "of its RMS, so expect errors at all times. Give the section from above its first reflector, and "
            "cut out your window afterwards.",
            DataWarning,
            stacklevel=3,
        )


def _derivative(pulse: Array) -> Array:
    """In 1-D the direct wave is the integral of the source."""
    return irfft(2j * np.pi * rfftfreq(len(pulse)) * rfft(pulse), len(pulse))
