"""Streamers and sparse spreads, through `DataToBorn`, over floors that are not flat."""

from functools import cache

import numpy as np
import pytest
from pylops.signalprocessing import Convolve1D
from support import sea

from pylops_dtb import DataToBorn, DataWarning, InputError, Model, Survey, ricker

CLOCK = {"nt": 150, "dt": 0.0055}
SHOTS, OFFSETS = 40.0 * np.arange(9), 100 + 20.0 * np.arange(12)
PAST_THE_START, WHOLE = np.s_[3:], 100  # The shots that are scored, and a sub-array that holds the line.


def floor(line, **options):
    return sea.sloping(line, 160, 5, **options)


def line(shots=SHOTS, offsets=OFFSETS, depths=(8, 12)):
    return sea.towed(shots, offsets, depths=depths, **CLOCK)


@cache
def plain(point=False):
    return floor(line(), point=point)


def transform(case, data=None, *, survey=None, water=None, **options):
    dtb = DataToBorn.from_model(water or case.water, survey or case.survey, **{"subarray": WHOLE} | options)
    return dtb.transform(case.data if data is None else data)


def check(case, primaries, shots=PAST_THE_START, most=-20, harm=0.03):
    left, error = case.scores(primaries, shots)
    assert left < most
    assert error < harm


def test_a_short_cable_over_a_rugged_floor():
    survey = sea.towed(
        400 + 40.0 * np.arange(16), 100 + 20.0 * np.arange(16), depths=(8, 12), nt=200, dt=0.0055
    )
    case = sea.modelled(survey, sea.rugged(1000, spacing=10.0))
    dtb = DataToBorn.from_model(case.water, survey)
    result = dtb.transform(case.data.astype(np.float32))
    assert result.primaries.dtype == result.multiples.dtype == np.float32
    assert np.allclose(result.scattered, case.scattered, atol=1e-3 * abs(case.scattered).max())
    check(case, result.primaries, np.s_[5:], -12, 0.5 * case.scores(case.scattered, np.s_[5:])[1])
    assert not result.report.trusted[0]
    assert result.report.trusted[5:].all()


@pytest.mark.parametrize(
    "survey",
    [
        line(80.0 * np.arange(7)),
        line(depths=(10, 30)),
        line(depths=(18, 7)),
        line(depths=(8, np.linspace(6, 45, 12))),
    ],
    ids=["sparse shots", "deep cable", "deep source", "slanted cable"],
)
def test_other_streamers(survey):
    case = floor(survey)
    check(case, transform(case).primaries, most=-18)


def test_traces_come_back_where_they_were_recorded():
    random = np.random.default_rng(0)
    shots = random.permutation(SHOTS)
    channels = random.permuted(shots[:, None] + OFFSETS, axis=1)  # Sailed the other way.
    places = (x + random.uniform(-4, 4, x.shape) for x in (shots, channels))
    case = floor(sea.survey(*places, depths=(8, 12), **CLOCK))
    dtb = DataToBorn.from_model(case.water, case.survey)
    out = np.empty(case.data.shape)
    dtb.write(case.data, out, keep="primaries")
    check(case, out, shots < 220)


@pytest.mark.parametrize(("first", "depths"), [(0, (10, 10)), (10, (8, 12))])
def test_a_fixed_spread_with_few_shots(first, depths):
    case = floor(sea.survey(first + 80.0 * np.arange(7), 20.0 * np.arange(26), depths, **CLOCK))
    check(case, transform(case).primaries, np.s_[1:-1])


def test_point_sources_are_converted_there_and_back():
    case = plain(point=True)
    result = transform(case, spreading="point")
    check(case, result.primaries, most=-17)
    assert abs(result.reference - case.direct).max() < 0.01 * abs(case.direct).max()


@pytest.mark.parametrize(("point", "declared", "true"), [(True, "line", "point"), (False, "point", "line")])
def test_the_wrong_spreading_is_noticed(point, declared, true):
    with pytest.warns(DataWarning, match=f'spreading="{true}"'):
        result = transform(plain(point), spreading=declared)
    check(plain(point), result.primaries, most=-17)


def test_gains_dead_traces_and_noise():
    case, random = plain(), np.random.default_rng(1)
    gains = -3e6 * random.uniform(0.7, 1.3, (9, 1, 1)) * random.uniform(0.7, 1.3, (12, 1))
    data = gains * (case.data + 0.01 * case.scattered.std() * random.standard_normal(case.data.shape))
    data[5, 9:], data[6, 0], data[4, 4] = np.nan, 0, 0
    before = data.copy()
    result = transform(case, data)
    check(
        case,
        np.where(result.report.zeroed[..., None], case.primaries, result.primaries / gains),
        most=-14,
        harm=0.06,
    )
    assert result.report.zeroed.sum() == 5
    assert np.array_equal(data, before, equal_nan=True)


def test_a_dead_shot_is_not_trusted():
    data = plain().data.copy()
    data[6] = 0
    assert list(transform(plain(), data).report.trusted[5:8]) == [True, False, True]


def test_clipped_echoes_are_doubted():
    limit = 0.3 * abs(plain().scattered).max()
    with pytest.warns(DataWarning) as doubts:
        transform(plain(), np.clip(plain().data, -limit, limit))
    assert any("echoes themselves are clipped" in str(doubt.message) for doubt in doubts)


def test_velocity_and_wavelet_are_fitted():
    case = plain()
    old, water = case.survey, case.water
    guess = Survey(old.sensors, old.dt, old.nt, ricker(13, old.dt, 0.12), "free", receivers=old.receivers)
    fast = Model(1.02 * water.velocity, water.impedance, water.spacing, water.origin)
    result = transform(case, survey=guess, water=fast, fit_wavelet=True)
    check(case, result.primaries)
    assert result.settings.velocity_factor == pytest.approx(1 / 1.02, abs=1e-3)


def test_a_record_without_its_direct_wave():
    case = floor(sea.towed(40.0 * np.arange(16), 100 + 20.0 * np.arange(16), nt=180, dt=0.0055))
    result = transform(case, 5 * case.scattered, direct="subtracted", subarray=None)
    check(case, result.primaries / 5, np.s_[5:])
    assert abs(result.signature).max() == pytest.approx(5, rel=0.2)
    case = plain()
    undeclared = transform(case, case.scattered)
    assert not undeclared.reference.any()
    check(case, undeclared.primaries, most=-15)


def test_a_filter_acts_on_everything_alike():
    case = plain()
    smooth = Convolve1D(CLOCK["nt"], np.array([0.25, 0.5, 0.25]), offset=1)
    records = (np.apply_along_axis(smooth.matvec, -1, x) for x in (case.data, case.direct, case.primaries))
    check(sea.Sea(case.survey, *records), transform(case, preprocess=smooth).primaries)


def test_a_background_that_is_not_uniform():
    case = plain()
    water = case.water
    graded = water.velocity + 0.01 * np.arange(water.shape[1])
    check(case, transform(case, water=Model(graded, water.impedance, water.spacing, water.origin)).primaries)


def test_the_users_own_reference():
    case = plain()
    survey = case.survey
    where = {"surface": "free", "sensors": survey.sensors, "receivers": survey.receivers, "subarray": WHOLE}
    reference = 7 * case.direct
    reference[5, 0] = 0  # The water's own wave stands in for it.
    result = DataToBorn(reference, survey.dt, survey.wav, **where).transform(case.data)
    check(case, result.primaries)
    assert abs(result.reference - case.direct).max() < 0.01 * abs(case.direct).max()
    with pytest.raises(InputError, match="sensors is not given"):
        DataToBorn(case.direct[:, :9], survey.dt, survey.wav, surface="free", spreading="point")


def test_a_wide_gap_in_shallow_water_is_doubted():
    case = sea.sloping(line(offsets=OFFSETS + 100), 110, 2)
    with pytest.warns(DataWarning) as doubts:
        transform(case)
    assert any("nearest channel is 200 m" in str(doubt.message) for doubt in doubts)


@pytest.mark.parametrize(
    ("survey", "message"),
    [
        (line(SHOTS[:1]), "shots at only 1 places"),
        (line(offsets=OFFSETS[:2]), "channels at only 2 places"),
        (sea.survey(10 * SHOTS, 20.0 * np.arange(160), **CLOCK), "Shots are 400 m apart"),
        (sea.survey(SHOTS[:4] / 4, 100 + 10.0 * np.arange(5), **CLOCK), "Offsets run only from 70 to 140 m"),
        (sea.survey(SHOTS[:4], 600 + OFFSETS, **CLOCK), "channels are needed from 460 m"),
        (sea.survey(SHOTS[:4], 100 + 20.0 * np.arange(40), **CLOCK), "The shots cover 120 m"),
        (line(depths=(8, 90)), "receivers 90 m"),
        (line(depths=(8, 45 + 3 * np.arange(12))), "nearest receivers 45 m"),
        (line(depths=(8, 10 + 30 * (np.arange(12) == 7))), "differ by 30 m in depth"),
        (line(depths=(35, 20 + 3 * np.arange(12))), "sources within 2.* m of the surface"),
        (line(depths=(5 + 4 * np.arange(9), 12)), "sources lie from 5 to 37 m deep"),
        (line(depths=(90, 8)), "below the receivers"),
        (line(depths=(0, 12)), "on the free surface"),
    ],
)
def test_lines_that_cannot_work_are_refused(survey, message):
    with pytest.raises(InputError, match=message):
        DataToBorn.from_model(sea.Sea(survey, None, None, None).water, survey)


def test_a_streamer_in_three_dimensions_is_refused():
    flat = plain().survey
    sensors, receivers = (np.insert(x, 1, 0, axis=0) for x in (flat.sensors, flat.receivers))
    survey = Survey(sensors, flat.dt, flat.nt, flat.wav, "free", receivers=receivers)
    with pytest.raises(InputError, match="2-D line"):
        DataToBorn.from_model(Model(np.full((4, 4, 4), 1500.0), 1.5e6, 5.0), survey)
