"""Headers as surveys have them: offsets with no coordinates, wrong flags, elevations."""

import numpy as np
import pytest
from support.seismic_files import read_segy, write_segy

from pylops_dtb import DataWarning, InputError, io

SHOT, CHANNEL = np.divmod(np.arange(60), 12)
OFFSET = 100 + 12.5 * CHANNEL
SAMPLES = np.arange(180.0).reshape(60, 3)


def arranged(tmp_path, words, **options):
    return io.arrange(io.read(write_segy(tmp_path / "in", SAMPLES, **words)), **options)


@pytest.mark.parametrize(
    ("words", "places"),
    [
        ({"fldr": 7 + SHOT, "offset": OFFSET}, [0, 1, 2, 3, 4]),
        ({"fldr": 7 + SHOT + (SHOT > 2), "offset": -OFFSET}, [0, 1, 2, 4, 5]),
        ({"fldr": SHOT, "ep": 900 - 2 * (SHOT + (SHOT > 0)), "offset": OFFSET}, [0, 2, 3, 4, 5]),
    ],
)
def test_shot_numbers_and_offsets_make_a_towed_line(tmp_path, words, places):
    gathers = arranged(tmp_path, {**words, "sdepth": 6, "gelev": -10}, shot_interval=25)
    assert gathers.kind == "moving spread"
    np.testing.assert_allclose(gathers.sensors, [25 * np.array(places), [6] * 5])
    np.testing.assert_allclose(gathers.sensors[0, :, None] - gathers.receivers[0], [OFFSET[11::-1]] * 5)
    np.testing.assert_array_equal(gathers.records()[:, ::-1].reshape(60, 3), SAMPLES)


@pytest.mark.parametrize("placed", ["no", "with numbers", "without numbers", "at the midpoint"])
def test_midpoint_gathers_keep_their_offsets(tmp_path, placed):
    offset, middle = 100 + 100 * CHANNEL + 50 * (SHOT % 2), 5000 + 25 * SHOT
    words = {"cdp": (300 + SHOT) * (placed != "without numbers"), "offset": offset}
    if placed != "no":
        half = 0 if placed == "at the midpoint" else offset / 2
        words |= {"sx": middle - half, "gx": middle + half}
    gathers = arranged(tmp_path, words, layered=True)
    assert gathers.kind == "midpoint gathers"
    np.testing.assert_allclose((gathers.receivers[0] - gathers.sensors[0, :, None]).ravel(), offset)
    gathers.write(tmp_path / "out", -gathers.records())
    np.testing.assert_array_equal(read_segy(tmp_path / "out"), -SAMPLES)


def test_shots_stay_shots_over_flat_layers(tmp_path):
    words = {"fldr": SHOT, "cdp": 4 * SHOT - CHANNEL, "offset": -OFFSET}
    assert arranged(tmp_path, words, layered=True).kind == "shot gathers"
    words |= {"sx": 250 * SHOT, "gx": 250 * SHOT - 10 * OFFSET, "scalco": -10}
    assert arranged(tmp_path, words, layered=True).kind == "moving spread"


def test_offsets_tell_lengths_from_angles(tmp_path):
    words = {"sx": 3000 + 25 * SHOT, "gx": 3000 + 25 * SHOT - OFFSET, "counit": 3}
    with pytest.warns(DataWarning, match="flag the coordinates as degrees"):
        assert arranged(tmp_path, {**words, "offset": -OFFSET}).sensors[0, 0] == 3000
    with pytest.raises(InputError, match="longitudes"):
        arranged(tmp_path, {**words, "offset": -3.1 * OFFSET})
    assert io.read(tmp_path / "in", feet=False, headers={"offset": "none"}).sources[0, 0] == 3000


def test_a_doubt_points_at_the_caller(tmp_path):
    with pytest.warns(DataWarning, match="weighting") as said:
        io.read(write_segy(tmp_path / "in", SAMPLES, trwf=SHOT))
    assert [warning.filename for warning in said] == [__file__]
