"""The transform on Devito's own shot records."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core import InputError, Model, Survey
from ..core.checks import Array, one_of
from ..core.errors import warn
from ..core.survey import FEWEST_PLACES
from ..core.wavelet import middle_period
from ..demultiple import Result, Settings
from ..demultiple.acquisition.stations import explain_wells
from ..demultiple.direct_wave.fit import gain_on_traces
from ..demultiple.direct_wave.gains import overall_gain
from ..demultiple.qc.report import QC
from ..demultiple.traces.editing import dead_traces
from ..modelling.checks import check_experiment, fine_enough, grid_doubted_already
from ..operators import DataToBorn
from ..operators.data_to_born import KEEP
from .devito_checks import UNFIT, lacks_direct_wave, near_misfit, refuse_background, sharp_doubts
from .devito_objects import MS, checked_model, experiment, loss_doubts, positions, step_doubts, wavelet
from .devito_records import gathered, modelled, points, resampled, shot_positions
from .reports import joined, untransformed


def devito_to_born(
    shots: Iterable[Any],
    solver: Any,
    sources: ArrayLike | None = None,
    *,
    model: Any = None,
    src: Any = None,
    keep: str = "born",
    direct: str = "present",
    layered: bool | None = None,
    subarray: int | None = None,
    settings: Settings | None = None,
    return_report: bool = False,
) -> Any:
    """Transform Devito's shot records, and return records that its migration takes as they are.

    The reference is modelled by `solver` itself, one run for each shot, so that it has the same numerical
    dispersion and the same echoes from the absorbing layers as records made by that solver. Records from
    wells, and those that lack their direct wave, come back untransformed, with a warning that says why.

    Parameters
    ----------
    shots : iterable of examples.seismic.Receiver
        The total record of each shot, on any one time axis that starts with the source. An array
        ``(nt, nr)`` is taken to have the geometry's time axis and receivers.
    solver : examples.seismic.acoustic.AcousticWaveSolver or SaIsoAcousticWaveSolver
        The solver of the migration. Neither it nor its geometry is changed.
    sources : array_like, optional
        The position of each shot in m, ``(ns, ndim)``. By default each receiver fires in turn.
    model : examples.seismic.Model, optional
        The smooth background, if the solver was built on another model.
    src : examples.seismic.PointSource, optional
        A source whose wavelet replaces the geometry's.
    keep : {"born", "total", "primaries", "multiples"}, optional
        The attribute of `Result` to return. "born" replaces the observed less the modelled record in
        RTM and LSRTM. "total" adds the background's record back. None suits FWI, which models multiples.
    direct : {"present", "subtracted"}, optional
        "subtracted" is for residuals: the observed records less those of the smooth background.
    layered : bool, optional
        Take each shot alone, as if the layers were flat. By default that is done, with a warning, if there
        are fewer than four shots.
    subarray, settings : optional
        As for `DataToBorn`.
    return_report : bool, optional
        Return the report too.

    Returns
    -------
    records : list of examples.seismic.Receiver
        One for each shot, on the geometry's time axis. They are zero past the end of `shots`.
    report : Report
        What was found, and what to trust. Only with `return_report`.

    Examples
    --------
    Each of nine receivers fires in turn, over two layers:

    >>> from examples.seismic import demo_model, setup_geometry
    >>> from examples.seismic.acoustic import AcousticWaveSolver
    >>> grid = {"shape": (9, 41), "spacing": (15, 15), "nbl": 20, "space_order": 4}
    >>> true = demo_model("layers-isotropic", nlayers=2, vp_bottom=2.0, **grid)
    >>> smooth = demo_model("constant-isotropic", **grid)
    >>> solver, shots = AcousticWaveSolver(true, setup_geometry(true, 1100), space_order=4), []
    >>> for position in solver.geometry.rec_positions:
    ...     solver.geometry.src_positions[0] = position
    ...     shots.append(solver.forward()[0])
    >>> born = adapters.devito_to_born(shots, solver, model=smooth)
    >>> len(born), born[0].shape == shots[0].shape
    (9, True)
    """
    one_of(keep, "keep", KEEP)
    one_of(direct, "direct", ("present", "subtracted"))
    medium, geometry = checked_model(solver, model), solver.geometry
    if not hasattr(solver, "forward"):
        raise InputError(
            f"solver must be an AcousticWaveSolver, not {type(solver).__name__}. For AcousticWave2D, use "
            "DataToBorn.from_model(*from_devito(operator))."
        )
    data, step, spreads = gathered(shots, geometry)
    fired = shot_positions(sources, spreads)
    background, known = experiment(solver, fired, model, src)
    listeners = positions(solver, spreads if np.ptp(spreads, axis=0).any() else spreads[0], "receivers")
    nt, samples = data.shape[-1], wavelet(solver, src)
    wav = resampled(known.known_wav(), geometry.dt, step, int(len(samples) * geometry.dt / step))
    survey = Survey(known.sensors, MS * step, nt, wav, known.surface, receivers=listeners)
    qc = QC()
    for text in loss_doubts(solver):
        qc.doubt("lossy-solver", text)
    for text in sharp_doubts(background, survey, named=model is not None):
        qc.doubt("sharp-background", text)
    # The reference shares the records' dispersion, so a coarse grid is no cause for doubt.
    background = fine_enough(background, survey)
    check_experiment(background, survey, doubts=False)  # Devito says nothing of sensors outside its grid.

    # At the records' own step, if that is stable, the reference has their time dispersion too.
    stable = float(medium.critical_dt * solver.dt / solver.model.critical_dt)
    fine = step if step <= 1.001 * stable else min(float(geometry.dt), stable)
    injected = resampled(samples, geometry.dt, fine, int(np.ceil(nt * step / fine)) + 3)
    longer = resampled(modelled(solver, medium, fired, spreads, injected, fine), fine, step, nt + 1)
    reference, early = longer[..., :-1], False
    if direct == "present":
        # An operator that records u.forward, as that of Devito's first tutorial does, is one step early.
        early = near_misfit(data, longer[..., 1:]) < near_misfit(data, reference) / 2
        if early:
            qc.note("The records are one step ahead of the solver's, and keep that timing.")
            data = np.pad(data, ((0, 0), (0, 0), (1, 0)))[..., :-1]
        refuse_background(data, reference)
        if near_misfit(data, reference) > UNFIT:
            for text in step_doubts(solver):
                qc.doubt("other-step", text)
    result = _served(
        data,
        reference,
        background,
        survey,
        qc,
        direct,
        settings or Settings(),
        layered=layered,
        subarray=subarray,
    )
    records = resampled(getattr(result, keep)[..., int(early) :], step, geometry.dt, geometry.nt)
    shaped = [
        points(geometry, "rec", geometry.time_axis, spread, record.T)
        for spread, record in zip(spreads, records, strict=True)
    ]
    return (shaped, joined(qc, result.report)) if return_report else shaped


def _served(
    data: Array,
    reference: Array,
    background: Model,
    survey: Survey,
    qc: QC,
    direct: str,
    settings: Settings,
    **layout: Any,
) -> Result:
    """The transform if the records allow one, and else the scattered records as they are."""
    period, full = middle_period(survey.known_wav()), np.array_equal(survey.sensors, survey.receivers)
    echoes = None
    if not full and (reason := explain_wells(survey.sensors, survey.receivers)):
        qc.doubt("wells", f"{reason} The records come back untransformed.")
        echoes = data - reference if direct == "present" else data
    elif direct == "present" and lacks_direct_wave(data, reference, period):
        qc.doubt(
            "no-direct-wave",
            "The records hold no direct wave, and come back untransformed. If solver.jacobian made them, "
            "they are Born data already, with no multiples. If they are observed less modelled records, give "
            'direct="subtracted". Otherwise check the sources\' positions.',
        )
        echoes = data
    if layout["layered"] is None:
        layout["layered"] = echoes is None and not full and len(data) < FEWEST_PLACES
        if layout["layered"]:
            qc.doubt(
                "few-shots",
                f"With {len(data)} of the {FEWEST_PLACES} shots that a line needs, each is taken alone, as "
                "if the layers were flat. If they are, give layered=True. If not, model more shots.",
            )
    for doubt in qc.doubts:
        warn(doubt.text)
    if echoes is not None:
        return untransformed(np.nan_to_num(echoes), reference, settings)
    if full and not layout["layered"]:
        options = {"surface": survey.surface, "sensors": survey.sensors, "direct": direct, **layout}
        return DataToBorn(reference, survey.dt, survey.wav, **options).transform(data, settings)

    # A spread that must be filled in takes a reference where no shot was fired, which is modelled. The
    # solver's own still takes the direct wave out, and tells the gain.
    live = np.broadcast_to(~dead_traces(data)[..., None], data.shape)
    echoes = np.where(live, data, 0)
    if direct == "present":
        if settings.gain is None:
            gain = overall_gain(echoes.astype(float), reference.astype(float), live, period)
            settings = replace(settings, gain=gain.item())
        echoes = np.where(live, echoes - _scaled(reference, settings), 0)
    with grid_doubted_already():
        result = DataToBorn.from_model(background, survey, direct="subtracted", **layout).transform(
            echoes, settings
        )
    return replace(
        result, reference=_scaled(reference, result.settings if settings.gain is None else settings)
    )


def _scaled(reference: Array, settings: Settings) -> Array:
    gain = np.asarray(1.0 if settings.gain is None else settings.gain)
    return (gain_on_traces(gain, reference.shape) * reference).astype(reference.dtype)
