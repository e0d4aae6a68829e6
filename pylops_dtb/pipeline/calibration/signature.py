"""The calibration of a matrix whose direct wave has not told its signature."""

from dataclasses import replace

from ...records.signature.inverse import InverseSignature
from ..qc.report import QC
from ..solver.echoes import EchoMatrix
from ..solver.matrix import Matrix
from ..solver.stations import StationMatrix
from .echoes import signature_of_echoes
from .gain import gain_from_multiples
from .multiples import checked_signature


def calibrate(matrix: Matrix, qc: QC) -> Matrix:
    """The matrix with its signature. The multiples tell whatever is still unknown of that."""
    if matrix.signature is not None:
        return matrix
    if isinstance(matrix, EchoMatrix):
        return replace(matrix, signature=signature_of_echoes(matrix))
    if not isinstance(matrix, StationMatrix):
        return replace(matrix, signature=checked_signature(matrix, qc))
    gain = gain_from_multiples(matrix, qc)
    return replace(
        matrix,
        records=matrix.records / gain + matrix.tail,
        signature=InverseSignature(),
        settings=replace(matrix.settings, gain=gain),
    )
