"""The doubts about a processed marine gather, whose echoes no longer predict its multiples."""

from ...core.checks import Array
from ...records.marine.first_arrivals import SeaFloor
from ...records.marine.processing import is_flattened, is_gained
from ...records.resampling import Band
from .report import QC

UNHARMED = "So no multiples are taken out."


def is_processed(
    traces: Array, direct: Array, offsets: Array, floor: SeaFloor, band: Band, point: bool, qc: QC
) -> bool:
    """Whether `traces`, which hold the `direct` wave, have had a moveout correction or a gain."""
    if is_flattened(traces, offsets, floor, band.period):
        cause = "The first echo is flat, so the moveout has been corrected (NMO)."
        qc.doubt("moveout-corrected", f"{cause} {UNHARMED} Undo the NMO, and any gain, first.")
        return True
    if is_gained(band.passed(traces), band.passed(direct), offsets, floor, band.period, point):
        cause = "The waves do not fade as they spread, so a gain or AGC has been applied."
        qc.doubt("gained", f"{cause} {UNHARMED} Undo the gain first.")
        return True
    return False
