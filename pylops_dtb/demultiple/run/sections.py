"""Running a section: ordinary traces in batches, and each odd one alone."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...core.remedies import IN_A_SOLVER, advise
from ..acquisition.base import LinearMap
from ..acquisition.section import Section
from ..direct_wave.fit import gain_on_traces
from ..flow import transform_tile
from ..qc.report import QC, Report, runs, seconds
from ..result import Result
from ..settings import Settings
from ..traces.editing import dead_traces
from ..traces.noise import noise_level, resampled, spectrum_size

_CHUNK = 2**19  # Samples transformed in one go: enough to hide Python, few enough for the cache.
_FOR_GAIN = 64  # Traces from which a section with no direct wave takes its gain.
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
        """Return the choices for one trace, or for a batch."""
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
        """Return the choices for all the traces."""
        shapes = {name: self._stations + self.own[name].shape[1:] for name in OWN}
        own: dict[str, Any] = {
            name: np.nan_to_num(self.own[name], nan=x).reshape(shapes[name]) for name, x in OWN.items()
        }
        return replace(self.shared, **own)


def run_section(section: Section, data: Array, settings: Settings, noun: str = "trace") -> Result:
    """Transform the traces ``(..., nt)``. One that cannot be transformed passes through, with a doubt."""
    stations, qc = data.shape[:-1], QC()
    traces = data.reshape(-1, *section.single.shape)
    if len(traces) == 1:
        result = transform_tile(section.single, None, traces[0], _for_one(settings))
        own = {name: getattr(result, name) for name in ARRAYS}
        return replace(result, **{name: x.reshape(data.shape) for name, x in own.items() if x is not None})
    live = ~dead_traces(traces).ravel()
    if not live.any():
        raise InputError(f"Every trace is constant or holds NaN.{advise(IN_A_SOLVER)}")
    if section.setup.direct != "present" and settings.gain is None:
        settings = _with_common_gain(section, traces, np.flatnonzero(live), settings, qc)
    table, doubts = _table(section, settings, stations), {}
    for k in _in_batches(section, traces, np.flatnonzero(live), table):
        doubts[k] = _alone(section, traces, k, table)
    if not table.reports:
        raise InputError(f"{noun.capitalize()} {min(doubts)}: {doubts[min(doubts)].doubts[0].text}")
    doubts = {k: own for k, own in doubts.items() if own.doubts}
    _describe(table, live, doubts, noun, qc)
    arrays = {name: rows.reshape(data.shape) for name, rows in table.arrays.items()}
    report = qc.report(
        max(table.reports, key=lambda report: report.reflection.max()),
        trusted=(live & ~np.isin(np.arange(len(live)), list(doubts))).reshape(stations),
        filled=np.zeros(stations, bool),
        change=(arrays["born"] - arrays["scattered"], arrays["scattered"]),
        signature=table.reports[0].signature,
    )
    return Result(**arrays, order=np.arange(len(traces)), settings=table.settings(), report=report)  # type: ignore[arg-type]


def _table(section: Section, settings: Settings, stations: tuple[int, ...]) -> TraceTable:
    prepared = section.single.prepared(settings)[1]
    return TraceTable(settings, stations, section.shape[-1], spectrum_size(prepared.reference.period))


def _with_common_gain(section: Section, traces: Array, live: Array, settings: Settings, qc: QC) -> Settings:
    """Find the one gain of a section with no direct wave, from a sample of its traces."""
    sample = live[:: -(-len(live) // _FOR_GAIN)]
    scattered = section.remove_direct_wave(sample, traces, replace(settings, noise=np.zeros((1, 1))), qc)
    found = section.to_matrix(scattered, qc).calibrate(qc).settings
    return replace(found, noise=settings.noise)


def _in_batches(section: Section, traces: Array, live: Array, table: TraceTable) -> list[int]:
    """Enter the ordinary traces in the table, and return the numbers of the others."""
    if section.setup.direct == "muted" or section.setup.fit_wavelet:
        return live.tolist()
    odd = []
    for chunk in np.array_split(live, -(-live.size * traces.shape[-1] // _CHUNK)):
        good = np.zeros(len(chunk), bool)
        if len(chunk) > 1:
            result = transform_tile(section, chunk, traces, table.settings_of(chunk))
            good = result.report.trusted
        if good.any():
            table.enter(chunk, result, good)
        odd += chunk[~good].tolist()
    return odd


def _alone(section: Section, traces: Array, k: int, table: TraceTable) -> QC:
    """Enter trace `k` in the table, and return the doubts about it."""
    qc, settings = QC(), table.settings_of(k)
    try:
        result = transform_tile(section.single, None, traces[k], settings)
    except InputError as error:
        qc.doubt("passed-through", f"{error} It passes through, with its multiples.")
        separated = section.remove_direct_wave(np.array([k]), traces, replace(settings, noise=None), QC())
        gain = np.asarray(separated.settings.gain)
        table.arrays["reference"][k] = gain * separated.prepared.reference.direct
        table.arrays["born"][k] = table.arrays["scattered"][k] = gain * separated.echoes
    else:
        table.enter(np.array([k]), result)
        qc.adopt(result.report)
    return qc


def _describe(table: TraceTable, live: Array, doubts: dict[int, QC], noun: str, qc: QC) -> None:
    """Sum the section up, and put its sampling into the table's settings."""
    times = max((report.times for report in table.reports), key=len)
    tau, loadings = times[1] - times[0], table.own["loading"][live]
    table.shared = replace(table.shared, adaptation=False, tau=tau, duration=tau * len(times))
    qc.note(
        f"{live.sum()} traces, one by one; τ = {seconds(tau)}, loading {np.nanmin(loadings):g} to "
        f"{np.nanmax(loadings):g}."
    )
    if (noise := noise_level(np.nan_to_num(table.own["noise"][live]))).any():
        qc.note(f"Noise is {noise.min():.1%} to {noise.max():.1%} of the echoes.")
    if not live.all():
        qc.note(f"Traces {runs(~live)} are dead, and come out as zeros.")
    for code in dict.fromkeys(own.doubts[0].code for own in doubts.values()):
        alike = [k for k, own in doubts.items() if own.doubts[0].code == code]
        which = runs(np.isin(np.arange(len(live)), alike))
        qc.doubt(
            code,
            f"{len(alike)} of {len(live)} {noun}s are in doubt ({which}). Of {noun} {alike[0]}: "
            f"{doubts[alike[0]].doubts[0].text}",
        )


def _for_one(settings: Settings) -> Settings:
    """Turn the settings of a lone trace into numbers, if they come as arrays of one."""
    lone = {name: getattr(settings, name) for name in OWN.keys() - {"noise"}}
    if isinstance(noise := settings.noise, np.ndarray) and noise.size == noise.shape[-1]:
        settings = replace(settings, noise=noise.ravel())
    return replace(
        settings, **{name: np.ravel(x)[0] for name, x in lone.items() if np.size(x) == 1 and x is not None}
    )


@dataclass(frozen=True, eq=False)
class SectionDerivative:
    """The derivative of each live trace, by its number."""

    maps: dict[int, LinearMap]

    @classmethod
    def of(cls, section: Section, data: Array, settings: Settings) -> "SectionDerivative":
        """Build the derivative at `data`, for the complete `settings` of its result."""
        traces = data.reshape(-1, *section.single.shape)
        table = _table(section, _for_one(settings) if len(traces) == 1 else settings, data.shape[:-1])
        live = np.flatnonzero(~dead_traces(traces)).tolist()
        return cls({k: section.single.derivative(traces[k], table.settings_of(k)) for k in live})

    def forward(self, change: Array) -> Array:
        return self._each(change, "forward")

    def adjoint(self, born: Array) -> Array:
        return self._each(born, "adjoint")

    def _each(self, section: Array, way: str) -> Array:
        given = section.reshape(-1, 1, 1, section.shape[-1])
        out = np.zeros(given.shape)
        for k, derivative in self.maps.items():
            out[k] = getattr(derivative, way)(given[k])
        return out.reshape(section.shape)
