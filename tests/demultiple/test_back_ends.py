"""Every back end of the one flow, through the same cases: a flat floor whose mirror images are exact."""

import warnings
from functools import cache

import numpy as np
import pytest
from numpy.linalg import norm
from support import sea

from pylops_dtb import DataToBorn, DataWarning, InputError, Settings

DT, NT, DEPTH, REFLECTION = 0.006, 150, 150, 0.35
STATIONS = 25.0 * np.arange(26)
CLOCK = {"nt": NT, "dt": DT, "depths": (10, 10)}
BACK_ENDS = ["one trace", "plane waves", "dense array", "banded line"]


def one_trace():
    """The same floor in 1-D, under a rigid top, where the direct wave is the wavelet's integral."""
    line = sea.survey([0], **CLOCK)
    times, lag = DT * (np.arange(NT) - line.wav.argmax()), round(2 * DEPTH / sea.WATER / DT)
    direct = times * np.exp(-((np.pi * 12 * times) ** 2))
    echoes = [2 * REFLECTION**k * np.pad(direct, (k * lag, 0))[:NT] for k in range(1, 6)]
    return sea.Sea(line, *(x[None, None] for x in (direct + sum(echoes), direct, echoes[0])))


@cache
def back_end(name):
    """Return its case, its operator, and the traces of a middle shot at offsets of 50 to 250 m."""
    if name == "one trace":
        case = one_trace()
        return case, DataToBorn(case.direct, DT, case.survey.wav, surface="rigid"), np.s_[0]
    shots, scored = {"plane waves": ([0], np.s_[0, :9]), "banded line": (STATIONS[:12], np.s_[8, :9])}.get(
        name, (None, np.s_[17, 15:6:-1])
    )
    line = sea.survey(STATIONS, **CLOCK) if shots is None else sea.towed(shots, 50 + STATIONS[:20], **CLOCK)
    case = sea.sloping(line, DEPTH, 0, REFLECTION)
    if name == "dense array":
        return case, DataToBorn(case.direct, DT, line.wav, surface="free", sensors=line.sensors), scored
    return case, DataToBorn.from_model(case.water, line, layered=name == "plane waves"), scored


def transform(name, data, settings=None):
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return back_end(name)[1].transform(data, settings)


@cache
def result(name):
    return transform(name, back_end(name)[0].data)


def scored(name, traces):
    return traces[back_end(name)[2]][..., : int(0.85 * NT)]


@pytest.mark.parametrize("name", BACK_ENDS)
def test_the_multiples_go_and_the_judge_sees_it(name):
    case, found = back_end(name)[0], result(name)
    multiples = scored(name, case.scattered - case.primaries)
    assert norm(scored(name, found.primaries - case.primaries)) < 0.12 * norm(multiples)
    assert norm(scored(name, found.predicted) - multiples) < 0.15 * norm(multiples)
    assert found.report.verdict == "good" and found.settings.surface_step


@pytest.mark.parametrize("name", ["plane waves", "banded line"])
def test_flat_layers_give_what_the_dense_array_gives(name):
    ours, dense = (scored(x, result(x).multiples) for x in (name, "dense array"))
    assert norm(ours - dense) < 0.15 * norm(dense)


@pytest.mark.parametrize("name", BACK_ENDS)
def test_a_primary_planted_between_the_multiples_comes_through(name):
    case = back_end(name)[0]
    if name == "one trace":
        planted = 0.3 * np.roll(case.primaries, 50, axis=-1)
    else:
        planted = sea.sloping(case.survey, 2.5 * DEPTH, 0, 0.1).primaries
    kept = scored(name, transform(name, case.data + planted).primaries - result(name).primaries)
    assert np.vdot(kept, scored(name, planted)) / norm(scored(name, planted)) ** 2 == pytest.approx(
        1, abs=0.08
    )


@pytest.mark.parametrize("name", BACK_ENDS)
def test_a_record_with_no_multiples_comes_back_as_it_was_with_a_doubt(name):
    case = back_end(name)[0]
    found = transform(name, case.direct + case.primaries)
    assert norm(scored(name, found.primaries - case.primaries)) < 0.03 * norm(scored(name, case.primaries))
    assert found.report.doubts and not np.any(found.settings.surface_step)


@pytest.mark.parametrize("name", BACK_ENDS)
def test_both_steps_can_be_switched_off(name):
    found = transform(name, back_end(name)[0].data, Settings(surface_step=False, angle=0))
    assert norm(found.multiples) < 1e-3 * norm(found.scattered)


@pytest.mark.parametrize("name", BACK_ENDS)
def test_the_settings_of_a_result_give_that_result_again(name):
    again = transform(name, back_end(name)[0].data, result(name).settings)
    assert norm(again.born - result(name).born) < 0.01 * norm(again.born)


@pytest.mark.parametrize("name", ["plane waves", "banded line"])
@pytest.mark.parametrize(
    "choice", [{"tau": 2 * DT}, {"noise": 0.1}, {"surface_step": False}, {"angle": [30, 40]}]
)
def test_a_setting_that_gathers_cannot_obey_is_refused(name, choice):
    with pytest.raises(InputError):
        transform(name, back_end(name)[0].data, Settings(**choice))
