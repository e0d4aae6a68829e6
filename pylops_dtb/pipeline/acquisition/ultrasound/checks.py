"""What is refused, repaired or doubted in an ultrasonic capture."""

import numpy as np
from numpy.typing import ArrayLike

from ....core.checks import Array, real_array
from ....core.errors import InputError
from ....core.survey import checked_positions
from ....records.editing import dead_traces
from ....records.reciprocity import reciprocal
from ....records.ultrasound.beams import Beams
from ....records.ultrasound.ringdown import RingDown
from ...qc.report import QC, seconds

_FEWEST, SHORTEST = 8, 64  # Elements, and samples.
_LEAST_DROP = 6.0  # dB


def checked_capture(capture: ArrayLike) -> Array:
    given = real_array(capture, "capture")
    if given.ndim != 3 or given.shape[0] != given.shape[1]:
        raise InputError(f"capture must be shaped (m, m, nt), with time last, not {given.shape}.")
    if len(given) < _FEWEST or given.shape[-1] < SHORTEST:
        raise InputError(
            f"capture is {given.shape}, but needs at least {_FEWEST} elements and {SHORTEST} samples."
        )
    return given


def checked_pitch(sensors: ArrayLike, m: int) -> float:
    centres = checked_positions(sensors, None)[0]
    if centres.shape[1] != m:
        raise InputError(f"There are {centres.shape[1]} sensors, but the capture has {m} elements.")
    pitch = float(np.linalg.norm(centres[:, -1] - centres[:, 0])) / (m - 1)
    astray = np.linalg.norm(centres - np.linspace(centres[:, 0], centres[:, -1], m, axis=1), axis=0)
    if not astray.max() < 0.1 * pitch:
        raise InputError(
            f"The elements must be evenly spaced along a line and in order, but element {astray.argmax()} is "
            f"{astray.max():.3g} m from its place at a pitch of {pitch:.3g} m. Or use DataToBorn."
        )
    return pitch


def filled(given: Array, qc: QC) -> tuple[Array, Array]:
    """The capture with each missing trace replaced by its twin, or else by zeros, and the live traces."""
    live = ~dead_traces(given)
    lost = ~(live | live.T)
    if lost.mean() > 0.3:
        raise InputError(
            f"{lost.mean():.0%} of all pairs of elements have no trace, or a constant one, or one with NaN. "
            "The transform needs a full or half matrix."
        )
    if lost.any():
        qc.findings.append(f"{lost.sum()} traces are missing with their twins, and come back as zeros.")
    record = np.where(live[..., None], given, 0).astype(float)
    return np.where(live[..., None], record, reciprocal(record, live)), live


def check_pitch(wavelengths: float, pitch: float, velocity: float, qc: QC) -> None:
    if not 0.02 < wavelengths < 5:
        raise InputError(
            f"A pitch of {pitch:g} m at {velocity:g} m/s is {wavelengths:.2g} wavelengths of the capture's "
            "pulse. Check the units: m, s and m/s."
        )
    if wavelengths > 1.2:
        qc.doubt(
            "capture",
            f"The pitch is {wavelengths:.2g} wavelengths, so the multiples of oblique echoes are aliased and "
            "will remain. Use a probe with a pitch under one wavelength.",
        )


def check_clipping(clipped: Array, echoes: Array, qc: QC) -> None:
    # The top of a faint, coarsely rounded echo is flat too.
    cut = (clipped & (abs(echoes) > 0.7 * abs(echoes).max())).sum(axis=-1) > 1
    if cut.mean() > 0.1:
        qc.doubt(
            "capture",
            f"The echoes themselves are clipped on {cut.sum()} traces, so their multiples are predicted "
            "badly. Record with less gain.",
        )


def check_thickness(strongest: int, ring_down: RingDown, dt: float, qc: QC) -> None:
    if ring_down.firing and strongest < ring_down.end + 4 * ring_down.period:
        qc.doubt(
            "capture",
            f"The strongest echo, at {seconds(strongest * dt)}, comes hard behind the ringing, which hides "
            "some of it or an earlier one. Expect the first multiples to remain: the part is too thin for "
            "this probe.",
        )


def judge(beams: Beams, once: Array, period: float, dt: float, qc: QC, fitted: bool) -> None:
    """Note how far the strongest multiple fell."""
    before, after, predicted = (beams.loudness(x, period) for x in (beams.echoes, once, beams.echoes - once))
    where, time = predicted >= 0.25 * predicted.max(), seconds(beams.step * dt * int(predicted.argmax()))
    drop = 10 * np.log10(before[where].sum() / after[where].sum())
    qc.findings.append(f"Where the strongest multiple is due, at {time}, the echoes fell by {drop:.1f} dB.")
    if fitted and drop < _LEAST_DROP:
        qc.doubt(
            "capture",
            f"The probe's response is a guess: the strongest multiple fell by only {drop:.1f} dB. It is too "
            "weak, or lies on another echo, or comes from an echo within the ringing. Pass the result of a "
            "capture on a thicker flat block as like=.",
        )
    elif drop < -1 and predicted.max() > 0.01 * before.max():
        qc.doubt(
            "capture",
            f"The multiple at {time} grew by {-drop:.1f} dB, so the response given as like= does not fit. "
            "Check the gain and the coupling, or leave it out.",
        )
