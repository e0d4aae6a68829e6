"""Taking the direct wave out of a record, whatever has been done to it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ...core.checks import Array
from ..qc.report import QC
from ..traces.editing import clipped_samples, dead_traces, muted_samples, offset_traces, without_offsets
from .reference import convolved

_UNTOUCHED = 0.99  # Of a sample. Where a mute leaves less, its edge is near.
_CUT_ECHOES = 0.03  # Of the echoes' energy. With more at its edge, a mute has cut into them.
# The direct wave over a clipped sample. Clearly over 1 it was clipped itself; under a half, an echo was.
_DIRECT_CLIPPED, _ECHO_CLIPPED = 1.02, 0.5


@dataclass(frozen=True, eq=False)
class EditedRecord:
    """A record ``(ns, nr, nt)`` with zeros on its dead traces, and which parts of it are measurements.

    The traces that had an `offset` have lost it. Those `set_aside` count as dead.
    """

    data: Array
    live: Array
    clipped: Array
    direct: str
    offset: Array
    set_aside: Array

    @classmethod
    def of(cls, record: Array, direct: str, balance: Array | float = 1.0) -> "EditedRecord":
        live = ~dead_traces(record)
        data = np.where(live[..., None], record, 0).astype(float)
        clipped, offset = clipped_samples(data), offset_traces(data)
        return cls(
            without_offsets(data, offset) / balance, live, clipped, direct, offset, np.zeros_like(live)
        )

    @classmethod
    def of_echoes(cls, echoes: Array, balance: Array) -> "EditedRecord":
        """Wrap a scattered record that has been edited already."""
        live = ~dead_traces(echoes)
        return cls(
            echoes / balance,
            live,
            np.zeros(echoes.shape, bool),
            "subtracted",
            *np.zeros((2, *live.shape), bool),
        )

    def without(self, bad: Array) -> "EditedRecord":
        """Set the `bad` traces aside."""
        if not bad.any():
            return self
        good = ~bad[..., None]
        return replace(
            self, data=self.data * good, live=self.live & ~bad, clipped=self.clipped & good, set_aside=bad
        )

    @property
    def known(self) -> Array:
        return self.live[..., None] & ~self.clipped

    def hidden(self, model: Array) -> Array:
        """Mark the clipped samples that the direct wave alone explains. No echo can be seen there."""
        return self.clipped & (model * self.data >= self.data**2)

    def unmuted(self, period: float) -> Array:
        """Estimate the mute: zero on runs of zeros, and rising to 1 over half a period."""
        if self.direct != "muted":
            return np.ones(1)
        width = 2 * int(period / 4) + 1
        widened = maximum_filter1d(muted_samples(self.data) & self.live[..., None], width, axis=-1)
        return 1 - uniform_filter1d(widened.astype(float), width, axis=-1)

    def seen(self, model: Array) -> Array:
        """Mark the samples through which a change in the data reaches the scattered record."""
        return self.live[..., None] & ~(self.hidden(model) & (self.direct == "present"))

    def scattered(self, model: Array, period: float, taps: Array) -> Array:
        """Subtract what the record holds of the direct wave `model`, and apply the user's filter."""
        model = without_offsets(np.broadcast_to(model, self.data.shape), self.offset)  # As the data have.
        rest = self.data if self.direct == "subtracted" else self.data - model * self.unmuted(period)
        return convolved(rest * self.seen(model), taps)

    def describe(self, model: Array, period: float, qc: QC) -> None:
        """Note the offsets, the mute, and the clipping of the direct wave `model` or of the echoes."""
        if self.offset.any():
            qc.note(f"A constant offset was taken out of {self.offset.sum()} traces.")
        if self.direct == "muted":
            edge, rest = self.unmuted(2 * period) < _UNTOUCHED, self.data - model * self.unmuted(period)
            if (share := float(((edge * rest) ** 2).sum() / (rest**2).sum())) > _CUT_ECHOES:
                qc.doubt(
                    "mute-cuts-echoes",
                    f"The mute cuts into the echoes: {share:.0%} of their energy lies at its edge. What it "
                    "hides cannot predict its multiples. Give the record unmuted, or leave out the far "
                    "offsets.",
                )
        exceeded = self.clipped & (model * self.data > _DIRECT_CLIPPED * self.data**2)
        if self.direct == "present" and exceeded.any():
            qc.note(
                f"The direct wave is clipped; the reference stands in for {self.hidden(model).sum()} samples."
            )
        echoes = self.clipped & (model * self.data < _ECHO_CLIPPED * self.data**2)
        if (count := (echoes[..., 2:] & echoes[..., 1:-1] & echoes[..., :-2]).any(axis=-1).sum()) > 0:
            qc.doubt(
                "clipped",
                f"The echoes themselves are clipped on {count} traces, so their multiples come out too weak. "
                "Record with less gain.",
            )
