"""Angle gathers against the reflection coefficients of the layers, and PyLops' own modelling."""

import numpy as np
import pytest
from numpy.linalg import norm
from pylops.avo.prestack import PrestackLinearModelling
from support import sea
from support.gathers import DT, WATER, floor, one_shot, transformed

from pylops_dtb import DataWarning, InputError, Model, adapters, ricker

# The reflectors lie half way between samples, at 0.322, 0.482 and 0.702 s.
LAYERS = (241.5, 1600, 1800), (369.5, 1750, 2300), (562, 1650, 1900)
THETA = np.array([0.0, 10, 20])


def test_born_gathers_are_what_pylops_models_and_raw_ones_are_not():
    case = sea.layered(one_shot(50 + 12.5 * np.arange(120), ricker(20, DT), 300), LAYERS)
    tops, velocity, density = np.array([(0, 1500, 1000), *LAYERS]).T
    profile = velocity[np.searchsorted(tops, np.arange(700), "right") - 1]
    layer = np.searchsorted([0.322, 0.482, 0.702], case.survey.times)
    logs = np.log(np.c_[velocity, np.ones(4), density][layer])
    result, errors = transformed(case, wav=case.survey.wav), []
    for data in (result.born, result.scattered):
        gathers, wav = adapters.angle_gathers(data, Model(profile, 1e3 * profile, 1.0), case.survey, THETA)
        modelled = PrestackLinearModelling(wav, THETA, vsvp=0.0, nt0=300) @ logs
        errors.append(norm((gathers[..., 0] - modelled)[:260]) / norm(modelled))
    assert errors[0] < 0.15 and errors[1] > 0.3


def test_the_signature_from_the_multiples_gives_the_floor_its_true_strength():
    result = transformed(floor(), spreading="point")
    survey = one_shot(floor().survey.receivers[0], result.signature)
    with pytest.warns(DataWarning, match="longer offsets"):
        gathers, wav = adapters.angle_gathers(result.born, WATER, survey, [0, 15, 30], spreading="point")
    np.testing.assert_allclose(gathers[80:95, :, 0].max(axis=0) / wav.max(), np.arctanh(0.35), rtol=0.15)


def test_bad_input_is_named():
    case = floor()
    with pytest.raises(InputError, match="degrees"):
        adapters.angle_gathers(case.data, WATER, case.survey, [0, 60])
    with pytest.raises(InputError, match="shape"):
        adapters.angle_gathers(case.data[0], WATER, case.survey, THETA)
    with pytest.raises(InputError, match="Gather 0"):
        adapters.angle_gathers(0 * case.data, WATER, case.survey, THETA)
