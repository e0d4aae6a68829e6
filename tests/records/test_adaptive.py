"""The adaptive subtraction, on events whose parts are known."""

import numpy as np
from numpy.linalg import norm

from pylops_dtb.records.adaptive import matched

PERIOD, X, T = 8.0, np.arange(60)[:, None], np.arange(400)


def event(time):
    phase = (np.pi * (T - time) / PERIOD) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


def test_a_drifting_gain_and_delay_are_followed_and_a_crossing_primary_stays():
    multiple, primary = (0.6 + X / 100) * event(150 + 2 * X + X / 80), event(190 + 0.5 * X)
    found = matched(multiple + primary, event(150 + 2 * X), PERIOD)
    assert norm(found - multiple) < 0.15 * norm(multiple) < norm(event(150 + 2 * X) - multiple) / 2


def test_a_prediction_of_nothing_that_is_there_adds_nothing():
    record = event(100 + X) + 0.01 * np.random.default_rng(0).standard_normal((60, 400))
    assert norm(matched(record, event(250 + X), PERIOD)) < 0.02 * norm(record)
