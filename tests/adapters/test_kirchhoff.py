import sys

import numpy as np
import pytest
from pylops.utils import dottest
from pylops.utils.wavelets import ricker as zero_phase_ricker
from pylops.waveeqprocessing import LSM
from scipy.interpolate import CubicSpline
from support.images import DT, RICKER, layered

from pylops_dtb import Born, DataToBorn, InputError, Model, SetupError, Survey
from pylops_dtb.adapters import Ghost, kirchhoff

X, Z = np.meshgrid(10.0 * np.arange(60), 10.0 * np.arange(38), indexing="ij")
LENS = np.exp(-(((X - 300) / 190) ** 4) - ((Z - 260 - 0.1 * (X - 300)) / 25) ** 2)
CONSTANT = Model(2000 + 0 * Z, 2e6, 10)
GRADIENT = Model(2000 + 1.5 * Z + 0.3 * X, (2000 + 1.5 * Z) * (1000 + Z), 10)
SHOTS, SPREAD = [[190, 333], [8, 14]], [[150, 260, 333, 447], [20, 11, 14, 6]]


def error(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


def reflectivity(dq, model):
    z = model.axes[-1]
    return model.spacing[-1] * CubicSpline(z, dq, axis=-1)(z, 1) / 2


def line(surface, depth, count=20, receiver_depth=None):
    x = 110 + 20.0 * np.arange(count)
    receivers = [x, np.full(count, depth if receiver_depth is None else receiver_depth)]
    return Survey([x, np.full(count, depth)], DT, 130, RICKER, surface, receivers=receivers)


@pytest.mark.parametrize(
    ("model", "surface", "options"),
    [
        (CONSTANT, "absorbing", {}),
        (CONSTANT, "rigid", {"sensors": [[190, 333], [0, 0]]}),
        (CONSTANT, "free", {"receivers": np.stack([SPREAD, np.add(SPREAD, [[30], [0]])], axis=1)}),
        (CONSTANT, "free", {"t0": 0.2413, "wavcenter": 25, "nt": 40}),
        (CONSTANT, "absorbing", {"t0": -0.15, "wav": np.pad(RICKER, (0, 300)), "wavcenter": 9}),
        (GRADIENT, "free", {}),
        (Model(GRADIENT.velocity, GRADIENT.impedance, (10, 9), origin=(-20, 55)), "rigid", {}),
    ],
    ids=["absorbing", "rigid", "moving", "late start", "early start", "gradient", "buried grid"],
)
def test_the_waveforms_are_those_of_born_with_no_scale_fitted(model, surface, options):
    if model is not CONSTANT:
        pytest.importorskip("skfmm")
    defaults = {"sensors": SHOTS, "receivers": SPREAD, "dt": DT, "nt": 130, "wav": RICKER}
    survey = Survey(surface=surface, **defaults | options)
    operator = kirchhoff(model, survey, engine="numpy")
    # Where the velocity varies, the rays' spreading is only approximate.
    limit = 0.025 if model is CONSTANT else 0.05
    assert error(operator @ reflectivity(LENS, model), Born(model, survey) @ LENS) < limit


def test_the_waveforms_in_three_dimensions():
    x, y, z = np.meshgrid(*(12.0 * np.arange(n) for n in (22, 19, 26)), indexing="ij")
    dq = np.exp(-(((x - 130) / 60) ** 2) - ((y - 110) / 50) ** 2 - ((z - 230) / 28) ** 2)
    model, survey = Model(2000 + 0 * z, 2e6, 12), Survey([[90, 170], [90, 130], [0, 0]], DT, 105, RICKER)
    operator = kirchhoff(model, survey, engine="numpy")
    assert error(operator @ reflectivity(dq, model), Born(model, survey) @ dq) < 0.05


def test_the_adjoints_are_exact():
    survey = Survey(SHOTS, DT, 60, RICKER, "free", receivers=SPREAD, t0=0.1)
    operator = kirchhoff(CONSTANT, survey, engine="numpy")
    assert dottest(operator, rtol=1e-10)
    assert (operator.H @ np.ones(survey.shape)).shape == CONSTANT.shape
    assert dottest(Ghost(line("free", 10, 7, 25), 1500), rtol=1e-10)


@pytest.mark.filterwarnings("ignore:A new implementation of Kirchhoff")
def test_lsm_loses_its_false_reflectors():
    case, x, z = layered(m=24), 20.0 * np.arange(24), np.arange(100, 520, 10.0)
    background = Model(np.full((len(x), len(z)), 2000), 2e6, (20, 10), origin=(0, 100))
    shot, near = np.array([[x[12]], [0]]), np.stack([x[7:18], np.zeros(11)])
    survey = Survey(shot, DT, 190, RICKER, receivers=near)
    lsm = LSM(z, x, survey.times, shot, near, 2000.0, RICKER, 0, mode="analytic")
    lsm.Demop = kirchhoff(background, survey, engine="numpy")
    raw, transformed, best = (
        lsm.solve(records[12, 7:18], iter_lim=5)
        for records in (case.scattered, case.operator() @ case.data, case.born)
    )
    assert error(raw, best) > 0.4
    assert error(transformed, best) < 0.4 * error(raw, best)


@pytest.mark.parametrize(("surface", "depths"), [("free", (10, 20)), ("rigid", (20, 0))])
def test_ghost_adds_what_the_surface_does(surface, depths):
    survey = line(surface, depths[0], receiver_depth=depths[1])
    bare = Born(CONSTANT, line("absorbing", depths[0], receiver_depth=depths[1])) @ LENS
    ghosted, truth = Ghost(survey, 2000) @ bare, Born(CONSTANT, survey) @ LENS
    assert error(ghosted, truth) < 0.2
    assert error(ghosted[3:-3, 3:-3], truth[3:-3, 3:-3]) < 0.08


def test_ghost_of_a_vertical_wave_is_a_delay():
    trace = np.pad(RICKER, (0, 100 - len(RICKER)))
    ghosted = Ghost(Survey([[12.0]], DT, 100, RICKER, "free"), 2000) @ trace
    assert np.allclose(ghosted, trace - 2 * np.roll(trace, 3) + np.roll(trace, 6), atol=1e-7)


@pytest.mark.parametrize(("surface", "factor"), [("rigid", 4), ("absorbing", 1)])
def test_sensors_on_the_surface_may_stand_anywhere(surface, factor):
    records = np.arange(90.0).reshape(3, 3, 10)
    survey = Survey([[0, 7, 50], [3, 1, 9], [0, 0, 0]], DT, 10, RICKER, surface)
    assert np.array_equal(Ghost(survey, 2000) @ records, factor * records)


def test_refusals(monkeypatch):
    with pytest.raises(InputError, match="evenly spaced"):
        Ghost(Survey(SPREAD, DT, 100, RICKER, "free"), 2000)
    with pytest.raises(InputError, match="fixed 2-D line"):
        Ghost(Survey([[0], [10]], DT, 100, RICKER, "free"), 2000)
    with pytest.raises(InputError, match="on the free surface"):
        Ghost(line("free", 0), 2000)
    with pytest.raises(InputError, match="m/s"):
        Ghost(line("free", 10), 1.5)
    with pytest.raises(InputError, match="2-D or 3-D"):
        kirchhoff(Model(np.full(50, 2000), 2e6, 10), Survey([[0]], DT, 100, RICKER))
    monkeypatch.setitem(sys.modules, "skfmm", None)
    with pytest.raises(SetupError, match="scikit-fmm"):
        kirchhoff(GRADIENT, line("free", 10))


@pytest.mark.filterwarnings("ignore:A new implementation of Kirchhoff")
def test_kirchhoffs_own_records_are_refused_for_their_missing_direct_wave():
    x, z, t = 4.0 * np.arange(81), 4.0 * np.arange(60), 0.004 * np.arange(200)
    sources, receivers = (np.array([np.linspace(40, 284, n), np.full(n, d)]) for n, d in ((10, 10), (11, 20)))
    wav, _, centre = zero_phase_ricker(t[:41], f0=20)
    operator = LSM(z, x, t, sources, receivers, 1000, wav, centre, mode="analytic").Demop
    survey = Survey(sources, 0.004, len(t), wav, "absorbing", receivers=receivers, wavcenter=centre)
    with pytest.raises(InputError, match="no direct wave"):
        DataToBorn.from_model(Model(1000, np.full((81, 60), 1e6), 4), survey) @ (
            operator @ np.tile(0.5 * (z == 200) - (z == 120), (81, 1))
        )
