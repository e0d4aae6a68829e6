"""The choices and the outcome for each trace of a section."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...records.noise.estimate import resampled, spectrum_size
from ..calibration.direct_wave import gain_on_traces
from ..result import Result
from ..settings import Settings

# The settings that differ from trace to trace, and their values on a dead one.
_OWN = {"gain": 1, "loading": 0, "noise": 0}


@dataclass(frozen=True)
class TraceTable:
    """A row for each trace, filled in place. A choice that is NaN is still open."""

    born: Array
    scattered: Array
    gain: Array
    loading: Array
    noise: Array
    largest: Array
    doubts: dict[int, str]

    @classmethod
    def blank(
        cls, settings: Settings, stations: tuple[int, ...], nt: int, layers: int, period: float
    ) -> "TraceTable":
        """A table that holds only what `settings` have chosen."""
        gain, loading = (
            np.broadcast_to(
                np.nan if given is None else gain_on_traces(given, (*stations, 1), name), (*stations, 1)
            ).flatten()
            for name, given in (("gain", settings.gain), ("loading", settings.loading))
        )
        unknown = np.full(spectrum_size(period), np.nan)
        noise = unknown if settings.noise is None else np.atleast_1d(settings.noise)
        if noise.shape[:-1] not in ((), stations):
            raise InputError(
                f"noise must be one number, one spectrum, or a spectrum for each of {stations} traces, but "
                f"it is shaped {noise.shape}."
            )
        noise = np.broadcast_to(noise, (*stations, noise.shape[-1])).reshape(len(gain), -1).copy()
        born, scattered = (np.zeros((len(gain), 1, 1, nt)) for _ in range(2))
        return cls(born, scattered, gain, loading, noise, np.zeros(layers), {})

    def settings_of(self, k: int, shared: Settings) -> Settings:
        """The choices for trace `k` alone."""
        own = {name: getattr(self, name)[k] for name in _OWN}
        return replace(shared, **{name: None if np.isnan(x).any() else x for name, x in own.items()})

    def enter(self, k: int, result: Result) -> None:
        """Take the result of a trace that went alone."""
        chosen, report = result.settings, result.report
        self.born[k], self.scattered[k] = result.born, result.scattered
        self.gain[k], self.loading[k] = chosen.gain, chosen.loading
        self.noise[k] = resampled(np.asarray(chosen.noise), np.linspace(0, 0.5, self.noise.shape[1]))
        shared = min(len(self.largest), len(report.reflection))
        self.largest[:shared] = np.maximum(self.largest[:shared], report.reflection[:shared])
        if report.doubts:
            self.doubts[k] = report.doubts[0]

    def close(self) -> None:
        """Give the dead traces harmless choices."""
        for name, value in _OWN.items():
            np.nan_to_num(getattr(self, name), copy=False, nan=value)
