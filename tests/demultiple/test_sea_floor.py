"""Hydrophones on the sea floor, or above it, under shots near the surface."""

import re
from functools import cache

import numpy as np
import pytest
from support import sea

from pylops_dtb import DataToBorn, DataWarning, InputError, Model, Settings, Survey, ricker

CLOCK = {"nt": 130, "dt": 0.007}
X = 20.0 * np.arange(21)
LAYERS = [(130, 1700, 1700), (290, 2000, 1900)]


@cache
def plain(point=False):
    return sea.on_floor(X[::2], X, 120, 3, point, **CLOCK)


def transform(case, data=None, *, survey=None, water=None, **options):
    dtb = DataToBorn.from_model(water or case.water, survey or case.survey, **options)
    return dtb.transform(case.data if data is None else data)


def check(case, result, gains=1.0, most=-12):
    """The multiples fall, the primaries come closer, and the floor's echo is not taken for direct wave."""
    left, error = case.scores(result.primaries / gains)
    assert left < most
    assert error < 0.6 * case.scores(case.scattered)[1]
    assert np.linalg.norm(result.reference / gains - case.direct) < 0.03 * np.linalg.norm(case.direct)


def doubts_of(case, data=None, **options):
    with pytest.warns(DataWarning) as doubts:
        transform(case, data, **options)
    return " ".join(str(doubt.message) for doubt in doubts)


@pytest.mark.parametrize(("every", "above"), [(1, 0), (4, 0), (2, 10), (2, 60)])
def test_flat_layers_with_an_unknown_gain(every, above):
    case = sea.layered(sea.survey(X[::every], X, (8, 130 - above), nt=160, dt=0.007), LAYERS)
    check(case, transform(case, 7 * case.data), 7, most=-10)


def test_a_sloping_floor_and_the_users_own_reference():
    case, line = plain(), plain().survey
    where = {"surface": "free", "sensors": line.sensors, "receivers": line.receivers}
    result = DataToBorn(3 * case.direct, line.dt, line.wav, **where).transform(case.data)
    check(case, result)
    assert case.scores(result.born)[0] < -10
    assert list(np.flatnonzero(~result.report.trusted)) == [0, 10]
    # The stations' record is longer by the way up, and the recorded one is cleaned as far as is claimed.
    end = result.report.trusted_until
    assert line.times[-1] - 0.1 < end < line.times[-1]
    last = np.s_[2:-2, :, (end - 0.15 < line.times) & (line.times < end)]
    left, raw = (np.linalg.norm((x - case.primaries)[last]) for x in (result.primaries, case.scattered))
    assert left < 0.4 * raw


def test_receivers_astray_with_gains_dead_traces_and_noise():
    random = np.random.default_rng(0)
    shots, receivers = (random.permutation(x) + random.uniform(-4, 4, len(x)) for x in (X[::2], X))
    case = sea.on_floor(shots, receivers, 120, -3, **CLOCK)
    gains = -3e6 * random.uniform(0.7, 1.3, (11, 1, 1)) * random.uniform(0.7, 1.3, (21, 1))
    data = gains * (case.data + 0.005 * case.scattered.std() * random.standard_normal(case.data.shape))
    data[:, abs(receivers - 200).argmin()] = np.nan
    result = transform(case, data)
    live = np.s_[:, np.isfinite(data).all(axis=(0, 2))]
    left, error = case.scores(result.primaries / gains, live)
    assert left < -10 and error < 0.08
    assert result.report.filled.sum() == 11


def test_fewer_receivers_than_shots():
    case = sea.on_floor(X, X[::2], 120, 3, **CLOCK)
    check(case, transform(case))


def test_point_sources_are_noticed():
    with pytest.warns(DataWarning, match='spreading="point"'):
        check(plain(point=True), transform(plain(point=True)))


def test_velocity_and_wavelet_are_fitted():
    case, old, water = plain(), plain().survey, plain().water
    guess = Survey(old.sensors, old.dt, old.nt, ricker(13, old.dt, 0.12), "free", receivers=old.receivers)
    check(case, transform(case, survey=guess, fit_wavelet=True))
    result = transform(case, water=Model(1.02 * water.velocity, water.impedance, water.spacing, water.origin))
    check(case, result)
    assert result.settings.velocity_factor == pytest.approx(1 / 1.02, abs=2e-3)


def test_the_floors_echo_is_not_taken_for_a_direct_wave():
    case, known = plain(), {"direct": "subtracted", "settings": Settings(gain=1)}
    check(case, transform(case, case.scattered, **known))
    assert "too much or too little" in doubts_of(case, case.data - 1.3 * case.direct, **known)
    with pytest.raises(InputError, match="hold their direct wave"):
        transform(case, **known)
    with pytest.raises(InputError, match='declare direct="subtracted"'):
        transform(case, case.scattered)


def test_a_gain_that_may_hold_the_floors_echo_is_doubted():
    assert re.search(r"0\.7[67]\d* times the one given", doubts_of(plain(), settings=Settings(gain=1.3)))
    assert "too high by 1 + R" in doubts_of(sea.on_floor(X[::2], X, 300, nt=90, dt=0.007))


def test_wrong_depths_and_holes_are_doubted():
    case, old = plain(), plain().survey
    deeper = Survey(old.sensors, old.dt, old.nt, old.wav, "free", receivers=old.receivers + np.c_[[0, 4]])
    assert "depths or the wavelet's timing are wrong" in doubts_of(case, survey=deeper)
    assert "a hole of 160 m" in doubts_of(case, case.data * (abs(X - 200) > 70)[:, None])


def test_spreads_that_cannot_work_are_refused():
    with pytest.raises(InputError, match="slope of 18°"):
        transform(sea.on_floor(X[::2], X, 120, 18, **CLOCK))
    water = plain().water
    graded = Model(water.velocity + np.arange(water.shape[1]), water.impedance, water.spacing, water.origin)
    with pytest.raises(InputError, match="only through uniform water"):
        transform(plain(), water=graded)
