"""Modelling and migration, each timed beside its peer. DTB_BENCH_TOY=1 makes it a quick check."""

import gc
import os
import time

import numpy as np
import psutil
import pylops
from pylops.optimization.basic import cgls

from pylops_dtb import Born, Model, Survey, migrate, ricker, simulate
from pylops_dtb.modelling.clock import Clock
from pylops_dtb.modelling.mesh import Mesh
from pylops_dtb.modelling.propagator import Propagator

TOY = bool(os.environ.get("DTB_BENCH_TOY"))
SHAPE, SENSORS, NT = ((70, 50), 3, 100) if TOY else ((220, 140), 48, 226)
SPACING, DT, FREQUENCY = 8.0, 0.004, 15.0


def experiment(shape=SHAPE, sensors=SENSORS, nt=NT):
    """Two slabs in a velocity gradient, under an array."""
    velocity = np.broadcast_to(2000 + 0.5 * SPACING * np.arange(shape[1]), shape)
    dq = np.zeros(shape)
    for depth in (shape[1] // 5, 2 * shape[1] // 5):
        dq[shape[0] // 3 : 2 * shape[0] // 3, depth : depth + 4] = 1
    x = SPACING * (shape[0] // 2 + 3 * (np.arange(sensors) - sensors // 2))
    survey = Survey([x, np.full(sensors, SPACING)], DT, nt, ricker(FREQUENCY, DT))
    return Model(velocity, 2e6, SPACING), survey, dq


def seconds(job, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def acoustic_wave(model, survey):
    x, z = survey.sensors
    return pylops.waveeqprocessing.AcousticWave2D(
        model.shape, model.origin, model.spacing, model.velocity.astype(np.float32), x, z, x, z,
        0.0, 1e3 * survey.times[-1], "Ricker", space_order=8, nbl=20, f0=FREQUENCY,
    )  # fmt: skip


def born_and_migrate():
    import devito

    model, survey, dq = experiment()
    ours = Born(model, survey, dtype="float32")
    data = ours @ dq
    product = seconds(lambda: ours.H @ (ours @ dq))
    image = seconds(lambda: migrate(data, model, survey, niter=20), 1)
    with devito.switchconfig(log_level="ERROR"):
        peer = acoustic_wave(model, survey)
        theirs = peer @ dq.ravel()
        peer.H @ theirs  # compiles
        ratio = product / seconds(lambda: peer.H @ (peer @ dq), 1)
        yield "Born forward + adjoint / AcousticWave2D", ratio, 1 / 30
        loop = seconds(lambda: cgls(acoustic_wave(model, survey), theirs, niter=2 if TOY else 20, tol=0), 1)
    yield "migrate, 20 iterations with set-up / the same on AcousticWave2D", image / loop, 1 / 10


def staggered_example(shape, step, steps, survey):
    """The equations of Devito's tutorial on the staggered acoustic system, with receivers added.

    It keeps the tutorial's advantages: a constant medium and no absorbing layers.
    """
    from devito import (
        NODE,
        Eq,
        Grid,
        Operator,
        SparseTimeFunction,
        TimeFunction,
        VectorTimeFunction,
        div,
        grad,
        solve,
    )

    grid = Grid(shape, extent=tuple(SPACING * (n - 1) for n in shape))
    p = TimeFunction(name="p", grid=grid, staggered=NODE, space_order=8, time_order=1)
    v = VectorTimeFunction(name="v", grid=grid, space_order=8, time_order=1)
    source = SparseTimeFunction(name="source", grid=grid, npoint=1, nt=steps + 1)
    receivers = SparseTimeFunction(name="receivers", grid=grid, npoint=survey.shape[1], nt=steps + 1)
    wav = ricker(FREQUENCY, step)[:steps]
    source.data[: len(wav), 0], receivers.coordinates.data[:] = wav, survey.receivers.T
    operator = Operator(
        [
            Eq(v.forward, solve(v.dt - grad(p), v.forward)),
            Eq(p.forward, solve(p.dt - 2000.0**2 * div(v.forward), p.forward)),
            source.inject(p.forward, source),
            receivers.interpolate(p),
        ]
    )

    def run():
        for position in survey.sensors.T:
            for field in (p, *v):
                field.data[:] = 0
            source.coordinates.data[0] = position
            operator.apply(time_M=steps - 1, dt=step)

    return run


def simulate_speed():
    import devito

    model, survey, _ = experiment()
    mesh = Mesh.around(model, survey)
    step = Propagator(model, mesh, np.dtype("float32")).step
    with devito.switchconfig(log_level="ERROR"):
        peer = seconds(staggered_example(mesh.shape, step, len(Clock(survey, step).pulse), survey))
    yield "simulate / Devito's staggered example", seconds(lambda: simulate(model, survey)) / peer, 1
    yield "the same on one thread", seconds(lambda: simulate(model, survey, workers=1)) / peer, 1


def simulate_memory():
    def resident_after(calls):
        for k in range(calls):
            simulate(*experiment((60 + k % 10, 40), 4, 100)[:2])
        gc.collect()
        return psutil.Process().memory_info().rss / 1e6

    before = resident_after(20)
    yield "growth over 100 calls of simulate, MB", resident_after(100) - before, 5


ROWS = [born_and_migrate, simulate_speed, simulate_memory]
