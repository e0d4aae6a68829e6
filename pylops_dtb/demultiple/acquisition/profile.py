"""A single-channel seismic profile with no known wavelet: a scan whose surface is the sea's."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...core.remedies import Option
from ..direct_wave.reference import convolved
from ..problem import Matrix, Solution
from ..qc.report import QC
from ..result import Result
from ..run.cost import Cost, machine_speed
from ..run.tiles import Blocks, Tile
from ..settings import Settings
from ..setup import Setup
from ..surface.trace import NO_SIGNATURE
from ..traces.editing import dead_traces
from ..traces.filters import impulse_response
from ..traces.working_clock import shifted
from .base import TiledAcquisition
from .ultrasound.checks import refuse_envelopes
from .ultrasound.sampling import SHORTEST
from .ultrasound.scans import Scan, ScanEchoes

_STRETCH = 200  # Traces that share a signature, which may drift along the profile.


@dataclass(frozen=True, eq=False)
class _Stretch:
    """Traces ``(k, nt)``, and the `echoes` of the `live` ones."""

    record: Array
    live: Array
    scan: Scan
    echoes: ScanEchoes
    settings: Settings


def profile_cost(traces: int, nt: int) -> Cost:
    """Estimate the cost of a profile."""
    stretches = -(-traces // _STRETCH)
    seconds = nt * (1.5e5 * traces + 1.5e6 * stretches) / machine_speed()
    return Cost(seconds, 2e7 + 400.0 * min(traces, _STRETCH) * nt, stretches)


class Profile(TiledAcquisition[_Stretch]):
    """So many `traces` of `nt` samples, each recorded beside its source."""

    adapts = True

    def __init__(self, setup: Setup, traces: int, nt: int) -> None:
        self._setup, self._lead, self.shape = setup, round(setup.t0 / setup.dt), (traces, 1, nt)
        self.tiling = Blocks(traces, 1, _STRETCH, "trace")
        self._filter = None if setup.preprocess is None else impulse_response(setup.preprocess, self.shape)
        if not SHORTEST - nt <= self._lead < 4 * nt:
            raise InputError(
                f"The traces hold the times from {setup.t0:g} to {setup.t0 + nt * setup.dt:g} s, but must "
                f"start near the shot and have {SHORTEST} samples after it. Times are in s."
            )

    def inputs(self) -> dict[str, Any]:
        return {"profile": self.shape, "setup": replace(self._setup, preprocess=self._filter)}

    def cost(self) -> Cost:
        return profile_cost(self.shape[0], self.shape[-1])

    def check_settings(self, settings: Settings) -> None:
        for name in ("tau", "gain", "velocity_factor", "shaping", "noise"):
            if (value := getattr(settings, name)) is not None and (name != "noise" or np.any(value)):
                raise InputError(
                    f"Settings({name}=...) applies to a reference, and a profile with no wavelet has none. "
                    f"Give {Option('wav')}, or leave it out."
                )
        for name in ("loading", "angle", "surface_step"):
            if np.ndim(getattr(settings, name)):
                raise InputError(f"A profile takes one {name}, not {np.size(getattr(settings, name))}.")
        if settings.surface_step is False and settings.angle != 0:
            raise InputError(
                "On a profile the internal step needs the surface step before it. Leave surface_step out, "
                "or give angle=0 to switch both off."
            )

    def remove_direct_wave(self, tile: Tile, data: Array, settings: Settings, qc: QC) -> _Stretch:
        record = tile.take(data).astype(float)
        live = ~dead_traces(record)
        record[~live] = 0
        if live.any():
            refuse_envelopes(record[live])
        if self._filter is not None:
            record = convolved(record, self._filter)
        traces = record[live] if live.any() else record[:1]
        traces = shifted(traces - np.median(traces, axis=-1, keepdims=True), self._lead)
        scan = Scan.of(traces, self._setup.dt, max(self._lead, 0), fired=self._setup.direct == "present")
        if self._setup.spreading == "point":
            scan = replace(scan, spreadings=(1.0,))
        if self._setup.surface == "absorbing" or settings.surface_step is False:
            scan = replace(scan, signature=NO_SIGNATURE)
        scan = replace(scan, peels=0 if settings.angle == 0 else np.inf, settings=settings)
        return _Stretch(record, live, scan, scan.remove_direct_wave(None, traces, settings, qc), settings)

    def to_matrix(self, scattered: _Stretch, qc: QC) -> Matrix:
        return scattered.scan.to_matrix(scattered.echoes, qc)

    def to_traces(self, scattered: _Stretch, solution: Solution, qc: QC) -> Result:
        record, live, scan, setup = scattered.record, scattered.live, scattered.scan, self._setup
        removal = scan.to_traces(scattered.echoes, solution, qc)
        settings, judgement = scattered.settings, removal.judgement
        echoes, multiples, predicted, change = np.zeros((4, *record.shape))
        end = min(setup.t0 + setup.dt * (self.shape[-1] - 1), settings.duration or np.inf)
        wanted = setup.t0 + setup.dt * np.arange(self.shape[-1]) <= end
        if live.any():
            echoes[live] = shifted(scattered.echoes.traces, -self._lead)
        if removal.predicted is not None:
            multiples[live], predicted[live], change[live] = (
                wanted * shifted(x, -self._lead)
                for x in (removal.multiples, removal.predicted, removal.change)
            )
        if judgement.kept:
            source = "a point source" if getattr(removal.matrix.signature, "spreading", 0) else "a plane wave"
            qc.note(f"Calibrated on the multiples, with the spreading of {source}. {judgement}")
        elif settings.surface_step is not False:
            qc.doubt(
                "no-multiples",
                "No surface multiples were found to tell the signature, so the traces come back with nothing "
                "taken out. They must last until the first multiple of their strongest echo, start at the "
                "shot, and have had no automatic gain.",
            )
        report = qc.report(
            solution,
            trusted=live & (not qc.doubts),
            filled=np.zeros(len(record), bool),
            change=(change, echoes),
            until=end,
            zeroed=~live,
        )
        return Result(
            born=echoes - change,
            scattered=echoes,
            reference=record - echoes,
            separated=multiples,
            unadapted=predicted,
            settings=replace(
                settings,
                surface_step=judgement.kept,
                adaptation=judgement.adapted,
                angle=(settings.angle or 90.0) if judgement.kept and scan.peels else 0.0,
                noise=0.0,
            ),
            report=report,
        )
