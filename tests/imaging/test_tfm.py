"""The total focusing method against a closed form and against PyLops."""

import numpy as np
import pytest
from pylops.waveeqprocessing import Kirchhoff

from pylops_dtb import InputError, total_focus
from pylops_dtb.demultiple.acquisition.ultrasound.front_wall import FrontWall

SENSORS = np.stack([0.6e-3 * np.arange(8), np.zeros(8)])
VELOCITY, X, Z = 6000.0, 1e-3 * np.arange(6), 1e-3 * np.arange(5, 10, 0.25)


def point_echo(dt, t0=0.0):
    """A pulse of unit envelope and a phase of 1, from a point at (X[3], Z[8])."""
    leg = np.hypot(SENSORS[0] - X[3], Z[8]) / VELOCITY
    periods = 5e6 * (t0 + np.arange(0, 5e-6, dt) - (leg[:, None] + leg)[..., None])
    return np.cos(2 * np.pi * periods + 1) * np.exp(-(periods**2))


@pytest.mark.parametrize("t0", [0.0, 1.01e-6, -0.5e-6])
def test_a_point_gets_the_amplitude_and_phase_of_its_echo(t0):
    image = total_focus(point_echo(40e-9, t0), 40e-9, SENSORS, VELOCITY, X, Z, t0=t0)
    assert np.unravel_index(abs(image).argmax(), image.shape) == (3, 8)
    assert image[3, 8] == pytest.approx(np.exp(1j), abs=0.015)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_real_part_is_kirchhoff_migration():
    capture = point_echo(4e-9) * np.random.default_rng(0).uniform(0.5, 1.5, (8, 8, 1))
    times = 4e-9 * np.arange(capture.shape[-1])
    peer = Kirchhoff(Z, X, times, SENSORS, SENSORS, VELOCITY, np.ones(1), 0, mode="analytic").H @ capture
    image = total_focus(capture, 4e-9, SENSORS, VELOCITY, X, Z)
    np.testing.assert_allclose(image.real, peer.reshape(image.shape) / 64, atol=3e-3)


def test_a_half_matrix_gives_the_same_image():
    full = point_echo(40e-9)
    half = np.where(np.tri(8, dtype=bool)[..., None], full, np.nan)
    np.testing.assert_allclose(
        *(total_focus(c, 40e-9, SENSORS, VELOCITY, X, Z) for c in (half, full)), atol=1e-12
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"z": 1e3 * Z}, "units"),
        ({"x": np.zeros((2, 2))}, "one axis"),
        ({"sensors": SENSORS[:, :5]}, "for 5 sensors"),
        ({"sensors": SENSORS[:1]}, "x and then depth"),
    ],
)
def test_refusals(change, message):
    good = {"dt": 40e-9, "sensors": SENSORS, "velocity": VELOCITY, "x": X, "z": Z}
    with pytest.raises(InputError, match=message):
        total_focus(point_echo(40e-9), **good | change)


@pytest.mark.parametrize("tilt", [0.0, 0.1, -0.2])
def test_rays_refract_at_a_front_wall(tilt):
    # By Fermat's principle, among points all along the wall.
    along = np.linspace(-10e-3, 10e-3, 20001)
    wall = 4e-3 * np.array([[-np.sin(tilt)], [np.cos(tilt)]]) + along * [[np.cos(tilt)], [np.sin(tilt)]]
    wall[0] += SENSORS[0].mean()
    water = np.linalg.norm(wall[:, None] - SENSORS[..., None], axis=0) / 1480
    leg = (water + np.hypot(wall[0] - X[3], wall[1] - Z[8]) / VELOCITY).min(axis=1)
    periods = 5e6 * (np.arange(0, 9e-6, 40e-9) - (leg[:, None] + leg)[..., None])
    capture = np.cos(2 * np.pi * periods + 1) * np.exp(-(periods**2))
    image = total_focus(capture, 40e-9, SENSORS, VELOCITY, X, Z, front_wall=FrontWall(4e-3, tilt, 1480))
    assert image[3, 8] == pytest.approx(np.exp(1j), abs=0.015)
