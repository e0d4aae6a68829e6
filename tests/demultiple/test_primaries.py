from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support import sea
from support.images import layered

from pylops_dtb import DataToBorn, Settings, ricker
from pylops_dtb.demultiple.internal import split as splitting
from pylops_dtb.demultiple.traces.neighbours import chain, trace_order

LINE = sea.survey(20.0 * np.arange(32), nt=200, dt=0.0055)
HARD_FLOOR = ((220, 2000, 1300),)
# The first multiple and the deep primary come together at 400 m of offset.
CROSSING = ((200, 1800, 1700), (500, 2000, 1800))


@cache
def transformed(layers):
    case = sea.layered(LINE, layers)
    return case, DataToBorn(case.direct, LINE.dt, LINE.wav, surface="free").transform(case.data)


def fitted_amplitude(estimate, truth):
    return (estimate * truth).sum(axis=-1) / (truth**2).sum(axis=-1)


def test_primaries_and_multiples_add_up_to_the_record():
    case, result = transformed(HARD_FLOOR)
    assert abs(result.primaries + result.multiples - case.scattered).max() < 1e-3 * abs(case.scattered).max()
    assert case.scores(result.primaries)[0] < -20


def test_primaries_keep_their_amplitude_at_every_angle():
    case, result = transformed(HARD_FLOOR)
    assert abs(fitted_amplitude(result.primaries, case.primaries) - 1).max() < 0.04
    assert abs(fitted_amplitude(result.born, case.primaries) - 1).max() > 0.1


def test_a_primary_survives_the_multiple_that_crosses_it():
    case, result = transformed(CROSSING)
    floor = sea.layered(LINE, CROSSING[:1]).primaries
    deep = (case.primaries - floor)[8:24]

    def error(record):
        return np.linalg.norm(((record - floor)[8:24] - deep)[abs(deep) > 0.1 * deep.max()]) / np.linalg.norm(
            deep
        )

    assert error(case.scattered) > 0.7
    assert error(result.primaries) < 0.4 * error(case.scattered)
    assert np.vdot((result.primaries - floor)[8:24], deep) / np.vdot(deep, deep) == pytest.approx(1, abs=0.25)


def stack(reflections, m, surface):
    """The record of these reflection coefficients, and its primaries."""
    r = np.bincount(list(reflections), list(reflections.values()), 30)
    primaries = r * np.r_[1, np.cumprod(1 - r**2)[:-1]]
    impedances = np.cumprod((1 + r) / (1 - r)), np.exp(2 * np.cumsum(primaries))
    case, weak = (layered(z, m, surface=surface, nt=170) for z in impedances)
    return case, weak.born


@pytest.mark.parametrize(
    ("m", "surface", "above", "planted"),
    [
        pytest.param(1, "free", {6: 0.5}, {12: -0.083}, id="a quarter of the multiple on it"),
        pytest.param(24, "free", {6: 0.5}, {12: -0.083}, id="the same under an array"),
        pytest.param(1, "free", {6: 0.5}, {12: 1 / 3}, id="hidden by a surface multiple"),
        pytest.param(24, "absorbing", {6: 0.5, 11: -0.5}, {16: 1 / 6}, id="hidden by an internal multiple"),
    ],
)
@pytest.mark.filterwarnings("ignore::pylops_dtb.DataWarning")
def test_a_primary_right_under_a_multiple_comes_through(m, surface, above, planted):
    (case, primaries), (_, others) = (stack(r, m, surface) for r in (above | planted, above))
    result = case.operator().transform(case.data, Settings(angle=90, surface_step=surface == "free"))
    own, kept = (
        (x - others)[m // 3 : m - m // 3, m // 3 : m - m // 3] for x in (primaries, result.primaries)
    )
    assert np.vdot(kept, own) / np.vdot(own, own) == pytest.approx(1, abs=0.25)


def test_the_ends_add_no_false_events():
    case, result = transformed(CROSSING)
    ends, middle = (case.scores(result.primaries, shots)[0] for shots in ([0, 31], [15, 16]))
    assert ends < middle + 3
    assert ends < case.scores(result.born, [0, 31])[0] - 6


def test_the_order_of_the_sensors_does_not_matter():
    _, result = transformed(CROSSING)
    mixed = np.ix_(*[np.random.default_rng(0).permutation(32)] * 2)
    other = replace(
        result,
        **{
            name: getattr(result, name)[mixed]
            for name in ("born", "scattered", "reference", "surface_multiples")
        },
    )
    assert abs(other.primaries - result.primaries[mixed]).max() < 1e-5 * abs(result.primaries).max()


def test_blocks_leave_no_seams(monkeypatch):
    _, result = transformed(CROSSING)
    whole = result.multiples
    monkeypatch.setattr(splitting, "_BLOCK", 1)
    assert abs(replace(result).multiples - whole).max() < 1e-5 * abs(whole).max()


def test_a_planar_array_is_walked_from_neighbour_to_neighbour():
    places = np.random.default_rng(1).permutation((np.arange(6)[:, None] + 1.1j * np.arange(4)).ravel())
    assert abs(np.diff(places[chain(abs(places[:, None] - places))])).max() < 1.2


@pytest.mark.parametrize("shape", [(), (3,), (4, 4), (2, 3, 2)])
@pytest.mark.parametrize("scale", [1e-30, 1e25])
def test_a_section_goes_trace_by_trace(shape, scale):
    def event(sample):
        return np.roll(np.pad(ricker(15, 0.004), (0, 249)), sample)

    gains = (scale * 10 ** np.random.default_rng(2).uniform(-2, 2, (*shape, 1))).astype(np.float32)
    arrays = {
        "born": 1.1 * event(80) + 0.02 * event(160),
        "scattered": event(80) - 0.3 * event(160),
        "reference": event(0),
    }
    result = replace(
        transformed(HARD_FLOOR)[1],
        surface_multiples=None,
        **{k: gains * v.astype(np.float32) for k, v in arrays.items()},
    )
    assert trace_order(result.reference) is None
    assert result.primaries.dtype == np.float32
    assert abs(result.primaries / gains - event(80)).max() < 0.01


def test_a_silent_record_has_no_multiples():
    _, result = transformed(HARD_FLOOR)
    assert not replace(
        result, born=0 * result.born, scattered=0 * result.born, surface_multiples=0 * result.born
    ).multiples.any()
