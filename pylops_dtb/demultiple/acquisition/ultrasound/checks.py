"""What is refused, repaired or doubted in an ultrasonic capture."""

import numpy as np
from numpy.typing import ArrayLike

from ....core.checks import Array, real_array
from ....core.errors import InputError
from ....core.survey import checked_positions
from ...qc.report import QC, seconds
from ...traces.editing import dead_traces
from ...traces.reciprocity import reciprocal
from .ringdown import RingDown
from .sampling import SHORTEST

_FEWEST = 8  # Elements.
# The first trough of the autocorrelation. A Ricker wavelet's, the shallowest of any pulse, is at -0.6.
_OSCILLATING = -0.2
_RECIPROCAL = 0.3  # Of a row's norm. A full matrix's column differs from it by noise alone, a scan's wholly.
_ASTRAY = 0.1  # Pitches. It allows for rounded centres, and not for a missing or misplaced element.
_MOST_LOST = 0.3  # Of all pairs of elements. They are not interpolated, so each weakens the prediction.
# Pitches in wavelengths. Real arrays have a half to two, so one outside these is a slip of units. Over one,
# even a wave at normal incidence has grating lobes; a fifth more allows for the width of the band.
_LEAST_PITCH, _MOST_PITCH, _ALIASED = 0.02, 5, 1.2
_LOUD = 0.7  # Of the strongest echo. The top of a fainter, coarsely rounded one is flat with no clipping.
_MANY_CLIPPED = 0.1  # Of the traces. Fewer add little to the sum that predicts a multiple.
_HARD_BEHIND = 4  # Periods from the ringing's end to an echo's peak, within which the gate cuts that echo.


def check_capture(capture: ArrayLike, array: bool) -> Array:
    given = real_array(capture, "capture")
    if not array:
        if not given.ndim or not given.size or given.shape[-1] < SHORTEST:
            raise InputError(
                f"capture is {given.shape}, but a scan has time last, and needs at least {SHORTEST} samples."
            )
        return given
    if given.ndim != 3 or given.shape[0] != given.shape[1]:
        raise InputError(
            f"capture must be shaped (m, m, nt), with time last, not {given.shape}. For a scan with one "
            "probe, leave sensors out."
        )
    if len(given) < _FEWEST or given.shape[-1] < SHORTEST:
        raise InputError(
            f"capture is {given.shape}, but needs at least {_FEWEST} elements and {SHORTEST} samples."
        )
    return given


def live_traces(scan: Array, qc: QC) -> Array:
    """Tell for each trace of a `scan` whether it is a measurement."""
    live = np.atleast_1d(~dead_traces(scan))
    if not live.any():
        raise InputError("Every trace is constant or holds NaN.")
    if scan.ndim == 3 and len(scan) == scan.shape[1] >= _FEWEST:
        one, other = (np.nan_to_num(np.diff(x.astype(float))) for x in (scan[0, 1:], scan[1:, 0]))
        if np.linalg.norm(one - other) < _RECIPROCAL * np.linalg.norm(one):
            qc.doubt(
                "full-matrix-as-scan",
                f"The record {scan.shape} is reciprocal, like the full matrix of an array, but was taken "
                "for a C-scan. Give the positions of its elements.",
            )
    return live


def refuse_envelopes(traces: Array) -> None:
    """Refuse `traces` ``(k, nt)`` that keep one sign and do not oscillate, as a pulse on an offset would."""
    if traces.min() < 0 < traces.max():
        return
    late = traces[:, traces.shape[-1] // 20 :].astype(float)  # The firing may be one-sided.
    spectra = np.fft.rfft(late - late.mean(axis=-1, keepdims=True), 2 * late.shape[-1])
    likeness = np.fft.irfft((abs(spectra) ** 2).sum(axis=0))[: late.shape[-1] // 8]
    if likeness.min() > _OSCILLATING * likeness[0]:
        raise InputError(
            "The samples never change sign and do not oscillate, so they are envelopes, or rectified. These "
            "have no phase, and no multiple can be predicted from them. Export the raw (RF) traces."
        )


def measure_pitch(sensors: ArrayLike, m: int) -> float:
    centres = checked_positions(sensors, None)[0]
    if centres.shape[1] != m:
        raise InputError(f"There are {centres.shape[1]} sensors, but the capture has {m} elements.")
    pitch = float(np.linalg.norm(centres[:, -1] - centres[:, 0])) / (m - 1)
    astray = np.linalg.norm(centres - np.linspace(centres[:, 0], centres[:, -1], m, axis=1), axis=0)
    if not astray.max() < _ASTRAY * pitch:
        raise InputError(
            f"The elements must be evenly spaced along a line and in order, but element {astray.argmax()} is "
            f"{astray.max():.3g} m from its place at a pitch of {pitch:.3g} m. Or use DataToBorn."
        )
    return pitch


def fill_missing(given: Array, qc: QC) -> tuple[Array, Array]:
    """Replace each missing trace by its reciprocal trace or by zeros, and tell which traces are live."""
    live = ~dead_traces(given)
    lost = ~(live | live.T)
    if lost.mean() > _MOST_LOST:
        raise InputError(
            f"{lost.mean():.0%} of all pairs of elements have no trace, or a constant one, or one with NaN. "
            "The transform needs a full or half matrix."
        )
    if lost.any():
        qc.note(f"{lost.sum()} traces are missing with their reciprocal traces, and come back as zeros.")
    record = np.where(live[..., None], given, 0).astype(float)
    return np.where(live[..., None], record, reciprocal(record, live)), live


def check_pitch(wavelengths: float, pitch: float, velocity: float, qc: QC) -> None:
    if not _LEAST_PITCH < wavelengths < _MOST_PITCH:
        raise InputError(
            f"A pitch of {pitch:g} m at {velocity:g} m/s is {wavelengths:.2g} wavelengths of the capture's "
            "pulse. Check the units: m, s and m/s."
        )
    if wavelengths > _ALIASED:
        qc.doubt(
            "aliased",
            f"The pitch is {wavelengths:.2g} wavelengths, so the multiples of oblique echoes are aliased and "
            "will remain. Use a probe with a pitch under one wavelength.",
        )


def check_clipping(clipped: Array, echoes: Array, qc: QC) -> None:
    """Doubt a full matrix whose strong `echoes` stand at the recorder's limit."""
    cut = (clipped & (abs(echoes) > _LOUD * abs(echoes).max())).sum(axis=-1) > 1
    if cut.mean() > _MANY_CLIPPED and "clipped" not in dict(qc.doubts):
        qc.doubt(
            "clipped",
            f"The echoes themselves are clipped on {cut.sum()} traces, so their multiples are predicted "
            "badly. Record with less gain.",
        )


def check_thickness(strongest: int, ring_down: RingDown, dt: float, qc: QC) -> None:
    if ring_down.firing and strongest < ring_down.end + _HARD_BEHIND * ring_down.period:
        qc.doubt(
            "shallow-echoes",
            f"The strongest echo, at {seconds(strongest * dt)}, comes hard behind the ringing, which hides "
            "some of it or an earlier one. Expect the first multiples to remain: the part is too thin for "
            "this probe.",
        )
