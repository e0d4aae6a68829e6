"""A seeded sweep of marine gathers. Whatever has been done to a record, no primary may be lost."""

import numpy as np
import pytest
from numpy.linalg import norm
from scipy import signal
from support import sea
from support.gathers import DT, air_gun, left, one_shot, transformed
from support.seas import KINDS, NT, TIMES, drawn, outcome

from pylops_dtb import DataToBorn, Survey


@pytest.mark.parametrize(
    ("seed", "kind"),
    [(seed, KINDS[(seed + k) % 6]) for seed in range(6) for k in (0, 2)] + [(12, "late gun")],
)
def test_no_primary_is_lost_and_no_record_gets_worse(seed, kind):
    lost, after, before = outcome(seed, kind)
    assert lost < 0.05 and after < before + 0.03
    if kind in ("raw", "late gun"):
        assert after < 0.2 * before


@pytest.mark.parametrize(("depth", "first", "most"), [(40, 25, -18), (40, 150, -12)])
def test_the_bubble_goes_with_the_direct_wave_in_shallow_water(depth, first, most):
    line = one_shot(first + 12.5 * np.arange(60), air_gun(), NT)
    case = sea.layered(line, [(depth, 1750, 1900), (310, 2100, 2150)])
    found = transformed(case)
    assert left(case, found.primaries) < most
    assert norm(found.reference - case.direct) < 0.03 * norm(case.direct)


def test_a_primary_right_on_the_first_multiple_stays():
    line = one_shot(50 + 12.5 * np.arange(48), air_gun(), NT)
    case = sea.layered(line, [(150, 1510, 1800), (301, 1520, 1500)])
    assert left(case, transformed(case).primaries) < -12


def test_a_strong_primary_at_twice_a_soft_floors_time_is_not_taken_for_its_multiple():
    line = one_shot(25 + 12.5 * np.arange(40), air_gun(), NT)
    case = sea.layered(line, [(150, 1500, 1100), (300, 1500, 500)])
    found = transformed(case).primaries
    assert norm(found - case.primaries) < norm(case.scattered - case.primaries) + 0.03 * norm(case.primaries)


def test_swell_does_not_pass_for_the_pulse():
    case, onset = drawn(2)
    noise = np.random.default_rng(0).normal(size=(1, 40, 2 * NT))
    swell = signal.sosfilt(signal.butter(3, (1, 5), "band", fs=1 / DT, output="sos"), noise)[..., NT:]
    swell *= 0.5 * case.scattered.std() / swell.std()
    found = transformed(case, case.data + swell).primaries - swell
    heard = (onset - 0.03 < TIMES) & (0.9 * TIMES[-1] > TIMES)
    assert norm(heard * (found - case.primaries)) < 0.4 * norm(heard * (case.scattered - case.primaries))


def test_the_near_field_at_zero_offset_predicts_no_multiples():
    line = sea.survey(20.0 * np.arange(24), nt=150, dt=0.004, frequency=15)
    case = sea.layered(line, [(110, 1750, 1700)])
    blind = Survey(line.sensors, line.dt, line.nt, None, "free")
    assert case.scores(DataToBorn.from_model(case.water, blind).transform(case.data).primaries)[1] < 0.04
