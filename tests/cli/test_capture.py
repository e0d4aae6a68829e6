"""An ultrasonic capture through the command, against a plate whose primaries are known."""

from dataclasses import replace

import h5py
import matplotlib.pyplot as plt
import numpy as np
from scipy.io import loadmat, savemat
from support.captures import Plate, level
from support.immersion import Tank
from support.matlab_files import half_matrix

PLATE = Plate(elements=12)
SEA = {"standoff": 200.0, "frequency": 40.0, "dt": 0.002, "nt": 500, "radius": 900.0, "backing": (1800, 1900)}


def saved(records):
    return half_matrix(records, PLATE.dt, 0, PLATE.pitch)


def test_the_multiple_goes_and_the_wall_stays(command):
    capture, truth = PLATE.capture()
    savemat("fmc.mat", {"exp_data": saved(capture)})
    command("capture fmc.mat -o out.mat --picture tfm.png")
    out = loadmat("out.mat", simplify_cells=True)["exp_data"]["time_data"]
    windows = (PLATE.around(n * PLATE.thickness) for n in (1, 2))
    capture, truth, wall, multiple = (saved(x)["time_data"] for x in (capture, truth, *windows))
    assert level(out - truth, capture - truth, multiple) < -10
    assert level(out - truth, truth, wall) < -25
    assert plt.imread("tfm.png").std() > 0.1


def test_what_a_capture_lacks_is_named(command, save, array):
    save("array.sgy", array)
    save("spread.sgy", array, order=list(range(100)))
    assert "--velocity" in command("capture array.sgy -o out.sgy --picture tfm.png", 1)
    assert "fixed spread" in command("capture spread.sgy -o out.sgy", 1)


def test_a_short_capture_takes_the_response_from_a_block(command):
    plate = replace(PLATE, bond=(7e-3, 0.3))
    capture, truth = plate.capture()
    savemat("block.mat", {"exp_data": saved(capture)})
    capture, truth, multiple = (saved(x[..., :280]) for x in (capture, truth, plate.around(27e-3)))
    savemat("short.mat", {"exp_data": capture})
    assert "--like" in command("capture short.mat -o out.mat", 1)
    assert "In short.mat: " in command("capture block.mat --like short.mat -o out.mat", 1)
    assert "never overwritten" in command("capture short.mat --like block.mat -o block.mat --force", 1)
    savemat("wide.mat", {"exp_data": half_matrix(plate.capture()[0], plate.dt, 0, 1.1 * plate.pitch)})
    assert "in --like." in command("capture wide.mat --like block.mat -o out.mat", 1)

    command("capture short.mat --like block.mat -o out.mat")
    out = loadmat("out.mat", simplify_cells=True)["exp_data"]["time_data"]
    capture, truth, multiple = (x["time_data"] for x in (capture, truth, multiple))
    assert level(out - truth, capture - truth, multiple) < -6


def test_scans_in_plain_files(command):
    tanks = [Tank(standoff=depth, nt=1700) for depth in (13e-3, 13.3e-3, 14e-3)]
    scan, truth = np.stack([tank.a_scan() for tank in tanks], axis=1)
    savemat("scan.mat", {"rf": scan[:, 500:].T, "fs": 1 / tanks[0].dt})
    assert "3 A-scans" in command("capture scan.mat --t0 1e-5 -o out.mat --picture scan.png")
    assert level(loadmat("out.mat")["rf"].T - truth[:, 500:], (scan - truth)[:, 500:], 1) < -15
    with h5py.File("two.h5", "w") as file:
        file["a/signal"], file["b/signal"] = scan[:2]
    assert "--variable" in command("capture two.h5 --dt 2e-8 -o out.h5", 1)
    assert "--dt" in command("capture two.h5 --variable b/signal -o out.h5", 1)
    command("capture two.h5 --variable b/signal --dt 2e-8 -o out.h5 --picture trace.png")
    with h5py.File("out.h5") as file:
        assert level(file["b/signal"] - truth[1], (scan - truth)[1], 1) < -15
        np.testing.assert_array_equal(file["a/signal"], scan[0])
    assert min(plt.imread(name).std() for name in ("scan.png", "trace.png")) > 0.05


def test_a_seismic_profile_needs_no_wavelet(command):
    scan, truth = Tank(layers=((9.0, (1800, 1900)),), face=1.0, **SEA).a_scan()
    np.save("profile.npy", scan)
    line = (
        "transform profile.npy --dt 0.002 --trace-by-trace --velocity 1500 --surface rigid --keep multiples"
    )
    command(f"{line} -o out.npy")
    assert level(np.load("out.npy") - (scan - truth), scan - truth, 1) < -12
    np.save("profile.npy", abs(scan - 0.02))
    assert "envelopes" in command(f"{line} -o other.npy", 1)
