"""What the lines that go as overlapping full matrices have in common."""

from abc import abstractmethod

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...records.gains import overall_gain
from ...records.reference import Reference
from ..calibration.direct_wave import adapted, gain_on_traces
from ..cost import Cost, line_cost, refusal
from ..settings import Settings
from ..setup import Setup
from ..tiling.tiles import Tiling
from .base import Scattered, TiledAcquisition


class SubArrays(TiledAcquisition[Scattered]):
    """A line of sub-arrays whose traces have `samples` samples, `step` of them in one τ."""

    tiling: Tiling
    setup: Setup
    samples: int
    step: int
    one_reference = True  # Whether the tiles share a reference, whose ROM is built once.
    # Gains, noise and the steps that serve belong to their own traces, so each tile finds its own.
    shared: tuple[str, ...] = ("tau", "duration", "loading", "velocity_factor", "shaping")

    @abstractmethod
    def shot_reference(self, shot: int) -> Reference:
        """The reference of one shot, ``(1, nr, nt)``."""

    def cost(self) -> Cost:
        return line_cost(self.tiling.sizes, self.samples, self.step, self.one_reference)

    def refusal(self, needed: float, free: float, held: float) -> InputError:
        return refusal(int(self.tiling.sizes.max()), self.samples, self.step, needed, free, held)

    def direct_wave(self, shot: int, gather: Array, settings: Settings) -> Array:
        if self.setup.direct != "present":
            return np.zeros(gather.shape)
        reference = adapted(self.shot_reference(shot), settings)
        if settings.gain is None:
            live = np.broadcast_to(gather.any(axis=-1, keepdims=True), reference.direct.shape)
            gain = overall_gain(gather[None], reference.direct, live, reference.period)[0]
        else:
            gain = np.broadcast_to(gain_on_traces(settings.gain, self.shape), (*self.shape[:2], 1))[shot]
        return gain * reference.direct[0]
