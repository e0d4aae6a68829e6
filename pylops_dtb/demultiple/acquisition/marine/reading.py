"""Reading shot gathers one at a time, with their dead, reversed, noisy and clipped traces told apart."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....core.checks import MIRROR, Array
from ....core.errors import InputError
from ....core.jobs import stop_if_cancelled
from ....core.mapped import release
from ....core.wavelet import middle_period
from ...direct_wave.reference import convolved
from ...direct_wave.water import direct_wave
from ...settings import Settings
from ...setup import Setup
from ...traces.editing import (
    clipped_samples,
    dead_traces,
    noisy_traces,
    offset_traces,
    reversed_traces,
    without_offsets,
)
from ...traces.filters import impulse_response
from ...wavelet.from_direct_wave import UNSHAPED
from ..gather_geometry import spreads

NEAR_CHANNELS = 24  # Channels of a shot that show its band and the usual size of its echoes.
COMPARED_SHOTS = 16  # Shots among which outlying traces are sought at once.


@dataclass(frozen=True, eq=False)
class Sea:
    """A record of `nt` samples in water of this `velocity`. A `reference` gives one shot's direct wave."""

    setup: Setup
    velocity: float
    nt: int
    reference: Callable[[int], Array] | None = None
    borrowed: Array | None = None  # A neighbouring tile's signature, which stands in for the given wavelet.

    def __post_init__(self) -> None:
        if not -self.nt < self.lead < 4 * self.nt:
            raise InputError(
                f"The record starts at t0 = {self.setup.t0:g} s, far from the shot. Times are in s."
            )
        _ = self.taps  # Bad positions and a bad filter are refused at once.

    @cached_property
    def geometry(self) -> tuple[Array, Array]:
        """The signed offsets ``(ns, nr)`` and the source and receiver depths ``(2, ns, nr)``, in samples."""
        offsets, depths = spreads(self.setup.sensors, self.setup.receivers, self.setup.surface)
        return offsets / self.sample, depths / self.sample

    @cached_property
    def taps(self) -> Array:
        """The user's filter, centred on its middle sample."""
        shape = (*self.geometry[0].shape, self.nt)
        return UNSHAPED if self.setup.preprocess is None else impulse_response(self.setup.preprocess, shape)

    @property
    def sample(self) -> float:
        """The metres that sound goes in one sample."""
        return self.velocity * self.setup.dt

    @property
    def lead(self) -> int:
        """The samples by which the record starts after the shot."""
        return round(self.setup.t0 / self.setup.dt)

    @property
    def mirror(self) -> float:
        """The surface's reflection coefficient."""
        return MIRROR[self.setup.surface]

    def wavelet(self, settings: Settings) -> tuple[Array, float] | None:
        """Return the given wavelet, filtered as the record is, and the record's sample at which it starts."""
        if self.borrowed is not None:
            return self.borrowed, self.setup.delay
        if self.setup.wav is None:
            return None
        taps = self.taps if settings.shaping is None else np.convolve(self.taps, settings.shaping)
        return self._reference_scale * np.convolve(self.setup.wav, taps), self.setup.delay - len(taps) // 2

    @cached_property
    def _reference_scale(self) -> float:
        """The reference's size over that of the given wavelet's direct wave, on a shot's near channels."""
        if self.reference is None or self.setup.wav is None:
            return 1.0
        offsets = abs(self.geometry[0][0])
        depths = self.geometry[1][:, 0]
        traces = np.asarray(self.reference(0), float)
        from_two_wavelengths = abs(offsets - 2 * middle_period(self.setup.wav))
        near = np.argsort(np.where(dead_traces(traces), np.inf, from_two_wavelengths))[:3]
        ends = np.array([[0 * offsets, depths[0]], [offsets, depths[1]]])[..., near]
        point = self.setup.spreading == "point"
        model = direct_wave(ends[0], ends[1], self.setup.wav, self.setup.delay, self.nt, self.mirror, point)
        scale = np.vdot(model, np.nan_to_num(traces[near])) / (np.vdot(model, model) or 1)
        return float(scale * self.velocity**2 * self.sample**point) or 1.0


class ShotReader:
    """Some `shots` of the record `data`, with the channels of each in `order` along the spread.

    Attributes
    ----------
    offsets, depths : numpy.ndarray
        As in `Sea.geometry`, for these shots and in that order. The offsets have no sign.
    dead, biased, reversed, noisy, clipped : numpy.ndarray
        For each trace, whether it is so. A biased one has a DC bias.
    """

    def __init__(self, data: Array, sea: Sea, shots: Array) -> None:
        self._data, self.sea, self.shots = data, sea, shots
        offsets, depths = sea.geometry
        self.order = np.argsort(offsets[shots], axis=1, kind="stable")
        self.offsets = abs(offsets[shots[:, None], self.order])
        self.depths = depths[:, shots[:, None], self.order]
        flags = np.zeros((5, *self.order.shape), bool)
        self.dead, self.biased, self.reversed, self.noisy, self.clipped = flags
        for rows in np.array_split(np.arange(len(shots)), -(-len(shots) // COMPARED_SHOTS)):
            stop_if_cancelled()
            gathers = np.array([data[shots[row]][self.order[row]] for row in rows], float)
            self.dead[rows] = dead = dead_traces(gathers)
            gathers[dead] = 0
            self.clipped[rows] = clipped_samples(gathers).any(axis=-1)
            self.biased[rows] = offset_traces(gathers)
            gathers = without_offsets(gathers, self.biased[rows])
            gathers = (gathers / (abs(gathers).max() or 1)).astype(np.float32)
            self.noisy[rows] = noisy_traces(gathers, ~dead)
            self.reversed[rows] = reversed_traces(gathers, ~(dead | self.noisy[rows]))
            release(data)

    @property
    def usable(self) -> Array:
        """For each trace, whether it is fit to predict multiples."""
        return ~(self.dead | self.noisy)

    @property
    def reached(self) -> Array:
        """For each trace, whether the direct wave gets there within the record."""
        return self.offsets < self.sea.nt + self.sea.lead

    def by_offset(self, row: int, chosen: Array) -> Array:
        """List the `chosen` channels of one shot by rising offset."""
        channels = np.flatnonzero(chosen)
        return channels[np.argsort(self.offsets[row, channels], kind="stable")]

    def gather(self, row: int) -> Array:
        """Read one gather ``(nr, nt)``, mended and filtered. Its dead traces are zero."""
        traces = self._read_traces(row)
        return convolved(without_offsets(traces, self.biased[row]), self.sea.taps)

    def clipped_samples(self, row: int) -> Array:
        """Find the samples of one gather that stand at the recorder's limit."""
        return clipped_samples(self._read_traces(row)[None])[0] & self.clipped[row, :, None]

    def reference(self, row: int) -> Array:
        """Read the user's direct wave for one gather, filtered as that is."""
        assert self.sea.reference is not None
        traces = np.asarray(self.sea.reference(int(self.shots[row])), float)[self.order[row]]
        return convolved(np.where(dead_traces(traces)[:, None], 0, traces), self.sea.taps)

    def _read_traces(self, row: int) -> Array:
        """Read one gather as it was recorded, with dead traces zeroed and reversed ones flipped."""
        traces = np.asarray(self._data[self.shots[row]], float)[self.order[row]]
        release(self._data)
        traces[self.dead[row]] = 0
        traces[self.reversed[row]] *= -1
        return traces
