"""The transform on Devito's own shot records."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import make_interp_spline
from scipy.signal import butter, sosfiltfilt
from tqdm import tqdm

from ..core import InputError, Model, Survey
from ..core.checks import Array, finite_array, one_of, real_array
from ..core.errors import warn
from ..core.wavelet import band
from ..modelling.checks import check_experiment, fine_enough, grid_doubted_already
from ..modelling.stencil import floating_point_kept
from ..operators import DataToBorn
from ..operators.data_to_born import KEEP
from ..pipeline import Result, Settings
from ..pipeline.calibration.direct_wave import gain_on_traces
from ..records.editing import dead_traces
from ..records.gains import overall_gain
from .devito_objects import (
    MS,
    checked_model,
    experiment,
    fields,
    loss_doubts,
    positions,
    step_doubts,
    wavelet,
)

# Of the records' RMS. Two runs of one solver in single precision differ by less, and any echo is larger.
_SAME_RECORD = 1e-4
_UNFIT = 0.5  # Next to its source a trace is nearly all direct wave, so this much misfit has another cause.
_SHARP = 0.05  # A step in ln(impedance), from one node to the next, that reflects as an interface does.


def devito_to_born(
    shots: Iterable[Any],
    solver: Any,
    sources: ArrayLike | None = None,
    *,
    model: Any = None,
    src: Any = None,
    keep: str = "born",
    subarray: int | None = None,
    settings: Settings | None = None,
) -> list[Any]:
    """Transform Devito's shot records, and return records that its migration takes as they are.

    The reference is modelled by `solver` itself, one run for each shot, so that it has the same numerical
    dispersion and the same echoes from the absorbing layers as records made by that solver.

    Parameters
    ----------
    shots : iterable of examples.seismic.Receiver
        The total record of each shot, on any one time axis that starts with the source. An array
        ``(nt, nr)`` is taken to have the geometry's time axis and receivers.
    solver : examples.seismic.acoustic.AcousticWaveSolver
        The solver of the migration. Neither it nor its geometry is changed.
    sources : array_like, optional
        The position of each shot in m, ``(ns, ndim)``. By default each receiver fires in turn.
    model : examples.seismic.Model, optional
        The smooth background, if the solver was built on another model.
    src : examples.seismic.PointSource, optional
        A source whose wavelet replaces the geometry's.
    keep : {"born", "total", "primaries", "multiples"}, optional
        The attribute of `Result` to return. "born" replaces the observed less the modelled record, and
        "total" the observed record itself.
    subarray, settings : optional
        As for `DataToBorn`.

    Returns
    -------
    list of examples.seismic.Receiver
        One for each shot, on the geometry's time axis. They are zero past the end of `shots`.
    """
    one_of(keep, "keep", KEEP)
    medium, geometry = checked_model(solver, model), solver.geometry
    if not hasattr(solver, "forward"):
        raise InputError(
            f"solver must be an AcousticWaveSolver, not {type(solver).__name__}. For AcousticWave2D, use "
            "DataToBorn.from_model(*from_devito(operator))."
        )
    data, step, spreads = _gathered(shots, geometry)
    fired = _sources(sources, spreads)
    background, known = experiment(solver, fired, model, src)
    listeners = positions(solver, spreads if np.ptp(spreads, axis=0).any() else spreads[0], "receivers")
    nt, samples = data.shape[-1], wavelet(solver, src)
    wav = _resampled(known.known_wav(), geometry.dt, step, int(len(samples) * geometry.dt / step))
    survey = Survey(known.sensors, MS * step, nt, wav, known.surface, receivers=listeners)
    doubts = [*loss_doubts(solver), *(_sharp_doubts(background) if model is None else ())]
    # The reference shares the records' dispersion, so a coarse grid is no cause for doubt.
    background = fine_enough(background, survey)
    check_experiment(background, survey, doubts=False)  # Devito says nothing of sensors outside its grid.

    # At the records' own step, if that is stable, the reference has their time dispersion too.
    stable = float(medium.critical_dt * solver.dt / solver.model.critical_dt)
    fine = step if step <= 1.001 * stable else min(float(geometry.dt), stable)
    injected = _resampled(samples, geometry.dt, fine, int(np.ceil((nt - 1) * step / fine)) + 3)
    reference = _resampled(_modelled(solver, medium, fired, spreads, injected, fine), fine, step, nt)
    misfit, near_misfit = _misfits(data, reference)
    if misfit < _SAME_RECORD:
        raise InputError(
            "The records are those of the background itself, so they hold no echo. The background is the "
            "solver's own model unless you give model=. Give the smooth model as model=, and records of the "
            "true one."
        )
    if near_misfit > _UNFIT:
        doubts += step_doubts(solver)
    for doubt in doubts:
        warn(doubt)
    if np.array_equal(survey.sensors, survey.receivers):
        options: dict[str, Any] = {"sensors": survey.sensors, "subarray": subarray, "settings": settings}
        result = DataToBorn(reference, survey.dt, wav, surface=survey.surface, **options).transform(data)
    else:
        with grid_doubted_already():
            dtb = DataToBorn.from_model(
                background, survey, direct="subtracted", subarray=subarray, settings=settings
            )
            result = _from_echoes(dtb, data, reference, 2 / sum(band(wav, 1.0, 0.5)), settings or Settings())
    records = _resampled(getattr(result, keep), step, geometry.dt, geometry.nt)
    return [
        _points(geometry, "rec", geometry.time_axis, spread, record.T)
        for spread, record in zip(spreads, records, strict=True)
    ]


def _misfits(data: Array, reference: Array) -> tuple[float, float]:
    """The part of a trace that no multiple of its reference explains.

    The first figure is the median over all traces, and the second that over each shot's nearest trace.
    """
    misfits, nearest = [], []
    for shot, modelled in zip(data, reference, strict=True):
        live = ~dead_traces(shot) & modelled.any(axis=-1)
        if live.any():
            heard, known = shot[live].astype(float), modelled[live].astype(float)
            energy = np.vecdot(known, known)
            explained = np.vecdot(heard, known) ** 2 / (energy * np.vecdot(heard, heard))
            misfits.append(np.sqrt(abs(1 - explained)))
            nearest.append(misfits[-1][energy.argmax()])
    return (float(np.median(np.concatenate(misfits))), float(np.median(nearest))) if misfits else (1.0, 1.0)


def _sharp_doubts(background: Model) -> tuple[str, ...]:
    """An interface in a background that nobody named: a step down that dwarfs the two next to it."""
    steps = abs(np.diff(np.log(background.impedance)))
    sharp = steps[..., 1:-1] - 2 * (steps[..., :-2] + steps[..., 2:])
    if sharp.max(initial=0) < _SHARP:
        return ()
    depth = background.axes[-1][2 + np.unravel_index(sharp.argmax(), sharp.shape)[-1]]
    return (
        f"The solver's model has an interface at {depth:g} m, and serves as the background, so that echo is "
        "taken out with the direct wave. Give the smooth model as model=.",
    )


def _from_echoes(dtb: DataToBorn, data: Array, reference: Array, period: float, settings: Settings) -> Result:
    """The transform of a spread that must be filled in, which takes a reference where no shot was fired.

    `dtb` models that one. The solver's own still takes the direct wave out, and tells the gain.
    """
    live = np.broadcast_to(~dead_traces(data)[..., None], data.shape)
    if settings.gain is None:
        heard, model = np.where(live, data, 0).astype(float), reference.astype(float)
        settings = replace(settings, gain=overall_gain(heard, model, live, period).item())
    direct = (gain_on_traces(np.asarray(settings.gain), data.shape) * reference).astype(reference.dtype)
    return replace(dtb.transform(np.where(live, data - direct, 0), settings), reference=direct)


def _gathered(shots: Iterable[Any], geometry: Any) -> tuple[Array, float, Array]:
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


def _sources(sources: ArrayLike | None, spreads: Array) -> Array:
    ns, nr, _ = spreads.shape
    if sources is None and (ns != nr or np.ptp(spreads, axis=0).any()):
        raise InputError(f"There are {ns} shots of {nr} receivers. Give the shots' positions as sources.")
    fired = spreads[0] if sources is None else finite_array(sources, "sources")
    if fired.shape != (ns, spreads.shape[-1]):
        raise InputError(
            f"sources must be shaped {ns, spreads.shape[-1]}, with a row for each shot, not {fired.shape}."
        )
    return fired


def _modelled(solver: Any, medium: Any, sources: Array, spreads: Array, wav: Array, step: float) -> Array:
    """The solver's records ``(ns, nr, len(wav) - 1)`` in `medium`, at `step` ms."""
    geometry, wavefield, smooth = solver.geometry, None, fields(solver, medium)
    axis = type(geometry.time_axis)(start=geometry.t0, step=step, num=len(wav))
    src = _points(geometry, "src", axis, sources[:1], wav[:, None])
    rec = _points(geometry, "rec", axis, spreads[0], 0.0)
    records = np.empty((*spreads.shape[:2], len(wav) - 1), geometry.dtype)
    for k in tqdm(range(len(sources)), "Reference", delay=2, leave=False, disable=None):
        src.coordinates.data[:], rec.coordinates.data[:] = sources[k], spreads[k]
        with floating_point_kept():
            wavefield = solver.forward(src=src, rec=rec, u=wavefield, dt=geometry.dtype(step), **smooth)[1]
        records[k] = rec.data[:-1].T
        wavefield.data_with_halo[:] = 0
    return records


def _points(geometry: Any, name: str, axis: Any, coordinates: Array, data: Array | float) -> Any:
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


def _resampled(traces: Array, step: float, new_step: float, count: int) -> Array:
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
        if ratio > 1.5:
            gather = sosfiltfilt(alias_filter, gather, padlen=min(int(10 * ratio), nt - 1))
        out[index][..., inside] = make_interp_spline(np.arange(nt), gather, min(7, nt - 1), axis=-1)(
            times[inside]
        )
    return out
