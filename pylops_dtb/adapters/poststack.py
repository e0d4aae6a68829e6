"""Post-stack sections in the conventions of PyLops' ``PoststackInversion``."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import irfft, rfft, rfftfreq
from scipy.linalg import convolution_matrix

from ..core import InputError
from ..core.checks import SURFACES, Array, finite_number, one_of, positive_number, real_array
from ..core.errors import warn
from ..core.wavelet import checked_wavelet
from ..demultiple import Settings
from ..demultiple.qc.report import QC
from ..demultiple.wavelet.zero_phase import support
from ..operators import DataToBorn
from .reports import joined

# The direct wave, in wavelets, that goes with echoes of wav * ∂ ln(impedance), which is twice the reflection
# coefficient. A surface doubles the echoes once more. A free one is a rigid one with all signs turned.
_DIRECT = {"absorbing": 2.0, "rigid": 1.0, "free": -1.0}
_SKIRT = 8  # Samples on either side of the wavelet, for its derivative to die away in.
_PREWHITENING = 1e-4  # Of the peak power of the wavelet. From 1e-4 to 1e-2 serve alike on random logs.


def poststack_to_born(
    section: ArrayLike,
    wav: ArrayLike,
    dt: float,
    *,
    surface: str,
    scale: float | None = 1.0,
    settings: Settings | None = None,
    return_report: bool = False,
) -> Any:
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
    settings : Settings, optional
        Choices that override the automatic ones, such as `loading` or `noise`. The gain is set by `scale`.
    return_report : bool, optional
        Return the report too.

    Returns
    -------
    born : numpy.ndarray
        The Born section over `scale`, in the shape and float dtype of `section`. From it
        ``PoststackInversion(born, wav)`` gives ln(impedance).
    report : Report
        What was found, and which traces to trust. Only with `return_report`.

    References
    ----------
    .. [1] Borcea, Druskin, Mamonov and Zaslavsky, Inverse Problems 34, 065008 (2018), arXiv:1704.08375.

    Examples
    --------
    >>> spikes, wav = np.zeros(180), ricker(25, 0.004)
    >>> spikes[50::50] = 0.3, -(0.3**2), 0.3**3  # a sea floor and its multiples
    >>> trace = np.convolve(spikes, wav, "same")
    >>> born = adapters.poststack_to_born(trace, wav, 0.004, surface="free", scale=0.5)
    >>> [round(float(abs(x[100] / x[50])), 1) for x in (trace, born)]
    [0.3, 0.0]
    """
    one_of(surface, "surface", SURFACES)
    traces, dt = np.moveaxis(np.atleast_1d(real_array(section, "section")), 0, -1), positive_number(dt, "dt")
    pulse = np.pad(checked_wavelet(wav), _SKIRT)
    if scale is not None and finite_number(scale, "scale") == 0:
        raise InputError("scale must not be zero. To find it from the multiples, give None.")
    if not isinstance(settings, Settings | None):
        raise InputError(f"settings must be a pylops_dtb.Settings, not {type(settings).__name__}.")
    if settings is not None and settings.gain is not None:
        raise InputError("A section's gain is set by scale. Leave it out of settings.")
    if traces.shape[-1] < len(pulse) // 2:
        raise InputError(
            f"The section is shaped {np.shape(section)}, so its traces have {traces.shape[-1]} samples, too "
            f"few for a wavelet of {np.size(wav)}. Time goes first."
        )
    qc = QC()
    if doubt := _loud_start(traces, pulse):
        qc.doubt("cut-start", doubt)
        warn(doubt)
    # With no surface time zero is ours to choose, so the direct wave goes clear ahead of the first sample.
    centre = len(pulse) // 2
    lead = len(pulse) if surface == "absorbing" else centre
    data = np.pad(traces, [(0, 0)] * (traces.ndim - 1) + [(lead, 0)])
    if qc.doubts:
        data[..., lead - centre : lead] = _precursors(traces, pulse)
    reference = np.pad(pulse, (0, data.shape[-1]))[: data.shape[-1]]
    result = DataToBorn(
        reference,
        dt,
        np.append(_derivative(pulse), 0),
        surface=surface,
        t0=-lead * dt,
        wavcenter=lead,
        dims=data.shape,
        direct="subtracted",
    ).transform(
        data, replace(settings or Settings(), gain=None if scale is None else scale * _DIRECT[surface])
    )
    live = result.scattered.any(axis=-1).ravel()
    found = np.ravel(np.asarray(result.settings.gain))[np.argmax(live)] / _DIRECT[surface]
    if scale is None:
        doubt = (
            f"The multiples suggest scale={found:.3g}. That is a guess unless some of them stand clear of "
            "the primaries. Check it against a well or the sea floor's echo, and then give it as scale."
        )
        qc.doubt("gain-guessed", doubt)
        warn(doubt)
    born = np.moveaxis(result.born[..., lead:] / float(found), -1, 0)
    return (born, joined(qc, result.report)) if return_report else born


def _loud_start(traces: Array, pulse: Array) -> str | None:
    """Echoes cut off by the first sample cannot be peeled, and their error spreads to all later ones."""
    first, last = support(pulse, 0.2)
    count = (last - first) // 2 + 1
    start, whole = (
        float(np.linalg.norm(np.nan_to_num(x))) / x.size**0.5 for x in (traces[..., :count], traces)
    )
    if start <= whole / 2:
        return None
    return (
        f"The section starts in the midst of echoes: its first {count} samples have {start / whole:.0%} "
        "of its RMS, so the multiples of any that came earlier remain. Give the section from above its "
        "first reflector, and cut out your window afterwards."
    )


def _precursors(traces: Array, pulse: Array) -> Array:
    """What the first echoes hold before the first sample. Cut off, they are steps that no medium returns."""
    centre, count = len(pulse) // 2, min(2 * len(pulse), traces.shape[-1])
    before, recorded = np.split(convolution_matrix(pulse, count)[: centre + count], [centre])
    gram = recorded @ recorded.T
    gram += _PREWHITENING * np.linalg.norm(gram, 2) * np.eye(count)
    return np.nan_to_num(traces[..., :count]) @ np.linalg.solve(gram, recorded @ before.T)


def _derivative(pulse: Array) -> Array:
    """In 1-D the direct wave is the integral of the source."""
    return irfft(2j * np.pi * rfftfreq(len(pulse)) * rfft(pulse), len(pulse))
