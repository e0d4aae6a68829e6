"""From trace headers to records and a survey, and back."""

import numpy as np
import pytest
from support.seismic_files import read_segy, write_segy, write_shots

from pylops_dtb import DataWarning, InputError, io

X = 20.0 * np.arange(12)


def labelled(ns, nr):
    """Records whose samples tell their shot and receiver."""
    return (100.0 * np.arange(ns)[:, None] + np.arange(nr))[..., None] + np.array([1, 1.25, 1.5])


def arranged(path, **options):
    return io.arrange(io.read(path), **options)


@pytest.mark.parametrize("azimuth", [0, 30, 90, 135, 200, 271])
def test_a_shuffled_line_at_any_azimuth(tmp_path, azimuth):
    records, order = labelled(12, 12), np.random.default_rng(azimuth).permutation(144)
    heading = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    x, y = 100 * (np.array([[605000], [6089000]]) + np.outer(heading, X))
    s, r = np.divmod(order, 12)
    words = {"sx": x[s], "sy": y[s], "gx": x[r], "gy": y[r], "scalco": -100, "sdepth": 6, "gelev": -6}
    gathers = arranged(write_segy(tmp_path / "in", records[s, r], **words))
    assert gathers.kind == "full array"
    assert gathers.line.azimuth == pytest.approx(azimuth % 180, abs=0.01)
    np.testing.assert_allclose(gathers.sensors - [[gathers.sensors[0, 0]], [6]], [X, 0 * X], atol=0.02)
    np.testing.assert_array_equal(gathers.records(), records if azimuth < 180 else records[::-1, ::-1])
    gathers.write(tmp_path / "out", 2 * gathers.records())
    np.testing.assert_array_equal(read_segy(tmp_path / "out"), 2 * records[s, r])


def test_missing_traces_are_nan_and_marked_ones_are_copied(tmp_path):
    order = np.array([k for k in range(144) if k // 12 != 4 and k != 7])
    kinds = np.where(order == 2, 2, np.where(order == 30, 9, 1))
    gathers = arranged(write_shots(tmp_path / "in", labelled(12, 12), X, X, order=order, trid=kinds))
    assert (gathers.kind, gathers.shape) == ("full array", (12, 12, 3))
    assert set(np.flatnonzero(np.isnan(gathers.records()[..., 0]))) == {2, 7, 30, *range(48, 60)}
    gathers.write(tmp_path / "out", np.zeros(gathers.shape))
    np.testing.assert_array_equal(
        read_segy(tmp_path / "out"), read_segy(tmp_path / "in") * (kinds != 1)[:, None]
    )


def test_a_half_matrix_is_mirrored(tmp_path):
    records = labelled(12, 12) + labelled(12, 12).transpose(1, 0, 2)
    gathers = arranged(write_shots(tmp_path / "in", records, X, X, order=np.flatnonzero(np.tri(12))))
    assert gathers.kind == "half matrix"
    np.testing.assert_array_equal(gathers.records(), records)


@pytest.mark.parametrize(("sx", "depths"), [(X[::3], (5, 5)), (X + 10, (5, 5)), (X, (5, 9))])
def test_fixed_spreads(tmp_path, sx, depths):
    gathers = arranged(write_shots(tmp_path / "in", labelled(len(sx), 12), sx, X, depths=depths))
    survey = gathers.survey([1.0], "free")
    assert gathers.kind == "fixed spread"
    np.testing.assert_array_equal(survey.sensors, [sx, 0 * sx + depths[0]])
    np.testing.assert_array_equal(survey.receivers, [X, 0 * X + depths[1]])


@pytest.mark.parametrize(("ns", "jitter"), [(2, 0), (30, 0), (30, 3)])
def test_a_streamer(tmp_path, ns, jitter):
    rng, sx = np.random.default_rng(0), 1000 + 40.0 * np.arange(ns)
    gx = np.round(sx[:, None] - 320 + X + rng.uniform(-jitter, jitter, (ns, 12)), 2)
    gathers = arranged(write_shots(tmp_path / "in", labelled(ns, 12), sx, gx, order=rng.permutation(ns * 12)))
    assert gathers.kind == "moving spread"
    np.testing.assert_allclose(gathers.receivers[0], gx)
    np.testing.assert_array_equal(gathers.records(), labelled(ns, 12))


def test_the_missing_channels_of_ragged_shots_keep_their_places(tmp_path):
    sx, lost = 1000 + 40.0 * np.arange(9), [12, 13, 41, 71]
    gx = sx[:, None] - 320 + X
    gathers = arranged(
        write_shots(tmp_path / "in", labelled(9, 12), sx, gx, order=np.delete(np.arange(108), lost))
    )
    expected = labelled(9, 12)
    expected.reshape(-1, 3)[lost] = np.nan
    np.testing.assert_array_equal(gathers.records(np.empty(gathers.shape, "f4")), expected)
    np.testing.assert_allclose(gathers.receivers[0], gx)


def test_feathering_stays_2d_and_two_cables_do_not(tmp_path):
    sx = 50.0 * np.arange(60)
    gx = sx[:, None] - 320 + X

    def survey(gy):
        return arranged(write_shots(tmp_path / "in", labelled(60, 12), sx, gx, gy=100 * np.tile(gy, 60)))

    assert len(survey(0.03 * (320 - X)).sensors) == 2
    feathered = survey(0.3 * (320 - X))
    np.testing.assert_allclose(sx[:, None] - feathered.receivers[0], [np.hypot(1, 0.3) * (320 - X)] * 60)
    assert len(survey(np.tile([-25, 25], 6)).sensors) == 3


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ({"sx": 0, "gx": 0, "offset": np.arange(144) % 12}, "all zero.*shot_interval.*layered"),
        ({"sx": 0}, "source coordinates are all zero"),
        ({"counit": 2}, "longitudes"),
        ({"trid": 2}, "marked as dead"),
        ({"gelev": 40}, "receivers up to 40 m above the surface.*receiver_depth"),
        ({"order": np.r_[:144, 5]}, r"traces 6 and 145 have their source at \(0, 0\) m"),
    ],
)
def test_what_is_missing_is_named(tmp_path, words, cause):
    order, s, r = words.pop("order", np.arange(144)), *np.divmod(np.arange(144), 12)
    path = write_segy(
        tmp_path / "in", np.ones((len(order), 3)), **{"sx": X[s[order]], "gx": X[r[order]], **words}
    )
    with pytest.raises(InputError, match=cause):
        arranged(path).survey([1.0], "free")


def test_stated_depths_replace_the_headers(tmp_path):
    path = write_shots(tmp_path / "in", labelled(12, 12), X, X, depths=(0, -300))
    gathers = arranged(path, source_depth=2, receiver_depth=2)
    assert (gathers.kind, set(gathers.sensors[1])) == ("full array", {2})


def test_a_reference_is_matched_by_position(tmp_path):
    data = arranged(write_shots(tmp_path / "data", labelled(5, 5), X[3:8], X[3:8]))
    order = np.random.default_rng(0).permutation(144)
    whole = io.read(write_shots(tmp_path / "ref", labelled(12, 12), X + 0.5, X + 0.5, order=order))
    np.testing.assert_array_equal(io.match(data, whole).records(), labelled(12, 12)[3:8, 3:8])

    half = io.read(write_shots(tmp_path / "half", labelled(12, 12), X, X, order=np.flatnonzero(np.tri(12))))
    assert io.match(data, half).records()[0, 1, 0] == labelled(12, 12)[4, 3, 0]


def test_a_reference_with_other_cables_beside_the_line(tmp_path):
    (s, r), records = np.divmod(np.arange(144), 12), labelled(12, 12).reshape(144, -1)
    data = arranged(write_segy(tmp_path / "data", records, sx=X[s], gx=X[r], sy=500, gy=500))
    words = {"sx": np.tile(X[s], 3), "gx": np.tile(X[r], 3), "sy": 500, "gy": np.repeat([450, 500, 550], 144)}
    cables = io.read(write_segy(tmp_path / "cables", np.r_[-records, records, 0 * records], **words))
    no_y = io.read(write_segy(tmp_path / "no_y", records, sx=X[s], gx=X[r]))
    for reference in (cables, no_y):
        np.testing.assert_array_equal(io.match(data, reference).records(), labelled(12, 12))


def test_a_reference_may_round_its_coordinates_more_coarsely(tmp_path):
    x, (s, r) = 3.125 * np.arange(12), np.divmod(np.arange(144), 12)
    data = arranged(write_shots(tmp_path / "data", labelled(12, 12), x, x))
    rounded = io.read(write_segy(tmp_path / "ref", labelled(12, 12)[s, r], sx=x[s], gx=x[r]))
    np.testing.assert_array_equal(io.match(data, rounded).records(), labelled(12, 12))


def test_a_reference_that_does_not_fit(tmp_path):
    data = arranged(write_shots(tmp_path / "data", labelled(12, 12), X, X, depths=(5, 5)))

    def match(x=X, nt=3, **options):
        return io.match(
            data, io.read(write_shots(tmp_path / "ref", labelled(12, 12)[..., :nt], x, x, **options))
        )

    with pytest.raises(InputError, match="lacks 23 of the 144 traces"):
        match(X + 20)
    for options in ({"nt": 2}, {"dt": 0.002}, {"delrt": 4}):
        with pytest.raises(InputError, match="same clock"):
            match(**options)
    with pytest.warns(DataWarning, match="depths .* by up to 4 m"):
        match(depths=(9, 9))
