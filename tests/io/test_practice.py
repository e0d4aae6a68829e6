"""SEG-Y and SU as they are written in practice."""

import os

import numpy as np
import pytest
from support.seismic_files import patch, read_segy, write_segy

from pylops_dtb import DataWarning, InputError, Model, Survey, io
from pylops_dtb.core.errors import Remark

DATA = np.random.default_rng(0).normal(size=(36, 100)).astype("f4")
STRIDE = 640


def su_file(path, samples=DATA, dt=4000, **axes):
    header = np.zeros((len(samples), 240), np.uint8)
    header.view("<u2")[:, 57:59] = samples.shape[1], dt
    header.view("<f4")[:, 45:49] = [axes.get(name, 0) for name in ("d1", "f1", "d2", "f2")]
    path.write_bytes(np.hstack([header, samples.astype("<f4").view(np.uint8)]).tobytes())
    return path


@pytest.mark.parametrize(("true", "stated", "name"), [(5, 1, "ieee"), (1, 5, "ibm")])
@pytest.mark.parametrize("scale", [1e-9, 1, 3e4])
def test_floats_under_the_other_code(tmp_path, true, stated, name, scale):
    path = write_segy(tmp_path / "in", scale * DATA, code=true)
    io.read(path)
    with pytest.warns(DataWarning, match=f"sample_format=.{name}"):
        traces = io.read(patch(path, (3225, ">H", stated)))
    np.testing.assert_array_equal(traces.samples, io.read(path, sample_format=name).samples)
    io.write(tmp_path / "out", traces.samples, like=traces)
    np.testing.assert_allclose(read_segy(tmp_path / "out"), scale * DATA, rtol=2e-6)


@pytest.mark.parametrize(("code", "size"), [(1, 4), (5, 4), (2, 4), (3, 2)])
@pytest.mark.parametrize("endian", ["big", "little"])
def test_samples_in_the_other_byte_order(tmp_path, code, size, endian):
    path = write_segy(tmp_path / "in", 300 * DATA, code=code, endian=endian)
    true, raw = np.array(io.read(path).samples), np.fromfile(path, np.uint8)
    body = raw[3600:].reshape(36, -1)[:, 240:]
    body[:] = body.reshape(36, -1, size)[..., ::-1].reshape(36, -1).copy()
    raw.tofile(path)
    with pytest.warns(DataWarning, match="byte order"):
        traces = io.read(path)
    io.write(tmp_path / "out", traces.samples, like=traces)
    np.testing.assert_array_equal(read_segy(tmp_path / "out", endian), true)


@pytest.mark.filterwarnings("ignore::pylops_dtb.DataWarning")
@pytest.mark.parametrize("told_by", ["constant", "text", "samples"])
def test_bytes_swapped_in_pairs(tmp_path, told_by):
    path = write_segy(tmp_path / "in", DATA, code=1, sx=70000, gx=70025 + np.arange(36))
    if told_by != "text":
        patch(path, (1, "3200s", b""), (3297, ">I", 0x01020304 * (told_by == "constant")))
    true = io.read(path)
    np.fromfile(path, "u2").byteswap().tofile(tmp_path / "swapped")
    traces = io.read(tmp_path / "swapped")
    np.testing.assert_array_equal(traces.samples, true.samples)
    np.testing.assert_array_equal(traces.receivers, true.receivers)
    io.write(tmp_path / "out", traces.samples, like=traces)
    assert (tmp_path / "out").read_bytes() == (tmp_path / "swapped").read_bytes()


@pytest.mark.parametrize("revision", [0, 1])
@pytest.mark.parametrize(("held", "stated"), [(0, 1), (0, 30000), (1, 2), (2, 0)])
def test_a_wrong_count_of_text_headers_loses_no_trace(tmp_path, revision, held, stated):
    raw = patch(write_segy(tmp_path / "in", DATA), (3501, "B", revision), (3505, ">h", stated)).read_bytes()
    (tmp_path / "in").write_bytes(raw[:3600] + held * b"notes".ljust(3200) + raw[3600:])
    with pytest.warns(Remark):
        np.testing.assert_array_equal(io.read(tmp_path / "in").samples, DATA)


@pytest.mark.parametrize("endian", ["big", "little"])
def test_a_named_format_stands_for_a_missing_code(tmp_path, endian):
    path = patch(write_segy(tmp_path / "in", DATA, endian=endian), (3225, ">H", 0))
    with pytest.raises(InputError, match="sample_format"):
        io.read(path)
    np.testing.assert_array_equal(io.read(path, sample_format="ieee").samples, DATA)


def test_the_fixed_length_flag_rules(tmp_path):
    path = write_segy(tmp_path / "in", DATA, ns=np.arange(36) * 7)
    with pytest.raises(InputError, match="different lengths"):
        io.read(path)
    np.testing.assert_array_equal(io.read(patch(path, (3503, ">H", 1))).samples, DATA)


@pytest.mark.parametrize(("word", "dt"), [(40000, 0.04), (65536 - 4000, None), (0x2020, None)])
def test_the_interval_is_unsigned(tmp_path, word, dt):
    assert io.read(patch(write_segy(tmp_path / "in", DATA, 0), (3217, ">H", word))).dt == dt


@pytest.mark.parametrize("revision", [None, 0, 1, 2])
@pytest.mark.parametrize("fill", [0x20, 0x40, 0xFF, "junk"])
def test_unused_words_of_the_binary_header(tmp_path, revision, fill):
    raw = np.fromfile(write_segy(tmp_path / "in", DATA), np.uint8)
    raw[3260:3600] = np.random.default_rng(1).integers(256, size=340) if fill == "junk" else fill
    if revision is not None:
        raw[3500:3502] = revision, 0
    raw.tofile(tmp_path / "in")
    traces = io.read(tmp_path / "in")
    assert traces.dt == 0.004
    np.testing.assert_array_equal(traces.samples, DATA)


@pytest.mark.parametrize(
    "padding", [b"\0" * 8, b"\0" * STRIDE, b"\0" * 3000, b" " * 3000, b"\x1a", b"\r\n\x1a\0"]
)
@pytest.mark.parametrize("make", [write_segy, su_file])
def test_padding_at_the_end(tmp_path, make, padding):
    samples = DATA * (np.arange(36) < 35)[:, None]
    path = make(tmp_path / "in", abs(samples))
    path.write_bytes(path.read_bytes() + padding)
    traces = io.read(path)
    np.testing.assert_array_equal(traces.samples, abs(samples))
    io.write(tmp_path / "out", traces.samples, like=traces)
    assert (tmp_path / "out").read_bytes() == path.read_bytes()


def test_a_copy_that_stopped_is_not_taken_for_padding(tmp_path):
    path = write_segy(tmp_path / "in", DATA)
    os.truncate(path, 10**6)
    with pytest.warns(DataWarning, match="blank bytes after trace 36"):
        io.read(path)


def test_the_axes_of_su(tmp_path):
    traces = io.read(su_file(tmp_path / "in", dt=0, d1=4e-8, f1=-2e-6))
    assert (traces.dt, traces.t0) == (4e-8, -2e-6)
    with pytest.warns(DataWarning, match="d1 = 0.002"):
        assert io.read(su_file(tmp_path / "in", d1=0.002)).dt == 0.004
    left = np.array([60500000, 1010000000], "i4").view("f4")  # Map coordinates, from SEG-Y.
    traces = io.read(su_file(tmp_path / "in", d1=left[0], f1=left[1]))
    assert (traces.dt, traces.t0) == (0.004, 0)
    model = io.read_model(su_file(tmp_path / "in", 2000 + DATA, d1=12.5, f1=100, d2=25, f2=-50))
    np.testing.assert_allclose([model.spacing, model.origin], [[25, 12.5], [-50, 100]])
    io.write_image(tmp_path / "out.su", DATA, Model(1, model.impedance, (25, 12.5), (-50, 100)))
    assert np.fromfile(tmp_path / "out.su", "<f4")[45:49].tolist() == [12.5, 100, 25, -50]


@pytest.mark.parametrize("suffix", ["sgy", "su", "npy", "npz"])
@pytest.mark.parametrize("change", ["rewritten", "cut"])
def test_a_file_that_changes_is_refused(tmp_path, suffix, change):
    path, survey = tmp_path / f"in.{suffix}", Survey([np.arange(6), np.ones(6)], 0.004, 100, [1.0])
    io.create(path, DATA.reshape(6, 6, 100), survey)
    traces = io.read(path)
    if change == "cut":
        os.truncate(path, 5000)
    else:
        io.create(path, -DATA.reshape(6, 6, 100), survey, force=True)
    with pytest.raises(InputError, match="changed after it was opened"):
        io.write(tmp_path / "out", DATA, like=traces)
    assert list(tmp_path.iterdir()) == [path]
    if suffix != "npz":
        with pytest.raises(InputError, match="changed after it was opened"):
            traces.take(35)
