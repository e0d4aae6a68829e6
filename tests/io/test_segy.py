"""SEG-Y and SU, against segyio and against bytes that are laid out by hand from the standard."""

import struct

import numpy as np
import pytest
import segyio
from support.seismic_files import patch, read_segy, write_segy

from pylops_dtb import DataWarning, InputError, Survey, io

SAMPLES = np.random.default_rng(0).uniform(0, 100, (6, 20)).astype(np.float32)
STRIDE = 240 + 4 * 20


@pytest.fixture
def file(tmp_path):
    return write_segy(tmp_path / "in.dat", SAMPLES, sx=np.arange(6), gx=10, fldr=np.arange(6) + 7)


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("code", [1, 2, 3, 5, 6, 8, 9, 10, 11, 12, 16])
def test_every_sample_format_is_read_and_written_back(tmp_path, code, endian):
    signed = SAMPLES if code in (10, 11, 12, 16) else SAMPLES - 50
    path = write_segy(tmp_path / "in", signed, 0.002, code=code, endian=endian, cdp=np.arange(6) * 1000)
    traces = io.read(path)
    np.testing.assert_array_equal(traces.samples, read_segy(path, endian))
    assert (traces.dt, traces.t0, traces.format) == (0.002, 0, "SEG-Y")

    io.write(tmp_path / "out", traces.samples / 7, like=traces)
    np.testing.assert_allclose(read_segy(tmp_path / "out", endian), traces.samples / 7, rtol=1e-6)
    old, new = (np.fromfile(p, np.uint8) for p in (path, tmp_path / "out"))
    np.testing.assert_array_equal(*(raw[3600:].reshape(6, -1)[:, :240] for raw in (old, new)))
    assert (old[:3600] != new[:3600]).sum() == (code not in (1, 5, 6))


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize(("code", "values"), [(7, [-(2**23), -1, 0, 70000]), (15, [2**24 - 1, 1, 0, 70000])])
def test_three_byte_integers(tmp_path, endian, code, values):
    path = write_segy(tmp_path / "in", np.zeros((1, 4)), endian=endian)
    body = b"".join(value.to_bytes(3, endian, signed=code == 7) for value in values)
    path.write_bytes(path.read_bytes()[:3840] + body)
    patch(path, (3225, ">h" if endian == "big" else "<h", code))
    assert io.read(path).samples.tolist() == [values]


def test_ibm_floats_need_not_be_normalised(tmp_path):
    path = write_segy(tmp_path / "in", np.zeros((1, 4)), code=1)
    words = (0xC276A000, 0x41100000, 0x43001000, 0x46000001)
    patch(path, *((3841 + 4 * k, ">I", word) for k, word in enumerate(words)))
    assert io.read(path).samples.tolist() == [[-118.625, 1, 1, 1]]


def test_ibm_floats_are_rounded_to_nearest_over_their_range(tmp_path):
    traces = io.read(write_segy(tmp_path / "in", np.zeros((1, 2000)), code=1))
    rng = np.random.default_rng(1)
    values = (rng.standard_normal((1, 2000)) * 10 ** rng.uniform(-30, 30, 2000)).astype(np.float32)
    values[0, :4] = 0, 1, 16, np.nextafter(np.float32(16), 0)
    io.write(tmp_path / "out", values, like=traces)
    np.testing.assert_allclose(read_segy(tmp_path / "out"), values, rtol=2.0**-21)
    with pytest.raises(InputError, match="NaN"):
        io.write(tmp_path / "nan", values * np.nan, like=traces)


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("nt", [20, 257])
def test_su_in_either_byte_order_even_if_its_length_reads_alike_in_both(tmp_path, endian, nt):
    samples = np.random.default_rng(nt).standard_normal((5, nt)).astype(np.float32)
    path = write_segy(tmp_path / "in.sgy", samples, endian=endian, tracl=np.arange(5) + 1, sctrh=-10, delrt=8)
    path.write_bytes(path.read_bytes()[3600:])
    traces = io.read(path)
    assert (traces.format, traces.dt, traces.t0) == ("SU", 0.004, 0.008)
    io.write(tmp_path / "out.su", -traces.samples, like=traces)
    with segyio.su.open(str(tmp_path / "out.su"), ignore_geometry=True, endian=endian) as out:
        np.testing.assert_array_equal(out.trace.raw[:], -samples)


@pytest.mark.parametrize(("count", "code"), [(2, "ascii"), (-1, "ascii"), (-1, "cp037")])
def test_extended_text_headers(file, tmp_path, count, code):
    raw = patch(file, (3505, ">h", count)).read_bytes()
    pages = ("notes".ljust(3200) + "((SEG: EndText))".ljust(3200)).encode(code)
    file.write_bytes(raw[:3600] + pages + raw[3600:])
    traces = io.read(file)
    np.testing.assert_array_equal(traces.samples, SAMPLES)
    io.write(tmp_path / "out", traces.samples, like=traces)
    assert (tmp_path / "out").read_bytes() == file.read_bytes()


def test_revision_0_may_hold_anything_in_the_later_words(file):
    patch(file, (3501, ">H", 0), (3505, ">h", 11), (3507, ">Q", 2**60 + 5), (3269, ">I", 999))
    np.testing.assert_array_equal(io.read(file).samples, SAMPLES)


@pytest.mark.parametrize(("minor", "kind"), [(0, ">I"), (1, ">H")])
@pytest.mark.parametrize("trailers", [1, -1])
def test_revision_2_with_header_extensions_and_a_trailer(file, tmp_path, minor, kind, trailers):
    revision = (3501, "B", 2), (3502, "B", minor), (3507, kind, 1), (3513, ">Q", 6), (3529, ">i", trailers)
    raw = patch(file, *revision, (3273, ">d", 4000.25)).read_bytes()
    parts = [raw[:3600]]
    for k in range(6):
        trace, extension = raw[3600 + k * STRIDE :][:STRIDE], bytearray(232) + b"SEG00001"
        struct.pack_into(">d", extension, 112, 0.125 + k)
        parts += [trace[:240], extension, trace[240:]]
    file.write_bytes(b"".join(parts) + b"trailer".ljust(3200))
    traces = io.read(file)
    np.testing.assert_array_equal(traces.samples, SAMPLES)
    np.testing.assert_array_equal([traces.sources[0], traces.receivers[0] - 0.125], [np.arange(6)] * 2)
    assert traces.dt == 4000.25e-6
    io.write(tmp_path / "out", traces.samples, like=traces)
    assert (tmp_path / "out").read_bytes() == file.read_bytes()


@pytest.mark.parametrize(
    ("scalar", "system", "feet", "metres"),
    [(-100, 0, None, 0.01), (10, 1, None, 10), (0, 2, None, 0.3048), (1, 0, True, 0.3048), (1, 2, False, 1)],
)
def test_scalars_and_feet(tmp_path, scalar, system, feet, metres):
    words = {"sx": 700, "sy": -3, "gx": 900, "gy": 5, "sdepth": 8, "gelev": -12}
    path = write_segy(tmp_path / "in", SAMPLES, binary={3255: system}, scalco=scalar, scalel=scalar, **words)
    traces = io.read(path, feet=feet)
    np.testing.assert_allclose(traces.sources[:, 0], metres * np.array([700, -3, 8]))
    np.testing.assert_allclose(traces.receivers[:, 0], metres * np.array([900, 5, 12]))


def test_words_that_the_user_places(tmp_path):
    path = write_segy(tmp_path / "in", SAMPLES[:1], cdpx=250, gelev=30, scalco=-10, scalel=-2)
    patch(path, (3600 + 233, ">f", 12.5))
    traces = io.read(path, headers={"sx": 181, "gx": "233:f4", "gdepth": "gelev"})
    assert (traces.sources[0, 0], *traces.receivers[::2, 0]) == (25, 12.5, 15)
    assert io.read(path, headers={"sx": "cdpx", "scalco": "none"}).sources[0, 0] == 250
    for headers, cause in (({"x": 1}, "not a header word"), ({"sx": "0"}, "no place"), ({"sx": 239}, "past")):
        with pytest.raises(InputError, match=cause):
            io.read(path, headers=headers)


@pytest.mark.parametrize(
    ("delay", "scalar", "t0"), [(-100, 0, -0.1), (10000, -10, 1), (3, 10, 0.03), (8, 77, 0.008)]
)
def test_the_delay(tmp_path, delay, scalar, t0):
    assert io.read(write_segy(tmp_path / "in", SAMPLES, delrt=delay, sctrh=scalar)).t0 == t0


@pytest.mark.parametrize(
    ("stated", "own", "dt"),
    [(-2, 4000, 0.004), (2000, 0, 0.002), (2999, 3000, 0.003), (0, 40000, 0.04), (0, 0, None)],
)
def test_the_interval_comes_from_whichever_header_has_one(tmp_path, stated, own, dt):
    path = patch(write_segy(tmp_path / "in", SAMPLES[:1]), (3217, ">h", stated), (3717, ">H", own))
    assert io.read(path).dt == dt


def test_a_wrong_length_in_the_binary_header_yields_to_the_traces(file):
    for stated in (0, 100, 1000):
        np.testing.assert_array_equal(io.read(patch(file, (3221, ">h", stated))).samples, SAMPLES)


@pytest.mark.parametrize(
    ("change", "cause", "cure"),
    [
        ((3217, ">h", 2000), "2000 µs in its binary header and 4000", {"dt": 0.004}),
        ((3600 + STRIDE + 117, ">h", 1000), "different sampling intervals", {"dt": 0.004}),
        ((3600 + STRIDE + 109, ">h", 20), "start at different times", {"t0": 0}),
        ((3600 + 2 * STRIDE + 115, ">h", 30), "trace 3 states 30 samples", None),
        ((3225, ">h", 4), "fixed-point", None),
        ((3225, ">h", 99), "is 99, which the standard", None),
    ],
)
def test_contradictions_are_refused(file, change, cause, cure):
    with pytest.raises(InputError, match=cause):
        io.read(patch(file, change))
    if cure:
        np.testing.assert_array_equal(io.read(file, **cure).samples, SAMPLES)


def test_weights_that_are_not_applied_are_a_doubt(file):
    with pytest.warns(DataWarning, match="weighting"):
        io.read(patch(file, (3600 + 169, ">h", 3)))


@pytest.mark.parametrize("suffix", ["sgy", "su", "npz", "mat"])
def test_new_files_hold_their_survey(tmp_path, suffix):
    sensors = np.array([605000 + 12.5 * np.arange(4), np.full(4, 7.25)])
    survey, records = Survey(sensors, 0.002, 9, [1.0], t0=-0.01), np.arange(144.0).reshape(4, 4, 9)
    io.create(tmp_path / f"new.{suffix}", records, survey)
    gathers = io.arrange(io.read(tmp_path / f"new.{suffix}"))
    np.testing.assert_array_equal(gathers.records(), records)
    np.testing.assert_array_equal(gathers.sensors, sensors)
    np.testing.assert_allclose(gathers.survey([1.0], "free").times, survey.times, atol=1e-15)
    if suffix == "sgy":
        with segyio.open(str(tmp_path / "new.sgy"), ignore_geometry=True) as file:
            np.testing.assert_array_equal(file.trace.raw[:], records.reshape(16, 9))
            np.testing.assert_allclose(file.samples, 1e3 * survey.times)
            assert [file.header[1][byte] for byte in (71, 81, 69, 41)] == [-10, 6050125, -100, -725]


def test_fine_and_long_traces_need_revision_2(tmp_path):
    survey = Survey([[0.0, 1.0], [0.0, 0.0]], 4e-8, 70000, [1.0])
    io.create(tmp_path / "new.sgy", np.ones(survey.shape), survey)
    traces = io.read(tmp_path / "new.sgy")
    assert (traces.shape, traces.dt) == ((4, 70000), pytest.approx(4e-8))
    with pytest.raises(InputError, match="Write SEG-Y"):
        io.create(tmp_path / "new.su", np.ones(survey.shape), survey)
