"""Plain arrays in MATLAB and HDF5 files."""

import h5py
import numpy as np
import pytest
from scipy.io import loadmat, savemat
from support.matlab_files import half_matrix, save_version_73

from pylops_dtb import InputError, io

TIMES = np.arange(40) - 12 - np.arange(60)[:, None] / 10
SCAN = np.round(100 * np.sin(TIMES) * np.exp(-((TIMES / 3) ** 2))).astype(
    np.int16
)  # More traces than samples.


def save_hdf5(path, variables):
    with h5py.File(path, "w") as file:
        for name, value in variables["scan"].items():
            file[f"scan/{name}"] = value
        file["scan/rf"].attrs["probe"] = "A"


@pytest.mark.parametrize("time_first", [False, True])
@pytest.mark.parametrize("save", [savemat, save_version_73, save_hdf5])
def test_an_array_is_found_read_and_copied(tmp_path, save, time_first):
    path, out = tmp_path / "in.mat", tmp_path / "out.mat"
    save(path, {"scan": {"rf": SCAN.T if time_first else SCAN, "x": np.arange(60.0), "fs": 50e6, "t0": 1e-6}})
    traces = io.read(path)
    np.testing.assert_array_equal(traces.samples, SCAN)
    assert (traces.dt, traces.t0) == (2e-8, 1e-6)
    assert f"time on axis {int(not time_first)}" in traces.encoding
    io.write(out, SCAN / 8, like=traces)
    np.testing.assert_array_equal(io.read(out, variable="scan.rf").samples, SCAN / 8)
    assert io.read(out, variable="scan/x").shape == (1, 60)
    if save is save_hdf5:
        with h5py.File(out) as file:
            assert dict(file["scan/rf"].attrs) == {"probe": "A"}


def test_one_of_several_arrays_is_named(tmp_path):
    savemat(path := tmp_path / "in.mat", {"a": SCAN[0], "b": SCAN[9][:, None], "note": "steel"})
    with pytest.raises(InputError, match=r"'a' \(1, 40\), 'b' \(40, 1\).*variable="):
        io.read(path)
    with pytest.raises(InputError, match="no array of traces named 'c'"):
        io.read(path, variable="c")
    with pytest.raises(InputError, match="cannot be on axis 2"):
        io.read(path, variable="b", time_axis=2)
    traces = io.read(path, variable="b")
    io.write(tmp_path / "out.mat", -traces.samples, like=traces)
    copy = loadmat(tmp_path / "out.mat")
    np.testing.assert_array_equal(copy["b"], -SCAN[9][:, None])
    np.testing.assert_array_equal(copy["a"], SCAN[:1])
    with pytest.raises(InputError, match=r"End its name in \.mat"):
        io.write(tmp_path / "out.sgy", traces.samples, like=traces)


def test_the_speed_of_the_material_comes_before_the_older_field(tmp_path):
    capture = half_matrix(np.ones((3, 3, 20))) | {"material": {"vel_spherical_harmonic_coeffs": 5900.0}}
    savemat(tmp_path / "in.mat", {"exp_data": capture})
    assert io.read(tmp_path / "in.mat").velocity == 5900
