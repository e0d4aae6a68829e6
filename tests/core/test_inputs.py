import dataclasses

import numpy as np
import pytest

from pylops_dtb import InputError, Model, Survey, ricker
from pylops_dtb.core.memory import available_memory, require_memory
from pylops_dtb.core.wavelet import band

SENSORS = np.array([[0.0, 10, 20, 30], [0, 0, 0, 0]])
WAV = ricker(15, 0.004)


def test_model_is_a_frozen_copy():
    velocity = np.full((4, 3), 1500.0)
    model = Model(velocity, 2e6, 10, origin=(-10, 0))
    velocity[0, 0] = 1
    assert model.velocity[0, 0] == 1500
    assert model.impedance.shape == (4, 3)
    np.testing.assert_array_equal(model.axes[0], [-10, 0, 10, 20])
    with pytest.raises(ValueError, match="read-only"):
        model.velocity[0, 0] = 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.spacing = (1, 1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.ones((4, 3)), np.ones((3, 4)), 1), "swapped"),
        ((np.zeros(3), 1, 1), "velocity must be positive"),
        ((np.ones(3), [1, np.nan, 1], 1), r"NaN.*\(1,\)"),
        ((np.ma.masked_equal([1, 2, 1], 2), 1, 1), "NaN"),
        ((np.ones(3), 1, (1, 1)), "spacing needs one value"),
        ((np.ones(3), 1, 1, (-5,)), "above the surface"),
        ((1, 1, 1), "is shaped"),
        ((np.ones(3) * 1j, 1, 1), "real numbers"),
    ],
)
def test_bad_model_names_the_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Model(*arguments)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"sensors": SENSORS.T}, "swapped"),
        ({"sensors": SENSORS - 1}, "above the surface"),
        ({"dt": 0}, "dt must be positive"),
        ({"nt": 10.5}, "whole number"),
        ({"wav": 0 * WAV}, "zero everywhere"),
        ({"wavcenter": 999}, "wavcenter"),
        ({"surface": "hard"}, "'rigid', 'free', 'absorbing'"),
        ({"receivers": np.zeros((2, 3, 5))}, "3 shots"),
    ],
)
def test_bad_survey_names_the_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        Survey(**{"sensors": SENSORS, "dt": 0.004, "nt": 100, "wav": WAV} | change)


def test_survey_shape_follows_the_receivers():
    assert Survey(SENSORS, 0.004, 100, WAV).shape == (4, 4, 100)
    assert Survey(SENSORS, 0.004, 100, WAV, receivers=np.zeros((2, 4, 7))).shape == (4, 7, 100)


def test_ricker_spectrum_peaks_at_its_frequency():
    assert band(WAV, 0.004, 0.9999) == pytest.approx((15, 15), abs=0.2)
    assert np.argmax(WAV) == 25


def test_a_job_that_cannot_fit_is_refused_with_its_cure():
    with pytest.raises(InputError, match=r"Sorting needs about .* Use less\."):
        require_memory(10 * available_memory(), "Sorting", "Use less.")
