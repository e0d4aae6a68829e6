"""The primary and the dual wave of one shot, inside the medium."""

from dataclasses import dataclass
from math import prod

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from ..core import InputError, Model, Survey
from ..core.checks import Array, finite_array, whole_number
from ..core.jobs import map_jobs, worker_count
from ..core.memory import available_memory, require_memory
from ..core.wavelet import band
from .checks import check_experiment
from .clock import Clock
from .mesh import Mesh, along_each, modulus_at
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


def even_snapshots(model: Model, survey: Survey, step: int, count: int) -> Array:
    """The primary waves p(t) + p(−t) of all shots, ``(count, ns, *model.shape)``, up to one factor.

    They are taken every `step` samples from t = 0, where the survey's wavelet must be centred. Unlike those
    of `wavefields` they are free of time dispersion, as records are.
    """
    dtype, mesh = np.dtype(np.float32), Mesh.around(model, survey)
    medium = Propagator(model, mesh, dtype)
    clock, samples = Clock(survey, medium.step), step * np.arange(count)
    # What each step of the solver adds to each snapshot.
    causal = clock.records(np.eye(len(clock.pulse)))
    weights = causal[:, survey.wavcenter + samples]
    early = samples[samples <= survey.wavcenter]
    weights[:, : len(early)] += causal[:, survey.wavcenter - early]
    strengths = np.sqrt(modulus_at(model, survey.sensors, mesh.axes[-1].mirror))
    to_model, root = _from_mesh(model, mesh, None), np.sqrt(model.impedance * model.velocity)
    shared, each = stepping_bytes(mesh, dtype)
    shared += dtype.itemsize * count * survey.shape[0] * root.size
    each += dtype.itemsize * 4 * count * prod(mesh.shape)
    require_memory(shared + each, f"Keeping {count} snapshots of each shot", "Use a smaller model.")
    threads = min(worker_count(None), max(1, (available_memory() - shared) // each))

    def fire(s: int) -> Array:
        source, everywhere = survey.sensors[:, s], tuple(slice(0, n) for n in mesh.shape)
        shot = Shot(medium, source, clock.pulse, source[:, None], everywhere)
        waves, held = np.zeros((2, count, *mesh.shape), dtype)
        for first in range(0, len(weights), count):
            part = weights[first : first + count].astype(dtype)
            for k in range(len(part)):
                shot.advance(first + k + 1)
                held[k] = shot.pressure
            waves += np.tensordot(part.T, held[: len(part)], 1)
        return np.array([along_each(to_model, wave) * (strengths[s] / root) for wave in waves], dtype)

    snapshots = np.empty((count, survey.shape[0], *model.shape), dtype)
    for s, waves in enumerate(map_jobs(fire, range(survey.shape[0]), workers=threads, label="Snapshots")):
        snapshots[:, s] = waves
    return snapshots


def _from_mesh(model: Model, mesh: Mesh, staggered: int | None) -> list[csr_array]:
    """A matrix for each axis, from the nodes or from the half points of one axis to the model's grid."""
    return [
        axis.reading(grid, i == staggered)
        for i, (axis, grid) in enumerate(zip(mesh.axes, model.axes, strict=True))
    ]
