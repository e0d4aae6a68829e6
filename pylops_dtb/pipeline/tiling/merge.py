"""What one tile gives, and how the reports of many become one."""

from dataclasses import dataclass

import numpy as np

from ...core.checks import Array
from ..qc.report import QC, Report, runs, with_repairs
from ..settings import Settings
from .tiles import Tile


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
        Its report, with `trusted` and `filled` both given for each of the k traces.
    """

    traces: dict[str, Array]
    settings: Settings
    report: Report


class ReportMerger:
    """Gathers the reports of the `count` tiles of a line whose traces are laid out as `shape`."""

    def __init__(self, shape: tuple[int, ...], count: int) -> None:
        self._count, self._changes = count, np.zeros(count)
        self._votes, self._filled = np.zeros(shape[0]), np.zeros(shape, bool)
        self._repaired = np.zeros(shape, bool)
        self._doubts: dict[str, tuple[str, Array]] = {}
        self._worst: Report | None = None
        self._findings: tuple[str, ...] = ()
        self._signature: Array | None = None
        self._until = np.inf

    def add(self, tile: Tile, report: Report) -> None:
        np.add.at(self._votes, tile.shots, np.where(report.trusted, tile.weights, -tile.weights))
        self._filled[tile.shots, tile.channels] |= report.filled & (tile.weights > 0)
        if report.repaired is not None:
            self._repaired[tile.shots, tile.channels] |= report.repaired & (tile.weights > 0)
        self._changes[tile.number], self._until = report.change, min(self._until, report.trusted_until)
        if self._worst is None or report.reflection.max() > self._worst.reflection.max():
            self._worst = report
        if tile.number == self._count // 2:
            self._findings = tuple(f"In {tile}: {finding}" for finding in report.findings)
        if report.signature is not None and (self._signature is None or tile.number <= self._count // 2):
            self._signature = report.signature
        self.add_doubts(tile, report)

    def add_doubts(self, tile: Tile, report: Report) -> None:
        for code, doubt in zip(report.codes, report.doubts, strict=True):
            first = f"In {tile}: {doubt}", np.zeros(self._count, bool)
            self._doubts.setdefault(code, first)[1][tile.number] = True

    def merged(self, qc: QC, noun: str) -> Report:
        """The line's report, after what `qc` says of it as a whole. A tile is called a `noun`.

        Its reflection coefficients are those of the tile that came nearest to 1.
        """
        assert self._worst is not None
        qc.findings += self._findings
        for code, (text, where) in self._doubts.items():
            qc.doubt(code, f"{text} The like holds in {noun}s {runs(where)}." if where.sum() > 1 else text)
        report = qc.report(
            self._worst,
            until=self._until,
            trusted=self._votes > 0,
            filled=self._filled,
            change=float(np.sqrt(np.mean(self._changes**2))),
            signature=self._signature,
            repaired=self._repaired,
        )
        return with_repairs(report)
