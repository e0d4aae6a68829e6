"""The adapters' own part of a result and its report."""

from dataclasses import replace

import numpy as np

from ..core.checks import Array
from ..demultiple import Report, Result, Settings
from ..demultiple.qc.report import QC


def untransformed(echoes: Array, reference: Array, settings: Settings) -> Result:
    """The result for scattered records that are left as they are."""
    report = Report(
        findings=("Nothing was taken out.",),
        doubts=(),
        times=np.zeros(1),
        reflection=np.zeros(1),
        trusted_until=0.0,
        trusted=np.zeros(len(echoes), bool),
        filled=np.zeros(echoes.shape[:-1], bool),
        change=0.0,
    )
    arrays = {"born": echoes, "scattered": echoes, "reference": reference, "separated": np.zeros_like(echoes)}
    return Result(**arrays, settings=settings, report=report)


def joined(qc: QC, report: Report) -> Report:
    """The transform's report, after what the adapter found."""
    qc.adopt(report)
    codes, doubts = (tuple(doubt[k] for doubt in qc.doubts) for k in range(2))
    return replace(report, findings=tuple(qc.findings), doubts=doubts, codes=codes)
