"""Bad files get a refusal of one line, and output is whole or absent."""

import errno
import gzip
import os
import warnings

import numpy as np
import pytest
from scipy.io import savemat
from support.matlab_files import half_matrix, save_version_73
from support.seismic_files import patch, write_shots

from pylops_dtb import DataWarning, InputError, io
from pylops_dtb.core.errors import Remark, SetupError
from pylops_dtb.io import blocks

RECORDS = np.random.default_rng(0).standard_normal((3, 3, 16)).astype(np.float32)
X = [0, 10, 20]
TRIALS = 100
LAS = "~V\nVERS. 2.0 :\nWRAP. NO :\n~W\nNULL. -999.25 :\n~C\nDEPT.M :\nDT.US/F :\nRHOB.G/CC :\n~A\n"


def make(path, kind):
    """A sound file, and the call that reads it."""

    def records():
        return io.arrange(io.read(path)).records()

    if kind in ("segy", "ibm", "revision 2", "su"):
        write_shots(path, RECORDS, X, X, code=1 if kind == "ibm" else 5)
        patch(path, (3501, "B", 2 * (kind == "revision 2")))
        path.write_bytes(path.read_bytes()[3600 * (kind == "su") :])
    elif kind in ("npy", "npz"):
        with path.open("wb") as file:
            np.save(file, RECORDS) if kind == "npy" else np.savez(file, data=RECORDS, dt=1, sensors=[X, X])
    elif kind in ("mat", "packed mat"):
        savemat(path, {"exp_data": half_matrix(RECORDS)}, appendmat=False, do_compression=kind != "mat")
    elif kind == "mat 7.3":
        save_version_73(path, {"exp_data": half_matrix(RECORDS)})
    elif kind == "text":
        np.savetxt(path, np.c_[4 * np.arange(16), RECORDS[0, 0]], "%.3f", ";", header="time (ms)")
        return lambda: io.read_wavelet(path, 0.004).wav
    elif kind == "las":
        path.write_text(LAS + "".join(f"{z} {100 + z} 2.{z}\n" for z in range(10, 20)))
        return lambda: io.read_model(path).velocity
    elif kind == "segy model":
        write_shots(path, 2000 + RECORDS[:1], 0, X)
        return lambda: io.read_model(path).velocity
    return records


BINARY = ["segy", "ibm", "revision 2", "su", "npy", "npz", "mat", "packed mat", "mat 7.3"]


@pytest.mark.parametrize("kind", [*BINARY, "text", "las", "segy model"])
def test_random_damage_is_read_or_refused_in_one_line(tmp_path, kind):
    path, rng, refused = tmp_path / "file", np.random.default_rng(list(kind.encode())), 0
    read = make(path, kind)
    assert np.isfinite(read()).all()
    sound = np.fromfile(path, np.uint8)
    first = 3200 if kind in ("segy", "ibm", "revision 2", "segy model") else 0
    for _ in range(TRIALS):
        raw, places = sound.copy(), rng.integers(first, len(sound), rng.choice([1, 3, 20]))
        choices = list(b"0123456789.,;-e \n~#") if kind in ("text", "las") else [0, 1, 127, 128, 255, 255]
        raw[places] = rng.choice([*choices, *rng.integers(0, 256, 3)], len(places))
        raw[: rng.integers(len(raw)) if rng.random() < 0.1 else None].tofile(path)
        try:
            with warnings.catch_warnings(action="error"):
                warnings.simplefilter("ignore", DataWarning)
                warnings.simplefilter("ignore", Remark)
                read()
        except InputError as error:
            assert "\n" not in str(error) and len(str(error)) < 700
            refused += 1
    assert refused


@pytest.mark.parametrize("kind", BINARY)
def test_a_file_cut_anywhere_within_a_trace_is_refused_as_such(tmp_path, kind):
    read = make(tmp_path / "file", kind)
    sound = (tmp_path / "file").read_bytes()
    for kept in (200, 500, len(sound) // 2 + 1, len(sound) - 30):
        (tmp_path / "file").write_bytes(sound[:kept])
        with pytest.raises(InputError, match="cut short"):
            read()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ((3513, ">Q", 2**60), "states 1152921504606846976 traces, but holds 9"),
        ((3521, ">Q", 2**63), "holds no traces"),
        ((3507, ">I", 60000), "cut short, or its header is wrong"),
    ],
)
def test_absurd_sizes_in_segy(tmp_path, change, cause):
    make(tmp_path / "file", "revision 2")
    with pytest.raises(InputError, match=cause):
        io.read(patch(tmp_path / "file", change))


def test_an_absurd_shape_in_numpy(tmp_path):
    with (tmp_path / "file").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**9,) * 3}
        )
    with pytest.raises(InputError, match="but 0 are there"):
        io.read(tmp_path / "file")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"<html>Not found</html>\n" * 300, "a text file"),
        (gzip.compress(bytes(9000), mtime=0), "gzip"),
        (b"\x89PNG\r\n" + bytes(9000), "PNG"),
        (LAS.encode(), "LAS well log"),
        (bytes(9000), "no known format"),
        (np.full(90000, 2000, "f4").tobytes(), "no known format"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_named(tmp_path, content, cause):
    (tmp_path / "data.sgy").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        io.read(tmp_path / "data.sgy")


def test_paths_that_are_no_files(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, cause in (("none", "No such file"), ("", "a folder"), ("pipe", "a pipe")):
        with pytest.raises(InputError, match=cause):
            io.read(tmp_path / name)


@pytest.fixture
def traces(tmp_path):
    return io.read(write_shots(tmp_path / "in.sgy", RECORDS, X, X))


def test_an_input_is_never_overwritten_and_another_file_only_by_force(tmp_path, traces):
    (tmp_path / "soft").symlink_to(traces.path)
    (tmp_path / "hard").hardlink_to(traces.path)
    for name in ("in.sgy", "soft", "hard"):
        with pytest.raises(InputError, match="is an input"):
            io.write(tmp_path / name, traces.samples, like=traces, force=True)
    (tmp_path / "old").write_text("precious")
    with pytest.raises(InputError, match="exists"):
        io.write(tmp_path / "old", traces.samples, like=traces)
    assert (tmp_path / "old").read_text() == "precious"
    io.write(tmp_path / "old", traces.samples, like=traces, force=True)
    assert (tmp_path / "old").read_bytes() == traces.path.read_bytes()
    with pytest.raises(InputError, match=r"End its name in \.sgy"):
        io.write(tmp_path / "out.npy", traces.samples, like=traces)


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(OSError(errno.ENOSPC, "No space left"), SetupError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failure_while_writing_leaves_the_folder_as_it_was(tmp_path, traces, monkeypatch, fault, raised):
    def fail(*_):
        raise fault

    (tmp_path / "old").write_text("precious")
    monkeypatch.setattr(blocks, "encode", fail)
    for name in ("new", "old"):
        with pytest.raises(raised):
            io.write(tmp_path / name, traces.samples, like=traces, force=True)
    assert {path.name for path in tmp_path.iterdir()} == {"in.sgy", "old"}
    assert (tmp_path / "old").read_text() == "precious"
