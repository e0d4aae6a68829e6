"""One bad part of a record is repaired and named, and changes no other."""

from dataclasses import replace
from functools import cache

import h5py
import numpy as np
import pytest
from support import lines, sea
from support.damage import station_gains
from support.images import DT, RICKER, layered, random_impedance

from pylops_dtb import DataToBorn, DataWarning, InputError, Settings

CASE = layered(m=12, surface="free", nt=150)
DTB = CASE.operator()
TRACES = [layered(random_impedance(np.random.default_rng(seed)), 1) for seed in range(6)]
SECTION = np.array([case.data[0, 0] for case in TRACES])


@cache
def clean():
    return DTB @ CASE.data


@pytest.mark.parametrize(
    ("source", "receiver", "name"),
    [(-1, -1, "sources 7; receivers 7"), (1, -1, "receivers 7"), (0.4, 1, "sources 7")],
)
def test_a_reversed_or_weak_station(source, receiver, name):
    gain = np.outer(*(np.where(np.arange(12) == 7, own, 1.0) for own in (source, receiver)))[..., None]
    result = DTB.transform(gain * CASE.data)
    assert lines.distance(result.born / gain, clean()) < 0.005
    assert f"repaired: {name}." in str(result.report)


@pytest.mark.parametrize(
    ("where", "name"),
    [(np.s_[3, 8], "source 3, channels 8"), (np.s_[:, 5], "receivers 5"), (np.s_[6], "sources 6")],
)
def test_noisy_traces_are_set_aside(where, name):
    data = CASE.data.copy()
    data[where] += CASE.noise(3)[where]
    result = DTB.transform(data)
    data[where] = 0
    assert lines.distance(result.born, DTB @ data) < 1e-3
    assert f"repaired: {name}." in str(result.report)


def test_a_reversed_station_with_no_direct_wave():
    one, dtb = np.where(np.arange(12) == 7, -1.0, 1), CASE.operator(direct="subtracted")
    gain = np.outer(one, one)[..., None]
    result = dtb.transform(gain * CASE.scattered)
    assert lines.distance(result.born / gain, dtb @ CASE.scattered) < 0.02
    assert "sources 7; receivers 7" in str(result.report)


def test_unequal_gains_with_no_direct_wave_are_named_and_nothing_is_lost():
    data = station_gains(12, np.random.default_rng(0)) * CASE.scattered
    data[3, 6] = 0
    with pytest.warns(DataWarning, match="stations' gains differ"):
        assert lines.distance(CASE.operator(direct="subtracted") @ data, data) < 1e-9


def test_a_reversed_trace_is_set_aside():
    data = CASE.data.copy()
    data[2, 9] *= -1
    result = DTB.transform(data)
    assert lines.distance(result.born, clean()) < 1e-3
    assert np.argwhere(result.report.repaired).tolist() == [[2, 9]]


@pytest.mark.parametrize("own", [False, True])
def test_constant_offsets_are_taken_out(own):
    offsets = np.random.default_rng(0).uniform(0.5, 2, (12, 1)) * np.resize([1, -1], (12, 1)) if own else 1
    result = DTB.transform(CASE.data + 0.02 * abs(CASE.data).max() * offsets)
    assert lines.distance(result.scattered, CASE.scattered) < 0.005
    assert CASE.error(result.born) < 1.1 * CASE.error(clean()) and "constant offset" in str(result.report)


def test_a_mean_in_the_wavelet_adds_no_constant():
    case, wav = TRACES[0], RICKER + 2e-3 * (abs(RICKER) > 0.01)
    reference = case.reference[0, 0] + np.pad(wav - RICKER, (0, 190 - len(wav))).cumsum() * DT / 2000
    assert abs(reference[-1]) > 0.005 * abs(reference).max()
    result = DataToBorn(reference, DT, wav, surface="rigid").transform(case.data[0, 0])
    exact = case.operator().transform(case.data)
    for name in ("scattered", "born"):
        assert abs(np.mean((getattr(result, name) - getattr(exact, name))[..., 90:])) < 0.2 * abs(
            reference[-1]
        )


def test_a_sparse_spread_with_a_reversed_shot_and_a_noisy_trace():
    shots, channels = 20.0 * np.arange(10) + 70, 20.0 * np.arange(17)
    survey = replace(sea.survey(shots, nt=110, dt=0.007), receivers=np.array([channels, 0 * channels + 10]))
    case = sea.sloping(survey, 160, 3)
    dtb, gain = DataToBorn.from_model(case.water, survey), np.where(np.arange(10) == 4, -1, 1)[:, None, None]
    data = gain * case.data
    data[7, 5] += 10 * case.scattered.std() * np.random.default_rng(0).standard_normal(110)
    result = dtb.transform(data)
    assert lines.distance(gain * result.primaries, dtb.transform(case.data).primaries) < 0.03
    assert "sources 4; source 7, channels 5." in str(result.report)


@pytest.mark.parametrize("level", [0, 3])
def test_a_dead_or_noisy_trace_of_a_cube_changes_no_other(level):
    dtb = DataToBorn(TRACES[0].reference[0, 0], DT, RICKER, surface="rigid", dims=(2, 3, 190))
    data, others = SECTION.copy(), np.arange(6) != 4
    data[4] = level * abs(SECTION).max() * np.random.default_rng(0).standard_normal(190)
    whole = dtb.transform(SECTION.reshape(2, 3, -1)).primaries.reshape(6, -1)
    if level:
        with pytest.warns(DataWarning, match=r"in doubt \(4\)"):
            result = dtb.transform(data.reshape(2, 3, -1))
    else:
        result = dtb.transform(data.reshape(2, 3, -1))
    np.testing.assert_allclose(result.primaries.reshape(6, -1)[others], whole[others], rtol=0, atol=1e-15)


def test_a_fitted_wavelet_does_not_hide_a_wrong_depth():
    right, wrong = (sea.survey(20.0 * np.arange(16), depths=(z, z), nt=130) for z in (8, 16))
    case = sea.sloping(right, 130, reflection=0.4)
    with pytest.warns(DataWarning, match="the depths"):
        lines.operator(sea.sloping(wrong, 130), fit_wavelet=True).transform(case.data)


def test_a_wrong_gain_is_told_by_the_strength_of_the_multiples():
    with pytest.warns(DataWarning, match="predicted 1.6 times as strong"):
        CASE.operator(direct="subtracted").transform(CASE.scattered, Settings(gain=1.8))


def test_the_operator_takes_what_transform_takes(tmp_path):
    with h5py.File(tmp_path / "data.h5", "w") as file:
        np.testing.assert_array_equal(DTB @ file.create_dataset("d", data=CASE.data), clean())


@pytest.mark.parametrize(("dtype", "gain"), [(np.float16, 1), (np.float32, 1e-40), (np.float32, 1e50)])
def test_an_output_that_cannot_hold_the_result_is_refused(dtype, gain):
    with pytest.raises(InputError, match="cannot hold"):
        DTB.write(gain * CASE.data, np.zeros(CASE.data.shape, dtype))


def test_a_line_takes_one_loading():
    case = lines.line()
    with pytest.raises(InputError, match="A line takes one loading, not 2"):
        lines.operator(case).transform(case.data, Settings(loading=[0.1, 0.2]))


def test_a_doubt_points_at_the_caller():
    with pytest.warns(DataWarning, match="multiples") as said:
        TRACES[1].operator(surface="absorbing") @ TRACES[1].data
    assert {warning.filename for warning in said} == {__file__}
