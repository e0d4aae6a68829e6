"""BRAIN captures for tests."""

import h5py
import numpy as np


def half_matrix(records, dt=4e-8, t0=5e-6, pitch=3e-4):
    """The struct that BRAIN saves, from records `(m, m, nt)`."""
    m, _, nt = records.shape
    tx, rx = np.triu_indices(m)
    array = {"el_xc": pitch * (np.arange(m) - (m - 1) / 2), "el_yc": np.zeros(m), "centre_freq": 5e6}
    clock = {"time": t0 + dt * np.arange(nt), "ph_velocity": 6300.0}
    return {"time_data": records[tx, rx].T, "tx": tx + 1.0, "rx": rx + 1.0, "array": array, **clock}


def save_version_73(path, variables):
    """HDF5 behind MATLAB's own header, with every array transposed."""

    def store(group, members):
        for name, value in members.items():
            if isinstance(value, dict):
                store(group.create_group(name), value)
            else:
                group[name] = np.atleast_2d(value).T
                group[name].attrs["MATLAB_class"] = np.bytes_("double")

    with h5py.File(path, "w", userblock_size=512) as file:
        store(file, variables)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
