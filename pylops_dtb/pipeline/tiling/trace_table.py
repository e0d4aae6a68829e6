"""The choices and the outcome for each trace of a section."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...records.noise.estimate import resampled
from ..calibration.direct_wave import gain_on_traces
from ..qc.report import Report
from ..result import Result
from ..settings import Settings

# The settings that differ from trace to trace, and their values on a trace that was not transformed.
OWN = {"gain": 1, "loading": 0, "noise": 0, "angle": 0, "surface_step": 0}
ARRAYS = ("born", "scattered", "reference", "surface_multiples")


class TraceTable:
    """A row for each of the traces laid out as `stations`, filled in place. A choice of NaN is still open.

    A spectrum of the noise that is still to be found has `frequencies` values.
    """

    def __init__(self, settings: Settings, stations: tuple[int, ...], nt: int, frequencies: int) -> None:
        count, self._stations, self.shared = int(np.prod(stations)), stations, settings
        self.own: dict[str, Array] = {}
        for name in OWN.keys() - {"noise"}:
            given = getattr(settings, name)
            each = np.nan if given is None else gain_on_traces(given, (*stations, 1), name)
            self.own[name] = np.broadcast_to(each, (*stations, 1)).astype(float).flatten()
        noise = np.full(frequencies, np.nan) if settings.noise is None else np.atleast_1d(settings.noise)
        if noise.shape[:-1] not in ((), stations):
            raise InputError(
                f"noise must be one number, one spectrum, or a spectrum for each of {stations} traces, but "
                f"it is shaped {noise.shape}."
            )
        self.own["noise"] = np.broadcast_to(noise, (*stations, noise.shape[-1])).reshape(count, -1).copy()
        self.arrays = {name: np.zeros((count, nt)) for name in ARRAYS}
        self.reports: list[Report] = []

    def settings_of(self, which: int | Array) -> Settings:
        """The choices for one trace, or for a batch."""
        own = {name: values[which] for name, values in self.own.items()}
        chosen: dict[str, Any] = {name: None if np.isnan(x).any() else x for name, x in own.items()}
        return replace(self.shared, **chosen)

    def enter(self, numbers: Array, result: Result, which: Array | slice = slice(None)) -> None:
        """Take the `result` of the traces with these `numbers`, where `which` holds."""
        for name, rows in self.arrays.items():
            if (traces := getattr(result, name)) is not None:
                rows[numbers[which]] = traces.reshape(len(numbers), -1)[which]
        for name, rows in self.own.items():
            values = getattr(result.settings, name)
            if name == "noise":
                values = resampled(values, np.linspace(0, 0.5, rows.shape[1]))
            rows[numbers[which]] = np.broadcast_to(values, rows[numbers].shape)[which]
        self.reports.append(result.report)

    def settings(self) -> Settings:
        """The choices for all the traces."""
        shapes = {name: self._stations + self.own[name].shape[1:] for name in OWN}
        own: dict[str, Any] = {
            name: np.nan_to_num(self.own[name], nan=x).reshape(shapes[name]) for name, x in OWN.items()
        }
        return replace(self.shared, **own)
