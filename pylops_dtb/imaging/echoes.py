"""Scattered records as imaging reads them: shot by shot, from line sources, and without dead traces."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..core import InputError, Model, Survey
from ..core.checks import Array, one_of, real_array
from ..core.errors import warn
from ..core.mapped import release
from ..core.remedies import Option
from ..core.wavelet import band, middle_period
from ..demultiple.direct_wave.water import Water, centre
from ..demultiple.traces.spreading import to_line_source
from ..modelling import simulate
from ..modelling.checks import grid_doubted_already, survey_records

_NEAREST = 5  # Traces that are searched for a direct wave: enough that two may be spoilt.
_ALIKE = 0.7  # Correlation with the direct wave while that lasts, at which it explains half the energy.
_FAINT = 0.2  # A smaller share of a trace's norm is the remnant that any subtraction leaves.
_DURING = 0.05  # Of the direct wave's peak. Where it is stronger, it is still passing.
_MARGIN = 24  # Cells of the model round the sensors of the direct wave: a few wavelengths.


class Echoes:
    """The `records` of a survey, which may be memory-mapped. `water` is the velocity at the sources.

    Attributes
    ----------
    live : numpy.ndarray
        For each trace, ``(ns, nr)``, whether it is finite and not silent.
    size : float
        The largest live sample, or 1 if there is none.
    """

    def __init__(self, records: ArrayLike, name: str, survey: Survey, spreading: str, water: float) -> None:
        one_of(spreading, "spreading", ("line", "point"))
        if spreading == "point" and survey.ndim != 2:
            raise InputError(
                f"{Option('spreading', 'point')} is for a 2-D line, but the survey is {survey.ndim}-D."
            )
        self.records = survey_records(real_array(records, name), name, survey)
        self.survey, self.spreading = survey, spreading
        peaks = np.empty(survey.shape[:2])
        for shot, gather in enumerate(self.records):
            peaks[shot] = abs(gather.astype(float)).max(axis=-1)
            release(self.records)
        self.live = np.isfinite(peaks) & (peaks > 0)
        if not self.live.any() and peaks.any():
            raise InputError(f"{name} has no live trace: each is silent, or holds NaN or infinite values.")
        self.size = float(peaks[self.live].max(initial=0)) or 1.0
        if spreading == "point":
            wav, peak = survey.known_wav(), (peak_time(survey) - survey.t0) / survey.dt
            self._pulse = Water(1.0, peak, middle_period(wav), band(wav, 1.0, 5e-3)[1])
            self._sample = water * survey.dt

    def read(self, shot: int) -> Array:
        """Read one gather ``(nr, nt)``, with zeros for its dead traces."""
        gather = np.where(self.live[shot, :, None], self.records[shot], 0).astype(float)
        release(self.records)
        return self._sample * to_line_source(gather, self._pulse) if self.spreading == "point" else gather


def peak_time(survey: Survey) -> float:
    """Find the time in s about which the wavelet's strongest part lies."""
    return (centre(survey.known_wav()) - survey.wavcenter) * survey.dt


def doubt_direct_wave(echoes: Echoes, background: Model) -> None:
    """Warn if the nearest traces of the middle shot hold the background's own wave."""
    survey, shots = echoes.survey, np.flatnonzero(echoes.live.any(axis=1))
    if not len(shots):
        return
    shot = shots[len(shots) // 2]
    source = survey.sensors[:, [shot]]
    spread = survey.receivers[:, shot] if survey.receivers.ndim == 3 else survey.receivers
    # Far out, shallow echoes arrive with the direct wave.
    distances = np.where(echoes.live[shot], np.linalg.norm(spread - source, axis=0), np.inf)
    near = np.argsort(distances)[: min(_NEAREST, echoes.live[shot].sum())]
    one = replace(survey, sensors=source, receivers=spread[:, near])
    with grid_doubted_already():
        direct = simulate(_crop_model(background, np.c_[source, spread[:, near]]), one)[0].astype(float)
    traces = echoes.read(shot)[near]
    during = abs(direct) > _DURING * abs(direct).max(axis=-1, keepdims=True)
    live = (traces * during).any(axis=-1)
    if not live.any():
        return
    direct, traces, during = direct[live], traces[live], during[live]
    along = (traces * direct).sum(axis=-1) / np.linalg.norm(direct, axis=-1)
    likeness, share = (abs(np.median(along / np.linalg.norm(x, axis=-1))) for x in (traces * during, traces))
    if likeness > _ALIKE and share > _FAINT:
        warn(
            f"The records seem to hold their direct wave: it makes up {share:.0%} of the near traces of shot "
            f"{shot}, and will be imaged as false reflectors. Migrate what the transform gives, or subtract "
            "the background's records."
        )


def _crop_model(model: Model, points: Array) -> Model:
    """Cut out the part of a model that carries the direct wave between `points`, up to the surface."""
    cells = (points - np.array(model.origin)[:, None]) / np.array(model.spacing)[:, None]
    first, last = (
        (cells.min(axis=1).astype(int) - _MARGIN).clip(0),
        cells.max(axis=1).astype(int).clip(0) + _MARGIN,
    )
    first[-1] = 0
    box = tuple(map(slice, first, last))
    return Model(
        model.velocity[box], model.impedance[box], model.spacing, model.origin + first * model.spacing
    )
