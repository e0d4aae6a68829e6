"""check, refusals and exit codes."""

import os
import resource
import shutil
import signal
import subprocess
import sys
from io import BytesIO, TextIOWrapper
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support import sea

import pylops_dtb
from pylops_dtb import DataToBorn  # Now, since the MPI library that this may load takes SIGHUP for itself.
from pylops_dtb.cli import working
from pylops_dtb.core import memory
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
    for step, code, fact in ((25.0, 0, "with these options\n"), (400.0, 4, "there are doubts")):
        save("data.sgy", sea.sloping(sea.towed(step * np.arange(30), 50 + 25.0 * np.arange(16), nt=130), 150))
        printed = command("check data.sgy --velocity 1500 --wavelet wavelet.txt --strict", code)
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
        ("--reference ref.sgy -o out.png", 1, "the name of a picture"),
        ("--reference ref.sgy --t0 -2e-3 --loading -1e-2 -o out.sgy", 2, "must be positive, not -1e-2"),
        ("--velocity 1500 --trace-by-trace --source-depth 8 --receiver-depth 9 -o out.sgy", 2, "one depth"),
        ("--reference ref.sgy -o out.png --picture out.png", 1, "both name"),
        ("--reference wavelet.txt -o out.sgy", 1, "same clock"),
        ("--reference ref.sgy --band 50 20 -o out.sgy", 1, "LOW < HIGH"),
        ("--reference ref.sgy --header sx=far -o out.sgy", 1, "names no place"),
        ("--reference line\nbreak -o out.sgy", 1, r"line\nbreak cannot be read"),
        ("--velocity 1500 --ricker 1e-6 -o out.sgy", 1, "Units are Hz and s"),
        ("--velocity 1500 --ricker 12 --receiver-depth -3 -o out.sgy", 1, "above the surface"),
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


@pytest.mark.parametrize("mishap", ["full disk", "SIGTERM", "SIGHUP"])
def test_a_mishap_while_writing_leaves_no_half_file(command, save, array, monkeypatch, request, mishap):
    inherited = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # The tests may run under nohup.
    request.addfinalizer(lambda: signal.signal(signal.SIGHUP, inherited))
    save("data.sgy", array)
    save("ref.sgy", array, array.direct)
    before, encode, limits = set(Path().iterdir()), blocks.encode, resource.getrlimit(resource.RLIMIT_FSIZE)

    def unlucky(*arguments):
        if mishap != "full disk":
            os.kill(os.getpid(), signal.Signals[mishap])
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, limits[1]))
        return encode(*arguments)

    monkeypatch.setattr(blocks, "encode", unlucky)
    try:
        job = f"transform data.sgy --reference ref.sgy {SEA} --checkpoint work -o out.sgy"
        printed = command(job, 3 if mishap == "full disk" else 130)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert set(Path().iterdir()) == before
    assert "--checkpoint cannot save any work" in printed and "goes on" not in printed


def test_working_copies_that_take_the_outputs_room_are_refused_before_the_work(
    command, save, array, monkeypatch
):
    size = save("data.sgy", array).stat().st_size
    save("ref.sgy", array, array.direct)
    claimed, room = [], working.room
    monkeypatch.setattr(working, "room", lambda *a: claimed.append(size) or room(*a))
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=3.5 * size - sum(claimed)))
    monkeypatch.setattr(DataToBorn, "write", lambda *a, **k: pytest.fail("The work began."))
    assert "(--scratch)" in command(f"transform data.sgy --reference ref.sgy {SEA} -o out.sgy", 3)


def test_a_stacked_section_is_named_and_must_fit_in_memory(command, save, array, monkeypatch):
    save("stack.sgy", array, order=21 * np.arange(20))
    assert "use transform --trace-by-trace" in command("check stack.sgy", 1)
    save("data.sgy", array)
    save("ref.sgy", array, array.direct, order=[0])
    monkeypatch.setattr(memory, "available_memory", lambda: 1_500_000)
    job = f"transform data.sgy --trace-by-trace --reference ref.sgy {SEA} -o out.sgy"
    assert "A section goes as one batch" in command(job, 1)


def test_check_doubts_unset_depths_under_a_free_surface(command, save, array):
    save("data.sgy", array, depths=(0, 0))
    printed = command("check data.sgy --surface free --strict", 4)
    assert "--source-depth" in printed and "--reference or --velocity" not in printed


def test_feet_are_not_taken_for_metres(command):
    np.savez("data.npz", data=np.ones((2, 2, 9)), dt=0.004, sensors=[[0, 10], [0, 0]])
    assert "lengths are in m" in command("check data.npz --units ft", 1)
    survey = "--shots 0 20 3 --dt 0.004 --duration 1 --ricker 12 --surface rigid"
    assert "lengths are in m" in command(f"simulate --velocity 1500 {survey} --units ft -o out.sgy", 2)


@pytest.mark.parametrize("name", ["check", "transform", "qc", "capture", "velocity", "migrate", "simulate"])
def test_help(command, name):
    assert name in command("--help")
    assert "--header WORD=BYTE" in command(f"{name} --help")


def test_a_terminal_that_lacks_a_letter(command, monkeypatch):
    monkeypatch.setattr(sys, "stdout", TextIOWrapper(BytesIO(), "ascii", write_through=True))
    np.save("τ.npy", np.eye(1, 9))
    command("check τ.npy", 1)
    assert rb"\u03c4.npy" in sys.stdout.buffer.getvalue()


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
