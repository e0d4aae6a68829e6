"""The flow that every acquisition goes through."""

from ..core.checks import Array
from .acquisition.base import Acquisition, Output, Part, Scattered
from .qc.report import QC
from .settings import Settings


def transform_tile(
    acquisition: Acquisition[Part, Scattered, Output], tile: Part, data: Array, settings: Settings
) -> Output:
    """Transform one tile of the record `data`, and leave that unchanged. Doubts go in the report."""
    qc = QC()
    scattered = acquisition.remove_direct_wave(tile, data, settings, qc)
    matrix = acquisition.to_matrix(scattered, qc).calibrate(qc)
    surface = matrix.remove_surface_multiples(qc)
    solution = matrix.remove_internal_multiples(surface, qc)
    return acquisition.to_traces(scattered, solution, qc)
