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
    [(seed, KINDS[(seed + k) % 6]) for seed in range(6) for k in (0, 2)]
    + [(12, "late gun"), (6, "second run")],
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


@pytest.mark.parametrize("depth", [46, 57])
def test_a_soft_floors_echo_is_not_taken_for_the_direct_wave_that_it_overlaps(depth):
    line = one_shot(150 + 12.5 * np.arange(48), air_gun(), NT)
    case = sea.layered(line, [(depth, 1520, 1350), (184, 1850, 1430), (324, 2280, 1600)])
    found = transformed(case, case.direct + case.primaries)
    assert norm(found.reference - case.direct) < 0.1 * norm(case.direct)
    assert left(case, transformed(case).primaries) < -18


def test_a_hard_floor_in_shallow_water_keeps_its_echo_past_the_critical_angle():
    line = one_shot(150 + 12.5 * np.arange(48), air_gun(), 450, (6, 10))
    case = sea.layered(line, [(37, 2600, 2300), (180, 3000, 2400)])
    found = transformed(case).primaries
    assert np.vdot(found, case.primaries) / norm(case.primaries) ** 2 == pytest.approx(1, abs=0.03)
    assert left(case, found) < -18


def test_the_bubble_that_a_mute_leaves_of_the_direct_wave_goes():
    offsets = 25 + 12.5 * np.arange(48)
    case = sea.layered(one_shot(offsets, air_gun(), NT), [(115, 1700, 1800), (315, 2000, 2000)])
    mute = np.clip((TIMES - np.hypot(offsets[:, None], 230) / sea.WATER + 0.06) / 0.03, 0, 1)
    assert left(case, transformed(case, mute * case.data, direct="muted").primaries) < -18


def test_a_primary_right_on_the_first_multiple_stays():
    line = one_shot(50 + 12.5 * np.arange(48), air_gun(), NT)
    case = sea.layered(line, [(150, 1510, 1800), (301, 1520, 1500)])
    assert left(case, transformed(case).primaries) < -12


def test_a_strong_primary_at_twice_a_soft_floors_time_is_not_taken_for_its_multiple():
    line = one_shot(25 + 12.5 * np.arange(40), air_gun(), NT)
    case = sea.layered(line, [(150, 1500, 1100), (300, 1500, 500)])
    found = transformed(case).primaries
    assert norm(found - case.primaries) < norm(case.scattered - case.primaries) + 0.03 * norm(case.primaries)


def swell_on(case, seed):
    """Swell that is as strong as the echoes."""
    noise = np.random.default_rng(seed).normal(size=(*case.data.shape[:2], 2 * NT))
    swell = signal.sosfilt(signal.butter(3, (1, 5), "band", fs=1 / DT, output="sos"), noise)[..., NT:]
    return swell * case.scattered.std() / swell.std()


@pytest.mark.parametrize("seed", [3, 6])
def test_swell_does_not_pass_for_the_gain_of_a_direct_wave_that_echoes_hide(seed):
    line = one_shot(75 + 12.5 * np.arange(48), air_gun(), NT)
    case = sea.layered(line, [(36, 1520, 1350), (280, 1800, 1500)])
    found = transformed(case, case.data + swell_on(case, seed)).reference
    gains = np.vecdot(found, case.direct) / np.vecdot(case.direct, case.direct)
    np.testing.assert_allclose(gains[0, :5], 1, atol=0.15)


def test_swell_does_not_pass_for_the_pulse():
    case, onset = drawn(2)
    swell = swell_on(case, 0) / 2
    found = transformed(case, case.data + swell).primaries - swell
    heard = (onset - 0.03 < TIMES) & (0.9 * TIMES[-1] > TIMES)
    assert norm(heard * (found - case.primaries)) < 0.4 * norm(heard * (case.scattered - case.primaries))


def test_the_near_field_at_zero_offset_predicts_no_multiples():
    line = sea.survey(20.0 * np.arange(24), nt=150, dt=0.004, frequency=15)
    case = sea.layered(line, [(110, 1750, 1700)])
    blind = Survey(line.sensors, line.dt, line.nt, None, "free")
    assert case.scores(DataToBorn.from_model(case.water, blind).transform(case.data).primaries)[1] < 0.04
