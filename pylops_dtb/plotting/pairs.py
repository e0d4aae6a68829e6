"""A record before and after a demultiple, sorted by shot, offset and midpoint."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..core import InputError, Survey
from ..core.checks import Array, finite_array, finite_number, real_array
from ..core.mapped import release

_MOST_BINS = 2000  # Midpoints of a stack. A picture shows no more.


@dataclass(frozen=True, eq=False)
class Pair:
    """Two records, and the offset and midpoint of each trace, ``(ns, nr)``."""

    before: Array
    after: Array
    offsets: Array
    midpoints: Array
    shots: Array  # The x of each source.
    numbered: bool = False  # Whether CDP numbers stand for x: of each midpoint, and of each shot's nearest.

    @classmethod
    def of(
        cls,
        before: ArrayLike,
        after: ArrayLike,
        survey: Survey,
        by_gather: bool = False,
        cdps: ArrayLike | None = None,
    ) -> "Pair":
        if not isinstance(survey, Survey) or survey.ndim < 2 or survey.nt < 2:
            raise InputError("These displays need a Survey of whole traces, with positions along a line.")
        records = real_array(before, "before"), real_array(after, "after")
        for name, record in zip(("before", "after"), records, strict=True):
            if record.shape != survey.shape:
                raise InputError(f"{name} is shaped {record.shape}, but the survey gives {survey.shape}.")
        spread = survey.receivers.reshape(survey.ndim, -1, survey.shape[1])
        sources, receivers = np.broadcast_arrays(survey.sensors[:-1, :, None], spread[:-1])
        midpoints = sources[0] if by_gather else (sources[0] + receivers[0]) / 2
        offsets = np.linalg.norm(receivers - sources, axis=0)
        if cdps is None:
            return cls(*records, offsets, midpoints, survey.sensors[0])
        if (numbers := finite_array(cdps, "cdps").astype(float)).shape != offsets.shape:
            raise InputError(f"cdps is shaped {numbers.shape}, but there are {offsets.shape} traces.")
        return cls(*records, offsets, numbers, numbers[np.arange(len(numbers)), offsets.argmin(axis=1)], True)

    def name(self, x: float) -> str:
        """Name a midpoint."""
        return f"CDP {x:.0f}" if self.numbered else f"{x:.6g} m"

    def take(self, shots: Array | int, channels: Array | slice) -> tuple[Array, Array]:
        """Some traces before, after and their difference, ``(3, k, nt)``, and which of them are live."""
        before, after = (np.asarray(record[shots, channels], float) for record in (self.before, self.after))
        release(self.before, self.after)
        live = np.isfinite(before - after).all(axis=-1) & before.any(axis=-1)
        return np.where(live[:, None], [before, after, before - after], 0), live

    def nearest(self) -> tuple[Array, Array]:
        """The sources' x in order, and the nearest live trace of each."""
        order, traces = np.argsort(self.shots, kind="stable"), []
        for shot in order:
            gather, live = self.take(shot, slice(None))
            traces.append(gather[:, np.argmin(np.where(live, self.offsets[shot], np.inf))].copy())
        return self.shots[order], np.stack(traces, axis=1)

    def at_midpoint(self, x: float | None) -> tuple[float, Array, Array]:
        """The midpoint nearest to `x`, and the offsets and live traces about it."""
        low, high = self.midpoints.min(), self.midpoints.max()
        wanted = (low + high) / 2 if x is None else finite_number(x, "midpoint")
        if not low <= wanted <= high:
            raise InputError(
                f"The midpoints lie from {self.name(low)} to {self.name(high)}, and not at "
                f"{self.name(wanted)}."
            )
        # Each channel's nearest trace, so that all offsets take part however few shots there are.
        shots = abs(self.midpoints - wanted).argmin(axis=0)
        channels = np.arange(len(shots))
        traces, live = self.take(shots, channels)
        if not live.any():
            raise InputError(f"Every trace about the midpoint at {self.name(wanted)} is missing or silent.")
        return (
            round(wanted) if self.numbered else float(np.median(self.midpoints[shots, channels])),
            self.offsets[shots, channels][live],
            traces[:, live],
        )

    def bins(self) -> tuple[Array, Array]:
        """The x of bins as wide as the step between one shot's midpoints, and the bin of each trace."""
        steps = np.diff(np.unique(self.midpoints[len(self.shots) // 2]))
        steps = steps if len(steps) else np.diff(np.unique(self.midpoints))
        steps = np.diff(np.unique(self.midpoints)) if self.numbered else steps
        step = np.median(steps) if len(steps) else 1.0
        step *= max(np.ceil(np.ptp(self.midpoints) / step / _MOST_BINS), 1)
        # A quarter, so that midpoints halfway between two bins all fall the same way.
        bins = ((self.midpoints - self.midpoints.min()) / step + 0.25).astype(int)
        return self.midpoints.min() + step * np.arange(bins.max() + 1), bins
