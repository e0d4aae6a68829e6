"""The processor's displays, on hyperbolas whose times and velocities are known."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from support.seismic_files import write_segy

from pylops_dtb import InputError, Survey, io, plotting
from pylops_dtb.cli import main

X, OFFSETS, T = 1000 + 25.0 * np.arange(24), 50 + 25.0 * np.arange(40), 0.004 * np.arange(400)
SURVEY = Survey([X, 0 * X + 6], 0.004, 400, None, receivers=[X[:, None] - OFFSETS, np.full((24, 40), 8)])
PICKS = [(0.5, 1500), (1.3, 2200)]


def event(t0, velocity, size):
    phase = (np.pi * 25 * (T - np.hypot(t0, OFFSETS[:, None] / velocity))) ** 2
    return size * np.broadcast_to((1 - 2 * phase) * np.exp(-phase), SURVEY.shape)


AFTER = event(0.5, 1500, 1) + event(1.3, 2200, 0.2)
BEFORE = AFTER + event(1.0, 1500, -0.4)


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def panels(axes):
    return [np.asarray(ax.images[0].get_array()).T for ax in axes]


def test_near_traces_pass_over_a_missing_channel():
    before = BEFORE.copy()
    before[3, 0] = np.nan
    shown = panels(plotting.near_traces(before, AFTER, SURVEY, power=0))
    np.testing.assert_allclose(shown[1][[2, 3]], AFTER[0, :2])
    np.testing.assert_allclose(shown[2][0], event(1.0, 1500, -0.4)[0, 0], atol=1e-12)


def test_the_period_of_the_multiple_leaves_the_autocorrelation():
    before, after, _ = panels(plotting.autocorrelations(BEFORE, AFTER, SURVEY, power=0))
    assert before[0, 125] == pytest.approx(-0.4 / 1.2, abs=0.01)
    assert abs(after[0, 115:135]).max() < 0.01


def test_semblance_peaks_at_each_events_velocity():
    scanned = np.arange(1300, 2500, 20)
    before, after, removed = panels(plotting.velocity_spectra(BEFORE, AFTER, SURVEY, velocities=scanned))
    assert scanned[before[:, [125, 250, 325]].argmax(axis=0)].tolist() == [1500, 1500, 2200]
    assert before[10, 250] > 0.9 and removed[10, 250] > 0.9 and after[10, 250] < 0.05


def test_a_stack_keeps_the_size_of_primaries_and_weakens_the_multiple():
    before, after, removed = (
        panel[40] for panel in panels(plotting.stacks(BEFORE, AFTER, SURVEY, PICKS, power=0))
    )
    np.testing.assert_allclose(after[[125, 325]], [1, 0.2], rtol=0.07)
    np.testing.assert_allclose(before - after, removed, atol=1e-12)
    assert 0.02 < abs(removed).max() < 0.2


@pytest.mark.parametrize(
    ("picks", "cause"),
    [
        ([(500, 1500), (1300, 2200)], "in s"),
        (1.5, "in m/s"),
        (PICKS[::-1], "must rise"),
        ([1, 2, 3], "pairs"),
    ],
)
def test_wrong_velocity_functions(picks, cause):
    with pytest.raises(InputError, match=cause):
        plotting.stacks(BEFORE, AFTER, SURVEY, picks)


def test_the_command_stacks_a_line_and_midpoint_gathers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    drawn, stacks = [], plotting.stacks
    monkeypatch.setattr(plotting, "stacks", lambda *a, **k: drawn.append(panels(stacks(*a, **k))))
    (tmp_path / "picks.csv").write_text("time;velocity\n0,5;1500\n1,3;2200\n")
    for name, records in (("before", BEFORE), ("after", AFTER)):
        io.create(f"{name}.sgy", records, SURVEY)
        words = {"cdp": 300 + np.arange(120) // 40, "offset": np.tile(OFFSETS, 3)}
        write_segy(tmp_path / f"cdp_{name}.sgy", records[:3].reshape(120, -1), **words)
    for line in (
        "before.sgy after.sgy --stacking-velocity picks.csv -o a.png",
        "cdp_before.sgy cdp_after.sgy --layered --stacking-velocity 0.5:1500,1.3:2200 --cdp 301 -o b.pdf",
    ):
        assert main(["qc", *line.split(), "--power", "0"]) == 0
    assert [len(found[1]) for found in drawn] == [2 * 23 + 40, 3]
    np.testing.assert_allclose([drawn[0][1][40, 325], drawn[1][1][1, 325]], 0.2, rtol=0.07)
    assert (tmp_path / "a.png").stat().st_size and (tmp_path / "b.pdf").stat().st_size


def test_a_title_from_a_latin_1_file_name_is_drawn():
    (ax,) = plotting.gathers({"c\udcf4te $1$.sgy": BEFORE}, SURVEY)
    ax.figure.canvas.draw()
    assert ax.get_title() == "côte $1$.sgy"
