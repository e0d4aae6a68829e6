import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from support.waves import (
    DT,
    IMAGE_SIGN,
    SPEED,
    WAV,
    half_space,
    line_survey,
    misfit,
    smooth_noise,
    synthesise,
    uneven_medium,
)

from pylops_dtb import DataWarning, InputError, Model, Survey, ricker, simulate
from pylops_dtb.modelling.propagator import Shot


def constant(shape, spacing=8, origin=None):
    return Model(np.full(shape, SPEED), 2e6, spacing, origin)


@pytest.mark.parametrize("surface", IMAGE_SIGN)
@pytest.mark.parametrize("shape", [(60,), (120, 30), (24, 16, 12)], ids=len)
def test_constant_medium_gives_the_greens_function(shape, surface):
    ndim = len(shape)
    model = constant(shape, (8, 9, 7)[-ndim:], (-13, 5, 3)[-ndim:])
    points = np.array([np.linspace(0.1, 0.97, 4) * axis[-1] for axis in model.axes])
    if ndim > 1:
        points[-1] = 11, 14.2, 3, 30
    survey = Survey(points[:, :1], DT, 80 if ndim == 3 else 200, WAV, surface, receivers=points[:, 1:])
    assert (
        misfit(simulate(model, survey)[0], half_space(points[:, 0], points[:, 1:], surface, survey.nt)) < 1e-3
    )


def test_sensors_on_a_rigid_surface_are_doubled_by_their_image():
    points = np.array([[16.0, 160, 300], [0, 0, 0]])
    data = simulate(constant((40, 20)), Survey(points, DT, 100, WAV))
    assert misfit(data[0, 1:], half_space(points[:, 0], points[:, 1:], "rigid", 100)) < 1e-3


@pytest.mark.parametrize(
    ("surface", "depth", "most"),
    [
        ("rigid", 0, 4e-4),
        ("rigid", 3.7, 4e-3),
        ("free", 10, 4e-4),
        ("absorbing", 0, 4e-4),
        ("absorbing", 23.7, 4e-3),
    ],
)
def test_a_single_trace_is_right_at_its_source(surface, depth, most):
    receivers = depth + np.array([[0, 3.3, 10, 27]])
    data = simulate(constant(60, 10), Survey([[depth]], DT, 100, WAV, surface, receivers=receivers))
    exact = half_space(receivers[:, 0], receivers, surface, 100)
    assert max(map(misfit, data[0], exact)) < most


@pytest.mark.parametrize("surface", IMAGE_SIGN)
@pytest.mark.parametrize("shape", [(16, 10), (14, 12, 8)], ids=len)
def test_the_direct_wave_is_right_within_a_cell_or_two_of_its_source(shape, surface):
    spacing, source = (10, 9, 8)[: len(shape)], np.array([53.0, 47.0, 6.0][-len(shape) :])
    receivers = source[:, None] + np.outer([1, 0.3, 0.1][: len(shape)], [3, 7, 12.5, 19, 25, 40])
    data = simulate(
        constant(shape, spacing), Survey(source[:, None], DT, 60, WAV, surface, receivers=receivers)
    )
    assert max(map(misfit, data[0], half_space(source, receivers, surface, 60))) < 0.015


@pytest.mark.parametrize("surface", IMAGE_SIGN)
def test_neighbours_in_one_dimension_are_reciprocal(surface):
    model, nodes = uneven_medium((60,)), np.array([1, 2, 4])
    data = simulate(model, Survey([model.axes[0][nodes]], DT, 80, WAV, surface), precision="double")
    weighted = data * (model.velocity * model.impedance)[nodes, None, None]
    assert misfit(weighted.transpose(1, 0, 2), weighted) < 1e-12


@pytest.mark.parametrize("surface", ["rigid", "free"])
@pytest.mark.parametrize("top", [0, 3])
def test_what_lies_above_a_surface_is_ignored(surface, top):
    below = uneven_medium((30, 20))
    below = Model(below.velocity, below.impedance, 8, (0, top))
    air = ((0, 0), (4, 0))
    velocity, impedance = (
        np.pad(below.velocity, air, constant_values=340),
        np.pad(below.impedance, air, constant_values=400),
    )
    survey = Survey([[50, 170], [1, 12]], DT, 70, WAV, surface)
    assert (
        misfit(simulate(Model(velocity, impedance, 8, (0, top - 32)), survey), simulate(below, survey)) < 1e-5
    )


@pytest.mark.parametrize(("velocity", "impedance"), [(SPEED, 6e6), (3000, 1e6)])
def test_a_layer_reverberates_as_its_reflection_coefficient_says(velocity, impedance):
    below = np.arange(400) >= 200
    model = Model(np.where(below, velocity, SPEED), np.where(below, impedance, 2e6), 1, 0.5)
    survey, r = Survey([[0.0]], DT, 300, WAV), (impedance - 2e6) / (impedance + 2e6)

    def response(omega):
        echo = r * np.exp(-2j * omega * 200 / SPEED)
        return 2 * echo / (1 - echo) / (1j * omega * SPEED)

    scattered = simulate(model, survey) - simulate(constant(400, 1, 0.5), survey)
    assert misfit(scattered[0, 0], synthesise(response, 300)) < 5e-3


def test_a_flat_impedance_step_acts_as_an_image_source():
    step = np.where(np.arange(60) >= 40, 6e6, 2e6) * np.ones((100, 1))
    points = np.array([[20.0, 100, 250, 390], [10, 10, 10, 10]])
    survey = Survey(points[:, :1], DT, 130, WAV, "absorbing", receivers=points)
    scattered = simulate(Model(SPEED, step, 4), survey) - simulate(constant((100, 60), 4), survey)
    assert (
        misfit(scattered[0], 0.5 * half_space(np.array([20, 2 * 158 - 10.0]), points, "absorbing", 130))
        < 0.03
    )


@pytest.mark.parametrize("surface", IMAGE_SIGN)
@pytest.mark.parametrize(("precision", "rounding"), [("single", 2e-6), ("double", 1e-12)])
def test_records_are_reciprocal(surface, precision, rounding):
    rough = np.exp(0.3 * smooth_noise((50, 40), 1, 2))
    model = Model(2500 * rough**0.2, 2e6 * rough, 8)
    nodes = np.array([[0, 11, 30, 49], [1, 2, 39, 5]])
    data = simulate(model, Survey(8.0 * nodes, DT, 150, WAV, surface), precision=precision)
    weighted = data * (model.velocity * model.impedance)[tuple(nodes)][:, None, None]
    assert data.dtype == precision
    assert misfit(weighted.transpose(1, 0, 2), weighted) < rounding


@pytest.mark.parametrize("surface", ["rigid", "absorbing"])
def test_grazing_waves_do_not_come_back_from_the_edges(surface):
    survey = Survey([[0.0], [0]], DT, 330, WAV, surface, receivers=[[800, 2000.0], [0, 0]])
    thin, thick = (
        simulate(constant((251, 6)), survey),
        simulate(constant((330, 240), 8, (-320, -960)), survey),
    )
    assert misfit(thin[0, 1], thick[0, 1]) < 2e-4


@pytest.mark.parametrize("contrast", [5, 1e-3])
def test_direct_waves_cancel_and_sharp_contrasts_stay_stable(contrast):
    impedance = np.full((30, 40), 2e6)
    impedance[10:, 30:] *= contrast
    survey = Survey([[100.0], [0]], DT, 1000, WAV, receivers=[[100, 203], [0, 0]])
    data, reference = simulate(Model(SPEED, impedance, 10), survey), simulate(constant((30, 40), 10), survey)
    assert abs(data - reference)[..., :55].max() < 2e-6 * abs(reference).max()
    assert abs(data[..., -100:]).max() < 1e-2 * abs(reference).max()


def test_skipping_silent_nodes_changes_nothing(monkeypatch):
    model = uneven_medium((200, 100))
    survey = line_survey(model, 2, nt=230)
    data = simulate(model, survey)
    monkeypatch.setattr(Shot, "_live_nodes", lambda shot, *_: [(0, n) for n in shot._shape])
    assert abs(simulate(model, survey) - data).max() < 2e-6 * abs(data).max()


@pytest.mark.parametrize(
    ("t0", "wavcenter", "nt"), [(0, 0, 40), (0.2, 0, 60), (-0.4, 0, 200), (-0.1, 25, 100), (0.1, 0, 1)]
)
def test_any_window_is_a_cut_from_a_long_record(t0, wavcenter, nt):
    model = uneven_medium()
    whole = np.pad(simulate(model, line_survey(model, 2, nt=150)), ((0, 0), (0, 0), (100, 0)))
    part = simulate(model, line_survey(model, 2, nt=nt, t0=t0, wavcenter=wavcenter))
    first = 100 + round(t0 / DT) + wavcenter
    assert abs(part - whole[..., first : first + nt]).max() < 5e-6 * abs(whole).max()


def test_t0_between_samples_shifts_the_wavelet():
    model = uneven_medium()
    early = simulate(model, line_survey(model, 2, wav=ricker(15, DT, 0.1)))
    late = simulate(model, line_survey(model, 2, wav=ricker(15, DT, 0.1013), t0=0.0013))
    assert misfit(late, early) < 1e-5


def test_records_scale_with_the_units():
    model = uneven_medium()
    survey, length, time = line_survey(model, 2, t0=-0.02, wavcenter=10), 1e-5, 3e-6
    steel = Model(model.velocity * length / time, 20 * model.impedance, 8 * length, (3 * length,) * 2)
    probe = Survey(survey.sensors * length, DT * time, survey.nt, WAV, t0=-0.02 * time, wavcenter=10)
    assert misfit(simulate(steel, probe) * (length / time) ** 2, simulate(model, survey)) < 1e-5


def test_moving_receivers_are_picks_from_a_fixed_spread():
    model = uneven_medium()
    fixed = line_survey(model)
    picks = np.array([[1, 3], [2, 0], [3, 3], [0, 1]])
    moving = simulate(model, line_survey(model, receivers=fixed.sensors[:, picks]))
    assert misfit(moving, simulate(model, fixed)[np.arange(4)[:, None], picks]) < 1e-4


def test_threads_give_the_same_records_and_leave_denormals_alone():
    model = uneven_medium()
    survey = line_survey(model)
    assert np.array_equal(simulate(model, survey, workers=1), simulate(model, survey, workers=3))
    assert (np.array([1e-30], np.float32) * np.float32(1e-10)).view(np.int32)[0] > 0


@pytest.mark.parametrize(
    ("model", "sensors", "options", "cause"),
    [
        (constant((50, 20)), [[500.0], [0]], {}, "outside the model: one is at x = 500"),
        (constant((50, 20)), [[0.0], [0]], {"receivers": [[0], [900]]}, "receivers lie outside"),
        (constant((20, 50)), [[300.0], [0]], {}, "axes were swapped"),
        (constant((50, 20)), [[0.0, 0], [10, 0], [20, 0]], {}, "transposed"),
        (constant((50, 20), 30), [[0.0], [0]], {}, "too coarse.*at most 15"),
        (Model(np.full((50, 20), 2.0), 2e6, 8), [[0.0], [0]], {}, "km/s"),
        (constant((50, 20), 0.008), [[0.0], [0]], {}, "units look wrong"),
        (constant((50, 20)), [[0.0], [0]], {"surface": "free"}, "on the free surface"),
        (constant((50, 20)), [[0.0], [0]], {"t0": -5}, "before the wavelet starts"),
        (constant((2, 2, 2), 8, (0, 0, 1e9)), [[0.0], [0], [0]], {}, "GB"),
    ],
)
def test_bad_input_is_refused_with_its_cause(model, sensors, options, cause):
    with pytest.raises(InputError, match=cause):
        simulate(model, Survey(sensors, DT, 50, WAV, **options))


def test_bad_arguments_are_refused():
    model, survey = constant(50), Survey([[0.0]], DT, 50, WAV)
    for cause, call in {
        "a Model and then": lambda: simulate(survey, model),
        "precision": lambda: simulate(model, survey, precision="half"),
        "workers": lambda: simulate(model, survey, workers=0),
    }.items():
        with pytest.raises(InputError, match=cause):
            call()


def test_a_marginal_grid_draws_a_warning_at_the_callers_line():
    with pytest.warns(DataWarning, match="3.5.* points a wavelength") as caught:
        simulate(constant(50, 17), Survey([[0.0]], DT, 50, WAV))
    assert caught[0].filename == __file__


SCRIPT = """
import numpy as np
from pylops_dtb import Model, Survey, ricker, simulate
model = Model(np.full((300, 300), 2e3), 2e6, 10)
def run(nt):
    simulate(model, Survey([[0, 50, 90], [0, 0, 0]], 0.004, nt, ricker(15, 0.004)), workers=2)
run(10)
"""


def test_a_missing_compiler_is_named(tmp_path):
    bare = {name: value for name, value in os.environ.items() if name not in ("CC", "DEVITO_ARCH")}
    bare |= {"PATH": str(tmp_path), "TMPDIR": str(tmp_path)}
    run = subprocess.run([sys.executable, "-c", SCRIPT], env=bare, capture_output=True, text=True)
    assert "SetupError: Modelling needs" in run.stderr
    assert "Install gcc" in run.stderr


def test_gpu_settings_and_an_unusable_cache_change_nothing(tmp_path):
    job = "Model(2000, [2e6] * 40, 10), Survey([[0.0]], 0.004, 50, ricker(15, 0.004))"
    script = f"from pylops_dtb import *; print(abs(simulate({job})).max())"
    for kind in ("jitcache", "codepy"):
        (tmp_path / f"devito-{kind}-uid{os.getuid()}").touch()
    gpu = {"DEVITO_PLATFORM": "nvidiaX", "DEVITO_LANGUAGE": "openacc", "DEVITO_ARCH": "nvc"}
    env = os.environ | gpu | {"TMPDIR": str(tmp_path)}
    run = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, text=True, check=True)
    # In 1-D the direct wave under a rigid top is the integral of the wavelet over c.
    assert float(run.stdout) == pytest.approx(np.exp(-0.5) / (np.sqrt(2) * np.pi * 15 * 2000), rel=0.02)
    assert not list(tmp_path.glob("pylops-dtb-*"))


def test_ctrl_c_ends_shots_that_would_run_for_minutes():
    announce = """
import signal
from pylops_dtb.modelling import propagator
signal.signal(signal.SIGINT, signal.default_int_handler)
advance = propagator.Shot.advance
propagator.Shot.advance = lambda *args: (print(flush=True), advance(*args))
run(400_000)
"""
    command = [sys.executable, "-c", SCRIPT + announce]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            process.stdout.readline()
            process.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()
