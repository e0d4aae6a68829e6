"""One gather by its plane waves, against mirror images and sums of plane waves."""

import pickle

import numpy as np
import pytest
from numpy.linalg import norm
from scipy import signal
from support import sea
from support.gathers import (
    CABLE,
    DT,
    HARD,
    WATER,
    air_gun,
    beds,
    floor,
    hard_beds,
    left,
    one_shot,
    transformed,
)

from pylops_dtb import DataToBorn, DataWarning, InputError, Settings, Survey, ricker

POINT = {"spreading": "point"}
TIMES = DT * np.arange(400)


@pytest.mark.parametrize(("make", "options"), [(floor, POINT), (beds, {})], ids=["point", "line"])
def test_with_no_wavelet_the_multiples_go_and_tell_the_signature(make, options):
    case = make()
    result = transformed(case, 1e9 * case.data, **options)
    assert left(case, result.primaries / 1e9) < -14
    assert result.report.verdict == "good"
    found, true = (np.pad(wav, (0, 300))[:300] for wav in (result.signature / 1e9, air_gun()))
    assert norm(found - true) < 0.3 * norm(true)
    np.testing.assert_allclose(result.reference + result.scattered, 1e9 * case.data, atol=1e-9)


def test_internal_multiples_go_and_born_data_restore_the_losses():
    case = hard_beds()
    result, near = transformed(case), np.s_[:20]
    # The bed's own multiple comes one of its two-way times after its base, clear of all primaries.
    base = 2 * sum((low[0] - top[0]) / top[1] for top, low in zip([(0, 1500), *HARD], HARD, strict=False))
    echo, ringing = (abs(case.survey.times - 0.075 - time) < 0.04 for time in (base, base + 2 * 130 / 2200))
    false = (case.scattered - case.primaries)[0, :4, ringing]
    assert norm((result.primaries - case.primaries)[0, :4, ringing]) < 0.3 * norm(false)
    assert left(case, result.primaries[:, near], near) < -14
    impedances = [1.5e6, *(c * density for _, c, density in HARD)]
    kappa = np.diff(np.log(impedances)) / 2
    restored = kappa[2] / np.tanh(kappa[2]) * np.prod(np.cosh(kappa[:2]) ** 2)
    ratio = norm(result.born[0, :4, echo]) / norm(case.primaries[0, :4, echo])
    assert ratio == pytest.approx(restored, rel=0.1)


def test_a_given_wavelet_is_kept_and_scaled_by_the_direct_wave():
    case = beds()
    result = transformed(case, -3 * case.data, wav=air_gun())
    assert left(case, result.primaries / -3) < -16
    np.testing.assert_allclose(result.signature, -3 * air_gun(), atol=0.01 * abs(air_gun()).max())


@pytest.mark.parametrize("wav", [ricker(20, DT), 1e-7 * air_gun()], ids=["shape", "scale"])
def test_the_multiples_take_over_from_a_wrong_wavelet(wav):
    case = beds()
    assert left(case, transformed(case, case.scattered, wav=wav, direct="subtracted").primaries) < -14


def test_a_reference_tells_the_velocity_and_is_subtracted():
    case, line = beds(), beds().survey
    dtb = DataToBorn(
        case.direct, DT, surface="free", sensors=line.sensors, receivers=line.receivers, layered=True
    )
    result = pickle.loads(pickle.dumps(dtb)).transform(case.data)
    assert norm(result.scattered - case.scattered) < 0.02 * norm(case.direct)
    assert left(case, result.primaries) < -14


def test_channels_may_come_in_any_order_and_from_both_sides():
    offsets = np.random.default_rng(0).permutation(np.r_[-CABLE[:20] - 10, CABLE])
    case = sea.sloping(one_shot(offsets, air_gun()), 260, 0, 0.35, point=True)
    assert left(case, transformed(case, **POINT).primaries) < -14


def test_bad_channels_spoil_no_others():
    case, rng = floor(), np.random.default_rng(0)
    data = case.data.copy()
    data[0, [0, 5, 6, 20]], data[0, 30] = 0, np.nan
    data[0, 2] += 20 * data[0, 2].std() * rng.standard_normal(400)
    data[0, 10] *= -1
    data[0, 14] += abs(data).max(initial=0, where=np.isfinite(data))
    result = transformed(case, data, **POINT)
    good = np.delete(np.arange(48), [0, 2, 5, 6, 20, 30])
    assert left(case, result.primaries[:, good], good) < -13
    assert not result.born[0, [0, 5, 6, 20, 30]].any()


def test_midpoint_gathers_with_every_other_offset_are_dealiased():
    case = floor()
    assert left(case, transformed(case, channels=np.s_[::2], **POINT).primaries, np.s_[::2]) < -12


def test_swell_does_not_hide_the_multiples():
    case = floor()
    sos = signal.butter(3, [1, 4], "band", fs=1 / DT, output="sos")
    swell = signal.sosfilt(sos, np.random.default_rng(0).standard_normal((1, 48, 800)))[..., 400:]
    swell *= case.scattered.std() / swell.std()
    assert left(case, case.scattered - transformed(case, case.data + swell, **POINT).multiples) < -12


@pytest.mark.parametrize("first", [-10, 20])
def test_the_record_may_start_before_or_after_the_shot(first):
    case = floor()
    data = np.pad(case.data, ((0, 0), (0, 0), (10, 0)))[..., 10 + first :]
    result = transformed(case, data, t0=first * DT, **POINT)
    assert left(case, np.pad(result.primaries, ((0, 0), (0, 0), (20, 0)))[..., 20 - first :]) < -14
    assert np.argmax(abs(result.signature)) == np.argmax(abs(air_gun()))


def test_a_primary_that_a_multiple_crosses_is_kept():
    case = floor()
    phase = (np.pi * 25 * (TIMES - np.hypot(0.78, CABLE[:, None] / 2100))) ** 2
    planted = 0.5 * abs(case.scattered - case.primaries).max() * (1 - 2 * phase) * np.exp(-phase)
    after, before = (transformed(case, case.data + x, **POINT).primaries for x in (planted, 0))
    assert np.sum((after - before) * planted) / np.sum(planted**2) == pytest.approx(1, abs=0.1)


def test_a_duration_leaves_the_later_samples():
    result = transformed(floor(), settings=Settings(duration=0.9), **POINT)
    assert norm(result.multiples[..., 250:]) < 0.01 * norm(result.multiples[..., :225])


def _flattened(data):
    moved = [
        np.interp(np.hypot(TIMES, x / 1500), TIMES, trace) for x, trace in zip(CABLE, data[0], strict=True)
    ]
    return (np.array(moved) * (CABLE[:, None] < 2000 * TIMES))[None]


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (lambda case: case.primaries, "no-multiples"),
        (lambda case: case.scattered[..., :170], "no-multiples"),
        (lambda case: np.random.default_rng(0).standard_normal((1, 48, 200)), "no-multiples"),
        (lambda case: _flattened(case.data), "moveout-corrected"),
        (lambda case: case.data * (np.arange(48) < 8)[:, None], "few-offsets"),
    ],
    ids=["primaries", "short", "noise", "NMO", "few"],
)
def test_a_gather_that_cannot_be_served_comes_back_unharmed_with_the_reason(spoil, code):
    data = spoil(floor())
    result = transformed(floor(), data, **POINT)
    assert code in result.report.codes
    assert not result.multiples.any() and not result.report.trusted.any()
    assert norm(result.total - data) < 0.02 * norm(data)


def test_a_gained_gather_is_doubted_and_not_made_worse():
    layers = [(200 + 90 * k + 7 * k**2, 1600 + 20 * k, 1500 + 300 * (k % 2)) for k in range(8)]
    case = sea.layered(one_shot(CABLE, air_gun()), layers)
    gain = np.maximum(TIMES, 0.1) ** 2
    result = transformed(case, case.scattered * gain)
    assert "gained" in result.report.codes
    assert left(case, result.primaries / gain) < 0.1


def test_a_shot_over_a_dipping_floor_is_doubted_and_not_made_worse():
    case = floor(degrees=3.0)
    survey = one_shot(CABLE, None)
    with pytest.warns(DataWarning, match="dip"):
        result = DataToBorn.from_model(WATER, survey, layered=True, **POINT).transform(case.data)
    assert left(case, case.scattered - result.multiples) < 0.1


def test_each_gather_goes_alone():
    cases = floor(), floor(320)
    receivers = np.array([[CABLE, 900 - CABLE], 9 + np.zeros((2, 48))])
    survey = Survey([[0, 900], [6, 6]], DT, 400, None, "free", receivers=receivers)
    both = DataToBorn.from_model(WATER, survey, layered=True, **POINT) @ np.concatenate(
        [c.data for c in cases]
    )
    for born, case in zip(both, cases, strict=True):
        alone = transformed(case, **POINT).born[0]
        assert norm(born - alone) < 1e-3 * norm(alone)


def test_refusals_name_the_way_out():
    survey = one_shot(CABLE, air_gun())
    with pytest.raises(InputError, match="layered=True"):
        DataToBorn.from_model(floor().water, survey)
    with pytest.raises(InputError, match="subarray"):
        DataToBorn.from_model(WATER, survey, layered=True, subarray=20)
    with pytest.raises(InputError, match="positions"):
        DataToBorn(floor().direct, DT, surface="free", layered=True)


def test_each_side_of_a_split_spread_predicts_its_own_multiples():
    line = one_shot(12.5 * np.r_[-40:-1, 2:41], air_gun())
    case = sea.sloping(line, 200, 1.0, point=True)
    assert left(case, transformed(case, **POINT).primaries) < -6
