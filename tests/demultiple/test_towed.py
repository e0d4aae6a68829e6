"""Towed lines, against exact records."""

import warnings

import numpy as np
import pytest
from scipy.signal import fftconvolve
from support import sea

from pylops_dtb import DataToBorn, DataWarning, InputError, Model, Settings, Survey, ricker

SHOTS, OFFSETS = 30.0 * np.arange(20), 90 + 30.0 * np.arange(14)
LATER = np.s_[8:]  # The multiples of the first shots bounce where nothing was shot.


def blind(survey, **changes):
    options = {"receivers": survey.receivers} | changes
    return Survey(survey.sensors, survey.dt, options.pop("nt", survey.nt), None, survey.surface, **options)


def towed(shots=SHOTS, offsets=OFFSETS, depth=200, degrees=5, **clock):
    return sea.sloping(sea.towed(shots, offsets, depths=(8, 12), **clock), depth, degrees, point=True)


def operator(case, **options):
    return DataToBorn.from_model(case.water, blind(case.survey), **{"spreading": "point"} | options)


def misfit_db(case, primaries, shots=LATER):
    left, raw = (
        (x - case.primaries)[shots][..., : int(0.9 * case.survey.nt)] for x in (primaries, case.scattered)
    )
    return 20 * np.log10(np.linalg.norm(left) / np.linalg.norm(raw))


@pytest.fixture(scope="module")
def dipping():
    return towed()


@pytest.fixture(scope="module")
def result(dipping):
    return operator(dipping).transform(dipping.data)


def with_wavelet(case, **options):
    return DataToBorn.from_model(case.water, case.survey, **options)


def test_a_line_with_no_wavelet_loses_its_multiples_and_keeps_its_primaries(dipping, result):
    left, harm = dipping.scores(result.primaries, LATER)
    assert left < -15 and harm < 0.04
    row = result.report.table()[10]
    assert row["level_db"] < -6 < row["chance_db"]
    assert result.report.trusted[LATER].all() and not result.report.trusted[0]
    np.testing.assert_allclose(result.reference + result.scattered, dipping.data, atol=1e-20)


def test_the_signature_is_found_at_its_true_scale(dipping, result):
    true = dipping.survey.wav
    assert np.linalg.norm(result.signature[: len(true)] - true) < 0.25 * np.linalg.norm(true)


def test_a_primary_planted_between_the_multiples_stays(dipping, result):
    times = dipping.survey.times - np.hypot(0.87, OFFSETS[:, None] / 2200)
    planted = (1 - 2 * (np.pi * 15 * times) ** 2) * np.exp(-((np.pi * 15 * times) ** 2))
    planted *= 0.5 * abs(dipping.scattered - dipping.primaries).max()
    kept = operator(dipping).transform(dipping.data + planted).primaries - result.primaries
    assert np.mean(kept[LATER] * planted) / np.mean(planted**2) == pytest.approx(1, abs=0.1)


def test_the_order_the_units_and_the_precision_of_the_traces_do_not_matter(dipping, result):
    shots, channels = (np.random.default_rng(0).permutation(n) for n in dipping.data.shape[:2])
    line, mixed = dipping.survey, np.ix_(shots, channels)
    survey = Survey(
        line.sensors[:, shots], line.dt, line.nt, None, "free", receivers=line.receivers[:, *mixed]
    )
    dtb = DataToBorn.from_model(dipping.water, survey, spreading="point")
    found = dtb.transform(np.float32(1e-14 * dipping.data[mixed])).multiples.astype(float) / 1e-14
    assert np.linalg.norm(found - result.multiples[mixed]) < 0.03 * np.linalg.norm(found)


def test_a_record_may_start_after_the_shot(dipping):
    survey = blind(dipping.survey, nt=190, t0=10 * dipping.survey.dt)
    late = DataToBorn.from_model(dipping.water, survey, spreading="point").transform(dipping.data[..., 10:])
    assert dipping.scores(np.pad(late.primaries, [(0, 0), (0, 0), (10, 0)]), LATER)[0] < -15


def test_dead_traces_and_shots_stay_zero_and_spoil_no_others(dipping):
    data, live = dipping.data.copy(), np.ones(dipping.data.shape[:2], bool)
    live[12] = live[:, 5] = live[15, 0] = False
    data[~live] = np.nan
    found = operator(dipping).transform(data)
    assert not found.primaries[~live].any() and not found.report.trusted[12]
    assert dipping.scores(np.where(live[..., None], found.primaries, dipping.primaries), LATER)[0] < -14


@pytest.mark.parametrize("shot", [0, 1, 12])
def test_a_reversed_shot_is_flipped_and_named(dipping, shot):
    data = dipping.data.copy()
    data[shot] *= -1
    found = operator(dipping).transform(data)
    assert np.flatnonzero(found.report.repaired.any(axis=1)).tolist() == [shot]
    assert dipping.scores(found.primaries, LATER)[0] < -14


def test_noisy_and_reversed_traces_and_a_constant_offset_spoil_no_others(dipping):
    data, good = dipping.data.copy(), np.ones(dipping.data.shape[:2], bool)
    data[:, 4] += 3 * dipping.scattered.std() * np.random.default_rng(0).normal(size=data[:, 4].shape)
    data[14, 0], data[:, 9] = -data[14, 0], -data[:, 9]
    good[:, [4, 9]] = good[14, 0] = False
    found = operator(dipping).transform(data + dipping.scattered.std())
    assert not found.multiples[:, 4].any() and found.primaries[~good].any(axis=-1).all()
    assert (
        found.report.noisy[:, 4].all() and found.report.repaired[:, 9].all() and found.report.repaired[14, 0]
    )
    left = np.where(good[..., None], dipping.scattered - found.multiples, dipping.primaries)
    assert dipping.scores(left, LATER)[0] < -14


def test_a_record_that_ends_soon_after_its_first_multiple_still_tells_the_signature():
    case = sea.sloping(sea.towed(40.0 * np.arange(12), 40 + 20.0 * np.arange(12), nt=130), 150)
    assert case.scores(operator(case, spreading="line").transform(case.data).primaries, np.s_[6:])[0] < -12


def test_times_past_the_duration_pass_through(dipping):
    found = operator(dipping).transform(dipping.data, Settings(duration=0.8))
    assert found.multiples[..., :130].any() and not found.multiples[..., 146:].any()


@pytest.mark.parametrize("layout", ["astray", "split spread", "full array", "four shots"])
def test_other_layouts_need_no_wavelet_either(layout):
    random, x = np.random.default_rng(0), 25.0 * np.arange(28)
    places = {
        "astray": [a + random.uniform(-5, 5, a.shape) for a in (SHOTS, SHOTS[:, None] - OFFSETS)],
        "split spread": (SHOTS, SHOTS[:, None] + np.r_[-OFFSETS[:8], OFFSETS[:8]]),
        "full array": (x, x),
        "four shots": (SHOTS[:4], SHOTS[:4, None] - OFFSETS),
    }[layout]
    case = sea.sloping(sea.survey(*places, (10, 10)), 220, 0 if layout == "four shots" else 4)
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        found = operator(case, spreading="line").transform(case.data)
    assert case.scores(found.primaries, np.s_[len(case.data) // 3 :])[0] < -12
    assert found.report.codes == ("untrusted",) * (layout == "four shots")


def test_a_cable_that_aliases_half_the_band_is_served():
    case = towed(40.0 * np.arange(16), 120 + 40.0 * np.arange(16), 250, 2, frequency=16, dt=0.005, nt=240)
    assert misfit_db(case, with_wavelet(case, spreading="point").transform(case.data).primaries) < -14


def test_shallow_water_under_a_wide_gap_gains_and_is_doubted():
    line = sea.towed(20.0 * np.arange(12), 120 + 20.0 * np.arange(24), depths=(6, 8), frequency=16, dt=0.005)
    case = sea.layered(line, [(60, 1700, 1800), (330, 2100, 2100)])
    with pytest.warns(DataWarning, match="So wide a gap"):
        assert misfit_db(case, with_wavelet(case).transform(case.data).primaries) < -6


def test_shots_are_put_between_sparse_ones_over_a_steep_floor():
    case = towed(60.0 * np.arange(12), 60 + 20.0 * np.arange(20), 150, 12, frequency=16, dt=0.005, nt=220)
    assert misfit_db(case, operator(case).transform(case.data).primaries, np.s_[5:]) < -10


def test_internal_multiples_go_too():
    line = sea.towed(20.0 * np.arange(11), 20 + 20.0 * np.arange(36), nt=260, dt=0.005, frequency=15)
    case = sea.layered(line, [(500, 1700, 1400), (620, 1900, 3000), (760, 1750, 1300)])
    found = with_wavelet(case).transform(case.data)
    # The record ends before the first surface multiple.
    after, before = ((x - case.primaries)[:, :15] for x in (found.primaries, case.scattered))
    assert np.linalg.norm(after) < 0.35 * np.linalg.norm(before)


def test_stretches_follow_a_drifting_signature_and_resume_from_a_checkpoint(tmp_path, monkeypatch):
    flat = towed(30.0 * np.arange(96), depth=220, degrees=0)
    filters = [[1 + k / 96, *[0] * 9, 0.4 * k / 96] for k in range(96)]
    drifting = (
        fftconvolve(x, np.array(filters)[:, None], axes=-1)[..., :200]
        for x in (flat.data, flat.direct, flat.primaries)
    )
    case = sea.Sea(flat.survey, *drifting)
    dtb, (out, again) = operator(case), np.zeros((2, *case.data.shape))
    assert dtb.cost().subarrays > 1
    dtb.write(case.data, out, keep="primaries", checkpoint=tmp_path)
    assert max(misfit_db(case, out, shots) for shots in np.split(np.arange(96), 8)) < -11
    monkeypatch.setattr("pylops_dtb.demultiple.acquisition.marine.gathers.Echoes", None)
    dtb.write(case.data, again, keep="primaries", checkpoint=tmp_path)
    np.testing.assert_array_equal(again, out)


@pytest.mark.parametrize("fault", ["no multiples", "empty"])
def test_a_record_that_predicts_nothing_comes_back_with_a_doubt(dipping, fault):
    data = {
        "no multiples": dipping.direct
        + dipping.primaries
        + 1e-12 * np.random.default_rng(0).normal(size=dipping.data.shape),
        "empty": 0 * dipping.data,
    }[fault]
    with pytest.warns(DataWarning):
        found = operator(dipping).transform(data)
    assert not found.multiples.any() and found.scattered.any() == data.any()


def field_line(shots, channels, wav):
    sources = 25.0 * np.arange(shots)
    receivers = sources[:, None] - 262 - 25 * np.arange(channels)
    survey = Survey(
        [sources, 0 * sources + 6], 0.004, 1500, wav, "free", receivers=[receivers, 0 * receivers + 10]
    )
    return Model(1500, np.full((shots + 200, 4), 1.5e6), 25.0, origin=(-4000, 0)), survey


def test_a_field_line_takes_this_route_by_itself_in_memory_that_does_not_grow():
    costs = [
        DataToBorn.from_model(*field_line(shots, 120, ricker(25, 0.004))).cost() for shots in (400, 1200)
    ]
    assert costs[1].memory < min(1.1 * costs[0].memory, 2e9)
    assert costs[1].seconds / costs[0].seconds == pytest.approx(3, rel=0.15)


def test_the_free_memory_does_not_pick_the_route(monkeypatch):
    line = field_line(40, 24, ricker(12, 0.004))
    plenty = DataToBorn.from_model(*line).cost()
    monkeypatch.setattr("pylops_dtb.demultiple.acquisition.choose.available_memory", lambda: 1e6)
    assert DataToBorn.from_model(*line).cost() == plenty
    assert DataToBorn.from_model(*line, subarray=10).cost().subarrays == 4


def test_what_cannot_be_served_with_no_wavelet_is_refused(dipping):
    line = dipping.survey
    with pytest.raises(InputError, match="subarray"):
        operator(dipping, subarray=3)
    with pytest.raises(InputError, match="Give the wavelet"):
        DataToBorn.from_model(
            dipping.water, Survey(line.sensors, 0.006, 200, None, "absorbing", receivers=line.receivers)
        )
    with pytest.raises(InputError, match="channels at only 2 places"):
        DataToBorn.from_model(dipping.water, blind(line, receivers=line.receivers[..., :2]))
