"""Single gathers with no wavelet: the time that one of field size takes, and a sweep over random seas."""

import time

import numpy as np
from support import sea, seas
from support.gathers import BEDS, air_gun, left, one_shot, transformed

from pylops_dtb.demultiple.run.cost import machine_speed


def field_gather():
    case = sea.layered(one_shot(262 + 25.0 * np.arange(120), air_gun(), 1500), BEDS)
    start = time.process_time()
    result = transformed(case)
    seconds = time.process_time() - start
    yield "120 channels by 6 s: multiples left, dB", left(case, result.primaries), -8
    yield "120 channels by 6 s: CPU seconds", seconds, None
    yield (
        "120 channels by 6 s: time in 1e9 operations of a matrix product",
        seconds * machine_speed() / 1e9,
        150,
    )


def sweep():
    lost, after, before = np.array(
        [[seas.outcome(seed, kind) for kind in seas.KINDS] for seed in range(40)]
    ).T
    harmed = (lost > 0.05) | (after > before + 0.03)
    yield f"of {lost.size}, those that lose 5 % of the primaries or come out worse", harmed.sum(), 0
    for kind, ratios in zip(seas.KINDS, after / before, strict=True):
        yield f"{kind}: median error over the raw record's, dB", 20 * np.log10(np.median(ratios)), None


ROWS = field_gather, sweep
