"""The route for long cables, against exact records."""

import numpy as np
import pytest
from support import sea

from pylops_dtb import DataToBorn, Survey

CLOCK = {"nt": 200, "dt": 0.006, "frequency": 12}


def blind(survey):
    return Survey(survey.sensors, survey.dt, survey.nt, None, survey.surface, receivers=survey.receivers)


@pytest.fixture(scope="module")
def dipping():
    """Point sources over a floor that dips by 5°."""
    line = sea.towed(30.0 * np.arange(20), 90 + 30.0 * np.arange(14), depths=(8, 12), **CLOCK)
    return sea.sloping(line, 200, 5, point=True)


def operator(case, **options):
    return DataToBorn.from_model(case.water, blind(case.survey), spreading="point", **options)


@pytest.fixture(scope="module")
def result(dipping):
    return operator(dipping).transform(1e9 * dipping.data)


def test_a_line_with_no_wavelet_loses_its_multiples_and_keeps_its_primaries(dipping, result):
    left, harm = dipping.scores(result.primaries / 1e9, np.s_[8:])
    assert left < -15 and harm < 0.06
    assert "route for long cables" in str(result.report)
    np.testing.assert_allclose(result.reference + result.scattered, 1e9 * dipping.data, atol=1e-9)


def test_the_signature_is_found_at_its_true_scale(dipping, result):
    true = dipping.survey.wav
    assert np.linalg.norm(result.signature[: len(true)] / 1e9 - true) < 0.25 * np.linalg.norm(true)
