"""Choosing between the direct wave and the multiples for a record's signature."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...core.jobs import map_jobs
from ...core.wavelet import middle_period
from ..acquisition.base import AnyAcquisition, TiledAcquisition
from ..acquisition.marine.towed import TowedLine
from ..flow import transform_tile
from ..qc.measures import clutter
from ..qc.report import QC
from ..result import Result
from ..settings import Settings

_BAD_FITS = {"reference-misfit", "direct-wave-remnant", "shallow-echoes", "other-wavelet", "other-spreading"}
_CLEARLY_LESS_DB = 0.5  # Of clutter. A margin, not measured, so that a tie keeps the wavelet that was given.


def best_route(acquisition: AnyAcquisition, data: Array, settings: Settings) -> AnyAcquisition:
    """Return `acquisition`, unless its wavelet fits the direct wave badly and the multiples tell a better.

    Both are tried in the middle of the line. No real source is quite the monopole that the fit assumes.
    """
    if settings.gain is not None or (line := acquisition.as_line_in_water()) is None:
        return acquisition
    setup, velocity = line
    # If even a fitted wavelet misses the direct wave, the depths or the surface are wrong, and a doubt must
    # say so.
    if setup.direct != "present" or setup.wav is None or setup.fit_wavelet:
        return acquisition

    period = middle_period(setup.wav)

    def better(_: None) -> TowedLine | None:
        if _fits_direct_wave(acquisition, data, settings):
            return None
        with suppress(InputError):  # This line is not one that the multiples can calibrate.
            other = TowedLine(replace(setup, wav=None, lead=0), velocity, data.shape[-1])
            if _leaves_fewer(other, acquisition, data, settings, period):
                other.findings += (
                    "The wavelet given fits the direct wave badly, so it was found from the multiples.",
                )
                return other
        return None

    (other,) = map_jobs(better, [None])  # One rank chooses for all.
    return other or acquisition


def _middle(acquisition: AnyAcquisition) -> Any:
    if isinstance(acquisition, TiledAcquisition):
        return acquisition.tiling[len(acquisition.tiling) // 2]
    return None


def _fits_direct_wave(acquisition: AnyAcquisition, data: Array, settings: Settings) -> bool:
    qc = QC()
    try:
        acquisition.remove_direct_wave(_middle(acquisition), data, settings, qc)
    except InputError:
        return False
    return _BAD_FITS.isdisjoint(doubt.code for doubt in qc.doubts)


def _leaves_fewer(
    other: TowedLine, own: AnyAcquisition, data: Array, settings: Settings, period: float
) -> bool:
    """Tell whether the `other` route finds multiples, and leaves clearly less clutter on common traces."""
    theirs, numbers = _middle_traces(other, data, settings)
    if set(theirs.report.codes) - {"direct-wave-remnant"}:
        return False
    try:
        ours, own_numbers = _middle_traces(own, data, settings)
    except InputError:
        return True
    _, here, there = np.intersect1d(own_numbers, numbers, return_indices=True)
    if not here.size:
        return True
    like = theirs.scattered[None, there]
    levels = [
        clutter(result.primaries.reshape(-1, data.shape[-1])[None, which], like, period)
        for result, which in ((ours, here), (theirs, there))
    ]
    return bool(levels[1] < levels[0] - _CLEARLY_LESS_DB)


def _middle_traces(acquisition: AnyAcquisition, data: Array, settings: Settings) -> tuple[Result, Array]:
    """Transform the middle of the line, and return the result with the flat numbers of its traces."""
    tile = _middle(acquisition)
    numbers = np.arange(data[..., 0].size) if tile is None else tile.shots * data.shape[1] + tile.channels
    return transform_tile(acquisition, tile, data, settings), numbers
