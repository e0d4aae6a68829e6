import numpy as np
import pytest
from support.waves import DT, SPEED, WAV, line_survey, misfit, uneven_medium

from pylops_dtb import InputError, Model, Survey, simulate
from pylops_dtb.modelling.snapshots import wavefields


def test_a_plane_wave_follows_dalembert():
    model = Model(np.full(200, SPEED), 4e6, 5, 2.5)
    times = np.array([0.4, -0.2, 0.2513])
    fields = wavefields(model, Survey([[0.0]], DT, 50, WAV), times)
    lag = times[:, None] - model.axes[0] / SPEED - 0.1
    primary = lag * np.exp(-((np.pi * 15 * lag) ** 2)) / SPEED / np.sqrt(4e6)  # the Ricker's integral
    assert misfit(fields.primary, primary) < 3e-3
    assert misfit(fields.dual[:, 0], -primary) < 3e-3


@pytest.mark.parametrize("surface", ["rigid", "free", "absorbing"])
def test_snapshots_hold_the_records_and_obey_the_dual_equation(surface):
    model = uneven_medium()
    survey = line_survey(model, 2, surface, receivers=[[model.axes[0][20]], [model.axes[1][10]]])
    fields = wavefields(model, survey, survey.times, shot=1)
    root = np.sqrt(model.impedance)
    assert misfit(fields.primary[:, 20, 10] * root[20, 10], simulate(model, survey)[1, 0]) < 5e-3
    for axis in (0, 1):
        slope = model.velocity / root * np.gradient(fields.primary * root, 8, axis=axis + 1)
        rate = np.gradient(fields.dual[:, axis], DT, axis=0)
        assert misfit(rate[:, 2:35, 2:-2], slope[:, 2:35, 2:-2]) < 0.03


def test_a_missing_shot_is_refused():
    model = uneven_medium()
    with pytest.raises(InputError, match="only 4 shots"):
        wavefields(model, line_survey(model), [0.1], shot=4)
