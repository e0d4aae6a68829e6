"""What the command says, and to whom."""

import os
import sys
from argparse import ArgumentParser

import numpy as np
import pytest

from pylops_dtb import InputError, Survey, ricker
from pylops_dtb.cli import job
from pylops_dtb.cli.advice import CommandWording
from pylops_dtb.core.remedies import IN_A_SOLVER, Remedy, advise, worded_by
from pylops_dtb.core.slips import check_spacing, check_start

WAYS = Remedy("filter with {}", "preprocess"), Remedy("declare {}", "direct", "muted"), IN_A_SOLVER


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("", " Filter with --band, or declare --direct muted."),
        ("--band 3 40 --direct subtracted", " Declare --direct muted."),
        ("--band 3 40 --direct=muted", ""),
    ],
)
def test_no_option_is_advised_that_was_given_or_that_the_command_lacks(words, said):
    parser = ArgumentParser()
    job.add_options(parser, required=False)
    line = ["a.sgy", *words.split()]
    with worded_by(CommandWording(line, parser.parse_args(line))):
        assert advise(*WAYS) == said
    assert all(name in advise(*WAYS) for name in ("preprocess=", 'direct="muted"', "jacobian"))


def test_the_command_line_decides_what_was_given(command):
    np.save("data.npy", np.ones(9))
    np.save("rough.npy", 1500.0 + 900 * (np.arange(40) > 20))
    job = (
        "migrate data.npy --dt 0.004 --pitch 1 --velocity rough.npy --spacing 10 --ricker 15 --surface rigid"
    )
    assert "(--smooth)" in command(f"{job} --iterations 0 -o a.npy")
    assert "(--smooth, now 2)" in command(f"{job} --iterations 0 --smooth=2 -o b.npy")


@pytest.mark.parametrize("name", ["subarray=8/data.sgy", 'surface="free".su', "a\u202fb(--dt).sgy"])
def test_names_stay_as_typed(command, name):
    assert f"pylops-dtb: {name} cannot be read" in command(f"check {name} --dt 0.004", 1)


@pytest.mark.parametrize(("unit", "scale"), [("ms", 1e3), ("ns", 1e9), ("ps", 1e12)])
def test_a_slip_of_the_clock_names_its_unit(unit, scale):
    x = 1e-4 * np.arange(16)
    with pytest.raises(InputError, match=f"dt were in {unit}"):
        check_spacing(Survey([x, 0 * x], 1e-13 * scale, 500, ricker(8e11, 1e-13)), 3e8)
    with pytest.raises(InputError, match=f"not in {unit}"):
        check_start(Survey([x, 0 * x], 1e-13, 500, t0=2e-11 * scale))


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
