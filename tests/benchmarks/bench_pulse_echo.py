"""What a scan costs, and how the memory of one trace grows with its length."""

import sys
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np

from pylops_dtb import DataToBorn, ricker, transform_capture

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.immersion import Tank

TANK = Tank(standoff=27e-3, dt=1 / 60e6, nt=8000)


def seconds(record):
    start = time.perf_counter()
    transform_capture(record, TANK.dt)
    return time.perf_counter() - start


def scans():
    trace = TANK.a_scan()[0].astype(np.float32)
    seconds(trace)
    yield "an A-scan of 8,000 samples, s", (one := seconds(trace)), None
    noise = 1e-3 * np.random.default_rng(0).standard_normal((1000, TANK.nt), np.float32)
    yield "a scan of 1,000 of them, s", (many := seconds(trace + noise)), None
    yield "a trace in that scan over one alone", many / 1000 / one, 0.2


def long_trace():
    wav, peaks = ricker(25, 0.004), []
    for nt in (2000, 8000):
        reference = np.pad(wav, (0, nt - len(wav))).cumsum()
        tracemalloc.start()
        with warnings.catch_warnings(action="ignore"):
            DataToBorn(reference, 0.004, wav, surface="rigid") @ (reference + 0.2 * np.roll(reference, 80))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    yield "a trace of 8,000 samples about a reference, GB", peaks[1] / 1e9, None
    yield "that over one of 2,000", peaks[1] / peaks[0], 5


ROWS = scans, long_trace
