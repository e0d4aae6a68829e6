"""check, given the options of a job."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import sea
from support.seismic_files import write_segy

from pylops_dtb import DataToBorn, InputError, Model, Survey
from pylops_dtb.core import memory
from pylops_dtb.demultiple.acquisition import choose as layout


@pytest.fixture(scope="module")
def towed():
    return sea.sloping(sea.towed(25.0 * np.arange(30), 50 + 25.0 * np.arange(16), nt=130), 150)


class Estimated(Exception):
    pass


@pytest.mark.parametrize(
    "options",
    ["--velocity 1500 --wavelet wavelet.txt --subarray 20", "--velocity 1500", "--velocity 1500 --layered"],
)
def test_the_cost_is_that_of_the_transform(command, save, towed, monkeypatch, capsys, options):
    def stop(*arguments, **more):
        raise Estimated

    save("data.sgy", towed)
    job = f"data.sgy {options} --surface free --point-sources --keep primaries --checkpoint work -o out.sgy"
    before, printed = set(Path().iterdir()), command(f"check {job}")
    assert set(Path().iterdir()) == before and "with these options" in printed
    monkeypatch.setattr(DataToBorn, "write", stop)
    with pytest.raises(Estimated):
        command(f"transform {job}")
    assert re.search(r"About .* GB", capsys.readouterr().out)[0] in printed


def test_a_job_that_will_not_fit_is_refused(command, save, towed, monkeypatch):
    save("data.sgy", towed)
    for module in (memory, layout):
        monkeypatch.setattr(module, "available_memory", lambda: 2_000_000)
    for options in ("", " --velocity 1500", " --velocity 1500 --layered"):
        assert "0.002 GB are free" in command(f"check data.sgy --surface free{options}", 1)


def test_shot_numbers_and_offsets_serve_with_the_shot_interval(command, towed):
    shot, channel = np.indices((30, 16)).reshape(2, -1)
    words = {"fldr": 100 + shot, "offset": 50 + 25 * channel, "sdepth": 10, "gelev": -10}
    write_segy(Path("data.sgy"), towed.data.reshape(480, -1), towed.survey.dt, **words)
    assert "(--shot-interval)" in command("check data.sgy", 1)
    assert "x = 0 to 725 m, 25 m apart" in command("check data.sgy --shot-interval 25")
    assert "shot gathers" in command("check data.sgy --layered --velocity 1500 --surface free")


def test_a_reference_and_a_section_are_checked_too(command, save, array):
    save("data.sgy", array)
    save("short.sgy", array, array.direct, order=np.arange(100))
    save("one.sgy", array, array.direct, order=[0])
    assert "lacks" in command("check data.sgy --reference short.sgy", 1)
    assert "section: 400 of 1 trace" in command("check data.sgy --reference one.sgy --trace-by-trace")


@pytest.mark.parametrize("slip", ["--t0 100", "--t0 4", "--t0 -100", "--dt 6e-6", "--dt 6", "--velocity 1.5"])
@pytest.mark.parametrize("name", ["check", "transform"])
def test_a_slip_of_units_is_refused_before_the_work(command, save, array, monkeypatch, name, slip):
    save("data.sgy", array)
    monkeypatch.setattr(DataToBorn, "from_model", lambda *a, **k: pytest.fail("The work began."))
    job = f"{name} data.sgy --velocity 1500 --wavelet wavelet.txt --surface free -o out.sgy {slip}"
    assert "must be in s" in command(job, 1)


def test_the_library_refuses_a_slip_too(array):
    line, water = array.survey, Model(1500, np.full((60, 20), 1.5e6), 10)
    with pytest.raises(InputError, match="start at 100 s"):
        DataToBorn.from_model(water, Survey(line.sensors, line.dt, line.nt, line.wav, t0=100))


def test_neither_pylops_nor_devito_is_imported(save, array, towed):
    save("array.sgy", array)
    save("line.sgy", towed)
    script = """
import sys
from pylops_dtb.cli import main
blind = "line.sgy --velocity 1500"
for job in "array.sgy", "array.sgy --subarray 10 --band 0 30", "line.sgy", blind, f"{blind} --layered":
    assert main(["check", "--surface", "free", *job.split()]) == 0
assert not {"pylops", "devito", "matplotlib"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_midpoint_gather_is_not_taken_for_a_stack(command, towed):
    offset = 50 + 25 * np.arange(16)
    words = {"sx": 2 * 900 + offset, "gx": 2 * 900 - offset, "scalco": -2, "offset": -offset}
    write_segy(Path("cdp.sgy"), towed.data[0], towed.survey.dt, **words)
    assert "midpoint gathers, use transform --layered" in command("check cdp.sgy", 1)
    assert "midpoint gathers: 1 of 16 traces" in command("check cdp.sgy --layered")
