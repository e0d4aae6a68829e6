"""simulate and migrate."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from support import sea
from support.seismic_files import read_segy

from pylops_dtb import io

SEA = "--wavelet wavelet.txt --surface free"


def test_three_commands_give_an_image_without_its_false_reflector(command, save, array):
    save("data.sgy", array, order=np.random.default_rng(0).permutation(400))
    command("check data.sgy --velocity 1500 --strict")
    command(f"transform data.sgy --velocity 1500 {SEA} -o born.sgy --strict")
    command(f"migrate born.sgy --velocity 1500 {SEA} -o image.png --strict")
    assert plt.imread("image.png").std() > 0.1

    save("raw.sgy", array, array.scattered)
    shares = []
    for name in ("raw", "born"):
        command(f"migrate {name}.sgy --velocity 1500 {SEA} --iterations 4 --depth 400 -o {name}_image.sgy")
        image = io.read(f"{name}_image.sgy")
        z = 1e3 * image.dt * np.arange(image.shape[1])
        energy = (image.samples[abs(image.sources[0] - 605237) < 100] ** 2).mean(axis=0)
        floor, false = (abs(z - depth) < 50 for depth in (150, 300))
        assert np.average(z[floor], weights=energy[floor]) == pytest.approx(150, abs=6)
        shares.append(energy[false].sum() / energy[floor].sum())
    assert shares[1] < 0.2 * shares[0]


def test_simulate_fills_a_files_own_geometry(command, save):
    case = sea.sloping(sea.towed([0, 50], 50 + 25.0 * np.arange(8), depths=(8, 12), nt=90), 150)
    order = np.random.default_rng(0).permutation(16)
    save("data.sgy", case, order=order, fldr=order)
    command(f"simulate --velocity 1500 --like data.sgy {SEA} -o ref.sgy")
    direct = case.direct.reshape(16, -1)[order]
    assert np.linalg.norm(read_segy("ref.sgy") - direct) < 0.02 * np.linalg.norm(direct)
    np.testing.assert_array_equal(io.read("ref.sgy").headers["fldr"], order)


@pytest.mark.parametrize("kind", ["raw", "profile"])
def test_simulate_a_new_streamer_over_a_model_file(command, kind):
    case = sea.sloping(sea.towed([300, 350], 50 + 25.0 * np.arange(8), depths=(8, 12), nt=90), 152.5)
    density = np.where(5 * np.arange(50) < 152.5, 1000, 1000 * 1.3 / 0.7).astype("f4")
    np.tile(density, (81, 1)).tofile("raw")
    np.save("profile.npy", density)
    model = "raw --shape 81 50" if kind == "raw" else "profile.npy --cell 5"
    survey = "--shots 300 50 2 --offsets -50 -25 8 --source-depth 8 --receiver-depth 12"
    survey += " --dt 0.006 --duration 0.534"
    command(
        f"simulate --velocity 1500 --density {model} --spacing 5 {survey} --ricker 12 --surface free -o a.sgy"
    )
    records = read_segy("a.sgy").reshape(case.data.shape)
    assert np.linalg.norm(records - case.data) < 0.1 * np.linalg.norm(case.scattered)


def test_a_coarse_rough_model_is_refined_and_doubted_until_smoothed(command, save, array):
    save("born.sgy", array, array.primaries, order=np.arange(200, 220))
    np.savez("v.npz", velocity=np.tile([1500, 1500, 1500, 2200], (12, 1)), spacing=50, origin=[604950, 0])
    job = f"migrate born.sgy --velocity v.npz {SEA} --iterations 0 --strict --force -o image.npz"
    assert "not smooth" not in command(f"{job} --smooth 60")
    assert np.load("image.npz")["spacing"].max() < 12
    assert "not smooth" in command(f"{job} --cell 12 --spacing 50 25", 4)
