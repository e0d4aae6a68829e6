"""From primaries to a smooth model in depth."""

from dataclasses import dataclass
from functools import partial
from math import ceil

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter

from ...core import InputError, Model, Survey
from ...core.checks import Array, positive_number
from ...core.errors import warn
from ...core.jobs import map_jobs, worker_count
from ...core.memory import available_memory, require_memory
from ...core.wavelet import band
from ...demultiple.traces.editing import running_median
from ...io.models import WATER
from ...modelling.checks import check_buried
from ..echoes import Echoes
from .dix import Layers, invert_picks
from .picking import find_floor, pick_path
from .spectra import Scan

_LAYER = 2.5  # Periods of two-way time in each layer. Picks cannot tell thinner ones apart.
_POINTS = 5.0  # Cells to the shortest wavelength, so that `migrate` takes the model as it is.


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class VelocityPicks:
    """A velocity model, and the spectra and picks that it comes from.

    Attributes
    ----------
    model : Model
        Smooth interval velocities in depth under the whole line, at the density of water, on a grid that
        suits :func:`migrate`.
    x : numpy.ndarray
        The midpoint of each spectrum in m.
    velocities, times : numpy.ndarray
        The axes of the spectra, in m/s and in two-way s from the shot.
    spectra : numpy.ndarray
        Coherence from 0 to 1, after time migration, shaped ``(x, velocities, times)``.
    picks : tuple of numpy.ndarray
        For each spectrum, pairs ``(n, 2)`` of a time and a stacking velocity. The first is the sea floor.
    rms : numpy.ndarray
        The rms velocity of the fitted layers, shaped ``(x, times)``.
    """

    model: Model
    x: Array
    velocities: Array
    times: Array
    spectra: Array
    picks: tuple[Array, ...]
    rms: Array

    def __repr__(self) -> str:
        return f"VelocityPicks(spectra={len(self.x)}, picks={sum(map(len, self.picks))})"


def pick_velocities(
    primaries: ArrayLike, survey: Survey, water: float, *, spreading: str = "line", workers: int | None = None
) -> VelocityPicks:
    """Pick stacking velocities along a 2-D line, and turn them into a smooth model for migration.

    Parameters
    ----------
    primaries : array_like
        Records ``(ns, nr, nt)`` with no direct wave or multiples. They may be memory-mapped. A trace that is
        silent or holds NaN is left out.
    survey : Survey
        Sensors, clock, wavelet and surface. The sensors lie near the surface.
    water : float
        The velocity in m/s down to the first strong reflector.
    spreading, workers : optional
        As for :func:`migrate`.

    Returns
    -------
    VelocityPicks

    Notes
    -----
    Moveout is taken as hyperbolic and rays as vertical, so velocity must vary gently over a cable's length.
    Below the last pick it stays constant.

    Examples
    --------
    >>> x, offsets, t = 25.0 * np.arange(30), 50 + 25.0 * np.arange(40), 0.004 * np.arange(300)
    >>> cable = x[:, None] - offsets
    >>> survey = Survey([x, 0 * x], 0.004, 300, ricker(25, 0.004), receivers=[cable, 0 * cable])
    >>> arrivals = np.hypot(0.4, offsets / 1500), np.hypot(0.8, offsets / 1768)  # 2,000 m/s under water
    >>> gather = sum(np.interp(t - a[:, None], t[: len(survey.wav)], survey.wav) for a in arrivals)
    >>> model = pick_velocities(np.tile(gather, (30, 1, 1)), survey, water=1500).model
    >>> float(np.interp(500, model.axes[1], model.velocity[0]).round(-2))
    2000.0
    """
    if not isinstance(survey, Survey) or survey.ndim != 2:
        raise InputError("Velocities are picked on the Survey of a 2-D line.")
    water = positive_number(water, "water")
    check_buried(survey.sensors, "sensors", survey.surface)
    check_buried(survey.receivers, "receivers", survey.surface)
    echoes = Echoes(primaries, "primaries", survey, spreading, water)
    if not echoes.live.any():
        raise InputError("primaries is zero everywhere.")
    scan = Scan(echoes, water)
    require_memory(scan.memory, "Picking velocities", "Cut the traces shorter, or narrow the wavelet's band.")
    threads = min(worker_count(workers), max(int(available_memory() // scan.memory), 1))
    stretches = map_jobs(
        partial(scan.measure, scan.build_moveout()), scan.stretches, workers=threads, label="Spectra"
    )
    spectra = [spectrum for stretch in stretches for spectrum in stretch]
    floors = running_median([find_floor(scan, spectrum, water) for spectrum in spectra], 3, mode="nearest")
    _check_depths(survey, water * float(np.median(floors)) / 2)
    picks = [pick_path(scan, spectrum, floor, water) for spectrum, floor in zip(spectra, floors, strict=True)]
    if 2 * sum(len(found.times) > 0 for found in picks) <= len(picks):
        warn(
            "Most spectra show no coherent echo under the first, so the model there is a guess. Check that "
            "the records are primaries with their moveout, and that the water's velocity is in m/s."
        )
    layers = invert_picks(picks, floors, water, _LAYER * scan.period)
    x = np.array([spectrum.x for spectrum in spectra])
    return VelocityPicks(
        model=_convert_to_depth(layers, x, survey, scan.times[-1], water * scan.period),
        x=x,
        velocities=scan.velocities,
        times=scan.times,
        spectra=np.array([spectrum.coherence for spectrum in spectra]),
        picks=tuple(
            np.c_[np.r_[floor, found.times], np.r_[water, found.velocities]]
            for floor, found in zip(floors, picks, strict=True)
        ),
        rms=np.array([layers.rms(k, scan.times) for k in range(len(x))]),
    )


def _check_depths(survey: Survey, floor: float) -> None:
    """Refuse sensors whose ghosts are separate echoes, and whose rays do not meet at the midpoint."""
    deepest = max(np.median(survey.sensors[1]), np.median(survey.receivers[1]))
    if deepest > floor / 2:
        raise InputError(
            f"The sensors lie {deepest:.3g} m deep, and the first strong echo comes from {floor:.3g} m. "
            "Velocities are picked on towed lines, with no direct wave."
        )


def _convert_to_depth(
    layers: Layers, locations: Array, survey: Survey, end: float, wavelength: float
) -> Model:
    """Lay the layers out along vertical rays, under every sensor and down to the two-way time `end`.

    They are smoothed over half the `wavelength` in water, so that the model has no echoes of its own.
    """
    shortest = min(layers.water, layers.velocities.min()) / band(survey.known_wav(), survey.dt, 0.1)[1]
    cell = float(f"{shortest / _POINTS:.2g}")
    sensors = np.r_[survey.sensors[0], survey.receivers[0].ravel()]
    first = np.floor((sensors.min() - wavelength) / cell)
    x = cell * np.arange(first, np.ceil((sensors.max() + wavelength) / cell) + 1)
    floors = np.interp(x, locations, layers.floors)
    speeds = np.array([np.interp(x, locations, layer) for layer in layers.velocities.T]).T
    # The last layer goes on to the end of the record, and past it.
    tops = np.c_[0 * floors, floors[:, None] + layers.thickness * np.arange(speeds.shape[1])]
    times = np.c_[tops, tops[:, -1] + 10 * end]
    depths = np.c_[
        0 * floors, np.cumsum(np.diff(times) * np.c_[0 * floors + layers.water, speeds] / 2, axis=1)
    ]
    bottom = np.median([np.interp(end, t, z) for t, z in zip(times, depths, strict=True)])
    edges = cell * (np.arange(ceil(bottom / cell) + 2) - 0.5).clip(0)
    require_memory(48 * len(x) * len(edges), f"A model of {len(x)} × {len(edges)} cells", "Split the line.")
    reached = np.array([np.interp(edges, z, t / 2) for t, z in zip(times, depths, strict=True)])
    velocity = 1 / gaussian_filter(np.diff(reached) / np.diff(edges), wavelength / 2 / cell, mode="nearest")
    return Model(velocity, WATER * velocity, cell, (x[0], 0))
