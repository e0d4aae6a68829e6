"""Single-channel profiles with no wavelet, against mirror images of a point source."""

import pickle
from math import comb

import numpy as np
import pytest
from support.captures import level

from pylops_dtb import DataToBorn, DataWarning, InputError, Model, Settings, Survey, ricker, simulate
from pylops_dtb.demultiple.internal.peel import peel
from pylops_dtb.rom.schur import reflections

DT, NT = 0.002, 500
WATER = Model(1500, np.full(10, 1.5e6), 5)


def profile(floors, bubble=0.0):
    """The record, its direct wave and its primaries, over a floor and a bed 0.09 s below it."""
    omega = 2 * np.pi * np.fft.rfftfreq(4 * NT, DT) - 1.5j / (NT * DT)
    f = omega / (2 * np.pi * 40)
    pulse = 1j * f**3 * np.exp(-(f**2) - 0.04j * omega) * (1 + bubble * np.exp(-4 * f**2 - 0.11j * omega))
    paths = np.zeros((2, len(floors), len(omega)), complex)
    for bounces in range(1, 6):
        for beds in range(bounces + 1):
            times = (bounces * floors + 0.09 * beds)[:, None]
            size = comb(bounces, beds) * 0.35 ** (bounces - beds) * 0.15**beds * (-1) ** (bounces - 1)
            paths[: 2 if bounces == 1 else 1] += size * np.exp(-1j * omega * times) / times
    everything, primaries, direct = (
        np.fft.irfft(pulse * x)[..., :NT] * np.exp(1.5 * np.arange(NT) / NT)
        for x in (*paths, 30 + 0 * paths[0])
    )
    return (everything + direct)[:, None], direct[:, None], primaries[:, None]


def operator(count, **options):
    sensors = np.full((1, count), 3.0)
    survey = Survey(sensors, DT, NT, surface="free", receivers=sensors[..., None])
    return DataToBorn.from_model(WATER, survey, **options)


@pytest.mark.parametrize(("spreading", "bubble"), [("point", 0.0), ("line", 0.0), ("point", 1.0)])
def test_the_multiples_of_a_point_source_go(spreading, bubble):
    record, direct, primaries = profile(np.linspace(0.22, 0.36, 12), bubble)
    record[5] = direct[5] = primaries[5] = 0
    result = pickle.loads(pickle.dumps(operator(12, spreading=spreading))).transform(record)
    multiples, whole = record - direct - primaries, np.arange(NT) < NT - 30
    assert level(result.primaries - primaries, multiples, whole) < -12
    assert level(result.reference - direct, primaries, whole) < -30
    assert np.flatnonzero(~result.report.trusted) == np.flatnonzero(result.report.zeroed) == [5]
    assert result.report.table()[0]["level_db"] < -4


def test_settings_are_obeyed_or_refused():
    record, dtb = profile(np.linspace(0.22, 0.36, 4))[0], operator(4)
    fixed = dtb.transform(record, Settings(adaptation=False, angle=0, duration=0.8))
    assert (fixed.settings.surface_step, fixed.settings.adaptation, fixed.settings.angle) == (True, False, 0)
    assert level(fixed.multiples - fixed.predicted, fixed.predicted, 1) < -15
    assert not fixed.multiples[..., 401:].any()
    np.testing.assert_allclose(fixed.born, fixed.primaries, atol=1e-9)
    np.testing.assert_array_equal(dtb.transform(record, fixed.settings).born, fixed.born)
    off = dtb.transform(record, Settings(surface_step=False, angle=0))
    np.testing.assert_array_equal(off.born, off.scattered)
    for name, value in {
        "tau": 0.004,
        "gain": 2,
        "velocity_factor": 1,
        "noise": 0.1,
        "surface_step": False,
    }.items():
        with pytest.raises(InputError, match=name):
            dtb.transform(record, Settings(**{name: value}))


def test_a_long_trace_is_peeled_in_halves_as_it_is_whole():
    response = (
        np.random.default_rng(0).normal(size=(2, 1, 1, 1300)) * np.array([0.005, 0.04])[:, None, None, None]
    )
    whole, halves = (
        reflections(np.eye(1299, 1)[..., None], np.moveaxis(response, -1, 1)[:, 1:]),
        peel(response, 0),
    )
    assert whole.largest[0].max() < 1 == whole.largest[1].max()
    np.testing.assert_allclose(halves.largest, whole.largest, atol=1e-8)
    np.testing.assert_allclose(halves.born[:, 0, 0, 1:], whole.kappa[..., 0, 0], atol=1e-6)


def test_one_simulated_trace():
    layers = Model(1500, np.where(np.arange(150) < 40, 1.5e6, 3e6), 5)
    survey = Survey([[0.0]], DT, NT, ricker(25, DT))
    record, direct = simulate(layers, survey), simulate(Model(1500, np.full(150, 1.5e6), 5), survey)
    result = DataToBorn.from_model(WATER, Survey([[0.0]], DT, NT)).transform(record)
    late = (survey.times > 0.45) & (survey.times < 0.95)
    assert level(result.primaries, record - direct, late) < -15
    assert level(result.primaries - (record - direct), record - direct, survey.times < 0.45) < -30


def test_a_profile_that_ends_before_its_first_multiple_comes_back():
    record, _, primaries = profile(np.linspace(0.6, 0.7, 12))
    with pytest.warns(DataWarning, match="No surface multiples"):
        result = operator(12).transform(record)
    assert not result.multiples.any()
    assert level(result.born - primaries, primaries, 1) < -30
