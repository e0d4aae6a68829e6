"""Velocities picked on primaries."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from support import sea

from pylops_dtb import DataWarning, InputError, io, pick_velocities
from pylops_dtb.cli import main

LAYERS = [(200, 1750, 1800), (430, 2100, 2100), (700, 1950, 1900), (950, 2600, 2300)]
SURVEY = sea.towed(
    2000 + 25.0 * np.arange(30), 60 + 25.0 * np.arange(44), depths=(6, 9), nt=230, frequency=18
)


@pytest.fixture(scope="module")
def flat():
    case = sea.layered(
        replace(SURVEY, sensors=SURVEY.sensors[:, :1], receivers=SURVEY.receivers[:, :1]), LAYERS
    )
    return np.tile(case.primaries + 0.1 * (case.scattered - case.primaries), (30, 1, 1))


def depth_error(model):
    """Of the reflectors, as a share of their depth."""
    tops, speeds = np.array([(0, 1500, 0), *LAYERS])[:, :2].T
    column = model.velocity[len(model.velocity) * 2 // 3]
    times = np.r_[0, np.cumsum(model.spacing[1] * (1 / column[1:] + 1 / column[:-1]) / 2)]
    return abs(np.interp(np.cumsum(np.diff(tops) / speeds[:-1]), times, model.axes[1]) / tops[1:] - 1).max()


def test_flat_layers_get_their_depths_despite_noise_gaps_and_a_late_start(flat):
    rng = np.random.default_rng(0)
    records = flat + 0.2 * flat.std() * rng.standard_normal(flat.shape)
    records[rng.random(flat.shape[:2]) < 0.1] = np.nan
    found = pick_velocities(1e-20 * records[..., 20:], replace(SURVEY, nt=210, t0=0.12), 1500)
    assert depth_error(found.model) < 0.025
    assert found.picks[0][0] == pytest.approx([400 / 1500, 1500], rel=0.03)
    assert found.spectra.shape == (len(found.x), len(found.velocities), len(found.times))


def test_dip_does_not_raise_the_velocity():
    line = sea.towed(
        900 + 25.0 * np.arange(50), 60 + 25.0 * np.arange(32), depths=(6, 9), nt=230, frequency=18
    )
    records = sea.sloping(line, 150).primaries + sea.sloping(line, 100, 22).primaries
    found = pick_velocities(records, line, 1500)
    time, speed = max(found.picks[len(found.x) // 2], key=lambda pick: pick[0] * (pick[0] < 1))
    assert speed == pytest.approx(1500, rel=0.025)  # It stacks at 1,618 m/s.
    assert time == pytest.approx((100 + np.tan(np.radians(22)) * found.x[len(found.x) // 2]) / 750, rel=0.06)


def test_one_echo_alone_is_doubted():
    line = sea.towed([0.0], 60 + 25.0 * np.arange(32), nt=100, frequency=18)
    with pytest.warns(DataWarning):
        found = pick_velocities(sea.sloping(line, 330).primaries, line, 1500)
    assert found.model.velocity == pytest.approx(1500)


def test_bad_input_is_refused(flat):
    near = replace(SURVEY, receivers=SURVEY.receivers[..., :3])
    for records, survey, water in [
        (flat[:, :3], near, 1500),
        (flat, SURVEY, 1.5),
        (flat, SURVEY, -1500),
        (0 * flat, SURVEY, 1500),
        (flat[1:], SURVEY, 1500),
        (flat, replace(SURVEY, wav=None), 1500),
    ]:
        with pytest.raises(InputError):
            pick_velocities(records, survey, water)


@pytest.mark.parametrize("name", ["vp.npz", "vp.sgy", "vp.su"])
def test_the_command_writes_a_model_that_migrate_reads(flat, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    io.create(
        "in.sgy", flat[:2], replace(SURVEY, sensors=SURVEY.sensors[:, :2], receivers=SURVEY.receivers[:, :2])
    )
    job, picture = "in.sgy --ricker 18 --surface free --strict", " --picture picks.png" * (name == "vp.npz")
    assert main(f"velocity {job} --velocity 1500 -o {name}{picture}".split()) == 0
    assert depth_error(io.read_model(name)) < 0.025
    assert not picture or plt.imread("picks.png").std() > 0.1
    more = "--waves one-way --iterations 0 --depth 300"
    assert main(f"migrate {job} --velocity {name} {more} -o image.npz".split()) == 0
