"""What the transform found, and how far to trust it."""

from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...core.remedies import Remedy, advise
from .judge import Judgement
from .shots import write_rows

# The masks of a report that mark edited traces, and what the report says of each.
EDITS = {
    "repaired": "Reversed, weak or noisy, and so repaired",
    "zeroed": "These were dead or held NaN, and come out as zeros",
    "noisy": "These are too noisy to predict multiples, and keep their own",
}
_NAMED_SOURCES = 20  # Sources whose edited traces a report names. Its table names them all.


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
        The largest reflection coefficient at each of `times`. A passive medium keeps it under 1.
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
    zeroed, noisy : numpy.ndarray or None
        For each trace, whether it was dead or held NaN and comes out as zeros, and whether it was too noisy
        to predict multiples, and keeps its own.
    figures : tuple of float
        What the judge measured, as in the columns of `table`, if it judged the record as a whole.
    shots, shot_codes : numpy.ndarray or None, tuple
        The numbers and the doubts' codes of each source. Use `table`.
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
    zeroed: Array | None = None
    noisy: Array | None = None
    figures: tuple[float, ...] = ()
    shots: Array | None = None
    shot_codes: tuple[tuple[str, ...], ...] = ()

    @property
    def verdict(self) -> str:
        """``"good"``, or ``"doubtful"`` if there are doubts."""
        return "doubtful" if self.doubts else "good"

    def table(self) -> list[dict[str, Any]]:
        """List for each source what was removed, the judge's figures, the edited channels and the doubts.

        ``removed_db`` is the energy of the multiples over that of the scattered record. ``level_db`` is the
        change of level where multiples were predicted, and ``chance_db`` the same for a mistimed prediction.
        ``planted_loss`` is the share of a planted primary that adaptation took, and ``early_change`` the
        share of the record that was predicted before the first multiple. Shots that were transformed together
        share those four.
        """
        if self.shots is None:
            raise InputError(
                "This record went trace by trace, so it has no table of shots. Its report names the traces."
            )
        return [
            dict(zip(row.dtype.names, row.tolist(), strict=True))
            | {"trusted": bool(self.trusted[shot])}
            | {name: _channels(getattr(self, name), shot) for name in ("filled", *EDITS)}
            | {"doubts": " ".join(dict.fromkeys(self.shot_codes[shot] if self.shot_codes else self.codes))}
            for shot, row in enumerate(self.shots)
        ]

    def write_table(self, path: str | PathLike[str]) -> None:
        """Write `table` to a CSV file."""
        rows = self.table()
        with open(path, "w", newline="", encoding="utf-8") as file:
            write_rows(file, rows)

    def __repr__(self) -> str:
        return f"Report(verdict={self.verdict!r}, codes={self.codes!r}, change={self.change:.2g})"

    def __str__(self) -> str:
        nearest = int(np.argmax(self.reflection))
        lines = [
            *self.findings,
            f"The largest reflection coefficient is {self.reflection[nearest]:.3f}, at "
            f"{seconds(self.times[nearest])}.",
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
    judgement: Judgement | None = None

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
        zeroed: Array | None = None,
        noisy: Array | None = None,
    ) -> Report:
        """Build the report. `change` may be given as what the transform changed, and the scattered record."""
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
            figures=() if self.judgement is None else self.judgement.figures,
            repaired=repaired,
            zeroed=zeroed,
            noisy=noisy,
        )


def complete_report(report: Report) -> Report:
    """Name the edited traces in the report of a whole record, and doubt it if no source is trusted."""
    qc = QC()
    qc.adopt(report)
    for name, text in EDITS.items():
        if (edited := getattr(report, name)) is not None and edited.ndim == 2 and edited.any():
            qc.note(f"{text}: {_name_traces(edited)}.")
    if not (report.doubts or report.trusted.any()):
        qc.doubt(
            "untrusted",
            "No source can be trusted, since for each most multiples bounce where nothing was shot or "
            "recorded. Give more of the line."
            + advise(Remedy("over flat layers, take each gather alone with {}", "layered", True)),
        )
    codes, doubts = (tuple(doubt[k] for doubt in qc.doubts) for k in range(2))
    shot_codes = tuple(own + codes[len(report.codes) :] for own in report.shot_codes)
    return replace(report, findings=tuple(qc.findings), doubts=doubts, codes=codes, shot_codes=shot_codes)


def _name_traces(chosen: Array) -> str:
    """Name whole sources, whole receivers, and then the other `chosen` traces by their source."""
    sources, receivers = (chosen.all(axis=axis) & (chosen.shape[axis] > 1) for axis in (1, 0))
    rest = chosen & ~sources[:, None] & ~receivers
    names = [
        f"{name} {runs(own, own.size)}"
        for name, own in (("sources", sources), ("receivers", receivers))
        if own.any()
    ]
    shots = np.flatnonzero(rest.any(axis=1))
    names += [f"source {shot}, channels {runs(rest[shot], rest.shape[1])}" for shot in shots[:_NAMED_SOURCES]]
    if (more := len(shots) - _NAMED_SOURCES) > 0:
        names.append(f"and traces of {more} more sources, as the table of shots lists")
    return "; ".join(names)


def _channels(chosen: Array | None, shot: int) -> str:
    """List a shot's `chosen` channels with spaces between them, which no spreadsheet takes for a date."""
    return "" if chosen is None or chosen.ndim != 2 else " ".join(map(str, np.flatnonzero(chosen[shot])))


def seconds(time: float) -> str:
    """Write a time in the unit that suits it."""
    for scale, unit in ((1, "s"), (1e3, "ms"), (1e6, "µs"), (1e9, "ns")):
        if time == 0 or abs(time) * scale >= 0.1:
            return f"{time * scale:.3g} {unit}"
    return f"{time * 1e12:.3g} ps"


def runs(chosen: Array, most: int = 6) -> str:
    """Write the indices at which `chosen` holds as ranges, such as ``"0–3, 7"``."""
    edges = np.flatnonzero(np.diff(np.r_[False, np.ravel(chosen), False])).reshape(-1, 2)
    parts = [f"{a}" if b == a + 1 else f"{a}–{b - 1}" for a, b in edges[:most]]
    if len(edges) > most:
        parts.append("…")
    return ", ".join(parts) or "none"
