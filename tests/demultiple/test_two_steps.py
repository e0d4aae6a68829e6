"""The surface step, the angles at which the ROM is trusted, and the judging of both by their outcome."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support import lines, sea
from support.images import DT, RICKER, layered

from pylops_dtb import Born, DataToBorn, DataWarning, InputError, Model, Settings, Survey, simulate
from pylops_dtb.demultiple.direct_wave.reference import Reference
from pylops_dtb.demultiple.qc import outcome
from pylops_dtb.demultiple.surface.radiation import Radiation

LINE = sea.survey(25.0 * np.arange(30), depths=(20, 20), nt=130, dt=0.008, frequency=10)
CONTRASTS = {
    "hard floor": ((160, 2600, 1000), (380, 2000, 1000)),
    "salt": ((140, 1800, 1000), (270, 4500, 1000), (560, 2500, 1000)),
}
PLAIN_ROM = Settings(surface_step=False, angle=90)


@cache
def contrast(name):
    return sea.layered(LINE, CONTRASTS[name])


@pytest.mark.parametrize("name", CONTRASTS)
def test_past_the_critical_angle_the_rom_alone_runs_away_and_the_two_steps_do_not(name):
    case = contrast(name)
    result = lines.operator(case).transform(case.data)
    raw = lines.distance(case.scattered, case.primaries)
    assert lines.distance(lines.operator(case).transform(case.data, PLAIN_ROM).born, case.primaries) > raw
    assert lines.distance(result.born, case.primaries) < 0.4 * raw
    assert lines.distance(result.primaries, case.primaries) < 0.3 * raw
    critical = np.degrees(np.arcsin(sea.WATER / max(c for _, c, _ in CONTRASTS[name])))
    assert 0 < result.settings.angle < critical + 3  # The angles come in steps of 6°.
    assert f"up to {result.settings.angle:g}°" in str(result.report)


def test_contrasts_in_density_get_the_rom_at_all_angles():
    case = layered(m=16)
    result = case.operator().transform(case.data)
    assert result.settings.angle == 90 and result.settings.surface_step
    np.testing.assert_allclose(result.born, case.operator(settings=PLAIN_ROM) @ case.data, atol=1e-20)


def test_a_record_with_no_multiples_comes_back_nearly_as_it_was():
    case = sea.layered(sea.survey(LINE.sensors[0], depths=(20, 20), nt=90, dt=0.008), ((330, 2200, 1000),))
    assert lines.distance(case.scattered, case.primaries) < 0.01
    assert lines.distance(lines.operator(case) @ case.data, case.scattered) < 0.05


@pytest.mark.parametrize(
    ("surface", "taps"), [("rigid", [1.0]), ("free", [1.0]), ("free", [0.3, 0, 1, -0.5, 0])]
)
def test_the_surface_step_of_one_interface_leaves_its_primary(surface, taps):
    case = layered((1,) * 6 + (2.5,), 1, surface=surface)
    primary = case.born * (1.5 / 3.5) / np.arctanh(1.5 / 3.5)
    data, primary = (np.convolve(x.ravel(), taps, "same") for x in (case.data, primary))
    once = case.operator(settings=Settings(angle=0, shaping=taps)) @ data
    assert lines.distance(once[:170], primary[:170]) < 0.02


@pytest.mark.parametrize(("surface", "depth"), [("rigid", 0), ("free", 10)])
def test_the_direct_wave_tells_the_line_in_any_order(surface, depth):
    places = np.random.default_rng(0).permutation(12)
    found = Radiation.of(
        Reference(layered((1,), x=20.0 * places, surface=surface).reference, RICKER), surface
    )
    assert found.spacing * 2000 * DT == pytest.approx(20, rel=0.01)
    assert found.depth * 2000 * DT == pytest.approx(depth, abs=2)
    assert (abs(np.diff(places[found.order])) == 1).all()


def test_the_surface_step_runs_where_the_velocity_changes_along_the_line():
    velocity = np.tile(1900 + 6.0 * np.arange(51)[:, None], 36)
    contrast = np.log(2.5) * np.tile(np.arange(36) > 15, (51, 1))
    background, medium = (Model(velocity, 1000 * velocity * np.exp(q), 10) for q in (0, contrast))
    survey = Survey([60 + 24.0 * np.arange(16), np.full(16, 10.0)], DT, 130, RICKER, "free")
    result = DataToBorn.from_model(background, survey).transform(simulate(medium, survey), Settings(angle=0))
    truth = Born(background, survey) @ contrast
    before, after = (lines.distance(x[..., :117], truth[..., :117]) for x in (result.scattered, result.born))
    assert after < before / 3


def test_irregular_stations_get_the_rom_alone():
    case = layered(x=20.0 * (np.arange(16) + 0.35 * np.cos(2.0 * np.arange(16))))
    result = case.operator().transform(case.data)
    assert not result.settings.surface_step and "no regular 2-D line" in str(result.report)
    assert case.error(result.born) < case.error(case.scattered) / 2


@pytest.mark.parametrize("m", [1, 12])
def test_multiples_that_are_not_there_are_not_added(m):
    case = layered((1,) * 6 + (2.5,), m, surface="absorbing")
    with pytest.warns(DataWarning, match="was left out"):
        result = case.operator(surface="rigid").transform(case.data)
    assert result.report.codes == ("wrong-surface",)
    assert lines.distance(result.born, case.scattered) < 0.01
    assert not result.settings.surface_step and result.settings.angle == 0


@pytest.mark.parametrize("surface", ["rigid", "free"])
def test_a_surface_that_is_declared_absorbing_is_noticed(surface):
    case = layered(m=12, surface=surface)
    with pytest.warns(DataWarning):
        result = case.operator(surface="absorbing").transform(case.data)
    assert "wrong-surface" in result.report.codes
    assert lines.distance(result.born, case.scattered) < 0.01


def test_internal_multiples_at_the_times_of_surface_multiples_draw_no_doubt():
    # The slab is as thick as it is deep.
    case = layered((1,) * 7 + (3,) * 7 + (1,), 1, surface="absorbing")
    assert case.error(case.operator() @ case.data) < case.error(case.scattered) / 2


def test_a_rom_that_invents_events_is_left_out(monkeypatch):
    case, judged = layered((1,) * 12 + (2,), 1), outcome.leave_out_failed_steps

    def with_false_event(matrix, solution, qc):
        return judged(matrix, replace(solution, born=solution.born + np.roll(solution.once, -45) / 2), qc)

    monkeypatch.setattr(outcome, "leave_out_failed_steps", with_false_event)
    with pytest.warns(DataWarning, match="events that the record does not hold"):
        result = case.operator().transform(case.data)
    assert result.settings.angle == 0 and case.error(result.born) < 0.06


def test_the_judge_reports_its_figures_and_the_settings_say_what_ran():
    case = layered(m=8, nt=150)
    result = case.operator().transform(case.data)
    row = result.report.table()[4]
    assert row["level_db"] < row["chance_db"] - 1 and row["early_change"] < 0.02 and row["trusted"]
    assert result.settings.adaptation is False
    np.testing.assert_allclose(result.primaries + result.predicted, result.scattered, atol=1e-20)


@pytest.mark.parametrize(
    ("options", "settings"),
    [
        ({"surface": "absorbing"}, {"surface_step": True}),
        ({"x": 20.0 * (np.arange(8) + 0.35 * np.cos(2.0 * np.arange(8)))}, {"angle": 30}),
        ({}, {"angle": [0, 90]}),
        ({}, {"adaptation": True}),
    ],
)
def test_settings_that_an_array_cannot_obey_are_refused(options, settings):
    case = layered(m=8, nt=120, **options)
    with pytest.raises(InputError, match=next(iter(settings))):
        case.operator().transform(case.data, Settings(**settings))


def test_a_gain_that_is_far_too_low_does_not_take_the_primaries_away():
    case = layered(m=1)
    with pytest.warns(DataWarning):
        result = case.operator(direct="subtracted").transform(case.scattered, Settings(gain=1e-3))
    assert lines.distance(result.primaries, case.scattered) < 1e-5


def test_the_signature_models_the_direct_wave_of_the_data():
    case = lines.line("full", 12)
    data = -40 * np.apply_along_axis(np.convolve, -1, case.data, [1, 0.6])[..., :-1]
    result = lines.operator(case, fit_wavelet=True).transform(data)
    known = case.survey
    modelled = simulate(case.water, Survey(known.sensors, known.dt, known.nt, result.signature, "free"))
    assert lines.distance(modelled[0, 3:], result.reference[0, 3:]) < 0.1


def test_the_multiples_take_over_from_a_direct_wave_unlike_the_models():
    survey = sea.survey(20.0 * np.arange(30), nt=200, dt=0.006, depths=(8, 8))
    case = sea.sloping(survey, 220, 1, 0.4)
    # An array of guns sends out another wave along the line than downwards.
    offsets = abs(survey.receivers[0] - survey.sensors[0][:, None])[..., None]
    unlike = np.cos(offsets / 60) * case.direct + np.sin(offsets / 60) * np.roll(case.direct, 3, axis=-1)
    with pytest.warns(DataWarning):
        result = DataToBorn.from_model(case.water, survey).transform(case.scattered + 0.5 * unlike)
    assert result.report.codes == ("direct-wave-remnant",)
    assert "found from the multiples" in str(result.report)
    late = np.s_[10:20, :, 100:]  # Past the direct wave and the floor's echo.
    assert np.linalg.norm((result.primaries - case.primaries)[late]) < 0.3 * np.linalg.norm(
        case.scattered[late]
    )


def test_operators_of_lines_pickle():
    case = lines.line(stations=14, longest=8)
    towed = sea.sloping(sea.towed(40.0 * np.arange(6), 60 + 20.0 * np.arange(10), nt=90, dt=0.007), 140)
    for dtb, data in ((lines.operator(case), case.data), (lines.operator(towed), towed.data)):
        result = dtb.transform(data)
        again = pickle.loads(pickle.dumps(dtb)).transform(data, result.settings)
        assert lines.distance(again.born, result.born) < 1e-3
