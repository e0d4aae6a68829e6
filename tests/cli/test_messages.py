"""What the command says, and to whom."""

import os
import sys

import numpy as np
import pytest

from pylops_dtb import InputError, Survey, ricker
from pylops_dtb.cli.advice import in_options
from pylops_dtb.core.slips import check_spacing, check_start

CURES = (
    'It misfits. Give a filter as preprocess=, or declare fit_wavelet=True. Points need spreading="point".'
)


@pytest.mark.parametrize(
    ("text", "given", "said"),
    [
        (
            CURES,
            {},
            "It misfits. Give a filter as --band, or declare --fit-wavelet. Points need --point-sources.",
        ),
        (CURES, {"--band": "3 40", "--point-sources": ""}, "It misfits. Declare --fit-wavelet."),
        ('No. Declare direct="muted".', {"--direct": "muted"}, "No."),
        ('No. Declare direct="muted".', {"--direct": "subtracted"}, "No. Declare --direct muted."),
        ("Too big. Pass subarray=8.", {"--subarray": "20"}, "Too big. Pass --subarray 8."),
        ("It is rough. Smooth it (--smooth).", {"--smooth": "5"}, "It is rough. Smooth it (now 5)."),
    ],
)
def test_no_option_is_advised_that_was_given(text, given, said):
    assert in_options(text, given) == said


def test_the_command_line_decides_what_was_given(command):
    np.save("data.npy", np.ones(9))
    np.save("rough.npy", 1500.0 + 900 * (np.arange(40) > 20))
    job = (
        "migrate data.npy --dt 0.004 --pitch 1 --velocity rough.npy --spacing 10 --ricker 15 --surface rigid"
    )
    assert "(--smooth)" in command(f"{job} --iterations 0 -o a.npy")
    assert "(now 2)" in command(f"{job} --iterations 0 --smooth=2 -o b.npy")


@pytest.mark.parametrize("name", ["subarray=8/data.sgy", 'surface="free".su', "a\u202fb(--dt).sgy"])
def test_names_stay_as_typed(command, name):
    assert f"pylops-dtb: {name} cannot be read" in command(f"check {name} --dt 0.004", 1)


def test_a_closed_pipe_loses_no_output(command, monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as pipe:
        monkeypatch.setattr(sys, "stdout", pipe)
        command(
            "simulate --velocity 1500 --shots 0 20 2 --dt 0.004 --duration 0.2 --ricker 15 --surface rigid "
            "-o a.npy"
        )
    assert np.load("a.npy").any()


@pytest.mark.parametrize(
    ("speed", "step", "dt"), [(1500, 12.5, 0.004), (6300, 3e-4, 2e-8), (1e8, 0.1, 2e-10)]
)
@pytest.mark.parametrize("known", [True, False])
def test_slips_of_units_are_refused_at_any_scale(speed, step, dt, known):
    def check(length=1.0, time=1.0, delay=50):
        x = length * step * np.arange(16)
        survey = Survey([x, 0 * x], time * dt, 500, ricker(0.08 / dt, dt) if known else None, t0=delay * dt)
        check_start(survey)
        check_spacing(survey, speed)

    check()
    check(delay=3000)
    for slip in (
        {"length": 1e3},
        {"length": 1e-3},
        {"time": 1e3},
        {"time": 1e-3},
        {"delay": 5e4},
        {"delay": -5e4},
    ):
        with pytest.raises(InputError, match="must be in s"):
            check(**slip)
