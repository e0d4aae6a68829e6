"""Captures of plates whose primaries are known, from probes that the transform is told nothing about."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.captures import Plate, level

from pylops_dtb import DataWarning, InputError, transform_capture

SMALL = Plate(elements=12)
PLATES = {
    "flaw": Plate(elements=24, flaws=((2e-3, 12e-3, 0.3),)),
    "lossless face": replace(SMALL, face=1.0, width=0.0),
    "damping face": replace(SMALL, face=0.2),
    "four multiples": replace(SMALL, thickness=10e-3, face=0.85),
    "tilted wall": replace(SMALL, tilt=0.08),
    "long pulse": replace(SMALL, bandwidth=0.3, delay=5.0),
    "10 MHz": replace(
        SMALL, frequency=10e6, pitch=0.3e-3, dt=10e-9, nt=900, thickness=12e-3, bandwidth=0.9, phase=3.0
    ),
    "2.25 MHz in noise": replace(
        SMALL,
        frequency=2.25e6,
        pitch=1.2e-3,
        nt=850,
        velocity=5900.0,
        thickness=45e-3,
        delay=4.0,
        phase=-2.0,
        noise=0.03,
    ),
}


def run(plate, capture=None, **options):
    capture = plate.capture()[0] if capture is None else capture
    return transform_capture(capture, plate.dt, plate.sensors, plate.velocity, **options)


@cache
def solved(plate):
    capture, truth = plate.capture()
    return capture, truth, run(plate, capture)


@pytest.mark.parametrize("plate", PLATES.values(), ids=PLATES)
def test_the_multiple_goes_and_the_wall_stays(plate):
    capture, truth, result = solved(plate)
    assert level(result.primaries - truth, capture - truth, plate.around(2 * plate.thickness)) < -10
    assert level(result.primaries - truth, truth, plate.around(plate.thickness)) < -25
    assert abs(result.delay * plate.frequency - plate.delay) < 0.3
    np.testing.assert_allclose(result.primaries + result.multiples, capture, atol=1e-12)


def test_the_flaw_and_the_ringing_stay():
    plate = PLATES["flaw"]
    capture, truth, result = solved(plate)
    flaw = truth - replace(plate, flaws=()).capture()[1]
    assert level(result.primaries - truth, flaw, plate.around(12.5e-3)) < -25
    assert level(result.primaries - capture, capture, plate.times < 2e-6) < -50


def test_born_data_of_a_weak_wall_are_its_primary():
    plate = PLATES["damping face"]
    capture, truth, result = solved(plate)
    assert level(result.born - truth, capture - truth, plate.times > 3e-6) < -10


def test_an_echo_under_the_multiple_is_uncovered():
    plate = replace(SMALL, elements=24)
    capture, _, clean = solved(plate)
    hidden = replace(plate, flaws=((3e-3, 2 * plate.thickness, 2.0),)).capture()[1] - plate.capture()[1]
    where = plate.around(2 * plate.thickness)
    assert level(hidden, capture, where) < -6
    assert level(
        run(plate, capture + hidden, like=clean).primaries - clean.primaries, hidden, where
    ) == pytest.approx(0, abs=1)


def test_a_multiple_inside_the_part_falls_too():
    plate = replace(SMALL, elements=16, bond=(14e-3, 0.4), wall=-0.7, face=1.0)
    capture, truth, result = solved(plate)
    between_bond_and_wall = plate.around(26e-3) & ~plate.around(28e-3)
    assert level(result.primaries - truth, capture - truth, between_bond_and_wall) < -5


@pytest.mark.parametrize("power", [-0.5, 0.6], ids=["loss", "gain"])
def test_a_long_record_whose_best_filter_changes_with_time(power):
    plate = replace(SMALL, elements=8, nt=900, face=0.9)
    capture, truth = (x * np.maximum(plate.times / 6e-6, 1) ** power for x in plate.capture())
    error = run(plate, capture).primaries - truth
    for order in (2, 3, 5):
        assert level(error, capture - truth, plate.around(order * plate.thickness)) < -13
    assert level(error, truth, plate.around(plate.thickness)) < -25


def test_a_full_matrix_with_no_sensors_is_doubted():
    with pytest.warns(DataWarning) as caught:
        transform_capture(SMALL.capture()[0], SMALL.dt)
    assert any("positions of its elements" in str(warning.message) for warning in caught)


def test_a_bond_at_half_the_thickness_needs_another_capture():
    plate = replace(SMALL, elements=16, bond=(10e-3, 0.4), wall=-0.8)
    capture, truth = plate.capture()
    with pytest.warns(DataWarning, match="response is a guess"):
        run(plate, capture)
    block = replace(plate, bond=(0.0, 0.0))
    result = run(plate, capture, like=solved(block)[2])
    assert level(result.primaries - truth, capture - truth, plate.around(plate.thickness)) < -10


def test_gain_polarity_offset_and_half_matrices_do_not_matter():
    capture = SMALL.capture()[0]
    upper = np.triu(np.ones((12, 12), bool))[..., None]
    capture = np.where(upper, capture, capture.swapaxes(0, 1))
    half = np.where(upper, 3 - 1e4 * capture, np.nan).astype(np.float32)
    before = half.copy()
    result = run(SMALL, half)
    assert result.primaries.dtype == result.born.dtype == np.float32
    assert result.report.filled.sum() == 66
    assert level(result.multiples / -1e4 - run(SMALL, capture).multiples, capture, SMALL.times > 3e-6) < -50
    np.testing.assert_array_equal(half, before)


@pytest.mark.parametrize("first", [-20, 10, 30, 100])
def test_a_capture_may_start_at_any_time(first):
    records = [np.pad(x, ((0, 0), (0, 0), (20, 0)))[..., 20 + first :] for x in SMALL.capture()]
    result = run(SMALL, records[0], t0=first * SMALL.dt)
    assert level(result.primaries - records[1], records[0] - records[1], 1) < -10
    assert abs(result.delay * SMALL.frequency - SMALL.delay) < 0.3


def test_eight_bits_a_dead_element_and_a_rough_velocity():
    plate = replace(SMALL, elements=24)
    capture, truth = (np.round(80 * x).astype(np.int8) for x in plate.capture())
    for record in (capture, truth):
        record[5] = record[:, 5] = 0
    result = transform_capture(capture, plate.dt, plate.sensors, 1.1 * plate.velocity)
    assert level(result.primaries - truth, 1.0 * capture - truth, plate.around(2 * plate.thickness)) < -10
    assert not result.primaries[5].any()
    assert np.flatnonzero(~result.report.trusted) == [5]
    assert result.report.zeroed[5].all()


def test_a_short_capture_is_refused_unless_the_probe_is_known():
    plate = replace(SMALL, bond=(7e-3, 0.3))
    capture, truth, whole = solved(plate)
    with pytest.raises(InputError, match="before the first multiple"):
        run(plate, capture[..., :280])
    short = run(plate, capture[..., :280], like=whole)
    assert (
        level(
            short.primaries - truth[..., :280], (capture - truth)[..., :280], plate.around(27e-3)[..., :280]
        )
        < -6
    )


def test_with_no_multiples_nothing_is_taken():
    plate = replace(SMALL, face=0.0)
    capture = plate.capture()[0]
    for like, code in (None, "no-multiples"), (solved(SMALL)[2], "other-probe"):
        with pytest.warns(DataWarning):
            result = run(plate, capture, like=like)
        assert result.report.codes == (code,)
        assert not result.multiples.any()


def test_the_table_has_the_figures_of_the_judge():
    rows = solved(SMALL)[2].report.table()
    assert len(rows) == SMALL.elements
    assert all(row["level_db"] < min(row["chance_db"], 0) - 4 for row in rows)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ceiling": 0.5}, "clipped"),
        ({"thickness": 5e-3}, "too thin"),
        ({"pitch": 2e-3, "elements": 8}, "aliased"),
    ],
)
def test_doubts(change, message):
    with pytest.warns(DataWarning) as caught:
        report = run(replace(SMALL, **change)).report
    assert report.verdict == "doubtful"
    assert any(message in str(warning.message) for warning in caught)


def test_refusals():
    capture, _, result = solved(SMALL)
    good = {"capture": capture, "dt": SMALL.dt, "sensors": SMALL.sensors, "velocity": SMALL.velocity}
    bad = [
        ({"capture": capture.T}, "time last"),
        ({"capture": capture[:4, :4]}, "at least 8"),
        ({"capture": 0 * capture}, "no trace"),
        ({"capture": capture * np.exp(-np.arange(400) / 8)}, "no echo"),
        ({"sensors": SMALL.sensors[:, 1:]}, "11 sensors"),
        ({"sensors": np.roll(SMALL.sensors, 1, axis=1)}, "evenly spaced"),
        ({"sensors": 1e3 * SMALL.sensors}, "units"),
        ({"dt": 0.04}, "units"),
        ({"t0": 2.0}, "unit is s"),
        ({"like": capture}, "like must be"),
        ({"like": result, "dt": 2 * SMALL.dt}, "The dt is"),
    ]
    for change, message in bad:
        with pytest.raises(InputError, match=message):
            transform_capture(**good | change)
