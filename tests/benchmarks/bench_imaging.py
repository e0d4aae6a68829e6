"""The image of a line, in CPU time beside Devito's RTM and PyLops' Kirchhoff, and as the line grows."""

import resource
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np
import pylops
from support import sea

from pylops_dtb import Model, io, migrate, migration_cost

SHOTS, OFFSETS, NT, DT, PEAK, DEPTH = 12, 100 + 25.0 * np.arange(96), 600, 0.004, 23, 1600
CELL = 1500 / (2.2 * PEAK) / 5.5  # For every method: 5.5 points to the shortest wavelength.


def seconds(work):
    start = process_time()
    work()
    return process_time() - start


def medium(width, varied):
    """Water alone, or water over a gradient that varies sideways, up to 3,500 m/s."""
    x, z = np.meshgrid(np.arange(0, width, CELL), np.arange(0, DEPTH, CELL), indexing="ij")
    return Model(1500 + varied * (z - 300).clip(0) * (1.2 + 0.35 * np.sin(x / 500)), 1.5e6, CELL)


def devito_shot(model):
    """Time one shot's modelling, and its RTM, in a window 500 m past each end of the spread."""
    from devito import switchconfig
    from examples.seismic import AcquisitionGeometry
    from examples.seismic import Model as DevitoModel
    from examples.seismic.acoustic import AcousticWaveSolver

    with switchconfig(log_level="ERROR"):
        vp = (model.velocity / 1e3).astype("f4")
        grid = DevitoModel(
            vp=vp, origin=(0.0, 0.0), shape=vp.shape, spacing=model.spacing, space_order=8, nbl=20, bcs="damp"
        )
        source = 500 + OFFSETS[-1]
        cable = np.c_[source - OFFSETS, 0 * OFFSETS + 10]
        geometry = AcquisitionGeometry(
            grid, cable, [[source, 6.0]], 0, 1e3 * NT * DT, f0=PEAK / 1e3, src_type="Ricker"
        )
        solver = AcousticWaveSolver(grid, geometry, space_order=8)

        def rtm():
            gather, field, _ = solver.forward(save=True)
            solver.jacobian_adjoint(gather, field)

        return [min(seconds(work) for _ in range(2)) for work in (solver.forward, rtm)]


def kirchhoff_shot(model, survey, gather):
    """Time one shot's adjoint, once its tables and its compiled code exist."""
    source = 500 + OFFSETS[-1]
    cable = np.array([source - OFFSETS, 0 * OFFSETS + 10])
    operator = pylops.waveeqprocessing.Kirchhoff(
        model.axes[1], model.axes[0], survey.times, np.array([[source], [6.0]]), cable, 1500.0, survey.wav, 0,
        mode="analytic", engine="numba",
    )  # fmt: skip
    return min(seconds(lambda: operator.H @ gather.ravel()) for _ in range(2))


def beside_peers():
    survey = sea.towed(
        500 + OFFSETS[-1] + 25.0 * np.arange(SHOTS), OFFSETS, depths=(6, 10), nt=NT, dt=DT, frequency=PEAK
    )
    records = sea.sloping(survey, 200, 3).primaries
    for name, varied in (("water", False), ("varied", True)):
        model, window = (medium(OFFSETS[-1] + 1000 + more, varied) for more in (25 * SHOTS, 0))
        modelling, rtm = devito_shot(window)
        ours = seconds(lambda: migrate(records, model, survey, workers=1)) / SHOTS  # noqa: B023
        yield f"{name}: least-squares image / Devito's modelling", ours / modelling, 2
        yield f"{name}: least-squares image / Devito's RTM", ours / rtm, 1
        yield f"{name}: estimate / true time", migration_cost(model, survey).seconds / SHOTS / ours, 2
        if not varied:
            yield (
                f"{name}: least-squares image / one Kirchhoff adjoint",
                ours / kirchhoff_shot(window, survey, records[0]),
                None,
            )


def ten_times_as_long():
    """The command, from file to file. It must be the only child of this process, and the short line first."""
    offsets, used = 100 + 25.0 * np.arange(48), [(0.0, 0.0)]
    gather = sea.sloping(sea.towed([0.0], offsets, nt=400, dt=DT, frequency=18), 200).primaries
    for shots in (40, 400):
        with TemporaryDirectory() as folder:
            survey = sea.towed(25.0 * np.arange(shots), offsets, nt=400, dt=DT, frequency=18)
            io.create(Path(folder) / "in.sgy", np.broadcast_to(gather, survey.shape), survey)
            job = "migrate in.sgy --velocity 1500 --ricker 18 --surface free --depth 1000 -o image.npz"
            subprocess.run(
                [Path(sys.executable).with_name("pylops-dtb"), *job.split()], cwd=folder, check=True
            )
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        used.append((usage.ru_utime + usage.ru_stime - sum(time for time, _ in used), usage.ru_maxrss / 1e6))
        yield f"{shots} shots: CPU seconds", used[-1][0], None
        yield f"{shots} shots: peak memory, GB", used[-1][1], 2
    yield "time for 400 shots / for 40", used[2][0] / used[1][0], 11


ROWS = [beside_peers, ten_times_as_long]
