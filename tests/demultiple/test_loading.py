"""The loading follows the record: as light as it bears, and no ROM where even a heavy one adds events."""

from functools import cache

import numpy as np
import pytest
from numpy.linalg import norm
from pylops.utils import dottest
from scipy.ndimage import gaussian_filter1d
from support import sea

from pylops_dtb import DataToBorn, DataWarning, InputError, Model, Settings, Survey, ricker, simulate

Z, X = 12.5 * np.arange(56), 30.0 * np.arange(24) + 25
SLAB = np.select([Z < 200, Z < 500], [1500.0, 3000.0], 1700.0)
SURVEY = Survey([X, 0 * X + 25], 0.012, 92, ricker(9, 0.012), "absorbing")
MULTIPLE = np.s_[12, 9:16, 61:72]  # The slab's first, at near offsets.


def records(velocity):
    grid = np.tile(velocity, (60, 1))
    return simulate(Model(grid, 1000 * grid, spacing=12.5), SURVEY)


@cache
def slab():
    """The record, its echoes, and the transform about the smoothed slab, in which wide angles turn."""
    data, smooth = records(SLAB), records(1 / gaussian_filter1d(1 / SLAB, 4))
    dtb = DataToBorn(smooth, SURVEY.dt, SURVEY.wav, surface="absorbing")
    return data, data - records(0 * SLAB + 1500), dtb, dtb.transform(data)


def test_waves_that_turn_in_the_background_do_not_shield_a_multiple():
    data, echoes, dtb, result = slab()
    assert norm((echoes + result.born - result.scattered)[MULTIPLE]) < 0.5 * norm(echoes[MULTIPLE])
    with pytest.raises(InputError):
        dtb.transform(data, Settings(loading=result.settings.loading, angle=90))
    np.testing.assert_allclose(
        dtb.transform(data, result.settings).born, result.born, atol=1e-6 * echoes.std()
    )


def test_a_primary_on_that_multiple_comes_through_and_the_jacobian_follows():
    data, echoes, dtb, result = slab()
    planted = 0.01 * np.roll(echoes, 33, axis=-1) * (np.arange(92) > 33)
    change = dtb.transform(data + planted, result.settings).born - result.born
    assert np.vdot(change[MULTIPLE], planted[MULTIPLE]) / norm(planted[MULTIPLE]) ** 2 == pytest.approx(
        1.1, 0.2
    )
    jacobian = dtb.jacobian(data, result.settings)
    assert norm(jacobian @ planted - change) < 0.02 * norm(change)
    assert dottest(jacobian, rtol=1e-4)


def test_a_rom_that_magnifies_echoes_from_the_side_is_left_out():
    line = sea.survey(25.0 * np.arange(20), depths=(20, 20), nt=130, dt=0.008, frequency=10)
    case, x = sea.layered(line, ((200, 2600, 1000),)), line.sensors[0]
    # Two walls beside the array, whose echoes the reference lacks and whose multiples never come.
    paths = [x[:, None] + x + 400, 2 * x[-1] - x[:, None] - x + 400]
    phases = [(10 * np.pi * (line.times - 0.15 - path[..., None] / 1500)) ** 2 for path in paths]
    walls = 0.22 * abs(case.primaries).max() * sum((1 - 2 * phase) * np.exp(-phase) for phase in phases)
    dtb = DataToBorn(case.direct, line.dt, line.wav, surface="free")
    result = dtb.transform(case.data + walls)
    with pytest.warns(DataWarning):
        forced = dtb.transform(case.data + walls, Settings(angle=90))
    errors = [norm(x - case.primaries - walls) for x in (result.born, result.scattered, forced.born)]
    assert result.settings.angle == 0 and errors[0] < min(errors[1:])
