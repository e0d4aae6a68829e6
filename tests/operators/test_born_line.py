"""Born on a moving spread, against mirror images and against the two-way solver."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from pylops.utils import dottest
from support import sea
from support.waves import misfit

from pylops_dtb import Born, BornWithVelocity, InputError, Model, Survey, ricker, simulate
from pylops_dtb.operators.born import choose_waves

X, Z = np.meshgrid(np.arange(0, 1200, 10.0), np.arange(0, 500, 10.0), indexing="ij")
WATER = Model(1500, np.full(X.shape, 1.5e6), 10)


def strayed(shots, surface="free", depths=(7, 12), count=12):
    """A cable whose channels lie off every grid, each at its own depth."""
    line = sea.towed(shots, 60 + 25.0 * np.arange(count), depths=depths, nt=150)
    stray = np.random.default_rng(0).uniform(-3, 3, line.receivers.shape)
    return replace(line, receivers=line.receivers + stray, surface=surface)


@pytest.mark.parametrize("depths", [(7, 12), (9, 110)], ids=["towed", "deep cable"])
def test_a_dipping_floor_echoes_as_its_mirror_image_does(depths):
    line = strayed([611.0, 803.0], depths=depths)
    floor = 0.1 * np.tanh((Z - 200 - np.tan(np.radians(8)) * X) / 9)
    exact = sea.sloping(line, 200, 8, reflection=0.1).primaries
    # The step's own width weakens its echo.
    k = 4 * np.pi * np.fft.rfftfreq(300, line.dt).clip(1e-9) / 1500 * 0.93 * 9 * np.pi / 2
    exact = np.fft.irfft(np.fft.rfft(exact, 300) * k / np.sinh(k))[..., :150]
    assert misfit(Born(WATER, line, waves="one-way") @ floor, exact) < 0.05


@pytest.mark.parametrize("surface", ["free", "rigid", "absorbing"])
def test_it_is_close_to_the_derivative_of_simulate_where_velocity_varies_sideways(surface):
    velocity = 1500 + (Z - 100).clip(0) * (1 + 0.8 * np.sin(X / 150))
    density, line = 1000 + Z, strayed([803.0], surface)
    dq = np.tanh((Z - 330 - 0.15 * (X - 650)) / 12) + np.exp(-((X - 600) ** 2 + (Z - 240) ** 2) / 20**2)
    dq += 1
    ahead, behind = (
        simulate(Model(velocity, velocity * density * np.exp(h * dq), 10), line) for h in (0.03, -0.03)
    )
    operator = Born(Model(velocity, velocity * density, 10), line, waves="one-way")
    assert misfit(operator @ dq, (ahead - behind) / 0.06) < 0.1


@pytest.mark.parametrize(
    ("kind", "options"), [(Born, {"waves": "one-way"}), (Born, {}), (BornWithVelocity, {})]
)
def test_the_default_dottest_passes(kind, options):
    model = Model((1500 + Z * (1 + np.sin(X / 90)))[:40, :25], 2e6, 10)
    line = replace(strayed([250.0, 310.0], count=4), nt=70, t0=0.05)
    operator = kind(model, line, name="L", **options)
    np.random.seed(0)  # noqa: NPY002  PyLops draws from the global generator.
    assert (operator.dtype, operator.name) == (np.float64, "L")
    assert all(dottest(operator) for _ in range(3))

    single, dq = (
        kind(model, line, dtype="float32", **options),
        np.random.default_rng(0).normal(size=operator.dims),
    )
    records = pickle.loads(pickle.dumps(single)) @ dq
    assert single.dtype == records.dtype == (single.H @ records).dtype == np.float32
    assert misfit(records, operator @ dq) < 1e-4


def test_the_geometry_picks_the_form():
    x = np.array([np.linspace(0, 1000, 80), np.full(80, 8.0)])
    fixed = Survey(x, 0.006, 100, ricker(12, 0.006))
    assert choose_waves(fixed, None) == "two-way"
    assert choose_waves(replace(fixed, receivers=np.repeat(x[:, None], 80, axis=1)), None) == "two-way"
    assert choose_waves(strayed([600.0, 700.0]), None) == "two-way"
    well = np.array([np.full((10, 12), 500.0), 50 + np.arange(120).reshape(10, 12)])
    assert choose_waves(Survey(x[:, :10], 0.006, 100, ricker(12, 0.006), receivers=well), None) == "two-way"
    assert Born(WATER, strayed(600 + 25.0 * np.arange(8))).waves == "one-way"


@pytest.mark.parametrize(
    "options", [{"waves": "one-way"}, {"waves": "rays"}, {"dtype": "int32"}, {"dtype": "x"}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        Born(Model(np.full(30, 1500), 1.5e6, 10), Survey([[0.0]], 0.006, 50, ricker(12, 0.006)), **options)
