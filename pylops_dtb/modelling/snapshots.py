"""The primary and the dual wave of one shot, inside the medium."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from ..core import InputError, Model, Survey
from ..core.checks import Array, finite_array, whole_number
from ..core.memory import require_memory
from ..core.wavelet import band
from .checks import check_experiment
from .clock import Clock
from .mesh import Mesh, along_each
from .propagator import Propagator, Shot, stepping_bytes

_PHASE_STEP = 0.05  # radians a step at the top of the band: nothing undoes time dispersion in a snapshot


@dataclass(frozen=True)
class Wavefields:
    """The fields of the Liouville system, on the model's grid. With u the particle velocity:

    Attributes
    ----------
    primary : numpy.ndarray
        P = p / √σ, shaped ``(len(times), *model.shape)``.
    dual : numpy.ndarray
        U = −√σ u, shaped ``(len(times), ndim, *model.shape)``. A plane wave going down has U = −P.
    """

    primary: Array
    dual: Array


def wavefields(model: Model, survey: Survey, times: ArrayLike, shot: int = 0) -> Wavefields:
    """The causal fields of one shot at `times`, in s on the survey's clock and in any order.

    They are zero before the wavelet starts, and above a rigid or free surface.
    """
    check_experiment(model, survey)
    moments = np.ravel(finite_array(times, "times")).astype(float)
    if whole_number(shot, "shot") >= survey.shape[0]:
        raise InputError(f"shot is {shot}, but the survey has only {survey.shape[0]} shots.")
    dtype, mesh = np.dtype(np.float32), Mesh.around(model, survey)
    needed = sum(stepping_bytes(mesh, dtype)) + 8 * len(moments) * (model.ndim + 1) * model.velocity.size
    require_memory(needed, f"Keeping {len(moments)} snapshots", "Ask for fewer times.")
    medium = Propagator(
        model, mesh, dtype, _PHASE_STEP / (2 * np.pi * band(survey.known_wav(), survey.dt, 0.1)[1])
    )
    end = max(moments.max(), survey.times[-1])
    clock = Clock(
        Survey(survey.sensors, survey.dt, 1, survey.wav, t0=end, wavcenter=survey.wavcenter), medium.step
    )
    source, everywhere = survey.sensors[:, shot], tuple(slice(0, n) for n in mesh.shape)
    run = Shot(medium, source, clock.pulse, source[:, None], everywhere)

    # Each field is read at the two steps around each time. The dual wave lags by half a step.
    readings = []
    for k, steps in enumerate((moments - clock.start) / medium.step):
        for field in range(model.ndim + 1):
            whole, part = divmod(steps + 0.5 * (field > 0), 1)
            readings += [(int(whole), k, field, 1 - part), (int(whole) + 1, k, field, part)]
    fields = np.zeros((len(moments), model.ndim + 1, *model.shape))
    to_model = [_from_mesh(model, mesh, staggered) for staggered in (None, *range(model.ndim))]
    for steps, k, field, weight in sorted(readings):
        run.advance(steps)
        fields[k, field] += weight * along_each(
            to_model[field], run.dual(field - 1) if field else run.pressure
        )
    root = np.sqrt(model.impedance)
    return Wavefields(run.scale * fields[:, 0] / root, run.scale * fields[:, 1:] * root)


def _from_mesh(model: Model, mesh: Mesh, staggered: int | None) -> list[csr_array]:
    """A matrix for each axis, from the nodes or from the half points of one axis to the model's grid."""
    return [
        axis.reading(grid, i == staggered)
        for i, (axis, grid) in enumerate(zip(mesh.axes, model.axes, strict=True))
    ]
