"""A record before and after a demultiple, sorted by shot, offset and midpoint."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..core import InputError, Survey
from ..core.checks import Array, finite_number, real_array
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

    @classmethod
    def of(cls, before: ArrayLike, after: ArrayLike, survey: Survey, by_gather: bool = False) -> "Pair":
        if not isinstance(survey, Survey) or survey.ndim < 2 or survey.nt < 2:
            raise InputError("These displays need a Survey of whole traces, with positions along a line.")
        records = real_array(before, "before"), real_array(after, "after")
        for name, record in zip(("before", "after"), records, strict=True):
            if record.shape != survey.shape:
                raise InputError(f"{name} is shaped {record.shape}, but the survey gives {survey.shape}.")
        spread = survey.receivers.reshape(survey.ndim, -1, survey.shape[1])
        sources, receivers = np.broadcast_arrays(survey.sensors[:-1, :, None], spread[:-1])
        midpoints = sources[0] if by_gather else (sources[0] + receivers[0]) / 2
        return cls(*records, np.linalg.norm(receivers - sources, axis=0), midpoints, survey.sensors[0])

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
            raise InputError(f"The midpoints lie from x = {low:g} to {high:g} m, and not at {wanted:g} m.")
        # Each channel's nearest trace, so that all offsets take part however few shots there are.
        shots = abs(self.midpoints - wanted).argmin(axis=0)
        channels = np.arange(len(shots))
        traces, live = self.take(shots, channels)
        if not live.any():
            raise InputError(f"Every trace about the midpoint at {wanted:g} m is missing or silent.")
        return (
            float(np.median(self.midpoints[shots, channels])),
            self.offsets[shots, channels][live],
            traces[:, live],
        )

    def bins(self) -> tuple[Array, Array]:
        """The x of bins as wide as the step between one shot's midpoints, and the bin of each trace."""
        steps = np.diff(np.unique(self.midpoints[len(self.shots) // 2]))
        steps = steps if len(steps) else np.diff(np.unique(self.midpoints))
        step = np.median(steps) if len(steps) else 1.0
        step *= max(np.ceil(np.ptp(self.midpoints) / step / _MOST_BINS), 1)
        # A quarter, so that midpoints halfway between two bins all fall the same way.
        bins = ((self.midpoints - self.midpoints.min()) / step + 0.25).astype(int)
        return self.midpoints.min() + step * np.arange(bins.max() + 1), bins
