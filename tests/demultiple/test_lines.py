"""Long lines through DataToBorn, against exact primaries and against the full array."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support import sea
from support.lines import SPACING, distance, line, operator, receivers

from pylops_dtb import DataToBorn, DataWarning, InputError, Model, Settings, Survey, simulate
from pylops_dtb.demultiple.acquisition import choose as layout
from pylops_dtb.demultiple.acquisition import sub_arrays as line_module
from pylops_dtb.demultiple.acquisition.stations import find_stations
from pylops_dtb.demultiple.direct_wave import line as line_reference
from pylops_dtb.demultiple.run import lines as tiled
from pylops_dtb.demultiple.run.cost import array_memory
from pylops_dtb.demultiple.traces.far_offsets import fill_data_corners, fill_reference_corners

SHOTS, BAND = np.arange(24)[:, None], receivers("padded", 24, 8)


@cache
def result():
    return operator(line()).transform(line().data)


def counted(monkeypatch, module, name):
    calls, original = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *args: calls.append(args) or original(*args))
    return calls


@pytest.mark.parametrize("kind", ["padded", "rolling", "overhanging", "one-sided"])
def test_every_recorded_offset_loses_its_multiples(kind):
    case = line(kind)
    found = operator(case).transform(case.data)
    left, error = case.scores(found.born)
    assert left < -11 and error < 0.13
    assert case.scores(found.born, np.s_[:, [0, -1]])[0] < -8
    assert case.scores(found.primaries)[0] < -15
    assert distance(found.scattered, case.scattered) < 1e-3 and found.report.trusted[3:-3].all()


def test_little_is_lost_against_the_full_array():
    full = line("full")
    whole = (operator(full) @ full.data)[SHOTS, BAND]
    assert distance(result().born, whole) < 0.3 * distance(line().scattered, whole)


def test_no_seam_shows_over_a_flat_floor():
    case = line(stations=44, degrees=0.0)
    born = (operator(case) @ case.data)[14:-14]
    ripple = np.linalg.norm(born - born.mean(axis=0), axis=-1) / np.linalg.norm(case.primaries[22], axis=-1)
    assert ripple.max() < 0.04


def test_a_full_matrix_in_sub_arrays_says_how_far_they_reach():
    case = line("full")
    dtb = DataToBorn(case.direct, case.survey.dt, case.survey.wav, surface="free", subarray=12)
    with pytest.warns(DataWarning, match="offsets of 210 traces"):
        born = dtb @ case.data
    near = abs(SHOTS - SHOTS.T) <= 9
    assert case.scores(born, near)[0] < -11
    assert distance(born[~near], case.scattered[~near]) < 1e-3


def test_a_stretch_wholly_past_the_end_shot_takes_that_shots_traces():
    case = line("overhanging", degrees=0.0)
    stations = find_stations(case.survey.sensors, case.survey.receivers)
    middle = stations.matrix(case.data, 16, 22)
    for start in (0, stations.count - 6):
        assert distance(stations.matrix(case.data, start, start + 6), middle) < 1e-6


def test_order_direction_and_rounding_of_the_stations_do_not_matter():
    case, rng = line(), np.random.default_rng(0)
    shots, channels = rng.permutation(24)[:, None], rng.permuted(np.tile(np.arange(17), (24, 1)), axis=1)

    def on_map(places):
        return np.round([6e5 + 0.8 * places[0], 5e6 - 0.6 * places[0] + rng.normal(0, 0.02), places[1]], 1)

    dtb = DataToBorn(
        case.direct[shots, channels],
        case.survey.dt,
        case.survey.wav,
        surface="free",
        sensors=on_map(case.survey.sensors[:, shots[:, 0]]),
        receivers=on_map(case.survey.receivers[:, shots, channels]),
    )
    assert distance(dtb @ case.data[shots, channels], result().born[shots, channels]) < 1e-8


def test_station_gains_are_found_or_can_be_given():
    case, rng = line(), np.random.default_rng(0)
    gains = (
        rng.uniform(0.5, 2, (24, 1)) * (rng.uniform(0.5, 2, 24) * np.where(SHOTS[:, 0] == 11, -1, 1))[BAND]
    )
    for gain in (None, gains):
        dtb = operator(case, settings=replace(result().settings, gain=gain))
        assert distance(dtb @ (gains[..., None] * case.data) / gains[..., None], result().born) < 0.02


def test_dead_traces_are_filled_and_empty_padding_hides_no_live_trace():
    case = line()
    dead = (SHOTS + np.arange(-8, 9) != BAND) | (BAND == 11)
    found = operator(case).transform(np.where(dead[..., None], np.nan, case.data), result().settings)
    assert (found.report.filled == (BAND == 11)).all()
    assert distance(found.born, result().born) < 0.05


def test_corners_are_predicted():
    case = line("full", 15)
    far = abs(SHOTS[:15] - SHOTS[:15].T) > 12
    band = ~far[..., None]
    assert distance(fill_reference_corners(band * case.direct, 12)[far], case.direct[far]) < 0.02
    data = fill_data_corners(-3 * band * case.data, case.direct, 12, 1, "present")
    assert distance(data[far] / -3 - case.direct[far], case.scattered[far]) < 0.2
    assert np.array_equal(data[~far], -3 * case.data[~far])


def test_a_reference_that_cannot_be_continued_keeps_the_sub_arrays_inside_the_band():
    case = line()
    rough = case.direct * np.random.default_rng(0).uniform(0.5, 1.5, (24, 17, 1))
    assert operator(case).cost().subarrays == 8
    assert operator(case, rough).cost().subarrays == 16


def test_equal_references_share_one_rom_and_one_modelled_shot(monkeypatch):
    case = line()
    engines = counted(monkeypatch, line_module, "FullMatrix")
    runs = counted(monkeypatch, line_reference, "modelled_reference")
    born = DataToBorn.from_model(case.water, case.survey) @ case.data
    assert len(engines) == 1 and [survey.shape[:2] for _, survey, _ in runs] == [(1, 10)]
    assert case.scores(born)[0] < -11


def test_a_background_that_varies_along_the_line_is_modelled_by_stretches(monkeypatch):
    x = np.arange(-900, 1500, 12.5)[:, None] + np.zeros(8)
    background = Model(1500 + 0.1 * x, 1.5e6, 12.5, origin=(-900, 0))
    survey = sea.survey(SPACING * SHOTS[:, 0], SPACING * BAND, nt=90, dt=0.009, frequency=10)
    late = Survey(survey.sensors, survey.dt, 87, survey.wav, "free", receivers=survey.receivers, t0=0.027)
    data = simulate(background, late)
    runs = counted(monkeypatch, line_reference, "modelled_reference")
    found = DataToBorn.from_model(background, late).transform(data)
    assert distance(found.reference, data) < 2e-3 and np.linalg.norm(found.born) < 2e-3 * np.linalg.norm(data)
    assert sum(survey.shape[0] for _, survey, _ in runs) == 24
    assert all(model.shape[0] < len(x) for model, _, _ in runs)


@pytest.mark.parametrize("keep", ["born", "total", "primaries", "multiples"])
def test_files_in_and_out(tmp_path, keep):
    case = line()
    for name in ("data", "direct"):
        np.save(tmp_path / name, getattr(case, name).astype(np.float32))
    data, reference = (np.load(tmp_path / f"{name}.npy", mmap_mode="r") for name in ("data", "direct"))
    out = np.lib.format.open_memmap(tmp_path / "out.npy", "w+", np.float32, data.shape)
    settings, report = operator(case, reference).write(data, out, keep=keep, settings=result().settings)
    # Each sub-array parts primaries from multiples on its own, and a whole result does it after the blend.
    most = 1e-4 if keep in ("born", "total") else 0.1
    assert distance(np.load(tmp_path / "out.npy"), getattr(result(), keep)) < most
    assert settings.loading == result().settings.loading and report.verdict == "good"


def test_one_array_can_be_written_too():
    case = line("full", 15)
    out, dtb = np.empty(case.data.shape), operator(case)
    settings, _ = dtb.write(case.data, out, keep="total")
    assert np.array_equal(out, dtb.transform(case.data, settings).total)


def test_a_finished_checkpoint_gives_the_result_without_any_transform(tmp_path, monkeypatch):
    case, (first, second) = line(), np.empty((2, *line().data.shape))
    monkeypatch.setattr(tiled, "worker_count", lambda: 2)
    before = operator(case).write(case.data, first, checkpoint=tmp_path / "run")
    named = json.loads((tmp_path / "run" / "job.json").read_text())["inputs"]
    assert set(named) == {"reference", "acquisition", "data", "settings", "sub-arrays", "output"}
    monkeypatch.setattr(line_module.RegularLine, "to_matrix", None)  # No tile can be solved.
    after = operator(case).write(case.data, second, checkpoint=str(tmp_path / "run"))
    assert np.array_equal(first, second) and str(before.report) == str(after.report)
    monkeypatch.undo()
    assert distance(first, result().born) < 1e-8
    with pytest.raises(InputError, match="differs in its acquisition"):
        operator(case, fit_wavelet=True).write(case.data, second, checkpoint=tmp_path / "run")


def test_an_output_that_cannot_serve_is_refused(tmp_path):
    case = line()
    np.save(tmp_path / "data", case.data)
    data, again = (np.load(tmp_path / "data.npy", mmap_mode=mode) for mode in ("r", "r+"))
    for out, message in (
        (again, "overwrite the data"),
        (case.direct, "overwrite the reference"),
        (data, "read-only"),
        (np.zeros(data.shape, int), "floats"),
        (np.zeros(data.size), "shape"),
        ("out.npy", "not str"),
    ):
        with pytest.raises(InputError, match=message):
            operator(case).write(data, out)


def test_a_job_that_cannot_fit_is_refused_with_a_cure_that_works(monkeypatch):
    case = line("full")
    free = array_memory(16, 90, 1)
    for module in (layout, tiled):
        monkeypatch.setattr(module, "available_memory", lambda: free)
    for build in (lambda: operator(case), lambda: DataToBorn.from_model(case.water, case.survey)):
        with pytest.raises(InputError, match=r"needs about [\d.]+ GB.* subarray=\d+ or less") as refusal:
            build()
    dtb = operator(case, subarray=int(str(refusal.value).split("subarray=")[1].split()[0]))
    assert dtb.cost().memory < free
    with pytest.warns(DataWarning, match="pass through"):
        dtb.write(case.data, np.empty(case.data.shape), settings=Settings(loading=0.1))


def test_a_huge_record_is_refused_without_being_read():
    huge = np.broadcast_to(np.float32(0), (4000, 4000, 4000))
    survey = line().survey
    with pytest.raises(InputError, match="subarray="):
        DataToBorn(huge, survey.dt, survey.wav, surface="free")
    with pytest.raises(InputError, match=r"dtb.write\(data, out\)"):
        DataToBorn(huge, survey.dt, survey.wav, surface="free", subarray=8).transform(huge)


def test_the_cost_grows_in_step_with_the_line():
    def cost(stations):
        survey = sea.survey(SPACING * np.arange(stations), SPACING * receivers("padded", stations, 16))
        water = Model(np.full((5 * stations, 10), 1500.0), 1.5e6, 5.0)
        return DataToBorn.from_model(water, survey).cost()

    short, long = cost(200), cost(2000)
    assert (short.subarrays, long.subarrays) == (46, 496)
    assert 5 < long.seconds / short.seconds < 11 and long.memory == short.memory
    assert "496 sub-arrays" in str(long)


@pytest.mark.parametrize(("size", "message"), [(13, "at most 12"), (3, "at least 8"), (9.5, "whole number")])
def test_a_bad_subarray_is_refused(size, message):
    with pytest.raises(InputError, match=message):
        operator(line(), subarray=size)


def test_other_acquisitions_are_not_taken_for_regular_lines():
    x = SPACING * np.arange(24)
    offsets = SPACING * np.arange(-8, 9)
    for survey in (
        sea.towed(x, offsets[10:]),
        sea.towed(x, offsets + 5),
        sea.towed(x[::2], offsets),
        sea.towed(x, offsets, depths=(8, 12)),
        sea.survey(x[8:16], np.r_[x, x + 600]),
    ):
        assert find_stations(survey.sensors, survey.receivers) is None
    plane = np.array([*np.meshgrid(x[:6], x[:5] + 1), np.ones((5, 6))]).reshape(3, -1)
    with pytest.raises(InputError, match="along one line"):
        DataToBorn(np.ones((30, 30, 50)), 0.01, [1.0], surface="rigid", sensors=plane, subarray=10)
