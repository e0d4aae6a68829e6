"""Devito's seismic models and geometries, in this package's units and axes.

Their classes live in Devito's examples, which are no part of its API. So they are known by their attributes.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core import InputError, Model, Survey
from ..core.checks import Array, finite_array
from ..core.errors import warn
from ..modelling.checks import fine_enough

MS = 1e-3  # Devito counts time in ms, and so speed in km/s.
_DENSITY = 1000.0  # kg/m³ in one of Devito's g/cm³.
_SAME_NODE = 0.01  # Cells. It allows for an origin in float32.
_WAVELET_END = 1e-7  # Of the source's peak. Later samples are lost in float32, and are cut off.
_IN_METRES = 25, 25_000  # km/s. Sound is slower than the first, and radar waves are faster than the second.
_NOT_ACOUSTIC = {"vs", "lam", "mu", "epsilon", "delta", "qp", "qs"}
# Of the amplitude over the record: as much as the transform's own error on good records.
_NOTABLE_LOSS = 0.05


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
    the model's top. The density is 1000 kg/m³, over the buoyancy ``b`` if the solver uses one. A survey has
    one wavelet, so where the medium differs between sources Devito's shot is larger by σc over the mean σc.

    Parameters
    ----------
    solver : AcousticWaveSolver, SaIsoAcousticWaveSolver or pylops.waveeqprocessing.AcousticWave2D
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
        Without the absorbing layers. A grid that is too coarse for `simulate` is refined, with a warning.
    survey : Survey
        On the geometry's time axis, in s.

    Raises
    ------
    InputError
        If the model is elastic, anisotropic or viscous, or has edges that a `Model` cannot stand for.

    Examples
    --------
    >>> from examples.seismic import demo_model, setup_geometry
    >>> from examples.seismic.acoustic import AcousticWaveSolver
    >>> grid = demo_model("constant-isotropic", shape=(21, 21), spacing=(10, 10), nbl=10)
    >>> model, survey = adapters.from_devito(AcousticWaveSolver(grid, setup_geometry(grid, 300)))
    >>> float(model.velocity.max()), survey.shape[:2], survey.surface
    (1500.0, (1, 21), 'absorbing')
    """
    converted, survey = experiment(solver, sources, model, src, surface)
    for doubt in (*loss_doubts(solver), *step_doubts(solver)):
        warn(doubt)
    refined = fine_enough(converted, survey)
    if refined is not converted:
        warn(
            f"The grid of {max(converted.spacing):g} m is too coarse for the wavelet, so its records "
            f"are dispersed. The model is returned on a grid of {max(refined.spacing):g} m, shaped "
            f"{refined.shape}. To keep its shape, use a wavelet of lower frequency."
        )
    return refined, survey


def experiment(
    solver: Any, sources: ArrayLike | None, model: Any, src: Any, surface: str | None = None
) -> tuple[Model, Survey]:
    """`from_devito` on the solver's own grid, and with no warnings."""
    medium, geometry = checked_model(solver, model), solver.geometry
    velocity = _inner(medium, medium.vp) / MS
    density = 1 / _inner(medium, medium.b) if uses_buoyancy(solver) else 1.0
    converted = Model(velocity, _DENSITY * density * velocity, medium.spacing, (*medium.origin[:-1], 0.0))
    sensors = positions(solver, geometry.src_positions if sources is None else sources, "sources")
    # Devito adds the wavelet to one cell of (b ∂t² / c² − ∇·b∇) p.
    nodes = np.rint((sensors.T - converted.origin) / converted.spacing).astype(int)
    modulus = (density * velocity**2)[tuple(np.clip(nodes, 0, np.subtract(velocity.shape, 1)).T)]
    wav = np.mean(modulus) * np.prod(converted.spacing) * wavelet(solver, src)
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
    slowest = float(np.min(medium.vp.data))
    if _IN_METRES[0] < slowest < _IN_METRES[1]:
        raise InputError(
            f"The model's vp is at least {slowest:g}, so it seems to be in m/s. Devito's seismic models are "
            "in km/s, with times in ms and frequencies in kHz. Divide vp by 1000."
        )
    _check_edges(solver)
    if uses_buoyancy(solver) and "b" not in medium.physical_parameters:
        raise InputError("The solver uses a buoyancy b, but the model has none. Build both alike.")
    grids = [(tuple(m.shape), m.spacing, m.origin, m.nbl, bool(m.fs)) for m in (medium, solver.model)]
    if grids[0] != grids[1]:
        mine, theirs = (str(tuple(np.asarray(x).tolist() for x in grid)) for grid in grids)
        raise InputError(
            f"The model's shape, spacing, origin, nbl and fs are {mine}, but the solver's are {theirs}. "
            "Build both alike."
        )
    return medium


def uses_buoyancy(solver: Any) -> bool:
    """A model may hold a buoyancy that its solver passes over, so the solver's operator is asked."""
    if "b" not in solver.model.physical_parameters or not hasattr(solver, "op_fwd"):
        return False
    return any(parameter.name == "b" for parameter in solver.op_fwd(None).parameters)


def fields(solver: Any, medium: Any) -> dict[str, Any]:
    """The arguments that make the solver run in `medium`.

    The damping stays the solver's: a model that no solver has seen may hold a mask in its place.
    """
    arguments = {}
    for name in ("vp", "b") if uses_buoyancy(solver) else ("vp",):
        own, given = getattr(solver.model, name), getattr(medium, name)
        if own.is_Constant and not given.is_Constant:
            raise InputError(
                f"The solver has one number for {name}, but the model has an array. Build both alike."
            )
        if given.is_Constant and not own.is_Constant:
            value, given = given.data, own.func(function=None)
            given.data_with_halo[:] = value
        arguments[name] = given
    return arguments


def _check_edges(solver: Any) -> None:
    """Refuse a model whose attributes are not those that its grid was built with, or that has other edges."""
    model, grid = solver.model, solver.model.grid
    if grid.distributor.is_parallel:
        raise InputError(
            "The model is split between MPI ranks, and no rank holds all of it. Build it with DEVITO_MPI=0."
        )
    if bool(model.fs) != ("fsdomain" in grid.subdomains):
        raise InputError(
            f"The model has fs={model.fs}, but its grid was built with fs={not model.fs}. Give fs when you "
            "build the model, and the same to every model that shares its grid."
        )
    before, after = np.array(model.padsizes).T
    shape, corner = before + model.shape + after, model.origin - before * np.array(model.spacing)
    if tuple(shape) != tuple(grid.shape) or abs((corner - grid.origin) / model.spacing).max() > _SAME_NODE:
        raise InputError(
            f"The model's shape, origin and nbl stand for {shape.tolist()} nodes from {corner.tolist()} m, "
            f"but its grid has {np.array(grid.shape).tolist()} from {np.array(grid.origin).tolist()} m. Give "
            "them when you build the model, and the same to every model that shares its grid."
        )
    if not model.nbl:
        raise InputError("The model has nbl=0, so all its edges reflect. Give it absorbing layers.")
    if model.fs and uses_buoyancy(solver):
        raise InputError(
            f"The model has fs=True, but {type(solver).__name__} has no free surface: its waves return from "
            "somewhere above the grid. Leave fs out, or use AcousticWaveSolver."
        )


def loss_doubts(solver: Any) -> tuple[str, ...]:
    """Damping inside the model, where a `Model` has none."""
    model = solver.model
    # The self-adjoint solver's damping is a rate. The others' is divided by the square of the slowness.
    rate = _inner(model, model.damp) * (1 if uses_buoyancy(solver) else _inner(model, model.vp) ** 2)
    lost = 1 - np.exp(-np.median(rate) * (solver.geometry.tn - solver.geometry.t0) / 2)
    if lost < _NOTABLE_LOSS:
        return ()
    return (
        f"The solver damps waves inside the model, by {lost:.0%} over the record, and the transform's medium "
        "is lossless. Expect part of each multiple to stay. Keep the damping to the absorbing layers, as "
        'bcs="damp" or a large qmax does.',
    )


def step_doubts(solver: Any) -> tuple[str, ...]:
    """Devito labels a record with the geometry's step, whatever step the solver took."""
    step, labelled = float(getattr(solver, "dt", solver.geometry.dt)), float(solver.geometry.dt)
    if np.isclose(step, labelled, rtol=2e-3):  # Devito rounds a step to four digits.
        return ()
    return (
        f"The solver steps at {step:g} ms unless it is given dt, but the geometry is sampled at {labelled:g} "
        "ms, so its records may not be on the geometry's time axis. Call geometry.resample(solver.dt) before "
        "you model them.",
    )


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
    if not np.allclose(np.array(source.data).T, samples, atol=1e-6 * abs(samples).max()):
        raise InputError(
            f"The source's {source.npoint} points fire different wavelets, but a survey has one. Give a "
            "source of one point as src."
        )
    if not samples.any():
        raise InputError("The source is silent. Give the geometry a src_type, or give the source as src.")
    return samples[: np.flatnonzero(abs(samples) > _WAVELET_END * abs(samples).max())[-1] + 1]


def _inner(model: Any, field: Any) -> Array:
    """A Devito function or constant on the model's grid, without the absorbing layers."""
    values = np.broadcast_to(np.array(field.data, float), model.grid.shape)
    return values[tuple(slice(a, a + n) for (a, _), n in zip(model.padsizes, model.shape, strict=True))]
