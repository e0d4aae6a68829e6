"""Several cables, and a cable abeam."""

import numpy as np
import pytest
from support.seismic_files import read_segy, write_segy

from pylops_dtb import io

SHOT, CABLE, CHANNEL = np.indices((12, 4, 40)).reshape(3, -1)
SAMPLES = np.arange(len(SHOT))[:, None] + np.array([1, 1.25, 1.5])


def survey(path, kept, feather=0.0, flip=0.0, azimuth=0.0):
    """Write some traces of four cables, 100 m apart. Return the offsets of all."""
    source = 25.0 * SHOT + 1j * flip * (-1) ** SHOT
    angle = np.radians(feather) * (1 + CHANNEL / 80 - SHOT / 24)
    receiver = source.real - 150 + 100j * (CABLE - 1.5) - 25 * CHANNEL * np.exp(1j * angle)
    s, g = (100 * (452_000 + 6_710_000j + z[kept] * np.exp(1j * azimuth)) for z in (source, receiver))
    write_segy(path, SAMPLES[kept], sx=s.real, sy=s.imag, gx=g.real, gy=g.imag, scalco=-100)
    return abs(receiver - source)


@pytest.mark.parametrize("layout", [{}, {"feather": 8, "azimuth": 2}, {"flip": 25, "feather": -4}])
@pytest.mark.parametrize("holes", [False, True])
def test_each_cable_is_a_line_at_its_true_offsets(tmp_path, layout, holes):
    lost = (
        ((SHOT == 3) & (CABLE == 0)) | ((SHOT == 7) & (CABLE == 2) & (abs(CHANNEL - 20) < 6)) | (CHANNEL == 9)
    )
    kept = np.random.default_rng(0).permutation(np.flatnonzero(~(lost & holes)))
    offsets = survey(tmp_path / "in", kept, **layout)[kept]
    parts = [io.arrange(part) for part in io.split(io.read(tmp_path / "in"))]
    cables = [set(CABLE[kept][part.index[part.index >= 0]]) for part in parts]
    assert cables in ([{0}, {1}, {2}, {3}], [{3}, {2}, {1}, {0}])
    for part in parts:
        held = part.index >= 0
        found = abs(part.receivers[0] - part.sensors[0, :, None])
        np.testing.assert_allclose(found[held], offsets[part.index[held]], atol=0.03)
    io.write_gathers(tmp_path / "out", parts, [-part.records() for part in parts])
    np.testing.assert_array_equal(read_segy(tmp_path / "out"), -SAMPLES[kept])


def test_a_cable_abeam_finds_its_own_traces_in_a_reference(tmp_path):
    offsets = survey(tmp_path / "in", CABLE == 3)[CABLE == 3]
    survey(tmp_path / "reference", slice(None))
    (part,) = io.split(io.read(tmp_path / "in"))
    gathers = io.arrange(part)
    assert gathers.abeam == pytest.approx(150)
    np.testing.assert_allclose(gathers.sensors[0, :, None] - gathers.receivers[0], offsets[gathers.index])
    np.testing.assert_array_equal(
        io.match(gathers, io.read(tmp_path / "reference")).records(), gathers.records()
    )


def test_a_fixed_patch_stays_whole(tmp_path):
    path = write_segy(tmp_path / "in", SAMPLES, sx=25 * SHOT, sy=7, gx=25 * CHANNEL, gy=100 * CABLE)
    (part,) = io.split(io.read(path))
    assert len(io.arrange(part).sensors) == 3
