"""Devito's seismic models and geometries, in this package's units and axes.

Their classes live in Devito's examples, which are no part of its API. So they are known by their attributes.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core import InputError, Model, Survey
from ..core.checks import Array, finite_array

MS = 1e-3  # Devito counts time in ms, and so speed in km/s.
_DENSITY = 1000.0
_NOT_ACOUSTIC = {"vs", "lam", "mu", "epsilon", "delta", "qp", "qs"}


def from_devito(
    solver: Any,
    sources: ArrayLike | None = None,
    *,
    model: Any = None,
    src: Any = None,
    surface: str | None = None,
) -> tuple[Model, Survey]:
    """The model and the survey that a Devito solver, or PyLops' ``AcousticWave2D``, stands for.

    `simulate` on them gives the solver's own records, at their scale, as ``(ns, nr, nt)``. Depths count from
    the model's top. The density is 1000 kg/m³ throughout, as these solvers know no other. A survey has one
    wavelet, so where the velocity differs between sources Devito's shot is larger by c² over the mean c².

    Parameters
    ----------
    solver : AcousticWaveSolver or pylops.waveeqprocessing.AcousticWave2D
        Its ``model`` and ``geometry`` are read.
    sources : array_like, optional
        The position of each shot in m, ``(ns, ndim)`` as in Devito. By default the geometry's sources.
    model : examples.seismic.Model, optional
        A model to take in place of the solver's own, such as the smooth one.
    src : examples.seismic.PointSource, optional
        A source whose wavelet replaces the geometry's.
    surface : {"free", "rigid", "absorbing"}, optional
        The surface of the records to be fitted. By default "free" for a model with ``fs=True``, and else
        "absorbing".

    Returns
    -------
    model : Model
        Without the absorbing layers.
    survey : Survey
        On the geometry's time axis, in s.
    """
    medium, geometry = checked_model(solver, model), solver.geometry
    velocity = _inner(medium, medium.vp) / MS
    converted = Model(velocity, _DENSITY * velocity, medium.spacing, (*medium.origin[:-1], 0.0))
    sensors = positions(solver, geometry.src_positions if sources is None else sources, "sources")
    # Devito adds the wavelet to one cell of (∂t² / c² − ∇²) p.
    nodes = np.rint((sensors.T - converted.origin) / converted.spacing).astype(int)
    speed = velocity[tuple(np.clip(nodes, 0, np.subtract(velocity.shape, 1)).T)]
    wav = np.mean(speed**2) * np.prod(converted.spacing) * wavelet(solver, src)
    survey = Survey(
        sensors,
        MS * float(geometry.dt),
        geometry.nt,
        wav,
        surface or ("free" if solver.model.fs else "absorbing"),
        receivers=positions(solver, geometry.rec_positions, "receivers"),
    )
    return converted, survey


def checked_model(solver: Any, model: Any) -> Any:
    """`model`, or else the solver's own."""
    if not (hasattr(solver, "model") and hasattr(solver, "geometry")):
        raise InputError(
            f"solver must be an AcousticWaveSolver or an AcousticWave2D, not {type(solver).__name__}."
        )
    medium = solver.model if model is None else model
    if not hasattr(medium, "physical_parameters"):
        raise InputError(f"model must be one of Devito's seismic models, not {type(medium).__name__}.")
    if other := sorted(_NOT_ACOUSTIC & set(medium.physical_parameters)):
        raise InputError(
            f"The model has {', '.join(other)}, but the transform is acoustic, isotropic and lossless. Build "
            "the model from vp alone."
        )
    grids = [(tuple(m.shape), m.spacing, m.origin, m.nbl, bool(m.fs)) for m in (medium, solver.model)]
    if grids[0] != grids[1]:
        mine, theirs = (str(tuple(np.asarray(x).tolist() for x in grid)) for grid in grids)
        raise InputError(
            f"The model's shape, spacing, origin, nbl and fs are {mine}, but the solver's are {theirs}. "
            "Build both alike."
        )
    return medium


def positions(solver: Any, coordinates: ArrayLike, name: str) -> Array:
    """Devito's ``(..., ndim)`` as ``(ndim, ...)``, with depths from the model's top."""
    grid, points = solver.model, np.atleast_2d(finite_array(coordinates, name))
    if points.shape[-1] != grid.dim:
        hint = " Transpose them." * (len(points) == grid.dim)
        raise InputError(f"{name} must be shaped (n, {grid.dim}) as in Devito, not {points.shape}.{hint}")
    # Devito rounds positions to its dtype. Doing so to all of them keeps equal ones equal.
    points = np.moveaxis(points.astype(grid.dtype).astype(float), -1, 0)
    points[-1] -= float(grid.origin[-1])
    return points


def wavelet(solver: Any, src: Any) -> Array:
    """The samples that the solver injects, on the geometry's time axis and without their silent tail."""
    # AcousticWave2D keeps a wavelet from updatesrc as `wav`.
    source = getattr(solver, "wav", None) if src is None else src
    source = solver.geometry.src if source is None else source
    if not hasattr(source, "time_range"):
        raise InputError(f"src must be one of Devito's sources, not {type(source).__name__}.")
    if not np.isclose(source.time_range.step, solver.geometry.dt, rtol=1e-5):
        raise InputError(
            f"src is sampled at {source.time_range.step:g} ms, but the geometry at {solver.geometry.dt:g} "
            "ms. Build it on geometry.time_axis."
        )
    samples = np.array(source.data[:, 0], float)
    if not samples.any():
        raise InputError("The source is silent. Give the geometry a src_type, or give the source as src.")
    return samples[: np.flatnonzero(abs(samples) > 1e-7 * abs(samples).max())[-1] + 1]


def _inner(model: Any, field: Any) -> Array:
    """A Devito function or constant on the model's grid, without the absorbing layers."""
    values = np.broadcast_to(np.array(field.data, float), model.grid.shape)
    return values[tuple(slice(a, a + n) for (a, _), n in zip(model.padsizes, model.shape, strict=True))]
