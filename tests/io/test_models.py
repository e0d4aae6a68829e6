"""Models from grids and logs, and images to files."""

import numpy as np
import pytest
from support.seismic_files import read_segy, write_segy

from pylops_dtb import DataWarning, InputError, Model, io

SPEED = (1500 + 40 * np.arange(30) + np.arange(12)[:, None]).astype(np.float32)
DEPTH = 100 + 0.5 * np.arange(41)
VELOCITY, DENSITY = np.where(DEPTH < 110, 2000.0, 4000.0), 2000 + 10 * (DEPTH - 100)


@pytest.mark.parametrize("dtype", ["<f4", ">f4", "<f8", ">f8"])
def test_raw_floats(tmp_path, dtype):
    SPEED.astype(dtype).tofile(tmp_path / "vp")
    np.full(SPEED.shape, 2.5, dtype).tofile(tmp_path / "rho")
    model = io.read_model(tmp_path / "vp", tmp_path / "rho", shape=(12, 30), spacing=(10, 5), origin=(7, 0))
    np.testing.assert_array_equal([model.velocity, model.impedance], [SPEED, 2500.0 * SPEED.astype(float)])
    assert (model.spacing, model.origin) == ((10, 5), (7, 0))


def test_what_raw_floats_lack_is_named(tmp_path):
    SPEED.tofile(tmp_path / "vp")
    for options, cause in (
        ({}, "360 of 32 bits"),
        ({"shape": (12, 31)}, "take 1488"),
        ({"shape": (12, 30)}, "spacing="),
    ):
        with pytest.raises(InputError, match=cause):
            io.read_model(tmp_path / "vp", **options)
    with pytest.warns(DataWarning, match=r"smoother shaped \(12, 30\)"):
        io.read_model(tmp_path / "vp", shape=(30, 12), spacing=5)


def test_numpy(tmp_path):
    np.save(tmp_path / "vp.npy", SPEED / 1000)
    model = io.read_model(tmp_path / "vp.npy", spacing=5)
    np.testing.assert_allclose([model.velocity, model.impedance / 1000], [SPEED, SPEED], rtol=1e-6)
    np.savez(tmp_path / "all.npz", velocity=SPEED, impedance=3e6, spacing=[10, 5], origin=[-20, 0])
    model = io.read_model(tmp_path / "all.npz")
    np.testing.assert_allclose(model.impedance, 3e6)
    assert (model.spacing, model.origin) == ((10, 5), (-20, 0))
    np.save(tmp_path / "data.npy", SPEED - 2000)
    with pytest.raises(InputError, match="no velocity model"):
        io.read_model(tmp_path / "data.npy", spacing=5)


@pytest.mark.parametrize(("system", "unit"), [(1, 1), (2, 0.3048)])
def test_a_segy_model_lies_on_the_surveys_line(tmp_path, system, unit):
    x = 50 + 25.0 * np.arange(12)[::-1]
    words = {"cdpx": 1000 + 0.6 * x, "cdpy": 0.8 * x, "binary": {3255: system}}
    path = write_segy(tmp_path / "vp", SPEED[::-1], 0.005, **words)
    model = io.read_model(path, line=io.Line((1000 * unit, 0), (0.6, 0.8)))
    np.testing.assert_allclose(model.velocity, unit * SPEED, rtol=1e-6)
    np.testing.assert_allclose([model.spacing, model.origin], unit * np.array([[25, 5], [50, 0]]))


def test_a_segy_model_in_its_own_coordinates_keeps_its_width(tmp_path):
    path, line = (
        write_segy(tmp_path / "vp", SPEED, 0.005, cdpx=25 * np.arange(12)),
        io.Line((0, 0), (0.6, 0.8)),
    )
    with pytest.raises(InputError, match="do not run along the survey's line"):
        io.read_model(path, line=line)
    model = io.read_model(path, line=line, origin=(-50, 0))
    assert (model.spacing, model.origin) == ((25, 5), (-50, 0))


def test_a_small_segy_interval_is_ambiguous(tmp_path):
    path = write_segy(tmp_path / "vp", SPEED, 10e-6, cdpx=10 * np.arange(12))
    with pytest.raises(InputError, match="spacing="):
        io.read_model(path)
    assert io.read_model(path, spacing=10).spacing == (10, 10)


@pytest.mark.parametrize("suffix", ["sgy", "su"])
def test_an_image_keeps_its_grid(tmp_path, suffix):
    model, line = Model(SPEED, 1, (12.5, 4), (-50, 8)), io.Line((605000, 6089000), (0.6, 0.8))
    io.write_image(tmp_path / f"image.{suffix}", SPEED, model, line=line)
    back = io.read_model(tmp_path / f"image.{suffix}", line=line)
    np.testing.assert_array_equal(back.velocity, SPEED)
    np.testing.assert_allclose([back.spacing, back.origin], [model.spacing, model.origin], atol=1e-6)
    if suffix == "sgy":
        np.testing.assert_array_equal(read_segy(tmp_path / "image.sgy"), SPEED)


def log(tmp_path, units=("M", "US/M", "KG/M3"), columns=None, separator="  ", wrap="NO", edit=str):
    columns = (DEPTH, 1e6 / VELOCITY, DENSITY) if columns is None else columns
    header = (
        f"~Version\nVERS. 2.0 :\nWRAP. {wrap} :\n~Well\nSTOP.{units[0]} {columns[0][-1]} :\nNULL. -999.25 :\n"
        f"~Curve\nDEPT.{units[0]} : depth\nDT.{units[1]} : sonic\nRHOB.{units[2]} :\n~A DEPT DT RHOB\n"
    )
    rows = "".join(separator.join(f"{v:.6f}" for v in row) + "\n" for row in zip(*columns, strict=True))
    (tmp_path / "well").write_bytes(edit(header + rows).encode())
    return tmp_path / "well"


def decimal_commas(text):
    head, mark, rows = text.partition("~A")
    return head + mark + rows.replace(".", ",")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"units": ("FT", "us/ft", "G/C3"), "columns": (DEPTH / 0.3048, 304800 / VELOCITY, DENSITY / 1000)},
        {"units": ("m", "km/s", "g/cm³"), "columns": (DEPTH, VELOCITY / 1000, DENSITY / 1000)},
        {"columns": (DEPTH[::-1], 1e6 / VELOCITY[::-1], DENSITY[::-1])},
        {"separator": ","},
        {"separator": "\t", "edit": decimal_commas},
        {"separator": "\n", "wrap": "YES"},
        {"edit": lambda text: "\ufeff" + text.lower().replace("\n", " \r\n\r\n") + "\x1a"},
    ],
)
def test_logs_in_any_units_and_order(tmp_path, options):
    model = io.read_model(log(tmp_path, **options))
    np.testing.assert_allclose([*model.origin, *model.spacing], [100, 0.5], rtol=1e-5)
    np.testing.assert_allclose(np.delete(model.velocity - VELOCITY, [19, 20]), 0, atol=0.1)
    np.testing.assert_allclose(model.impedance / model.velocity, DENSITY, rtol=1e-3)


@pytest.mark.parametrize("null", [-999.25, -9999, 999.25, 9999, 0, 1e30, np.nan])
def test_gaps_are_bridged_whatever_marks_them(tmp_path, null):
    gap = (DEPTH > 103) & (DEPTH < 106)
    model = io.read_model(log(tmp_path, columns=(DEPTH, *np.where(gap, null, [1e6 / VELOCITY, DENSITY]))))
    np.testing.assert_allclose(model.velocity[gap], 2000)
    np.testing.assert_allclose(model.impedance[gap], 2000 * DENSITY[gap])


def test_coarse_cells_keep_the_travel_time(tmp_path):
    model = io.read_model(log(tmp_path), 1000, spacing=5)
    assert np.sum(5 / model.velocity[1:4]) == pytest.approx(7.25 / 2000 + 7.75 / 4000)
    np.testing.assert_allclose(model.impedance, 1000 * model.velocity)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"units": ("M", "", "KG/M3")}, "'DT' .* has the unit ''"),
        ({"units": ("MS", "US/M", "KG/M3")}, "'DEPT' .* has the unit 'MS'"),
        ({"units": ("M", "US/M", "G/CC")}, "Only 0 of the 41 values of 'RHOB'"),
        ({"edit": lambda text: text.replace("DT.", "GR.")}, "holds no velocity"),
        ({"edit": lambda text: text.replace("101.000000", "")}, "Line 14 .* 2 values for 3 curves"),
        ({"edit": lambda text: text.partition("~A")[0]}, "no data"),
    ],
)
def test_wrong_logs(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        io.read_model(log(tmp_path, **options))


def test_a_log_that_stops_early_is_a_doubt(tmp_path):
    with pytest.warns(DataWarning, match="should stop at depth 120"):
        io.read_model(log(tmp_path, edit=lambda text: text.partition("115.0")[0]))


def test_velocity_and_density_must_start_at_one_place(tmp_path):
    vp, rho, bare = (tmp_path / name for name in ("vp.sgy", "rho.sgy", "rho.npy"))
    io.write_image(vp, SPEED, Model(SPEED, 1, (10, 5), (100, 0)))
    io.write_image(rho, SPEED, Model(SPEED, 1, (10, 5), (140, 0)))
    with pytest.raises(InputError, match=r"starts at \(100, 0\) m, but .* at \(140, 0\) m"):
        io.read_model(vp, rho)
    assert io.read_model(vp, rho, origin=(140, 0)).origin == (140, 0)
    np.save(bare, SPEED)
    assert io.read_model(vp, bare).origin == (100, 0)
