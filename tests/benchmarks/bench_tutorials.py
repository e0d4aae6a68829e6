"""The experiments of Devito's and PyLops' tutorials, with their own geometry and parameters.

Each runs as its tutorial has it, which leaves no multiples to take out, and again under a free surface. The
two-layer models are then recorded for 1.7 s, as their first multiple comes after the tutorials' 1 s.
An error is the relative L2 distance from the primaries over the first nine tenths of the record. For Devito
those are the records of mirrored sensors with no surface, so they keep their weak internal multiples.
"""

import warnings
from functools import cache, partial

import numpy as np
from devito import Eq, Operator, TimeFunction, configuration, gaussian_smooth, solve
from examples.seismic import AcquisitionGeometry, Model, demo_model
from examples.seismic.acoustic import AcousticWaveSolver
from examples.seismic.self_adjoint import setup_w_over_q
from pylops.avo.poststack import PoststackLinearModelling
from pylops.utils.wavelets import ricker
from pylops.waveeqprocessing import LSM, AcousticWave2D
from scipy.ndimage import gaussian_filter
from scipy.signal import fftconvolve, filtfilt, lfilter

import pylops_dtb
from pylops_dtb import DataToBorn, InputError, Survey, adapters, simulate

configuration["log-level"] = "ERROR"
warnings.simplefilter("ignore")

GRID = {"origin": (0.0, 0.0), "shape": (101, 101), "spacing": (10.0, 10.0)}
HARMLESS = 0.03  # The most by which a result that draws no doubt may be worse than the raw record.


def error(estimate, truth):
    scored = np.s_[..., : int(0.9 * np.shape(truth)[-1])]
    return np.linalg.norm((np.asarray(estimate) - truth)[scored]) / np.linalg.norm(truth[scored])


def rows(name, raw, truth, transform, keeps=("primaries", "born")):
    """`transform(keep)` gives records and a report. Only the first of `keeps` should give the `truth`."""
    before = error(raw, truth)
    yield f"{name}: raw", before, None
    for keep in keeps:
        try:
            records, report = transform(keep)
        except InputError as refusal:
            yield f"{name}: refused. {refusal}", before, None
            return
        most = before + HARMLESS if keep == keeps[0] and not report.doubts else None
        yield f"{name}: {keep}, {', '.join(report.codes) or 'no doubt'}", error(records, truth), most


def line(count, depth, length=1000.0):
    return np.stack([np.linspace(0, length, count), np.full(count, depth)], axis=1)


def solver_for(model, receivers, f0, order, end=1000.0):
    geometry = AcquisitionGeometry(model, receivers, np.zeros(2), 0.0, end, f0=f0, src_type="Ricker")
    return AcousticWaveSolver(model, geometry, space_order=order)


def fire(solver, sources, run=None, **medium):
    """Records ``(ns, nr, nt)``."""
    records = []
    for position in sources:
        solver.geometry.src_positions[0] = position
        records.append(np.array((run or solver.forward)(**medium)[0].data).T)
    return np.array(records)


def primaries(solver, smooth, sources):
    """The scattered records of a solver with a free surface, had they never returned to it."""
    model, geometry, mirror = solver.model, solver.geometry, np.array([1, -1])
    nbl, above = model.nbl, int(0.75 * geometry.tn / model.spacing[1])  # Beyond hearing.

    def opened(medium, **options):
        vp = np.pad(np.array(medium.vp.data)[nbl:-nbl, :-nbl], ((0, 0), (above, 0)), "edge")
        origin = 0.0, -above * model.spacing[1]
        return Model(origin, model.spacing, vp.shape, model.space_order, vp, nbl, bcs="damp", **options)

    tall = opened(model, dt=geometry.dt)
    both = np.vstack([geometry.rec_positions, mirror * geometry.rec_positions])
    other, vp = (
        solver_for(tall, both, geometry.f0, solver.space_order, geometry.tn),
        opened(smooth, grid=tall.grid).vp,
    )
    own, image = (fire(other, x) - fire(other, x, vp=vp) for x in (sources, mirror * sources))
    return np.subtract(*np.split(own - image, 2, axis=1))


def devito_rows(name, solver, smooth, sources, data=None, raw=None, **options):
    data = fire(solver, sources) if data is None else data
    raw = data - fire(solver, sources, vp=smooth.vp) if raw is None else raw
    scored = slice(len(sources) // 4, len(sources) - len(sources) // 4)
    truth = primaries(solver, smooth, sources[scored]) if solver.model.fs else raw[scored]

    def transform(keep):
        job = partial(adapters.devito_to_born, model=smooth, keep=keep, return_report=True, **options)
        records, report = job(list(data.mT), solver, sources)
        return [record.data.T for record in records[scored]], report

    yield from rows(
        f"{name}, {'free surface' if solver.model.fs else 'as it is'}", raw[scored], truth, transform
    )


def modelling():
    """One shot over two layers, from the user's own operator."""
    vp, source = np.tile(np.where(np.arange(101) < 51, 1.5, 2.5), (101, 1)), np.array([[500.0, 20.0]])
    for fs in (False, True):
        # Ten absorbing nodes send the bottom's echo back on top of the first multiple, and as strong.
        make = partial(Model, **GRID, space_order=2, nbl=50 if fs else 10, bcs="damp", fs=fs)
        model = make(vp=vp)
        solver, smooth = (
            solver_for(model, line(101, 20.0), 0.01, 2, 1700.0 if fs else 1000.0),
            make(vp=0 * vp + 1.5, grid=model.grid),
        )
        solver.geometry.src_positions[:] = source
        own = {}
        if not fs:
            u, src, rec = (
                TimeFunction(name="u", grid=model.grid, time_order=2, space_order=2),
                solver.geometry.src,
                solver.geometry.rec,
            )
            step = Eq(u.forward, solve(model.m * u.dt2 - u.laplace + model.damp * u.dt, u.forward))
            terms = src.inject(field=u.forward, expr=src * solver.dt**2 / model.m) + rec.interpolate(
                expr=u.forward
            )
            operator, runs = Operator([step, *terms], subs=model.spacing_map), []
            for medium in (model, smooth):
                u.data[:] = 0
                operator(time=solver.geometry.nt - 1, dt=solver.dt, vp=medium.vp)
                runs.append(np.array(rec.data).T[None])
            own = {"data": runs[0], "raw": runs[0] - runs[1]}
        yield from devito_rows("Devito, modelling", solver, smooth, source, layered=True, **own)


def rtm():
    """21 shots into 101 receivers over two layers. The tutorial smooths its background over one node."""
    for fs, sigma in ((False, 1), (True, 1), (True, 8)):
        make = partial(demo_model, "layers-isotropic", **GRID, nbl=20, nlayers=2, fs=fs)
        model = make()
        smooth = make(grid=model.grid)
        gaussian_smooth(smooth.vp, sigma=(sigma, sigma))
        yield from devito_rows(
            f"Devito, RTM, smoothed over {sigma} nodes",
            solver_for(model, line(101, 30.0), 0.01, 4, 1700.0 if fs else 1000.0),
            smooth,
            line(21, 30.0),
        )


def fwi():
    """Nine shots in one well into 101 receivers in another, across a fast disc."""
    make = partial(demo_model, "circle-isotropic", **GRID, vp_background=2.5, nbl=40)
    model = make(vp_circle=3.0)
    solver = solver_for(model, line(101, 980.0)[:, ::-1], 0.01, 4)
    yield from devito_rows(
        "Devito, FWI", solver, make(vp_circle=2.5, grid=model.grid), line(9, 30.0)[:, ::-1]
    )


def lsrtm():
    """21 shots at 25 Hz over three layers and a block. The tutorial's records are Born data."""
    vp, sources = np.tile(np.repeat([1.5, 2.0, 3.0], [30, 35, 36]), (101, 1)).astype("f4"), line(21, 30.0)
    vp[40:60, 35:55] = 2.5
    for fs in (False, True):
        layers = "damp" if fs else lambda damp, nbl: setup_w_over_q(damp, 2 * np.pi * 0.025, 0.1, 1e5, nbl)
        model, smooth = (Model(**GRID, vp=vp, space_order=8, bcs=layers, nbl=50, fs=fs) for _ in range(2))
        gaussian_smooth(smooth.vp, sigma=(5, 5))
        solver, own = solver_for(model, line(101, 30.0), 0.025, 8), {}
        if not fs:
            change = np.array(model.vp.data) ** -2 - np.array(smooth.vp.data) ** -2
            own = dict.fromkeys(
                ("data", "raw"), fire(solver, sources, partial(solver.jacobian, change), vp=smooth.vp)
            )
        yield from devito_rows("Devito, LSRTM", solver, smooth, sources, **own)


def pylops_rows(name, background, survey, data, raw, truth, **options):
    result = cache(lambda: DataToBorn.from_model(background, survey, **options).transform(data))
    yield from rows(name, raw, truth, lambda keep: (getattr(result(), keep), result().report))


def surface_rows(name, model, background, survey, **options):
    """The survey under a free surface. The truth is that of mirrored sensors with no surface."""
    lift = 2 * survey.receivers[1].max()

    def echoes(sign):
        positions = [
            x * [[1], [s]] + [[0], [lift]]
            for x, s in ((survey.sensors, sign), (survey.receivers, 1), (survey.receivers, -1))
        ]
        both = Survey(
            positions[0],
            survey.dt,
            survey.nt,
            survey.wav,
            "absorbing",
            receivers=np.hstack(positions[1:]),
            wavcenter=survey.wavcenter,
        )
        media = (pylops_dtb.Model(m.velocity, m.impedance, m.spacing, (0, lift)) for m in (model, background))
        return np.subtract(*np.split(np.subtract(*(simulate(m, both) for m in media)), 2, axis=1))

    data = simulate(model, survey)
    raw, truth = data - simulate(background, survey), echoes(1) - echoes(-1)
    data = raw if options.get("direct") == "subtracted" else data
    yield from pylops_rows(f"{name}, free surface", background, survey, data, raw, truth, **options)


def lsm():
    """Ten shots into eleven receivers, 24 m apart, at 20 Hz and 1000 m/s. Its records are Kirchhoff's."""
    x, z, t = 4.0 * np.arange(81), 4.0 * np.arange(60), 0.004 * np.arange(651)
    sources, receivers = (
        np.array([np.linspace(40, 284, n), np.full(n, depth)]) for n, depth in ((10, 10), (11, 20))
    )
    wav, _, centre = ricker(t[:41], f0=20)
    reflectivity = np.zeros((81, 60))
    reflectivity[:, [30, 50]] = -1, 0.5
    data = LSM(z, x, t, sources, receivers, 1000, wav, centre, mode="analytic").Demop @ reflectivity
    background = pylops_dtb.Model(np.full((81, 60), 1000.0), 1e6, 4)
    survey = partial(Survey, sources, 0.004, 651, wav, receivers=receivers, wavcenter=centre)
    yield from pylops_rows("PyLops, lsm, as it is", background, survey("absorbing"), data, data, data)
    # Its reflectivities are taken as steps in ln(impedance), since no interface reflects −1.
    model = pylops_dtb.Model(1000, 1e6 * np.exp(reflectivity.cumsum(axis=1)), 4)
    yield from surface_rows("PyLops, lsm", model, background, survey("free"))


def twoway():
    """Three shots into 101 receivers over three layers. Its records are Born data."""
    velocity = np.tile(np.repeat([1000.0, 1200.0, 1600.0], [15, 20, 5]), (61, 1))
    smooth, sources, receivers = (
        gaussian_filter(velocity, 10),
        line(3, 10.0, 240.0).T,
        line(101, 20.0, 240.0).T,
    )
    operator = AcousticWave2D(
        (61, 40), (0, 0), (4, 4), smooth, *sources, *receivers, 0.0, 500.0, space_order=4, nbl=100, f0=15
    )
    options = {"layered": True, "direct": "subtracted"}
    data = operator @ (1e6 * (velocity**-2 - smooth**-2))
    yield from pylops_rows(
        "PyLops, twoway, as it is", *adapters.from_devito(operator), data, data, data, **options
    )
    background, survey = adapters.from_devito(operator, surface="free")
    yield from surface_rows(
        "PyLops, twoway", pylops_dtb.Model(velocity, 1000 * velocity, 4), background, survey, **options
    )


def poststack():
    """Twenty draws of the tutorial's random log, with one step. Its traces are convolutional."""
    rng, count = np.random.default_rng(0), 501
    vp = 1200 + np.arange(count) + filtfilt(np.ones(5) / 5, 1, rng.normal(0, 80, (20, count)))
    rho = 1000 + vp + filtfilt(np.ones(5) / 5, 1, rng.normal(0, 30, (20, count)))
    logs = np.log((vp + 500 * (np.arange(count) > 200)) * (rho + 100 * (np.arange(count) > 200)))
    wav, spike = ricker(0.004 * np.arange(21), 20)[0], np.eye(1, count)[0]
    truth = (PoststackLinearModelling(wav, nt0=count, spatdims=20) @ logs.T).T
    exact = []
    for log in logs:
        response = np.zeros(count)
        for r in np.tanh(np.gradient(log)[:0:-1] / 2):
            response = np.r_[0, lfilter(r * spike + response, spike + r * response, spike)[:-1]]
        exact.append(fftconvolve(2 * lfilter(response, spike + response, spike), wav, "same"))
    noise = rng.normal(0, 2e-2, truth.shape)
    for name, section, surface in (
        ("as it is", truth, "absorbing"),
        ("as it is, noisy", truth + noise, "absorbing"),
        ("free surface", np.array(exact), "free"),
    ):

        def transform(keep, section=section, surface=surface):
            born, report = adapters.poststack_to_born(
                section.T, wav, 0.004, surface=surface, return_report=True
            )
            return born.T, report

        yield from rows(f"PyLops, poststack, {name}", section, truth, transform, keeps=("born",))


ROWS = [modelling, rtm, fwi, lsrtm, lsm, poststack, twoway]
