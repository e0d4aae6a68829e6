"""Devito's shot records as arrays and back, and the reference that its solver models."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import make_interp_spline
from scipy.signal import butter, sosfiltfilt
from tqdm import tqdm

from ..core import InputError
from ..core.checks import Array, finite_array, real_array
from ..modelling.stencil import floating_point_kept
from .devito_objects import fields

_DECIMATED = 1.5  # The new step over the old, past which the traces are low-passed against aliasing.


def gathered(shots: Iterable[Any], geometry: Any) -> tuple[Array, float, Array]:
    """The records ``(ns, nr, nt)``, their step in ms, and their receivers ``(ns, nr, ndim)``."""
    if hasattr(shots, "time_range") or not isinstance(shots, Iterable):
        raise InputError("shots must be a list with the record of each shot, not a single record.")
    records: list[Array] = []
    steps, spreads = [], []
    for k, shot in enumerate(shots):
        own = hasattr(shot, "time_range")
        record = np.array(real_array(shot.data if own else shot, f"Shot {k}"))
        axis = shot.time_range if own else geometry.time_axis
        if not own and record.shape != (geometry.nt, geometry.nrec):
            raise InputError(
                f"Shot {k} is shaped {record.shape}, but the geometry's (nt, nr) is "
                f"{geometry.nt, geometry.nrec}. Give Devito's own records, which know their time axis."
            )
        if abs(axis.start - geometry.t0) > 1e-3 * axis.step:
            raise InputError(
                f"Shot {k} starts at {axis.start:g} ms, but the geometry at {geometry.t0:g} ms. Pad or cut "
                "the records to start with the source."
            )
        steps.append(axis.step)
        records.append(record.T)
        spreads.append(np.array(shot.coordinates.data if own else geometry.rec_positions, float))
        if records[k].shape != records[0].shape or not np.isclose(steps[k], steps[0], rtol=1e-6):
            raise InputError(
                f"Shot {k} is shaped {record.shape} at {steps[k]:g} ms, but shot 0 {records[0].T.shape} at "
                f"{steps[0]:g} ms. All shots need one time axis and as many receivers."
            )
    if not records:
        raise InputError("shots is empty.")
    if len(records) > 1 and all(np.array_equal(record, records[0]) for record in records[1:]):
        raise InputError(
            "All shots are the same record. Move the source for each, and give each a Receiver of its own."
        )
    data = np.stack(records)
    # Devito's time loop stops one sample short, and a trace that drops to zero is no wave.
    while data.shape[-1] > 1 and not np.nan_to_num(data[..., -1]).any() and data.shape[-1] > axis.num - 2:
        data = data[..., :-1]
    return data, float(steps[0]), np.stack(spreads)


def shot_positions(sources: ArrayLike | None, spreads: Array) -> Array:
    ns, nr, _ = spreads.shape
    if sources is None and (ns != nr or np.ptp(spreads, axis=0).any()):
        raise InputError(f"There are {ns} shots of {nr} receivers. Give the shots' positions as sources.")
    fired = spreads[0] if sources is None else finite_array(sources, "sources")
    if fired.shape != (ns, spreads.shape[-1]):
        raise InputError(
            f"sources must be shaped {ns, spreads.shape[-1]}, with a row for each shot, not {fired.shape}."
        )
    return fired


def modelled(solver: Any, medium: Any, sources: Array, spreads: Array, wav: Array, step: float) -> Array:
    """The solver's records ``(ns, nr, len(wav) - 1)`` in `medium`, at `step` ms."""
    geometry, wavefield, smooth = solver.geometry, None, fields(solver, medium)
    axis = type(geometry.time_axis)(start=geometry.t0, step=step, num=len(wav))
    src = points(geometry, "src", axis, sources[:1], wav[:, None])
    rec = points(geometry, "rec", axis, spreads[0], 0.0)
    records = np.empty((*spreads.shape[:2], len(wav) - 1), geometry.dtype)
    for k in tqdm(range(len(sources)), "Reference", delay=2, leave=False, disable=None):
        src.coordinates.data[:], rec.coordinates.data[:] = sources[k], spreads[k]
        with floating_point_kept():
            wavefield = solver.forward(src=src, rec=rec, u=wavefield, dt=geometry.dtype(step), **smooth)[1]
        records[k] = rec.data[:-1].T
        wavefield.data_with_halo[:] = 0
    return records


def points(geometry: Any, name: str, axis: Any, coordinates: Array, data: Array | float) -> Any:
    """A source or a receiver of the geometry's own class and interpolation."""
    return type(geometry.rec)(
        name=name,
        grid=geometry.grid,
        time_range=axis,
        npoint=len(coordinates),
        coordinates=coordinates,
        data=data,
        interpolation=geometry.interpolation,
        r=geometry.r,
    )


def resampled(traces: Array, step: float, new_step: float, count: int) -> Array:
    """`count` samples at `new_step`, from the same start. Past the traces' end they are zero."""
    ratio, nt = float(new_step) / float(step), traces.shape[-1]
    times = ratio * np.arange(count)
    out = np.zeros((*traces.shape[:-1], count), traces.dtype)
    if abs(ratio - 1) < 1e-6:
        out[..., :nt] = traces[..., :count]
        return out
    inside, alias_filter = times <= nt - 1 + 1e-6, butter(10, min(0.9 / ratio, 0.9), output="sos")
    for index in np.ndindex(traces.shape[:-2]):
        gather = traces[index]
        if ratio > _DECIMATED:
            gather = sosfiltfilt(alias_filter, gather, padlen=min(int(10 * ratio), nt - 1))
        out[index][..., inside] = make_interp_spline(np.arange(nt), gather, min(7, nt - 1), axis=-1)(
            times[inside]
        )
    return out
