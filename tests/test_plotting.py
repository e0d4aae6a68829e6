import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.backend_bases import MouseEvent
from matplotlib.figure import Figure

from pylops_dtb import InputError, Model, Report, Survey, plotting, ricker

SURVEY = Survey([[100, 120, 140, 160], [0, 0, 0, 0]], 0.01, 50, ricker(10, 0.01), t0=-0.1)
MODEL = Model(np.full((6, 4), 1500.0), 2e6, (10, 5), origin=(-20, 100))
RECORD = np.random.default_rng(0).normal(size=SURVEY.shape)


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def shown(ax, x, y):
    """The value under the pointer at data coordinates (x, y)."""
    event = MouseEvent("motion_notify_event", ax.figure.canvas, *ax.transData.transform((x, y)))
    return ax.images[0].get_cursor_data(event)


def test_a_sample_appears_at_its_receiver_and_time():
    (ax,) = plotting.gathers({"Raw": RECORD}, SURVEY, shot=1)
    assert shown(ax, 160, 0.2) == RECORD[1, 3, 30]
    assert ax.yaxis_inverted()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Position (m)", "Time (s)")


def test_gathers_share_one_scale_that_ignores_gaps():
    weak, strong = np.ones((3, 5)), np.full((3, 5), -4.0)
    strong[1] = np.nan
    drawn = plotting.gathers({"a": weak, "b": strong}, 0.1, clip=0.5)
    assert [ax.images[0].get_clim() for ax in drawn] == [(-2, 2)] * 2
    assert drawn[0].get_xlabel() == "Trace"


def test_a_moving_spread_lies_where_it_was_for_that_shot():
    x = np.array([[0], [500]]) - np.array([10, 20, 30])
    survey = Survey([[0, 500], [5, 5]], 0.01, 50, SURVEY.wav, receivers=[x, np.full(x.shape, 5)])
    (ax,) = plotting.gathers({"Raw": RECORD[:2, :3]}, survey, shot=1)
    assert shown(ax, 470, 0.1) == RECORD[1, 2, 10]


def test_uneven_traces_keep_their_places():
    (ax,) = plotting.gathers({"Raw": RECORD[0]}, 0.01, positions=[0, 10, 20, 60])
    assert list(ax.collections[0].get_coordinates()[0, 1:-1, 0]) == [5, 15, 40]
    assert ax.yaxis_inverted()


def test_ultrasound_is_labelled_in_mm_and_µs():
    (ax,) = plotting.gathers({"Raw": RECORD[0]}, 1e-6, positions=1e-3 * np.arange(4))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Position (mm)", "Time (µs)")
    assert ax.xaxis.get_major_formatter()(0.0025) == "2.5"
    assert ax.yaxis.get_major_formatter()(3e-5) == "30"


def test_single_traces_share_one_axes():
    (ax,) = plotting.gathers({"a": RECORD[0, 0], "b": RECORD[1:2, :1]}, SURVEY)
    np.testing.assert_array_equal(ax.lines[1].get_xydata().T, [SURVEY.times, RECORD[1, 0]])


def test_images_and_models_lie_on_their_grids_with_their_own_scales():
    image = np.arange(24.0).reshape(6, 4) - 3
    other = Model(1500, [[1e6, 2e6], [3e6, 4e6]], 50)
    model, first, second = plotting.images({"Model": other, "a": image, "b": image / 2}, MODEL)
    assert shown(model, 50, 0) == 3
    assert shown(first, 20, 105) == image[4, 1]
    assert model.images[0].get_clim() == (1, 4)
    assert first.images[0].get_clim() == second.images[0].get_clim() == (-20, 20)
    apart = plotting.images({"a": image, "b": image / 2}, MODEL, one_scale=False)
    assert apart[1].images[0].get_clim() == (-10, 10)


def test_profiles_and_volumes():
    layers = Model(1500, [1e6, 2e6, 3e6], 0.01)
    (ax,) = plotting.images({"Layers": layers}, layers)
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[0, 1], [0.01, 2], [0.02, 3]])
    assert ax.get_xlabel() == "Depth (mm)"
    volume = RECORD[:, :3, :5]
    (ax,) = plotting.images({"Volume": volume}, Model(np.ones(volume.shape), 1, 10))
    assert shown(ax, 30, 20) == volume[3, 1, 2]


def test_titles_stay_text_and_only_the_given_axes_are_used():
    title = r"_cost $\nonsense{$"
    figure = Figure()
    gather, trace, image = figure.subplots(1, 3)
    plotting.gathers({title: RECORD}, SURVEY, axes=gather)
    plotting.gathers({title: RECORD[0, 0]}, SURVEY, axes=[trace])
    plotting.images({title: np.zeros(MODEL.shape)}, MODEL, label=title, axes=image)
    figure.draw_without_rendering()
    assert gather.get_title() == image.get_title() == trace.get_legend().get_texts()[0].get_text() == title
    assert not plt.get_fignums()


def test_the_configured_font_size_survives_the_imports(tmp_path):
    (tmp_path / "matplotlibrc").write_text("font.size: 7")
    code = "import pylops, pylops_dtb.plotting, matplotlib; print(matplotlib.rcParams['font.size'])"
    assert float(subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)) == 7


def test_the_report_marks_doubtful_sources_and_filled_traces():
    filled = np.zeros((3, 3), bool)
    filled[2, 0] = True
    report = Report(
        findings=(),
        doubts=("Sparse.",),
        times=np.array([0, 0.5, 1]),
        reflection=np.array([0.1, 0.9, 0.3]),
        trusted_until=0.8,
        trusted=np.array([False, True, True]),
        filled=filled,
        change=0.3,
    )
    history, traces = plotting.report(report)
    assert "doubtful" in history.get_title()
    np.testing.assert_array_equal(history.lines[0].get_ydata(), report.reflection)
    legend, picture = traces.get_legend(), traces.images[0]
    names = {p.get_facecolor(): t.get_text() for p, t in zip(legend.get_patches(), legend.texts, strict=True)}
    states = [names[tuple(picture.to_rgba(shown(traces, s, r)))] for s, r in [(0, 2), (1, 1), (2, 0)]]
    assert states == ["Not trusted", "Trusted", "Filled in"]


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: plotting.gathers(RECORD, SURVEY), "map titles"),
        (lambda: plotting.gathers({"a": RECORD.T}, SURVEY), "Time goes last"),
        (lambda: plotting.gathers({"a": RECORD, "b": RECORD[:, :2]}, SURVEY), "one shape"),
        (lambda: plotting.gathers({"a": RECORD}, SURVEY, shot=4), "0 to 3"),
        (lambda: plotting.gathers({"a": RECORD}, SURVEY, positions=[1, 2]), "each of 4 traces"),
        (lambda: plotting.gathers({"a": RECORD}, SURVEY, axes=Figure().subplots(2)), "must be 1 of"),
        (lambda: plotting.images({"a": np.zeros((4, 6))}, MODEL), "depth last"),
        (lambda: plotting.report("good"), "of a result"),
    ],
)
def test_bad_input_is_refused(draw, message):
    with pytest.raises(InputError, match=message):
        draw()
