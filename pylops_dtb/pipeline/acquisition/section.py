"""The transform for many single traces at once."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.checks import Array, whole_number
from ...core.errors import InputError
from ...records.editing import clipped_samples, dead_traces
from ...records.noise.estimate import noise_level
from ...records.reference import convolved
from ..calibration.direct_wave import NEAR, refuse_direct_wave, trace_gains
from ..calibration.gain import gain_from_multiples
from ..qc.checks import DROWNED, step_times, too_short
from ..qc.report import QC, Report, runs, seconds
from ..qc.surface import suits_other_surface
from ..result import Result
from ..settings import Settings
from ..setup import Setup
from ..solver.internal import HEAVY
from ..solver.loading import least_trial, strengthen
from ..transform import Engine, LinearMap
from .cleaning import misfit_is_noise, noise_of_traces
from .full_matrix import ArrayTransform
from .trace_table import TraceTable

_CHUNK = 2**19  # Samples transformed in one go: enough to hide Python, few enough for the cache.
_FOR_SCALE = 64


class TraceTransform(Engine):
    """The transform of a section shaped `dims`, trace by trace, about a reference ``(1, 1, nt)``.

    Ordinary traces go through each step together. One that needs more care, because it is clipped, say, goes
    alone through `ArrayTransform`. The result is the same either way.
    """

    def __init__(self, reference: Array, setup: Setup, dims: tuple[int, ...]) -> None:
        if reference.shape[:2] != (1, 1):
            raise InputError(
                f"dims goes with a reference of one trace, not with one shaped {reference.shape}."
            )
        self._setup, self._single = setup, ArrayTransform(reference, setup)
        self.shape = tuple(whole_number(n, "Each of dims", 1) for n in np.atleast_1d(dims).tolist())
        if self.shape[-1] != self._single.shape[-1]:
            raise InputError(
                f"dims is {dims}, but time goes last and the reference has {self._single.shape[-1]} samples."
            )
        self._alone = int(np.prod(self.shape[:-1])) == 1

    def run(self, data: Array, settings: Settings) -> Result:
        if self._alone:
            result = self._single.run(data.reshape(self._single.shape), _for_one(settings))
            arrays = ("born", "scattered", "reference")
            return replace(result, **{name: getattr(result, name).reshape(self.shape) for name in arrays})
        qc, stations = QC(), self.shape[:-1]
        traces = data.reshape(-1, 1, 1, self.shape[-1])
        live = ~dead_traces(traces).ravel()
        if not live.any():
            raise InputError(
                "Every trace is constant or holds NaN. Inside a linear solver, use dtb.jacobian(data)."
            )
        if self._setup.direct != "present":
            settings = self._common_gain(traces[live], settings, qc)
        found = self._each(traces, live, settings, stations)
        prepared = self._single.prepared(settings)[1]
        step, count = prepared.sampling(settings)
        tau, times = step * prepared.dt, step_times(prepared, step, count, self._setup)
        trusted = live.copy()
        trusted[list(found.doubts)] = False
        low, high = found.loading[live].min(), found.loading[live].max()
        qc.findings.append(
            f"{live.sum()} traces, one by one; τ = {seconds(tau)}, loading {low:g} to {high:g}."
        )
        if (noise := noise_level(found.noise[live])).any():
            qc.findings.append(f"Noise is {noise.min():.1%} to {noise.max():.1%} of the echoes.")
        if not live.all():
            qc.findings.append(f"Traces {runs(~live)} are dead, and come out as zeros.")
        change = np.linalg.norm(found.born - found.scattered) / (np.linalg.norm(found.scattered) or 1)
        report = Report(
            findings=tuple(qc.findings),
            doubts=(*qc.doubts, *_summary(found.doubts, len(traces), "trace")),
            times=times,
            reflection=found.largest,
            trusted_until=float(times[-1]),
            trusted=trusted.reshape(stations),
            filled=np.zeros(stations, bool),
            change=float(change),
        )
        gain, loading = found.gain.reshape(stations), found.loading.reshape(stations)
        own: dict[str, Any] = {"gain": gain, "loading": loading, "noise": found.noise.reshape(*stations, -1)}
        return Result(
            born=found.born.reshape(self.shape),
            scattered=found.scattered.reshape(self.shape),
            reference=(live.reshape(stations) * gain)[..., None] * prepared.reference.direct[0, 0],
            settings=replace(settings, tau=tau, duration=tau * (count - 1), **own),
            report=report,
        )

    def run_many(self, records: Array, settings: Settings) -> tuple[Array, tuple[str, ...]]:
        if not self._alone or (self._setup.direct != "present" and settings.gain is None):
            return super().run_many(records, settings)
        traces = records.reshape(-1, 1, 1, self.shape[-1])
        found = self._each(traces, np.ones(len(traces), bool), _for_one(settings), (len(traces),))
        return found.born.reshape(records.shape), _summary(found.doubts, len(traces), "record")

    def derivative(self, data: Array, settings: Settings) -> tuple[LinearMap, LinearMap]:
        traces = data.reshape(-1, *self._single.shape)
        settings = self.run(data, settings).settings
        chosen = self._room(settings, self.shape[:-1])
        maps = {
            k: self._single.derivative(traces[k], chosen.settings_of(int(k), settings))
            for k in np.flatnonzero(~dead_traces(traces))
        }

        def apply(section: Array, side: int) -> Array:
            out, given = np.zeros(traces.shape), section.reshape(traces.shape)
            for k, pair in maps.items():
                out[k] = pair[side](given[k])
            return out.reshape(self.shape)

        return lambda change: apply(change, 0), lambda born: apply(born, 1)

    def _filtered(self, traces: Array) -> Array:
        return convolved(traces, self._single.taps)

    def _common_gain(self, traces: Array, settings: Settings, qc: QC) -> Settings:
        """With no direct wave, a section has one gain, which a sample of its traces tells."""
        sample = traces[:: -(-len(traces) // _FOR_SCALE)].astype(float)
        prepared = self._single.prepared(settings)[1]
        refuse_direct_wave(
            self._filtered(sample[0]), np.ones(sample[0].shape, bool), prepared.reference, self._setup.direct
        )
        if settings.gain is not None:
            return settings
        rom = prepared.rom(*prepared.sampling(settings), self._setup.surface)
        echoes = self._filtered(sample)
        gain = gain_from_multiples(rom, echoes, 0 * echoes, np.ones(1), prepared.reference.period, qc)
        return replace(settings, gain=gain)

    def _room(self, settings: Settings, stations: tuple[int, ...]) -> TraceTable:
        prepared = self._single.prepared(settings)[1]
        layers = prepared.sampling(settings)[1] - 1
        return TraceTable.blank(settings, stations, self.shape[-1], layers, prepared.reference.period)

    def _each(self, traces: Array, live: Array, settings: Settings, stations: tuple[int, ...]) -> TraceTable:
        found = self._room(settings, stations)
        members, size = np.flatnonzero(live), max(_CHUNK // self.shape[-1], 1)
        for start in range(0, len(members), size):
            chunk = members[start : start + size]
            for k in np.setdiff1d(chunk, list(self._together(traces, chunk, settings, found))):
                self._one(traces[k], int(k), settings, found)
        found.close()
        return found

    def _together(self, traces: Array, chunk: Array, settings: Settings, found: TraceTable) -> Iterator[int]:
        """Transform the ordinary traces of `chunk` into `found`, and yield their numbers."""
        direct, prepared = self._single.prepared(settings)
        period, setup = prepared.reference.period, self._setup
        step, count = prepared.sampling(settings)
        short = too_short(prepared, setup)
        if short or setup.direct == "muted" or setup.fit_wavelet:
            return
        chunk = chunk[~dead_traces(traces[chunk]).ravel()]
        data, gain = traces[chunk].astype(float), found.gain[chunk, None, None, None]
        ordinary = ~clipped_samples(data).any(axis=(1, 2, 3))
        if setup.direct == "present":
            fixed = None if settings.gain is None else gain
            filtered = self._filtered(data)
            gain, left = trace_gains(filtered, prepared.reference, fixed)
            fits, rough = left <= NEAR, (left > NEAR) & (left <= 3 * NEAR)
            if rough.any():
                fits[rough] = misfit_is_noise(filtered[rough], np.ones(1, bool), prepared.reference)
            ordinary &= fits
            data = data - gain * direct
        chunk, gain = chunk[ordinary], gain[ordinary]
        scattered = self._filtered(data[ordinary]) / gain
        noise = found.noise[chunk]
        if settings.noise is None:
            noise = noise_of_traces(scattered[:, 0, 0], prepared.reference)
        clean, noisy = scattered.copy(), noise.any(axis=-1)
        if noisy.any():
            clean[noisy, 0] = prepared.echoes.denoised(scattered[noisy, 0], noise[noisy])
        rom = prepared.rom(step, count, setup.surface)
        given = np.nan_to_num(found.loading[chunk], nan=-1)
        for loading in np.unique(given):
            group = np.flatnonzero(given == loading)
            records = clean[group]
            trial = least_trial(rom, records) if loading < 0 else rom.trial(records, loading)
            good = (trial.failed_at < 0) & ((trial.loading < HEAVY) | (loading >= 0))
            good &= noise_level(noise[group]) < DROWNED
            if loading < 0:
                strengthen(trial, rom, records, period)
            good &= ~suits_other_surface(prepared, (step, count), setup.surface, records, trial.born)
            done, units = chunk[group[good]], gain[group[good]]
            found.born[done], found.scattered[done] = units * trial.born[good], units * scattered[group[good]]
            found.noise[done] = noise[group[good]]
            found.gain[done], found.loading[done] = units.ravel(), trial.loading[good]
            np.maximum(found.largest, trial.largest[good].max(axis=0, initial=0), out=found.largest)
            yield from done

    def _one(self, trace: Array, k: int, settings: Settings, found: TraceTable) -> None:
        try:
            result = self._single.run(trace, found.settings_of(k, settings))
        except InputError as error:
            raise InputError(f"Trace {k}: {error}") from None
        found.enter(k, result)


def _for_one(settings: Settings) -> Settings:
    """Settings for a lone trace may hold their one gain and loading in arrays."""
    lone = {name: getattr(settings, name) for name in ("gain", "loading")}
    if isinstance(noise := settings.noise, np.ndarray) and noise.size == noise.shape[-1]:
        settings = replace(settings, noise=noise.ravel())
    return replace(
        settings, **{name: np.ravel(x)[0] for name, x in lone.items() if np.size(x) == 1 and x is not None}
    )


def _summary(doubts: dict[int, str], count: int, noun: str) -> tuple[str, ...]:
    if not doubts:
        return ()
    first = min(doubts)
    which = runs(np.isin(np.arange(count), list(doubts)))
    return (f"{len(doubts)} of {count} {noun}s are in doubt ({which}). Of {noun} {first}: {doubts[first]}",)
