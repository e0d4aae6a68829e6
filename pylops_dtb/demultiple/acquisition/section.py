"""Many single traces about one reference: a stacked section or a cube."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.checks import Array, whole_number
from ...core.errors import InputError
from ..direct_wave.fit import NEAR, refuse_direct_wave, trace_gains
from ..direct_wave.prepare import PreparedReference, signature_of
from ..direct_wave.reference import convolved, lacks_step
from ..problem import Solution
from ..qc.report import QC
from ..result import Result
from ..run.cost import Cost, samples_in_step, section_cost
from ..settings import Settings
from ..setup import Setup
from ..surface.dense import StationMatrix
from ..traces.editing import clipped_samples, offset_traces, without_offsets
from .array import FullMatrix
from .base import Acquisition
from .cleaning import misfit_is_noise, noise_of_traces


@dataclass(frozen=True, eq=False)
class SeparatedTraces:
    """Scattered traces ``(k, 1, 1, nt)``, over their gains if `settings` have those."""

    echoes: Array
    prepared: PreparedReference
    settings: Settings


class Section(Acquisition[Array, SeparatedTraces, Result]):
    """Traces shaped `dims`, about a reference ``(1, 1, nt)``. A tile is the numbers of some live traces.

    They go as one batch, with settings for each. One that draws a doubt, because it is clipped, say, comes
    back untrusted, and is then taken alone by `single`. The result is the same either way.
    """

    def __init__(self, reference: Array, setup: Setup, dims: tuple[int, ...]) -> None:
        if reference.shape[:2] != (1, 1):
            raise InputError(
                f"dims goes with a reference of one trace, not with one shaped {reference.shape}."
            )
        self.setup, self.single = setup, FullMatrix(reference, setup)
        self.shape = tuple(whole_number(n, "Each of dims", 1) for n in np.atleast_1d(dims).tolist())
        if self.shape[-1] != self.single.shape[-1]:
            raise InputError(
                f"dims is {dims}, but time goes last and the reference has {self.single.shape[-1]} samples."
            )

    def remove_direct_wave(self, tile: Array, data: Array, settings: Settings, qc: QC) -> SeparatedTraces:
        direct, prepared = self.single.prepared(settings)
        traces, reference = data[tile].astype(float), prepared.reference
        traces = without_offsets(traces, offset_traces(traces, pooled=False))
        gain = None if settings.gain is None else np.reshape(settings.gain, (-1, 1, 1, 1))
        odd, filtered = clipped_samples(traces).any(axis=(1, 2, 3)), convolved(traces, self.single.taps)
        if self.setup.direct == "present":
            gain, left = trace_gains(filtered, reference, gain)
            fits, rough = left <= NEAR, (left > NEAR) & (left <= 3 * NEAR)
            if rough.any():
                fits[rough] = misfit_is_noise(filtered[rough], np.ones(1, bool), reference)
            odd |= ~fits | lacks_step(direct, traces).ravel()
            gain = np.where(gain == 0, 1, gain)
            filtered = convolved(traces - gain * direct, self.single.taps)
        else:
            refuse_direct_wave(filtered[0], np.ones(filtered[0].shape, bool), reference, self.setup.direct)
        if gain is None:
            return SeparatedTraces(filtered, prepared, settings)
        if odd.any():
            qc.doubt("odd-trace", "Some traces are clipped, or do not fit the reference.", np.asarray(odd))
        gains = np.broadcast_to(gain, traces[..., :1].shape)
        return SeparatedTraces(filtered / gains, prepared, replace(settings, gain=gains.ravel()))

    def to_matrix(self, scattered: SeparatedTraces, qc: QC) -> StationMatrix:
        prepared, settings, clean = scattered.prepared, scattered.settings, scattered.echoes.copy()
        noise = settings.noise
        if noise is None:
            noise = noise_of_traces(clean[:, 0, 0], prepared.reference)
        if (noisy := np.any(noise, axis=-1)).any():
            clean[noisy, 0] = prepared.modes.denoise(clean[noisy, 0], np.asarray(noise)[noisy])
        return StationMatrix.of(clean, prepared, replace(settings, noise=noise))

    def to_station_matrix(self, data: Array, settings: Settings, qc: QC) -> StationMatrix:
        if data.size > data.shape[-1]:
            return super().to_station_matrix(data, settings, qc)
        return self.single.to_station_matrix(data.reshape(1, 1, -1), settings, qc)

    def to_traces(self, scattered: SeparatedTraces, solution: Solution, qc: QC) -> Result:
        gain, count = np.reshape(np.asarray(solution.settings.gain), (-1, 1, 1, 1)), len(solution.born)
        born = gain * solution.born
        echoes = scattered.echoes if scattered.settings.gain is None else gain * scattered.echoes
        left_out = (np.asarray(solution.settings.angle) == 0) & (
            np.asarray(solution.settings.surface_step) == 0
        )
        born = np.where(left_out.reshape(-1, 1, 1, 1), echoes, born)
        return Result(
            born=born,
            scattered=echoes,
            surface_multiples=gain * (solution.matrix.echoes - solution.once),
            reference=np.broadcast_to(gain * scattered.prepared.reference.direct, born.shape),
            settings=solution.settings,
            report=qc.report(
                solution,
                trusted=~np.broadcast_to(qc.doubted, count),
                filled=np.zeros(count, bool),
                change=(born - echoes, echoes),
                signature=signature_of(scattered.prepared.reference, gain, self.setup),
            ),
        )

    def cost(self) -> Cost:
        step = samples_in_step(self.single.prepared(Settings())[1].reference.wav)
        return section_cost(int(np.prod(self.shape[:-1])), self.shape[-1], step)
