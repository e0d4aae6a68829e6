"""NumPy and BRAIN files."""

import pickle
import zipfile

import h5py
import numpy as np
import pytest
from scipy.io import loadmat, savemat
from support.matlab_files import half_matrix, save_version_73

from pylops_dtb import DataWarning, InputError, io

RECORDS = np.random.default_rng(0).integers(-99, 99, (4, 4, 9))


@pytest.mark.parametrize(
    ("stored", "written"), [("<f4", "<f4"), (">f8", ">f8"), ("<i2", "<f4"), (">i4", ">f8")]
)
@pytest.mark.parametrize("layout", ["C", "F"])
def test_npy_keeps_its_shape_and_byte_order(tmp_path, stored, written, layout):
    np.save(tmp_path / "in.npy", np.array(RECORDS, stored, order=layout))
    gathers = io.arrange(io.read(tmp_path / "in.npy", dt=0.004), pitch=25, source_depth=3, receiver_depth=3)
    np.testing.assert_array_equal(gathers.sensors, [[0, 25, 50, 75], [3] * 4])
    gathers.write(tmp_path / "out.npy", gathers.records() / 4)
    out = np.load(tmp_path / "out.npy")
    assert out.dtype == written
    np.testing.assert_array_equal(out, RECORDS / 4)


def test_what_a_bare_array_lacks_is_named(tmp_path):
    np.save(tmp_path / "in.npy", RECORDS)
    with pytest.raises(InputError, match="pitch"):
        io.arrange(io.read(tmp_path / "in.npy", dt=1)).survey([1.0], "free")
    with pytest.raises(InputError, match="dt="):
        io.arrange(io.read(tmp_path / "in.npy"), pitch=1).survey([1.0], "free")


def test_npz_keeps_its_order_and_its_other_arrays(tmp_path):
    sensors, notes = np.array([[30.0, 0, 20, 10], [0] * 4]), np.array([{"crew": 1}])
    np.savez_compressed(tmp_path / "in.npz", data=RECORDS, dt=0.004, t0=0.1, sensors=sensors, notes=notes)
    gathers = io.arrange(io.read(tmp_path / "in.npz"))
    assert (gathers.traces.dt, gathers.traces.t0) == (0.004, 0.1)
    np.testing.assert_array_equal(gathers.records(), RECORDS[[1, 3, 2, 0]][:, [1, 3, 2, 0]])
    gathers.write(tmp_path / "out.npz", -gathers.records())
    np.testing.assert_array_equal(np.load(tmp_path / "out.npz")["data"], -RECORDS)
    with zipfile.ZipFile(tmp_path / "in.npz") as old, zipfile.ZipFile(tmp_path / "out.npz") as new:
        assert old.read("notes.npy") == new.read("notes.npy")


class Trap:
    """Unpickling it makes a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_nothing_is_unpickled(tmp_path):
    trap = np.array([Trap(tmp_path / "sprung")])
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "b.npz", data=trap, velocity=trap)
    (tmp_path / "c.npy").write_bytes(pickle.dumps(trap))
    for name in ("a.npy", "b.npz", "c.npy"):
        for reader in (io.read, io.read_model):
            with pytest.raises(InputError, match="pickle"):
                reader(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"a": np.ones(20), "b": np.ones(20)}, "several arrays"),
        ({"data": RECORDS, "version": 2}, "version 2"),
        ({"data": RECORDS, "dt": -1}, "must be positive"),
        ({"data": RECORDS * 1j}, "real numbers"),
        ({"data": RECORDS, "sensors": np.ones((2, 3))}, "3 sources and 3 receivers"),
    ],
)
def test_wrong_archives(tmp_path, arrays, cause):
    np.savez(tmp_path / "in.npz", **arrays)
    with pytest.raises(InputError, match=cause):
        io.read(tmp_path / "in.npz")


@pytest.mark.parametrize("dtype", ["f8", "i2"])
@pytest.mark.parametrize("version", ["5", "7", "7.3"])
def test_a_brain_half_matrix(tmp_path, version, dtype):
    full = RECORDS + RECORDS.transpose(1, 0, 2)
    capture, path, out = half_matrix(full.astype(dtype)), tmp_path / "in.mat", tmp_path / "out.mat"
    if version == "7.3":
        capture["material"] = {"vel_spherical_harmonic_coeffs": capture.pop("ph_velocity")}
        save_version_73(path, {"exp_data": capture})
    else:
        savemat(
            path,
            {"exp_data": capture, "other": {"gain": 2j, "note": "probe A"}},
            do_compression=version == "7",
        )
    traces = io.read(path)
    gathers = io.arrange(traces)
    assert (traces.dt, traces.t0, traces.velocity) == pytest.approx((4e-8, 5e-6, 6300))
    np.testing.assert_array_equal(gathers.records(), full)
    np.testing.assert_array_equal(gathers.sensors[0], capture["array"]["el_xc"])

    gathers.write(out, full / 4)
    if version == "7.3":
        with h5py.File(out) as file:
            written = file["exp_data/time_data"][()].T
            assert file["exp_data/time_data"].attrs["MATLAB_class"] in (b"double", b"single")
        assert out.read_bytes()[:512] == path.read_bytes()[:512]
    else:
        saved = loadmat(out, simplify_cells=True)
        written = saved["exp_data"]["time_data"]
        assert saved["other"] == {"gain": 2j, "note": "probe A"}
    np.testing.assert_array_equal(written, capture["time_data"] / 4)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"tx": np.arange(10.0)}, "tx in .* holds 0, but the elements are 1 to 4"),
        ({"time": np.arange(9.0) ** 2}, "even steps"),
        ({"time": np.arange(5.0)}, "5 times"),
        ({"array": {"pitch": 1}}, "array.el_xc"),
        ({"time_data": np.ones((9, 10)) * 1j}, "no real numbers in time_data"),
    ],
)
def test_wrong_brain_files(tmp_path, change, cause):
    savemat(tmp_path / "in.mat", {"exp_data": half_matrix(RECORDS) | change})
    with pytest.raises(InputError, match=cause):
        io.read(tmp_path / "in.mat")


def test_a_matlab_file_of_another_layout(tmp_path):
    savemat(tmp_path / "in.mat", {"fmc": RECORDS})
    with pytest.raises(InputError, match="Its variables are 'fmc'"):
        io.read(tmp_path / "in.mat")


def test_a_reference_with_no_positions_is_doubted_if_the_data_were_sorted(tmp_path):
    np.save(tmp_path / "reference.npy", RECORDS)

    def matched(x):
        np.savez(tmp_path / "data.npz", data=RECORDS, dt=0.004, sensors=[x, [0] * 4])
        return io.match(io.arrange(io.read(tmp_path / "data.npz")), io.read(tmp_path / "reference.npy"))

    np.testing.assert_array_equal(matched([0, 10, 20, 30]).records(), RECORDS)
    with pytest.warns(DataWarning, match="sorted by rising x"):
        matched([30, 20, 10, 0])
