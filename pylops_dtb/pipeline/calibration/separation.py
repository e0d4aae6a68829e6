"""Taking the direct wave out of a record, whatever has been done to it."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ...core.checks import Array
from ...core.errors import InputError
from ...records.editing import clipped_samples, dead_traces, muted_samples
from ...records.reference import convolved
from ..qc.report import QC


@dataclass(frozen=True, eq=False)
class EditedRecord:
    """A record ``(m, m, nt)`` with zeros on its dead traces, and which parts of it are measurements."""

    data: Array
    live: Array
    clipped: Array
    direct: str

    @classmethod
    def of(cls, record: Array, balance: Array, direct: str) -> "EditedRecord":
        live = ~dead_traces(record)
        data = np.where(live[..., None], record, 0).astype(float)
        if np.mean(live | live.T) < 0.25 or not live.any():
            cause = "holds NaN" if np.isnan(record).any() else "is empty"
            raise InputError(
                f"Only {live.sum()} of {live.size} traces are alive: each of the others {cause}. The "
                "transform needs a quarter of all pairs of sensors. Inside a linear solver, use "
                "dtb.jacobian(data)."
            )
        return cls(data / balance, live, clipped_samples(data), direct)

    @property
    def known(self) -> Array:
        return self.live[..., None] & ~self.clipped

    def hidden(self, model: Array) -> Array:
        """The clipped samples that the direct wave alone explains. No echo can be seen there."""
        return self.clipped & (model * self.data >= self.data**2)

    def heard(self, period: float) -> Array:
        """A guess at the mute: zero on runs of zeros, and rising to 1 over half a period."""
        if self.direct != "muted":
            return np.ones(1)
        width = 2 * int(period / 4) + 1
        widened = maximum_filter1d(muted_samples(self.data) & self.live[..., None], width, axis=-1)
        return 1 - uniform_filter1d(widened.astype(float), width, axis=-1)

    def seen(self, model: Array) -> Array:
        """The samples through which a change in the data reaches the scattered record."""
        return self.live[..., None] & ~(self.hidden(model) & (self.direct == "present"))

    def scattered(self, model: Array, period: float, taps: Array) -> Array:
        """The record less what it holds of the direct wave `model`, through the user's filter."""
        rest = self.data if self.direct == "subtracted" else self.data - model * self.heard(period)
        return convolved(rest * self.seen(model), taps)

    def describe(self, model: Array, period: float, qc: QC) -> None:
        """Note the gaps, the mute, and the clipping of the direct wave `model` or of the echoes."""
        dead, lost = ~self.live, ~(self.live | self.live.T)
        if dead.any():
            qc.note(
                f"Filled {dead.sum()} dead traces: {dead.sum() - lost.sum()} by reciprocity and {lost.sum()} "
                "by interpolation."
            )
        if lost.mean() > 0.3:
            qc.doubt(
                "many-gaps", f"{lost.mean():.0%} of all pairs of sensors are missing and were interpolated."
            )
        if self.direct == "muted":
            edge, rest = self.heard(2 * period) < 0.99, self.data - model * self.heard(period)
            if (share := float(((edge * rest) ** 2).sum() / (rest**2).sum())) > 0.03:
                qc.doubt(
                    "mute-cuts-echoes",
                    f"The mute cuts into the echoes: {share:.0%} of their energy lies at its edge. What it "
                    "hides cannot predict its multiples. Give the record unmuted, or leave out the far "
                    "offsets.",
                )
        if self.direct == "present" and (self.clipped & (model * self.data > 1.02 * self.data**2)).any():
            qc.note(
                f"The direct wave is clipped; the reference stands in for {self.hidden(model).sum()} samples."
            )
        echoes = self.clipped & (model * self.data < 0.5 * self.data**2)
        if (count := (echoes[..., 2:] & echoes[..., 1:-1] & echoes[..., :-2]).any(axis=-1).sum()) > 0:
            qc.doubt(
                "clipped",
                f"The echoes themselves are clipped on {count} traces, so their multiples come out too weak. "
                "Record with less gain.",
            )
