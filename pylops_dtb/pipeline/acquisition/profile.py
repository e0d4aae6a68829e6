"""A single-channel seismic profile with no known wavelet: a scan whose surface is the sea's."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...records.editing import dead_traces
from ...records.filters import impulse_response
from ...records.marine.working_clock import shifted
from ...records.reference import convolved
from ..cost import Cost, machine_speed
from ..qc.report import QC, runs, seconds
from ..result import Result
from ..settings import Settings
from ..setup import Setup
from ..solver.echoes import EchoSignature
from ..solver.matrix import Matrix, Solution
from ..tiling.tiles import Blocks, Tile
from .base import TiledAcquisition
from .ultrasound.checks import SHORTEST, refuse_envelopes
from .ultrasound.scans import Scan, ScanEchoes

_STRETCH = 200  # Traces that share a signature, which may drift along the profile.
# dB off the sea floor's multiple, on a few traces and on many. Primaries under it limit the fall.
_USABLE_ALONE, _USABLE, _MANY = 3.0, 1.0, 8


@dataclass(frozen=True, eq=False)
class _Stretch:
    """Traces ``(k, nt)``, and the `echoes` of the `live` ones."""

    record: Array
    live: Array
    scan: Scan
    echoes: ScanEchoes
    settings: Settings


def profile_cost(traces: int, nt: int) -> Cost:
    """The cost of a profile, which is mostly that of the peel."""
    seconds = traces * nt * (1e5 + 40.0 * nt) / machine_speed()
    return Cost(seconds, 2e7 + 500.0 * min(traces, _STRETCH) * nt, -(-traces // _STRETCH))


class Profile(TiledAcquisition[_Stretch]):
    """So many `traces` of `nt` samples, each recorded beside its source."""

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

    def remove_direct_wave(self, tile: Tile, data: Array, settings: Settings, qc: QC) -> _Stretch:
        record = tile.take(data).astype(float)
        live = ~dead_traces(record)
        record[~live] = 0
        if not live.all():
            qc.note(f"Traces {runs(np.r_[np.zeros(int(tile.start), bool), ~live])} are dead, and stay zero.")
        if live.any():
            refuse_envelopes(record[live])
        if self._filter is not None:
            record = convolved(record, self._filter)
        traces = record[live] if live.any() else record[:1]
        traces = shifted(traces - np.median(traces, axis=-1, keepdims=True), self._lead)
        scan = Scan.of(traces, self._setup.dt, max(self._lead, 0), fired=self._setup.direct == "present")
        if scan.ring_down.firing:
            scan = replace(scan, ring_down=scan.ring_down.past_bubbles(traces))
        if self._setup.spreading == "point":
            scan = replace(scan, spreadings=(1.0,))
        if self._setup.surface == "absorbing":
            scan = replace(scan, signature=EchoSignature(np.zeros(1)))
        scan = replace(scan, peels=True)
        return _Stretch(record, live, scan, scan.remove_direct_wave(None, traces, settings, qc), settings)

    def to_matrix(self, scattered: _Stretch, qc: QC) -> Matrix:
        matrix = scattered.scan.to_matrix(scattered.echoes, qc)
        return replace(matrix, settings=Settings(loading=scattered.settings.loading))

    def to_traces(self, scattered: _Stretch, solution: Solution, qc: QC) -> Result:
        record, live, scan, setup = scattered.record, scattered.live, scattered.scan, self._setup
        removal = scan.to_traces(scattered.echoes, solution, qc)
        drop, signature = removal.drop, removal.matrix.signature
        echoes, multiples, change = np.zeros((3, *record.shape))
        end = min(setup.t0 + setup.dt * (self.shape[-1] - 1), scattered.settings.duration or np.inf)
        if live.any():
            echoes[live] = shifted(scattered.echoes.traces, -self._lead)
        if drop.is_harmless and drop.decibels >= (_USABLE if live.sum() >= _MANY else _USABLE_ALONE):
            wanted = setup.t0 + setup.dt * np.arange(self.shape[-1]) <= end
            multiples[live], change[live] = (
                wanted * shifted(x, -self._lead) for x in (removal.multiples, removal.change)
            )
            source = "a point source" if getattr(signature, "spreading", 0) else "a plane wave"
            qc.note(
                f"Calibrated on the multiples, with the spreading of {source}. The strongest, at "
                f"{seconds(solution.matrix.dt * drop.sample)}, fell by {drop.decibels:.1f} dB."
            )
        else:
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
        )
        return Result(
            born=echoes - change,
            scattered=echoes,
            reference=record - echoes,
            separated=multiples,
            settings=scattered.settings,
            report=report,
        )
