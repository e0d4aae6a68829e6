"""What one tile gives, and how the reports of many become one."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.checks import Array
from ..qc.report import EDITS, QC, Report, runs
from ..qc.shots import FIGURES, ROW
from ..settings import Settings
from .tiles import Tile, plural

_WITHOUT_FIGURES = str.maketrans("", "", "0123456789.+-−")


@dataclass(frozen=True, eq=False)
class TileResult:
    """One tile's result, trace for trace as the tile lists them.

    Attributes
    ----------
    traces : dict
        Arrays shaped ``(k, nt)``, under the names of the attributes of `Result` that were asked for.
    settings : Settings
        The choices made on this tile.
    report : Report
        Its report, with `trusted` and the edits given for each of the k traces.
    """

    traces: dict[str, Array]
    settings: Settings
    report: Report


class ReportMerger:
    """Gathers the reports of the `count` tiles of a line whose traces are laid out as `shape`."""

    def __init__(self, shape: tuple[int, ...], count: int) -> None:
        self._count, self._changes, self._until = count, np.zeros(count), np.inf
        self._votes = np.zeros(shape[0])
        self._edits = {name: np.zeros(shape, bool) for name in ("filled", *EDITS)}
        self._rows, self._shares = np.zeros(shape[0], ROW), np.zeros(shape[0])
        self._rows["source"] = np.arange(shape[0])
        for name in ("removed_db", *FIGURES):
            self._rows[name] = np.nan
        self._codes: list[tuple[str, ...]] = [()] * shape[0]
        self._doubts: dict[str, tuple[str, Array]] = {}
        self._findings: dict[str, tuple[str, Array]] = {}
        self._worst: Report | None = None
        self.signature: Array | None = None

    def add(self, tile: Tile, report: Report) -> None:
        """Take in the report of the next tile."""
        np.add.at(self._votes, tile.shots, np.where(report.trusted, tile.weights, -tile.weights))
        for name, edited in self._edits.items():
            if (own := getattr(report, name)) is not None:
                edited[tile.shots, tile.channels] |= own & (tile.weights > 0)
        # Each shot takes the figures of the tile that has the largest share of it.
        shares = np.bincount(tile.shots, tile.weights, len(self._shares))
        for row in () if report.shots is None else report.shots:
            if shares[shot := row["source"]] > self._shares[shot]:
                self._rows[shot], self._shares[shot], self._codes[shot] = row, shares[shot], report.codes
        self._changes[tile.number], self._until = report.change, min(self._until, report.trusted_until)
        if self._worst is None or report.reflection.max() > self._worst.reflection.max():
            self._worst = report
        if report.signature is not None and (self.signature is None or tile.number <= self._count // 2):
            self.signature = report.signature
        for finding in report.findings:  # Those that differ only in their figures are of one kind.
            self._enter(self._findings, finding.translate(_WITHOUT_FIGURES), finding, tile, self._count // 2)
        self.add_doubts(tile, report)

    def add_doubts(self, tile: Tile, report: Report) -> None:
        """Take in only the doubts about a tile."""
        for code, doubt in zip(report.codes, report.doubts, strict=True):
            self._enter(self._doubts, code, doubt, tile, -1)

    def merge(self, qc: QC, noun: str) -> Report:
        """Return the line's report, after what `qc` says of it as a whole. A tile is called a `noun`.

        Its reflection coefficients are those of the tile that came nearest to 1.
        """

        def worded(text: str, where: Array) -> str:
            return f"{text} The like holds in {plural(noun)} {runs(where)}." if where.sum() > 1 else text

        assert self._worst is not None
        of_all = tuple(doubt.code for doubt in qc.doubts)
        qc.findings += [worded(*finding) for finding in self._findings.values()]
        for code, doubt in self._doubts.items():
            qc.doubt(code, worded(*doubt))
        change = float(np.sqrt(np.mean(self._changes**2)))
        report = qc.report(
            self._worst,
            until=self._until,
            trusted=self._votes > 0,
            change=change,
            signature=self.signature,
            **self._edits,
        )
        return replace(report, shots=self._rows, shot_codes=tuple(of_all + codes for codes in self._codes))

    def _enter(
        self, kinds: dict[str, tuple[str, Array]], kind: str, text: str, tile: Tile, shown: int
    ) -> None:
        """Mark the tile under its `kind`. Keep the text of the last tile up to `shown`, or of the first."""
        text = f"In {tile}: {text}" if self._count > 1 else text
        old, where = kinds.get(kind, (text, np.zeros(self._count, bool)))
        where[tile.number] = True
        kinds[kind] = text if tile.number <= shown else old, where
