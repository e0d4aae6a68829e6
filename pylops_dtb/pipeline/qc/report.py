"""What the transform found, and how far to trust it."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np

from ...core.checks import Array


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Report:
    """What was estimated and chosen, and what to trust. Printing it gives a few lines.

    Attributes
    ----------
    findings : tuple of str
        What was estimated, chosen and repaired.
    doubts : tuple of str
        What may have spoilt the result. Each is also raised as a `DataWarning`.
    codes : tuple of str
        A stable code for each doubt, such as ``"clipped"``.
    times : numpy.ndarray
        The record's time, in s, at each step of the recursion.
    reflection : numpy.ndarray
        The largest reflection coefficient at each of `times`. The recursion fails at 1.
    trusted_until : float
        The record's time in s after which multiples remain.
    trusted : numpy.ndarray
        For each source, whether its gather is to be trusted.
    filled : numpy.ndarray
        For each trace, whether it was missing and has been filled in.
    change : float
        The norm of what the transform changed, over that of the scattered record.
    repaired : numpy.ndarray or None
        For each trace, whether it was reversed, weak or noisy, and has been rescaled or filled in.
    signature : numpy.ndarray or None
        As in `Result`.
    """

    findings: tuple[str, ...]
    doubts: tuple[str, ...]
    times: Array
    reflection: Array
    trusted_until: float
    trusted: Array
    filled: Array
    change: float
    codes: tuple[str, ...] = ()
    signature: Array | None = None
    repaired: Array | None = None

    @property
    def verdict(self) -> str:
        """``"good"``, or ``"doubtful"`` if there are doubts."""
        return "doubtful" if self.doubts else "good"

    def __repr__(self) -> str:
        return f"Report(verdict={self.verdict!r}, codes={self.codes!r}, change={self.change:.2g})"

    def __str__(self) -> str:
        nearest = int(np.argmax(self.reflection))
        lines = [
            *self.findings,
            f"Largest reflection coefficient {self.reflection[nearest]:.3f}, at "
            f"{seconds(self.times[nearest])}; the recursion fails at 1.",
            f"The transform changed the scattered record by {self.change:.0%}.",
            f"Trust times up to {seconds(self.trusted_until)}, and sources {runs(self.trusted)}.",
            *(f"Doubt: {doubt}" for doubt in self.doubts),
            f"Verdict: {self.verdict}.",
        ]
        return "\n".join(lines)


class Doubt(NamedTuple):
    """A doubt's stable code, and its sentence."""

    code: str
    text: str


class Layers(Protocol):
    """The time of each layer of a recursion, and its largest reflection coefficients."""

    @property
    def times(self) -> Array: ...

    @property
    def reflection(self) -> Array: ...


@dataclass
class QC:
    """The findings and doubts of one run, as its steps gather them.

    `doubted` says of each member of a batch, or of all, whether a doubt concerns it.
    """

    findings: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    doubted: Array = field(default_factory=lambda: np.zeros(1, bool))

    def note(self, text: str) -> None:
        """Record what was estimated, chosen or repaired."""
        self.findings.append(text)

    def doubt(self, code: str, text: str, members: Array | bool = True) -> None:
        """Record what may have spoilt the result, or some `members` of a batch. Codes are public."""
        self.doubts.append(Doubt(code, text))
        self.doubted = self.doubted | members

    def adopt(self, other: "QC | Report") -> None:
        """Take over the findings and doubts of another run."""
        self.findings += other.findings
        for code, text in (
            other.doubts if isinstance(other, QC) else zip(other.codes, other.doubts, strict=True)
        ):
            self.doubt(code, text)

    def report(
        self,
        layers: Layers,
        *,
        trusted: Array,
        filled: Array,
        change: float | tuple[Array, Array],
        until: float | None = None,
        signature: Array | None = None,
        repaired: Array | None = None,
    ) -> Report:
        """The report. `change` may be given as what the transform changed, and the scattered record."""
        if isinstance(change, tuple):
            change = float(np.linalg.norm(change[0]) / (np.linalg.norm(change[1]) or 1))
        return Report(
            findings=tuple(self.findings),
            doubts=tuple(doubt.text for doubt in self.doubts),
            codes=tuple(doubt.code for doubt in self.doubts),
            times=layers.times,
            reflection=np.atleast_2d(layers.reflection).max(axis=0),
            trusted_until=float(layers.times[-1] if until is None else until),
            trusted=trusted,
            filled=filled,
            change=change,
            signature=signature,
            repaired=repaired,
        )


def with_repairs(report: Report) -> Report:
    """The report of a whole record ``(ns, nr, nt)``, with a finding that names what was repaired."""
    if report.repaired is None or report.repaired.ndim != 2 or not report.repaired.any():
        return report
    sources, receivers = (report.repaired.mean(axis=axis) > 0.5 for axis in (1, 0))
    traces = np.argwhere(report.repaired & ~sources[:, None] & ~receivers).tolist()
    names = [
        f"{name} {runs(own)}" for name, own in (("sources", sources), ("receivers", receivers)) if own.any()
    ]
    if traces:
        names.append(f"traces {', '.join(map(str, traces[:6]))}{', …' if len(traces) > 6 else ''}")
    finding = f"Reversed, weak or noisy, and so rescaled or filled in: {'; '.join(names)}."
    return replace(report, findings=(*report.findings, finding))


def seconds(time: float) -> str:
    """A time in the unit that suits it."""
    for scale, unit in ((1, "s"), (1e3, "ms"), (1e6, "µs")):
        if time == 0 or abs(time) * scale >= 0.1:
            return f"{time * scale:.3g} {unit}"
    return f"{time * 1e9:.3g} ns"


def runs(chosen: Array, most: int = 6) -> str:
    """The indices at which `chosen` holds, such as ``"0–3, 7"``."""
    edges = np.flatnonzero(np.diff(np.r_[False, np.ravel(chosen), False])).reshape(-1, 2)
    parts = [f"{a}" if b == a + 1 else f"{a}–{b - 1}" for a, b in edges[:most]]
    if len(edges) > most:
        parts.append("…")
    return ", ".join(parts) or "none"
