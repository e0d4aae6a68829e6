"""check, refusals and exit codes."""

import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import sea

import pylops_dtb
from pylops_dtb.io import blocks

SEA = "--wavelet wavelet.txt --surface free"


def test_check_describes_an_array(command, save, array):
    save("data.sgy", array, order=np.arange(3, 400), code=1)
    printed = command("check data.sgy --velocity 1500 --strict")
    for fact in (
        "IBM",
        "20 shots into 20 receivers; 3 of 400",
        "605000 to 605475 m, 25 m apart, 10 m deep",
        "GB",
    ):
        assert fact in printed
    assert 22 < float(printed.split("Band")[1].split()[3]) < 36  # A Ricker of 12 Hz reaches 27 Hz.
    assert "too sparse" in command("check data.sgy --velocity 340 --strict", 4)
    assert "Check the wavelet's sampling" in command("check data.sgy --ricker 3")


def test_check_judges_a_streamer_as_the_transform_would(command, save):
    for step, code, fact in ((25.0, 0, "sub-arrays"), (400.0, 1, "Shots are 400 m apart")):
        save("data.sgy", sea.sloping(sea.towed(step * np.arange(30), 50 + 25.0 * np.arange(16), nt=130), 150))
        printed = command("check data.sgy --velocity 1500 --wavelet wavelet.txt", code)
        assert "moving spread" in printed and fact in printed


def test_two_shots_are_not_an_array(command, save, array):
    save("data.sgy", array, order=np.r_[:20, 380:400], depths=(0, -50))
    for line in ("check data.sgy", f"transform data.sgy --velocity 1500 {SEA} -o out.sgy"):
        assert "2 shots into 20 receivers, which is not a full array" in command(line, 1)


@pytest.mark.parametrize(
    ("options", "code", "cause"),
    [
        ("--reference ref.sgy -o data.sgy --force", 1, "is an input"),
        ("--reference ref.sgy -o ref.sgy --force", 1, "is an input"),
        ("--reference ref.sgy --wavelet wavelet.txt -o wavelet.txt --force", 1, "is an input"),
        ("--reference ref.sgy -o wavelet.txt", 1, "--force"),
        ("--reference ref.sgy -o no/out.sgy", 1, "no folder"),
        ("--reference ref.sgy -o out.npz", 1, "End its name in .sgy"),
        ("--reference ref.sgy -o out.sgy --picture out.bmp", 1, ".png"),
        ("--reference ref.sgy -o out.png --picture out.png", 1, "both name"),
        ("--reference wavelet.txt -o out.sgy", 1, "a text file"),
        ("--reference ref.sgy --band 50 20 -o out.sgy", 1, "LOW < HIGH"),
        ("--reference ref.sgy --header sx=far -o out.sgy", 1, "names no place"),
        ("--reference line\nbreak -o out.sgy", 1, r"line\nbreak cannot be read"),
        ("--velocity 1500 --ricker 1e-6 -o out.sgy", 1, "Units are Hz and s"),
        ("--velocity 1500 --ricker 12 --receiver-depth -3 -o out.sgy", 1, "above the surface"),
        ("--velocity 1500 -o out.sgy", 2, "needs a wavelet"),
        ("--velocity -1500 --ricker 12 -o out.sgy", 2, "must be positive"),
        ("--velocity nan --ricker 12 -o out.sgy", 2, "invalid"),
        ("--velocity 1500 --ricker 12 --spacing 5 -o out.sgy", 2, "describes a model file"),
        ("--reference ref.sgy --smooth 5 -o out.sgy", 2, "goes with --velocity"),
        ("-o out.sgy", 2, "is required"),
    ],
)
def test_a_refusal_names_its_cause_and_changes_nothing(command, save, array, options, code, cause):
    save("data.sgy", array)
    save("ref.sgy", array, array.direct)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert cause in command(f"transform data.sgy --surface free {options}", code)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("mishap", ["full disk", "SIGTERM"])
def test_a_mishap_while_writing_leaves_no_half_file(command, save, array, monkeypatch, mishap):
    save("data.sgy", array)
    save("ref.sgy", array, array.direct)
    before, encode, limits = set(Path().iterdir()), blocks.encode, resource.getrlimit(resource.RLIMIT_FSIZE)

    def unlucky(*arguments):
        if mishap == "SIGTERM":
            os.kill(os.getpid(), signal.SIGTERM)
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, limits[1]))
        return encode(*arguments)

    monkeypatch.setattr(blocks, "encode", unlucky)
    try:
        command(f"transform data.sgy --reference ref.sgy {SEA} -o out.sgy", 130 if mishap == "SIGTERM" else 3)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert set(Path().iterdir()) == before


@pytest.mark.parametrize("name", ["check", "transform", "capture", "migrate", "simulate"])
def test_help(command, name):
    assert name in command("--help")
    assert "--header WORD=BYTE" in command(f"{name} --help")


def test_a_bad_file_is_refused_before_any_slow_import(save, array):
    path = save("data.sgy", array)
    path.write_bytes(path.read_bytes()[:-10])
    script = (
        "import sys; from pylops_dtb.cli import main; code = main(sys.argv[1:]); "
        "print(code, *{'pylops', 'devito', 'matplotlib', 'scipy'} & set(sys.modules))"
    )
    line = f"transform data.sgy --velocity 1500 {SEA} -o out.sgy".split()
    done = subprocess.run([sys.executable, "-c", script, *line], capture_output=True, text=True, check=True)
    assert done.stdout == "1\n", (
        "Names in pylops_dtb/__init__.py are imported inside its TYPE_CHECKING block."
    )
    assert done.stderr.count("\n") == 1 and "cut short" in done.stderr


def test_every_public_name_loads():
    for name in pylops_dtb.__all__:
        assert getattr(pylops_dtb, name).__name__ == name
