"""The time that one gather of field size takes, with no wavelet."""

import time

import numpy as np
from support import sea
from support.gathers import BEDS, air_gun, left, one_shot, transformed

from pylops_dtb.pipeline.cost import machine_speed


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


ROWS = (field_gather,)
