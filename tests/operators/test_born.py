import pickle
from dataclasses import replace

import numpy as np
import pytest
from pylops.utils import dottest
from support.waves import (
    DT,
    SPEED,
    WAV,
    line_survey,
    misfit,
    perturbed,
    smooth_noise,
    synthesise,
    uneven_medium,
)

from pylops_dtb import Born, BornWithVelocity, InputError, Model, Survey, simulate
from pylops_dtb.modelling.band import ACCURACY

TIME = DT * np.arange(100)
MOVING = np.random.default_rng(0).uniform([[[10]], [[5]]], [[[390]], [[30]]], (2, 4, 2))
CASES = {
    "rigid": ((50, 40), {}),
    "free": ((50, 40), {"surface": "free"}),
    "absorbing": ((50, 40), {"surface": "absorbing"}),
    "1-D": ((150,), {"count": 1}),
    "late start": ((50, 40), {"t0": 0.1131, "wavcenter": 10, "nt": 90}),
    "early start": ((50, 40), {"t0": -0.3, "nt": 200}),
    "fixed spread": ((50, 40), {"receivers": [[30, 200, 200], [7, 20, 20]]}),
    "moving spread": ((50, 40), {"receivers": MOVING}),
    "wavelet with a mean": ((50, 40), {"wav": np.exp(-(((TIME - 0.08) / 0.02) ** 2))}),
    "sweep": ((50, 40), {"wav": np.sin(2 * np.pi * (8 + 25 * TIME) * TIME) * np.hanning(100), "nt": 180}),
}


def buried(shape, seed, width=1.5):
    """A rough change that starts below the sensors and runs out through the other edges."""
    return smooth_noise(shape, width, seed) * np.clip((np.arange(shape[-1]) - 8) / 6, 0, 1)


def derivative(model, survey, dq, dlnc=0.0, step=3e-3, precision="double"):
    ahead, behind = (
        simulate(perturbed(model, h * dq, h * dlnc), survey, precision=precision) for h in (step, -step)
    )
    return (ahead - behind) / (2 * step)


def assert_adjoint(operator, rounding):
    """Against the product's norm: an inner product of random vectors may itself be near zero."""
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal(operator.dims), rng.standard_normal(operator.dimsd)
    forward = operator @ x
    assert abs(np.vdot(forward, y) - np.vdot(x, operator.H @ y)) < rounding * np.linalg.norm(forward)


@pytest.mark.parametrize("case", CASES)
def test_born_is_the_derivative_of_simulate(case):
    shape, options = CASES[case]
    model, dq = uneven_medium(shape), buried(shape, 2)
    survey = line_survey(model, **options)
    operator = Born(model, survey)
    assert misfit(operator @ dq, derivative(model, survey, dq)) < 5e-3
    assert_adjoint(operator, 5e-5)


def test_born_in_three_dimensions():
    model, dq = uneven_medium((14, 12, 22)), buried((14, 12, 22), 2, 2.5)
    survey = line_survey(model, 2, nt=80)
    operator = Born(model, survey)
    assert misfit(operator @ dq, derivative(model, survey, dq, step=0.02, precision="single")) < 0.02
    assert_adjoint(operator, 5e-5)


def test_a_step_echoes_half_its_height():
    dq = np.where(np.arange(400) >= 200, 0.3, 0)
    operator = Born(Model(np.full(400, SPEED), 2e6, 1, 0.5), Survey([[0.0]], DT, 200, WAV))
    exact = synthesise(lambda omega: 0.3 * np.exp(-2j * omega * 200 / SPEED) / (1j * omega * SPEED), 200)
    assert misfit((operator @ dq)[0, 0], exact) < 3e-3


@pytest.mark.parametrize("surface", ["rigid", "free", "absorbing"])
@pytest.mark.parametrize("parameter", [0, 1], ids=["impedance", "velocity"])
def test_taylor_remainder_is_of_second_order(surface, parameter):
    model = uneven_medium()
    survey, change = line_survey(model, surface=surface), np.zeros((2, *model.shape))
    change[parameter] = buried(model.shape, 3, 2.5)
    linear, reference = BornWithVelocity(model, survey) @ change, simulate(model, survey)
    steps = np.array([0.2, 0.1, 0.05]) / (1, 4)[parameter]
    left = [
        np.linalg.norm(simulate(perturbed(model, *h * change), survey) - reference - h * linear)
        for h in steps
    ]
    assert np.allclose(-np.diff(np.log2(left)), 2, atol=0.15)


@pytest.mark.parametrize("surface", ["rigid", "free", "absorbing"])
def test_changes_at_the_sensors_alter_the_direct_wave(surface):
    model = uneven_medium()
    survey, apart = line_survey(model, surface=surface), ~np.eye(4, dtype=bool)
    operator, field = BornWithVelocity(model, survey), smooth_noise(model.shape, 5, 4)
    for change in np.eye(2)[:, :, None, None] * field:
        assert misfit((operator @ change)[apart], derivative(model, survey, *change)[apart]) < 0.01
    assert_adjoint(operator, 5e-5)


def test_velocity_echoes_with_the_square_of_the_tangent():
    model, step = Model(np.full((110, 60), SPEED), 2e6, 10), np.tanh(np.arange(60) - 49.5) * np.ones((110, 1))
    offsets = np.array([600.0, 1000])
    survey = Survey([[50.0], [0]], DT, 250, WAV, "absorbing", receivers=[50 + offsets, [0, 0]])
    operator = BornWithVelocity(model, survey)
    impedance, velocity = (operator @ change for change in np.eye(2)[:, :, None, None] * (step + 1))
    ratio = (velocity * impedance).sum(axis=-1) / (impedance**2).sum(axis=-1)
    assert np.allclose(ratio, (offsets / 990) ** 2, rtol=0.05)


@pytest.fixture(scope="module")
def dense():
    """Enough sensors for compression to matter, on a line too long for all to hear each other."""
    model = uneven_medium((120, 30))
    return Born(model, line_survey(model, 24, nt=90))


def test_compression_keeps_the_result(dense, monkeypatch):
    monkeypatch.setitem(ACCURACY, "float32", replace(ACCURACY["float32"], tolerance=0))
    dq = buried(dense.dims, 5)
    assert 0 < misfit(dense @ dq, Born(dense.background, dense.survey) @ dq) < 1e-3


def test_double_precision_is_closer_and_passes_dottest(dense):
    exact, dq = Born(dense.background, dense.survey, precision="double"), buried(dense.dims, 5)
    truth = derivative(dense.background, dense.survey, dq)
    assert misfit(exact @ dq, truth) < 0.6 * misfit(dense @ dq, truth) < 6e-3
    assert dottest(exact, rtol=1e-8, atol=0)


def test_streaming_gives_the_same_products(dense):
    streamed = Born(dense.background, dense.survey, memory=1.8e7, workers=1)
    dq = smooth_noise(dense.dims, 1.5, 6)
    data = dense @ dq
    assert dense.streamed == 0 < streamed.streamed < 1
    assert misfit(streamed.H @ data, dense.H @ data) < 1e-4
    assert misfit(streamed @ dq, data) < 1e-4


def test_a_streaming_operator_survives_pickling():
    model, dq = uneven_medium(), buried((50, 40), 2)
    operator = Born(model, line_survey(model, nt=90), memory=3e6, workers=1)
    copy = pickle.loads(pickle.dumps(operator))
    assert operator.streamed > 0
    assert not any(array.ctypes.data % 64 for array in copy._scattering._medium.arrays.values())
    assert np.array_equal(copy @ dq, operator @ dq)


def test_what_lies_above_the_surface_is_ignored():
    model, dq = uneven_medium((60,)), smooth_noise(60, 3, 2)
    air = Model(np.r_[340, 340, model.velocity], np.r_[400, 400, model.impedance], 8, -13)
    survey = Survey([[0.0, 30]], DT, 100, WAV)
    operator = Born(air, survey)
    assert misfit(operator @ np.r_[5, -5, dq], Born(model, survey) @ dq) < 1e-9
    assert not (operator.H @ np.ones(survey.shape))[:2].any()


def test_it_behaves_as_a_pylops_operator(dense):
    dq = buried(dense.dims, 7)
    data = dense @ dq
    assert (data.shape, (dense.H @ data).shape) == (dense.survey.shape, dq.shape)
    assert np.array_equal(dense @ dq.ravel(), data.ravel())
    assert np.array_equal(dense @ np.stack([dq, -dq], axis=-1), np.stack([data, -data], axis=-1))
    assert np.array_equal(dense @ (1j * dq), 1j * data)
    assert misfit((1e30 * dense) @ (1e-30 * dq), data) < 1e-4
    assert not (dense @ (0 * dq)).any()


def test_bad_input_is_refused(dense, monkeypatch):
    with pytest.raises(InputError, match="depth goes last"):
        dense @ np.zeros(dense.dims[::-1])
    with pytest.raises(InputError, match="as an array"):
        dense @ dense.background
    with pytest.raises(InputError, match=r"shaped \(2, 60\), not \(60,\): δq and"):
        BornWithVelocity(uneven_medium((60,)), Survey([[0.0]], DT, 50, WAV)) @ ([0.0] * 60)
    with pytest.raises(InputError, match="NaN"):
        dense.H @ np.full(dense.dimsd, np.nan)
    with pytest.raises(InputError, match=r"memory is 4 bytes.*need at least"):
        Born(dense.background, dense.survey, memory=4)
    monkeypatch.setattr("pylops_dtb.core.memory.available_memory", lambda: 3e7)
    with pytest.raises(InputError, match=r"needs about .* GB.*Pass memory="):
        Born(dense.background, dense.survey, memory=1e12, workers=1)
