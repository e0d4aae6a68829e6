"""The doubts that only the outcome of the transform can raise."""

import numpy as np

from ...core.checks import Array
from ...records.noise.estimate import noise_level
from ..reference.prepare import PreparedReference
from ..settings import Settings
from ..solver.echoes import EchoMatrix
from ..solver.matrix import Solution
from ..solver.stations import StationMatrix
from .outcome import judged, note_level
from .report import QC, seconds

_DROWNED = 0.4  # Noise over echoes, in RMS. A predicted multiple takes on the noise of two traces.
_NO_ECHOES = 1e-4  # Of the direct wave's peak. A weaker scattered record is the reference's own error.
_FEWEST_PERIODS = 4  # Of the wavelet. A shorter record cannot hold an echo and its multiple apart.
_ALIASED_SHARE = 0.05  # Of the echoes' energy. With less at aliased frequencies, few multiples remain.
# All patterns radiate once the weakest has these shares of the median one's strength and of the strongest's.
_OF_MEDIAN, _OF_STRONGEST = 0.1, 0.02
_IN_BAND = 1e-2  # Of the greatest strength. At weaker frequencies the patterns' ratios are mere leakage.


def check_solution(solution: Solution, qc: QC) -> Solution:
    """Judge the `solution`, and return what is to be kept of it."""
    matrix, settings = solution.matrix, solution.settings
    if not isinstance(matrix, StationMatrix):
        if not isinstance(matrix, EchoMatrix):  # Pulse-echo records give the drop of each multiple.
            note_level(solution, qc)
        return solution
    prepared, noise = matrix.reference, noise_level(np.asarray(settings.noise))
    if prepared.setup.wav is None:
        qc.note("The wavelet was estimated from the reference's direct wave.")
    qc.note(
        (f"Noise is {noise.max():.1%} of the echoes" if noise.any() else "No noise to speak of")
        + f"; τ = {seconds(settings.tau or 0)}, loading {np.max(np.asarray(settings.loading)):g}."
    )
    if matrix.records.shape[1] > 2:
        _check_aliasing(prepared, matrix.records[0], qc)
    _check_length(prepared, qc)
    _check_noise(matrix, noise, qc)
    solution = judged(matrix, solution, qc)
    if matrix.radiation is not None and matrix.records.shape[1] > 1:
        angle = np.asarray(solution.settings.angle).item()
        qc.note(
            "The ROM was used "
            + {0: "at no angle.", 90: "at all angles."}.get(angle, f"up to {angle:g}° from the vertical.")
        )
    elif matrix.radiation is None and prepared.setup.surface != "absorbing":
        qc.note(
            "The stations are no regular 2-D line, so the ROM alone took out the multiples, at all angles."
        )
    return solution


def _check_length(prepared: PreparedReference, qc: QC) -> None:
    """Doubt a record of which the wavelet takes up much."""
    times, period = prepared.step_times(*prepared.sampling(Settings())), prepared.reference.period
    setup = prepared.setup
    span, end = times[-1] - times[0], setup.t0 + prepared.reference.direct.shape[-1] * setup.dt
    if span < _FEWEST_PERIODS * period * setup.dt or end - times[-1] >= span / 2:
        qc.doubt(
            "short-record",
            f"The record is too short for its wavelet: multiples are taken out only up to "
            f"{seconds(times[-1])} of {seconds(end)}, which is {span / (period * setup.dt):.1f} periods. "
            "Record for longer.",
        )


def _check_noise(matrix: StationMatrix, noise: Array, qc: QC) -> None:
    peaks, direct = abs(matrix.records).max(axis=(1, 2, 3)), matrix.reference.reference.direct
    if not (drowned := (peaks > _NO_ECHOES * abs(direct).max()) & (noise >= _DROWNED)).any():
        return
    text = f"The noise is {noise.max():.0%} of the echoes, too much for the multiples to be predicted well."
    qc.doubts[:] = [doubt for doubt in qc.doubts if doubt.code != "heavy-loading"]  # This is its cause.
    qc.doubt("noise", text, drowned)


def _check_aliasing(prepared: PreparedReference, scattered: Array, qc: QC) -> None:
    """Doubt echoes of which much lies at frequencies that the array aliases.

    Below the spatial Nyquist frequency some patterns on the array do not radiate. Above it, all do.
    """
    modes, setup = prepared.modes, prepared.setup
    power, strengths = modes.power(scattered), modes.strengths
    weakest, median, strongest = strengths[:, 0], np.median(strengths, axis=1), strengths[:, -1]
    aliased = weakest > np.maximum(_OF_MEDIAN * median, _OF_STRONGEST * strongest)
    aliased &= strongest > _IN_BAND * strengths.max()
    if not power[aliased].sum() > _ALIASED_SHARE * power.sum():
        return
    limit = modes.frequencies[aliased][0]
    top = modes.frequencies[np.searchsorted(np.cumsum(power), 0.98 * power.sum())]
    apart = ""
    if setup.sensors is not None:
        distances = np.linalg.norm(setup.sensors[:, :, None] - setup.sensors[:, None], axis=0)
        apart = f" ({np.median(np.sort(distances, axis=1)[:, 1]):.3g} m apart)"
    qc.doubt(
        "aliased",
        f"The sensors are too sparse{apart}: they resolve waves up to {limit / setup.dt:.3g} Hz, but the "
        f"echoes reach {top / setup.dt:.3g} Hz. Expect multiples to remain; low-pass with preprocess=, or "
        "record more densely.",
    )
