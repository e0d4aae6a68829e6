"""Long lines: time and memory against length, the loss against the full array, and the cost model.

`cost_model` also prints the refitted constants for pylops_dtb/demultiple/run/cost.py, and two tables of
costs. Everything runs on one core. Set LINES_TOY=1 to try the script at a size that means nothing.
"""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from math import ceil
from pathlib import Path
from time import perf_counter

import numpy as np
from numpy.lib.format import open_memmap
from scipy.optimize import nnls
from support import lines, sea
from threadpoolctl import threadpool_limits

from pylops_dtb import DataToBorn, Settings
from pylops_dtb.demultiple.run import cost
from pylops_dtb.demultiple.wavelet.zero_phase import nyquist_step

TOY = bool(os.environ.get("LINES_TOY"))
LAYERS = (250, 1900, 1800), (520, 2300, 2200)
DT, FREQUENCY, SPACING = 0.004, 15, 20.0


def survey(stations, layout, longest, nt, dt=DT):
    places = SPACING * np.arange(stations), SPACING * lines.receivers(layout, stations, longest)
    return sea.survey(*places, nt=nt, dt=dt, frequency=FREQUENCY)


def timed(job):
    start = perf_counter()
    with threadpool_limits(1):
        return job(), perf_counter() - start


def run_line(stations, longest, nt):
    """In a fresh process: print the time, peak memory and estimate for a line that goes from file to file."""
    shot = sea.layered(
        sea.survey([0.0], SPACING * np.arange(longest + 1), nt=nt, dt=DT, frequency=15), LAYERS
    )
    line = survey(stations, "padded", longest, nt)
    offsets = abs(lines.receivers("padded", stations, longest) - np.arange(stations)[:, None])
    with tempfile.TemporaryDirectory() as name:
        files = {key: Path(name) / f"{key}.bin" for key in ("data", "direct")}
        for key, path in files.items():
            with path.open("wb") as file:
                for row in offsets:
                    getattr(shot, key)[0, row].astype(np.float32).tofile(file)
        data, direct = (np.memmap(path, np.float32, "r", shape=line.shape) for path in files.values())
        out = open_memmap(Path(name) / "born.npy", "w+", np.float32, line.shape)
        dtb = DataToBorn(direct, DT, line.wav, surface="free", sensors=line.sensors, receivers=line.receivers)
        seconds = timed(lambda: dtb.write(data, out, checkpoint=Path(name) / "checkpoint"))[1]
        # Unlike getrusage, this does not start from the parent's peak.
        peak = 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
        print(seconds, peak, dtb.cost().seconds)


def in_fresh_process(*arguments):
    env = os.environ | {"OMP_NUM_THREADS": "1", "PYTHONPATH": str(Path(__file__).parents[1])}
    output = subprocess.check_output([sys.executable, __file__, *map(str, arguments)], env=env)
    return np.array(output.split(), float)


def length():
    stations, longest = (30, 8) if TOY else (200, 16)
    short, long = (in_fresh_process(n, longest, 250) for n in (stations, 10 * stations))
    yield f"Time, {10 * stations} stations over {stations}, from file to file", long[0] / short[0], 11
    yield f"Peak memory, {10 * stations} stations over {stations}", long[1] / short[1], 1.15
    yield "Factor between that line's time and its estimate", factor(long[0], long[2]), 2


def loss():
    stations, longest = (24, 8) if TOY else (72, 24)
    band = np.arange(stations)[:, None], lines.receivers("padded", stations, longest)
    for name, make in (
        ("flat layers", lambda line: sea.layered(line, LAYERS)),
        ("a floor that dips 5°", lambda line: sea.sloping(line, 200.0, 5.0, 0.4)),
    ):
        full, banded = (make(survey(stations, layout, longest, 300)) for layout in ("full", "padded"))
        whole, tiled = (lines.operator(case).transform(case.data) for case in (full, banded))
        for keep in ("born", "primaries"):
            ours, peer = banded.scores(getattr(tiled, keep)), banded.scores(getattr(whole, keep)[band])
            where = f"`{keep}` over {name}, {stations} stations, offsets to {longest}"
            yield f"{where}: multiples left by the full array, dB", peer[0], None
            yield f"{where}: multiples left by sub-arrays, dB", ours[0], -10
        yield (
            f"`born` over {name}: sub-arrays' distance from the full array",
            lines.distance(tiled.born, whole.born[band]),
            0.1,
        )


def factor(one, other):
    return float(np.max(np.maximum(np.divide(one, other), np.divide(other, one))))


def measure(m, nt, step):
    """Seconds about a cached ROM, about a new one, and with the search for settings too; then peak bytes."""
    case = sea.layered(survey(m, "full", 0, nt, 0.009 / step), LAYERS)
    assert nyquist_step(case.survey.wav) == step
    dtb = lines.operator(case)
    result, search = timed(lambda: dtb.transform(case.data))
    found = result.settings
    given = Settings(tau=found.tau, loading=found.loading, velocity_factor=1, shaping=found.shaping)
    cached = min(timed(lambda: dtb.transform(case.data, given).report)[1] for _ in range(2))
    fresh = timed(lambda: lines.operator(case).transform(case.data, given).report)[1]
    tracemalloc.start()
    lines.operator(case).write(case.data, np.empty(case.data.shape), keep="primaries")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return cached, fresh, search, peak


def fitted(terms, measured):
    """The weights, none negative, that make the relative errors least."""
    system = np.array(terms) / measured[:, None]
    scale = np.linalg.norm(system, axis=0)
    return nnls(system / scale, np.ones(len(system)))[0] / scale


def cost_model():
    sizes = [(8, 250, 2), (8, 1000, 2), (16, 500, 2), (16, 1000, 4), (32, 250, 2), (32, 500, 4)]
    sizes += [] if TOY else [(20, 1500, 2), (64, 250, 2), (60, 1000, 2)]
    speed = cost.machine_speed()
    measure(*sizes[0])
    cached, fresh, search, peak = np.array([measure(*size) for size in sizes]).T
    estimates = [cost.array_cost(*size) for size in sizes]
    yield (
        "Worst factor between an array's time and its estimate",
        factor(search, [e.seconds for e in estimates]),
        2.5,
    )
    yield "Most memory of an array over its estimate", max(peak / [e.memory for e in estimates]), 1

    terms = np.array([cost.memory_terms(*size) for size in sizes])
    peak_own = np.maximum(peak - [cost.patch_memory(*size[:2]) for size in sizes], peak / 2)
    memory = fitted(terms, peak_own)
    cost.BYTES = tuple(
        1.25 * memory * max(peak_own / (terms @ memory))
    )  # Repairs take more than a clean record.
    cost.WORK = tuple(fitted([cost.work_terms(*size) for size in sizes], cached * speed))
    cost.FRESH, cost.SEARCH = np.median(fresh / cached), np.median(search / cached)
    print(f"\nFor demultiple/run/cost.py, on a core that multiplies at {speed / 1e9:.0f} Gflop/s:\n")
    for name in ("WORK", "BYTES"):
        print(f"{name} = ({', '.join(repr(float(f'{value:.3g}')) for value in getattr(cost, name))})")
    print(f"FRESH = {cost.FRESH:.1f}\nSEARCH = {cost.SEARCH:.1f}")
    print("\n| m | nt | nt / n | Time, s | Estimate, s | Memory, GB | Estimate, GB |")
    print("|--:|--:|--:|--:|--:|--:|--:|")
    for size, seconds, held in zip(sizes, search, peak, strict=True):
        estimate = cost.array_cost(*size)
        figures = seconds, estimate.seconds, held / 1e9, estimate.memory / 1e9
        print("| " + " | ".join([*map(str, size), *(f"{figure:.2g}" for figure in figures)]) + " |")
    project()


def project(stations=2000, nt=1000, step=2, bandwidth=1e9):
    """The line on one core, on a workstation and on a cluster, by the formula in demultiple/run/cost.py."""
    print(
        "\n| Longest offset, stations | Sub-arrays | Record, GB | GB a core | 1 core | 8 threads | 64 ranks |"
    )
    print("|--:|--:|--:|--:|--:|--:|--:|")
    for longest in (24, 48, 96):
        move = ceil(longest / 4)
        size = longest + move
        tiles = ceil((stations - size) / move) + 1
        first = cost.array_cost(size, nt, step)
        each, passing = first.seconds / cost.SEARCH, 4 * size**2 * nt / bandwidth
        times = (
            3 * first.seconds + tiles * each,
            3 * first.seconds + ceil(tiles / 8) * each,
            2 * first.seconds + ceil(tiles / 64) * each + tiles * passing,
        )
        record = 4 * stations * (2 * longest + 1) * nt / 1e9
        cells = (
            longest,
            f"{tiles} of {size}",
            f"{record:.2g}",
            f"{cost.tile_memory(size, nt, step) / 1e9:.2g}",
        )
        print("| " + " | ".join([*map(str, cells), *(f"{t / 60:.3g} min" for t in times)]) + " |")


ROWS = [length, loss, cost_model]

if __name__ == "__main__":
    run_line(*map(int, sys.argv[1:]))
