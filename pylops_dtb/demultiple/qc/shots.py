"""The table of quality control, with one row for each shot."""

import csv
from collections.abc import Iterable, Mapping
from typing import Any, TextIO

import numpy as np

from ...core.checks import Array

FIGURES = "level_db", "chance_db", "planted_loss", "early_change"  # As in `Judgement.figures`.
_NUMBERS = [("source", int), ("removed_db", float), *((name, float) for name in FIGURES), ("adapted", bool)]
ROW = np.dtype(_NUMBERS)


def measure_shots(
    shots: Array, scattered: Array, removed: Array, figures: tuple[float, ...], adapted: bool
) -> Array:
    """Make a row for each source, given each trace's shot, the traces ``(k, nt)`` and what was `removed`."""
    sources, which = np.unique(shots, return_inverse=True)
    before, taken = (
        np.bincount(which, np.einsum("kt,kt->k", x, x, dtype=float)) for x in (scattered, removed)
    )
    rows = np.zeros(len(sources), ROW)
    rows["source"], rows["adapted"] = sources, adapted
    with np.errstate(divide="ignore", invalid="ignore"):
        rows["removed_db"] = 10 * np.log10(taken / before)
    for name, figure in zip(FIGURES, figures or [np.nan] * len(FIGURES), strict=True):
        rows[name] = figure
    return rows


def write_rows(file: TextIO, rows: Iterable[Mapping[str, Any]]) -> None:
    """Write rows that share their keys as CSV. A figure that was not measured is left empty."""
    writer = None
    for row in rows:
        if writer is None:
            (writer := csv.DictWriter(file, list(row), lineterminator="\n")).writeheader()
        writer.writerow(
            {k: (f"{v:.4g}" if np.isfinite(v) else "") if isinstance(v, float) else v for k, v in row.items()}
        )
