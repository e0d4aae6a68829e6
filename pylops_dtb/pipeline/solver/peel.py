"""The second step where there is no reference: layer peeling of the reflection response.

A response at its true scale is a set of even samples whose reference is the identity at t = 0 and nothing
after. Its Born data are κ = artanh K, where the Schur algorithm peels the reflection coefficients K.
"""

from dataclasses import replace

import numpy as np

from ...core.checks import Array
from ...rom.schur import reflections
from ..qc.report import QC
from .banded import BandedMatrix
from .loading import Trial, chosen_trial
from .matrix import Matrix, Solution
from .midpoints import by_midpoint
from .plane_waves import PlaneWaveMatrix
from .slownesses import peel_slownesses

# Loadings, in the order in which they are tried: none, and then by half decades.
_LADDER = (0.0, 0.1, 0.3, 1.0, 3.0, 10.0)
_MOST_GAIN = 2.0  # Born data with more than this times the response's energy are mostly magnified errors.


def peeled(matrix: Matrix, once: Array, qc: QC) -> Solution:
    """The Born data of the records `once`. A member of the batch that is not passive stays as it is."""
    if isinstance(matrix, BandedMatrix):
        return by_midpoint(matrix, once, lambda gather: peeled(gather, gather.records, qc))
    response = matrix.to_response(once)
    if isinstance(matrix, PlaneWaveMatrix):
        return _by_slowness(matrix, once, response[:, 0, 0])
    trial = chosen_trial(peel, response, matrix.settings.loading, _LADDER)
    failed = trial.failed_at >= 0
    if failed.any():
        qc.doubt(
            "not-passive",
            "More comes back than a passive medium allows, so the internal multiples remain. Check that the "
            "gain is the same at all times.",
            failed,
        )
    change = np.where(failed[:, None, None, None], 0, trial.born - response)
    return Solution(
        matrix=matrix,
        once=once,
        born=once + matrix.from_response(change),
        times=matrix.t0 + matrix.dt * np.arange(1, response.shape[-1]),
        reflection=trial.largest,
        settings=replace(matrix.settings, loading=float(trial.loading.max())),
    )


def _by_slowness(matrix: Matrix, once: Array, response: Array) -> Solution:
    """Plane waves run away at their critical angles, which no loading cures. Each is stopped there."""
    spare = 1 + float(np.max(matrix.settings.loading or 0.0))
    found = peel_slownesses(response / spare, matrix.period)
    change, internal = (matrix.from_response(spare * x[:, None, None]) for x in found[:2])
    return Solution(
        matrix=matrix,
        once=once,
        born=once + change,
        internal=internal,
        times=matrix.t0 + matrix.dt * np.arange(response.shape[-1]),
        reflection=found.reflection,
        settings=matrix.settings,
    )


def peel(response: Array, loading: float) -> Trial:
    """The Born data of reflection responses ``(k, m, m, n)``."""
    samples = np.moveaxis(response, -1, 1)
    pulse = np.eye(samples.shape[1] - 1, 1)[..., None] * np.eye(samples.shape[-1])
    layers = reflections(pulse, samples[:, 1:] / (1 + loading))
    born = np.moveaxis(np.concatenate([samples[:, :1], (1 + loading) * layers.kappa], axis=1), 1, -1)
    failed = np.c_[layers.largest >= 1, _energy(born) > _MOST_GAIN * _energy(response)]
    failed_at = np.where(failed.any(axis=1), failed.argmax(axis=1) + 1, -1)
    return Trial(np.full(len(born), loading), born, layers.largest, failed_at)


def _energy(records: Array) -> Array:
    return (records**2).sum(axis=(1, 2, 3))
