"""The flow that every acquisition goes through."""

from ..core.checks import Array
from .acquisition.base import Acquisition, Output, Part, Scattered
from .calibration.signature import calibrate
from .qc.checks import check_solution
from .qc.report import QC
from .settings import Settings
from .solver.internal import remove_internal_multiples
from .solver.surface import remove_surface_multiples


def transform_tile(
    acquisition: Acquisition[Part, Scattered, Output], tile: Part, data: Array, settings: Settings
) -> Output:
    """Transform one tile of the record `data`, and leave that unchanged. Doubts go in the report."""
    qc = QC()
    scattered = acquisition.remove_direct_wave(tile, data, settings, qc)
    matrix = calibrate(acquisition.to_matrix(scattered, qc), qc)
    once = remove_surface_multiples(matrix)
    solution = check_solution(remove_internal_multiples(matrix, once, qc), qc)
    return acquisition.to_traces(scattered, solution, qc)
