"""The steps from a line as it was shot to a full array, each against exact records over a sloping floor."""

import numpy as np
import pytest
from support import sea

from pylops_dtb.demultiple.direct_wave.reference import Reference
from pylops_dtb.demultiple.direct_wave.water import Water, depth_corrected, direct_wave, redatum
from pylops_dtb.demultiple.internal.split import filter_patches
from pylops_dtb.demultiple.traces.fill_array import at_places, fill
from pylops_dtb.demultiple.traces.spreading import to_line_source, to_point_source

DT, X = 0.0055, 20.0 * np.arange(16)
SAMPLE = sea.WATER * DT
WATER = Water.of(Reference(np.zeros(1), sea.survey(X, dt=DT).wav), 20 / SAMPLE)


def shot(sources=X, receivers=None, depths=(10, 10), **options):
    return sea.sloping(sea.survey(sources, receivers, depths, nt=140, dt=DT), 200, 8, **options)


def error(estimate, truth):
    return np.linalg.norm((estimate - truth)[..., :125]) / np.linalg.norm(truth[..., :125])


@pytest.mark.parametrize(("every", "astray", "most"), [(1, 0, 0.03), (1, 4, 0.04), (2, 0, 0.05), (4, 0, 0.1)])
def test_a_streamer_fills_the_array(every, astray, most):
    random = np.random.default_rng(0)
    sources = np.arange(-40, 560, 20.0 * every)
    receivers = sources[:, None] - 100 - 20 * np.arange(16)
    sources, receivers = (x + random.uniform(-astray, astray, x.shape) for x in (sources, receivers))
    traces = shot(sources, receivers).scattered.reshape(-1, 140)
    record = fill(traces, sources.repeat(16) / 20, receivers.ravel() / 20, 16, 5, WATER)
    assert error(record, shot().scattered) < most


def test_traces_are_read_between_the_stations():
    sources, receivers = np.array([93.0, 150]), np.array([[47.0, 211], [166, 255]])
    traces = at_places(shot().scattered, sources.repeat(2) / 20, receivers.ravel() / 20)
    assert error(traces, shot(sources, receivers).scattered.reshape(4, -1)) < 0.005


@pytest.mark.parametrize(("old", "new"), [(8, 12), (10, 30), (20, 7)])
def test_receivers_change_their_depth(old, new):
    moved = redatum(shot(depths=(6, old)).scattered, 1, old / SAMPLE, new / SAMPLE, "free", WATER.slowness)
    assert error(moved[:, 2:-2], shot(depths=(6, new)).scattered[:, 2:-2]) < 0.03


def test_a_cable_is_levelled():
    traces, truth = (shot(X[:1], X, depths=(8, z)).scattered[0] for z in (10, 12))
    assert error(depth_corrected(traces, np.full(16, 10 / SAMPLE), 12 / SAMPLE, "free"), truth) < 0.03


def test_spreading_goes_there_and_back():
    point, line = (shot(X[:2], X, point=kind).scattered for kind in (True, False))
    converted = to_line_source(point, WATER)
    assert error(SAMPLE * converted, line) < 0.05
    assert error(to_point_source(converted, WATER), point) < 1e-3


@pytest.mark.parametrize("point", [False, True])
def test_the_direct_wave_has_its_closed_form(point):
    case = shot(X[:1], X[1:], (8, 12), point=point)
    places = (x / SAMPLE for x in (case.survey.sensors, case.survey.receivers))
    wave = direct_wave(*places, case.survey.wav, 0.0, 140, -1.0, point)
    assert error(wave / (sea.WATER**2 * SAMPLE**point), case.direct[0]) < 1e-3


def test_patches_add_up_to_the_record():
    record = np.random.default_rng(0).standard_normal((2, 7, 11, 30))
    assert np.allclose(filter_patches(lambda spectra: spectra, [record], (5, 5, 4)), record)
