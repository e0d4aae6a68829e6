"""Headers that disagree with each other."""

import struct
import warnings

import numpy as np
import pytest
from support.seismic_files import patch, read_segy, write_segy

from pylops_dtb import DataWarning, io
from pylops_dtb.core.errors import Remark

SHOT, CHANNEL = np.divmod(np.arange(8 * 16), 16)
OFFSET = 100.0 + 25 * CHANNEL
SPIKES = (np.arange(150) == np.rint(OFFSET / 6)[:, None]).astype("f4")
SAMPLES = SPIKES * (100 / OFFSET[:, None]).astype("f4")  # A direct wave at 1500 m/s.


def line(**changes):
    """The words of a streamer line at an azimuth of 37°, in dm."""
    along = {"s": 25.0 * SHOT, "g": 25.0 * SHOT - OFFSET}
    words = {"fldr": 101 + SHOT, "tracf": 1 + CHANNEL, "offset": OFFSET, "scalco": -10, "trid": 1 + 0 * SHOT}
    for end, x in along.items():
        words |= {f"{end}x": 10 * (452_000 + 0.6 * x), f"{end}y": 10 * (6_710_000 + 0.8 * x)}
    return words | {"scalel": -10, "sdepth": 60, "gelev": -100} | changes


def arranged(tmp_path, words, samples=SAMPLES, **options):
    return io.arrange(io.read(write_segy(tmp_path / "in", samples, **words)), **options)


def assert_true_offsets(gathers, within=0.1):
    assert gathers.shape[:2] == (8, 16)
    offsets = gathers.sensors[0, :, None] - gathers.receivers[0]
    np.testing.assert_allclose(offsets, OFFSET[gathers.index], atol=within)


@pytest.mark.parametrize("ahead", [60, -40])
def test_the_direct_wave_moves_sources_from_the_antenna_to_the_guns(tmp_path, ahead):
    words = line()
    with pytest.warns(DataWarning, match="offsets"):
        assert_true_offsets(arranged(tmp_path, line(sx=words["sx"] + 6 * ahead, sy=words["sy"] + 8 * ahead)))


def test_with_no_direct_wave_the_antenna_is_taken_to_lie_ahead(tmp_path):
    with pytest.warns(DataWarning, match="offsets"):
        assert_true_offsets(arranged(tmp_path, line(sx=line()["sx"] + 360, sy=line()["sy"] + 480), SPIKES))


@pytest.mark.parametrize("stated", [OFFSET + 60, OFFSET - 60, OFFSET / 0.3048, OFFSET[::-1]])
def test_a_wrong_offset_word_is_doubted_and_moves_nothing(tmp_path, stated):
    with pytest.warns(DataWarning, match="offsets"):
        assert_true_offsets(arranged(tmp_path, line(offset=stated)))


@pytest.mark.parametrize("stated", [-OFFSET, 10 * OFFSET, OFFSET + 3, 0])
def test_signed_scaled_nominal_and_unset_offsets_raise_no_doubt(tmp_path, stated):
    assert_true_offsets(arranged(tmp_path, line(offset=stated)))


@pytest.mark.parametrize("numbered", [True, False])
def test_rounding_does_not_split_a_shot(tmp_path, numbered):
    words = line(scalco=1, fldr=(101 + SHOT) * numbered)
    for axis, share in zip("xy", (0.6, 0.8), strict=True):
        middle = np.rint((words[f"s{axis}"] + words[f"g{axis}"]) / 20 + 0.1 * np.sin(CHANNEL))
        words |= {f"s{axis}": middle + share * OFFSET / 2, f"g{axis}": middle - share * OFFSET / 2}
    assert_true_offsets(arranged(tmp_path, words), within=1.5)


def test_numbers_that_are_not_those_of_shots_join_nothing(tmp_path):
    assert_true_offsets(arranged(tmp_path, line(fldr=1 + CHANNEL)))
    assert_true_offsets(arranged(tmp_path, line(fldr=1 + SHOT // 2)))


@pytest.mark.parametrize("null", [0, -9999, 2**31 - 1])
@pytest.mark.parametrize(
    ("lost", "names"),
    [
        (np.arange(128) == 37, ("gx", "gy")),
        (np.arange(128) == 37, ("sx", "sy", "gx", "gy")),
        (np.arange(128) == 37, ("gy",)),
        (SHOT == 7, ("sx", "sy", "gx", "gy")),
        (CHANNEL == 0, ("gx", "gy")),
    ],
)
def test_traces_without_navigation_are_placed_by_their_neighbours(tmp_path, null, lost, names):
    words = line()
    words |= {name: np.where(lost, null, words[name]) for name in names}
    with pytest.warns(DataWarning, match=rf"traces? {lost.argmax() + 1}\b"):
        assert_true_offsets(arranged(tmp_path, words))


def test_a_trace_that_nothing_places_is_copied(tmp_path):
    words = line(tracf=0)
    words["gx"][37] = words["gy"][37] = 0
    with pytest.warns(DataWarning, match="trace 38"):
        gathers = arranged(tmp_path, words)
    gathers.write(tmp_path / "out", np.zeros(gathers.shape))
    np.testing.assert_array_equal(read_segy(tmp_path / "out"), SAMPLES * (np.arange(128) == 37)[:, None])


@pytest.mark.parametrize("code", [-1, 0, 2, 4, 9, 10, 18, 22, 23, 26, 41, 200])
def test_auxiliary_traces_by_any_code(tmp_path, code):
    path = write_segy(tmp_path / "in", SAMPLES, binary={3215: 1}, **line(trid=np.where(CHANNEL, 1, code)))
    np.testing.assert_array_equal(io.read(path).live, CHANNEL > 0)


@pytest.mark.parametrize("code", [-1, 0, 11, 12, 200])
def test_a_file_of_one_free_code_holds_records(tmp_path, code):
    assert_true_offsets(arranged(tmp_path, line(trid=code)))


def test_the_pressure_is_taken_from_several_components(tmp_path):
    words = {name: np.tile(np.broadcast_to(value, 128), 2) for name, value in line().items()}
    with pytest.warns(DataWarning, match="components"):
        gathers = arranged(tmp_path, words | {"trid": np.repeat([12, 11], 128)}, np.r_[SAMPLES, SAMPLES])
    assert gathers.index.min() == 128


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ({"selev": -60, "sdepth": 0}, None),
        ({"selev": -60}, None),
        ({"selev": 60}, None),
        ({"gdel": 1000, "sdel": 1000}, None),  # A datum of processing.
        ({"selev": 15, "gelev": -85}, Remark),  # High tide.
        ({"selev": -15, "gelev": -115}, Remark),
        ({"selev": 4000, "gelev": 3900}, Remark),  # A lake.
        ({"gelev": 3900, "gdel": 4000}, DataWarning),
        ({"selev": 3940, "sdepth": 0, "gelev": 3900, "gdel": 4000, "sdel": 4000}, DataWarning),
        ({"selev": -3000}, DataWarning),  # The sea floor.
    ],
)
def test_depths_count_from_the_surface_whatever_the_datum(tmp_path, words, said):
    with warnings.catch_warnings(record=True, action="always") as raised:
        gathers = arranged(tmp_path, line(**words))
    np.testing.assert_allclose([gathers.sensors[1].mean(), gathers.receivers[1].mean()], [6, 10])
    assert [warning.category for warning in raised] == [said] * (said is not None)


def test_heights_on_land_are_set_aside(tmp_path):
    assert set(arranged(tmp_path, line(selev=3000 + SHOT, gelev=3000), receiver_depth=0).sensors[1]) == {6}


@pytest.mark.parametrize("words", [{"binary": {3253: 2}}, {"binary": {3253: 3}}, {"tstat": 12}])
def test_declared_gains_and_statics_are_doubted(tmp_path, words):
    with pytest.warns(DataWarning, match="declares"):
        arranged(tmp_path, line(**words))


def test_weighting_factors_are_applied_and_undone(tmp_path):
    stored = SPIKES * 2.0 ** (CHANNEL % 3)[:, None]
    with pytest.warns(Remark):
        traces = io.read(write_segy(tmp_path / "in", stored, code=3, trwf=CHANNEL % 3))
    np.testing.assert_array_equal(traces.samples, 2 * SPIKES)
    io.write(tmp_path / "out", traces.samples, like=traces)
    np.testing.assert_array_equal(read_segy(tmp_path / "out"), stored)


def test_revision_2_overrides_offsets_and_numbers(tmp_path):
    path = write_segy(tmp_path / "in", SAMPLES, offset=1, fldr=1, cdp=1)
    raw = patch(path, (3501, "B", 2), (3297, ">I", 0x01020304), (3507, ">I", 1)).read_bytes()
    parts = [raw[:3600]]
    for k, first in enumerate(range(3600, len(raw), 840)):
        extension = bytearray(232) + b"SEG00001"
        struct.pack_into(">qq", extension, 16, 2**33 + SHOT[k], 2**34 + k)
        struct.pack_into(">d", extension, 128, OFFSET[k] + 0.25)
        parts += [raw[first : first + 240], extension, raw[first + 240 : first + 840]]
    path.write_bytes(b"".join(parts))
    gathers = io.arrange(io.read(path), shot_interval=25)
    np.testing.assert_array_equal(
        gathers.sensors[0, :, None] - gathers.receivers[0], OFFSET[gathers.index] + 0.25
    )
    np.testing.assert_array_equal(gathers.header("cdp"), 2**34 + gathers.index)
