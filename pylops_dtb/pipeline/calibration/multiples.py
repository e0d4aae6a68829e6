"""The signature from the surface multiples: the true one leaves the least energy in the record."""

import numpy as np
from scipy.linalg import solve

from ...records.signature.inverse import InverseSignature
from ..qc.report import QC
from ..solver.matrix import Matrix

_DAMPING = 1e-4  # Of the normal matrix's diagonal. It keeps the filter small outside the band.
_ROUNDS = 8
_SETTLED = 1e-3  # The share of the energy below which a round's gain ends the fit.


def signature_from_multiples(matrix: Matrix, qc: QC) -> InverseSignature:
    """The filter a with taps at the matrix's lags, by Gauss-Newton steps: the derivative of P is −P H P."""
    lags = matrix.lags
    times = np.arange(matrix.records.shape[-1] - int(2 * matrix.period))  # The cut end predicts nothing.
    shifts = [np.where(times + lag < 0, -1, times + lag) for lag in lags]
    found, once = InverseSignature(np.zeros(len(lags)), lags), matrix.records
    for _ in range(_ROUNDS):
        left = matrix.observed(once)[..., times].reshape(-1, len(times))
        square = matrix.observed(matrix.bounced(once)[..., : len(times) + max(lags[-1], 0)])
        square = np.pad(square.reshape(len(left), -1), ((0, 0), (0, 1)))  # Times before zero look this up.
        products, likeness = square.T @ square, left.T @ square
        normal = np.array([[products[i, j].sum() for j in shifts] for i in shifts])
        slope = np.array([likeness[times, i].sum() for i in shifts])
        damping = _DAMPING * normal.diagonal().mean()
        change = solve(normal + damping * np.eye(len(lags)), slope - damping * found.taps, assume_a="pos")
        for share in (1, 0.5, 0.2):
            trial = InverseSignature(found.taps + share * change, lags)
            fewer = matrix.without_surface(trial)
            if (gained := 1 - (matrix.observed(fewer)[..., times] ** 2).sum() / (left**2).sum()) > 0:
                found, once = trial, fewer
                break
        if gained < _SETTLED:
            break
    return found
