"""The route for long cables: what it gains on field-like lines, and what the command costs from file to file.

The lines of field size take minutes, so they are run by name, on all cores:

    python tests/benchmarks/bench_cable.py viking long
"""

import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from time import perf_counter

import numpy as np
from scipy.signal import butter, sosfilt

sys.path.insert(1, str(Path(__file__).resolve().parent.parent))

from support import sea
from support.seismic_files import read_segy, write_shots

from pylops_dtb import DataToBorn, DataWarning, Survey
from pylops_dtb.core.jobs import worker_count

DT, DEPTHS = 0.004, (6, 10)
SHELF = (350, 1750, 1900), (620, 2100, 2150), (800, 1900, 2000), (1150, 2500, 2300)
# Shots 25 m apart, channels, the metres between those, and samples.
SIZES = {"viking": (1001, 120, 25.0, 1500), "long": (300, 480, 12.5, 1500)}


def air_gun(period=0.11):
    """A spike and ever softer bubbles, through a recorder's filters at 5 and 60 Hz."""
    times = DT * np.arange(200)
    pulses = [
        0.5**k * np.exp(-(((times - 0.012 - k * period) / (0.004 + 0.004 * k)) ** 2)) / (1 + 3 * (k > 0))
        for k in range(5)
    ]
    cuts = [butter(n, f, kind, fs=1 / DT, output="sos") for n, f, kind in ((3, 5, "high"), (12, 60, "low"))]
    return sosfilt(np.concatenate(cuts), sum(pulses))


def towed(shots, offsets, nt, wav):
    line = sea.towed(25.0 * np.arange(shots), offsets, depths=DEPTHS, nt=nt, dt=DT)
    return Survey(line.sensors, DT, nt, wav, "free", receivers=line.receivers)


def misfit_db(case, primaries, shots=np.s_[:]):
    """The misfit to the true primaries over the raw record's, without the last tenth of the time."""
    end = int(0.9 * case.survey.nt)
    left, raw = ((x[shots] - case.primaries[shots])[..., :end] for x in (primaries, case.scattered))
    return 20 * np.log10(np.linalg.norm(left) / np.linalg.norm(raw))


def with_no_wavelet():
    """48 shots into 40 channels, all 25 m apart, which aliases half the band. The last half is scored."""

    def line(near, wav=None):
        return towed(48, near + 25.0 * np.arange(40), 600, air_gun() if wav is None else wav)

    def dipping(wav=None):
        return sea.sloping(line(262, wav), 350, 4, 0.35, point=True)

    ends, drift = (dipping(air_gun(0.1)), dipping(1.4 * air_gun(0.12))), np.linspace(0, 1, 48)[:, None, None]
    parts = [
        (1 - drift) * getattr(ends[0], x) + drift * getattr(ends[1], x)
        for x in ("data", "direct", "primaries")
    ]
    cases = {
        "floor dipping by 4°": (dipping(), "point", -12),
        "the same with a drifting signature": (sea.Sea(ends[0].survey, *parts), "point", -10),
        "shelf under 350 m of water": (sea.layered(line(262), SHELF), "line", -12),
        "100 m of water, first channel at 262 m": (
            sea.layered(line(262), [(100, 1750, 1900), *SHELF[1:]]),
            "line",
            0,
        ),
        "60 m of water, first channel at 150 m": (
            sea.layered(line(150), [(60, 1750, 1900), *SHELF[1:]]),
            "line",
            0,
        ),
    }
    for name, (case, spreading, most) in cases.items():
        survey = towed(48, (case.survey.sensors[0, 0] - case.survey.receivers[0, 0]), 600, None)
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            result = DataToBorn.from_model(case.water, survey, spreading=spreading).transform(case.data)
        yield f"{name}: misfit, dB", misfit_db(case, result.primaries, np.s_[24:]), most


def file_to_file(shots, channels, spacing, nt):
    """Rows for a line that repeats one gather over flat layers. The command is given no wavelet."""
    offsets = 262 + spacing * np.arange(channels)
    one, survey = sea.layered(towed(1, offsets, nt, air_gun()), SHELF), towed(shots, offsets, nt, None)
    cost = DataToBorn.from_model(sea.Sea(survey, 0, 0, 0).water, survey).cost()
    with tempfile.TemporaryDirectory() as folder:
        given, written = Path(folder) / "line.sgy", Path(folder) / "primaries.sgy"
        first = write_shots(given, 1e9 * one.data, [0.0], -offsets, DT, depths=DEPTHS).read_bytes()
        words = np.frombuffer(first[3600:], ">i4").reshape(channels, -1).copy()
        with given.open("ab") as file:
            for _ in range(shots - 1):
                words[:, [18, 20]] += 2500  # The x of source and group, in cm.
                file.write(words.tobytes())
        options = "--velocity", "1500", "--surface", "free", "--keep", "primaries", "-o", written
        start = perf_counter()
        child = subprocess.Popen(
            [Path(sys.executable).parent / "pylops-dtb", "transform", given, *options], stdout=sys.stderr
        )
        _, child.returncode, used = os.wait4(child.pid, 0)
        wall = perf_counter() - start
        if child.returncode:
            raise RuntimeError("The command failed.")
        middle = read_segy(written).reshape(shots, channels, nt)[[shots // 2]] / 1e9
    name, threads = f"{shots} shots × {channels} channels × {nt} samples", min(worker_count(), cost.subarrays)
    cpu, peak = used.ru_utime + used.ru_stime, 1024 * used.ru_maxrss
    yield f"{name}: wall time on {threads} threads, s", wall, None
    yield f"{name}: CPU time, s", cpu, None
    yield f"{name}: CPU time that cost() estimates, s", cost.seconds, None
    yield f"{name}: factor by which that misses", max(cpu / cost.seconds, cost.seconds / cpu), 2
    yield f"{name}: peak memory, GB", peak / 1e9, None
    yield f"{name}: memory that cost() estimates for all threads, GB", threads * cost.memory / 1e9, None
    yield f"{name}: misfit on the middle shot, dB", misfit_db(one, middle), -10


def against_length():
    """Three times the shots should take three times as long, in the same memory."""
    rows = [list(file_to_file(shots, 40, 25.0, 600)) for shots in (144, 432)]
    yield from rows[0] + rows[1]
    yield "time for three times the line", rows[1][1][1] / rows[0][1][1], 3.6
    yield "memory for three times the line", rows[1][4][1] / rows[0][4][1], 1.3


ROWS = [with_no_wavelet, against_length]

if __name__ == "__main__":
    for size in sys.argv[1:]:
        for label, figure, _ in file_to_file(*SIZES[size]):
            print(f"{label}: {figure:.3g}", flush=True)
