"""An ultrasonic capture through the command, against a plate whose primaries are known."""

from dataclasses import replace

import matplotlib.pyplot as plt
from scipy.io import loadmat, savemat
from support.captures import Plate, level
from support.matlab_files import half_matrix

PLATE = Plate(elements=12)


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
    assert "--velocity" in command("capture array.sgy -o out.sgy", 1)
    assert "fixed spread" in command("capture spread.sgy -o out.sgy", 1)


def test_a_short_capture_takes_the_response_from_a_block(command):
    plate = replace(PLATE, bond=(7e-3, 0.3))
    capture, truth = plate.capture()
    savemat("block.mat", {"exp_data": saved(capture)})
    capture, truth, multiple = (saved(x[..., :280]) for x in (capture, truth, plate.around(27e-3)))
    savemat("short.mat", {"exp_data": capture})
    assert "pass a longer capture as --like." in command("capture short.mat -o out.mat", 1)
    assert "In short.mat: " in command("capture block.mat --like short.mat -o out.mat", 1)
    assert "never overwritten" in command("capture short.mat --like block.mat -o block.mat --force", 1)
    savemat("wide.mat", {"exp_data": half_matrix(plate.capture()[0], plate.dt, 0, 1.1 * plate.pitch)})
    assert "in --like." in command("capture wide.mat --like block.mat -o out.mat", 1)

    command("capture short.mat --like block.mat -o out.mat")
    out = loadmat("out.mat", simplify_cells=True)["exp_data"]["time_data"]
    capture, truth, multiple = (x["time_data"] for x in (capture, truth, multiple))
    assert level(out - truth, capture - truth, multiple) < -8
