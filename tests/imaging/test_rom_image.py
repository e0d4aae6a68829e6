"""The ROM of a user's record, and the images made from it."""

from functools import cache

import numpy as np
import pytest

from pylops_dtb import (
    DataToBorn,
    DataWarning,
    InputError,
    Model,
    Settings,
    Survey,
    ricker,
    rom_image,
    simulate,
)
from pylops_dtb.modelling.snapshots import even_snapshots
from pylops_dtb.paper import Experiment, snapshots
from pylops_dtb.paper.experiment import pulse_survey

METHODS = ("backprojection", "internal-wave")
Z = 10.0 * np.arange(52)
BACKGROUND = Model(np.tile(1900 + 0.3 * Z, (45, 1)), 2e6, 10)
# A wavelet that is neither even nor odd.
WAV = np.convolve(ricker(15, 0.004), [1, 0.6, 0, -0.3])


@cache
def experiment(surface):
    """A bed whose multiple images at about 290 m, over a weak one at 400 m."""
    bed = (Z > 95) & (Z < 195) if surface == "absorbing" else (Z > 125) & (Z < 155)
    impedance = BACKGROUND.impedance * np.where(bed, 3, 1) * np.where(abs(Z - 400) < 15, 1.3, 1)
    survey = Survey([40 + 30.0 * np.arange(13), np.full(13, 10.0)], 0.004, 165, WAV, surface)
    return simulate(Model(BACKGROUND.velocity, impedance, 10), survey), survey


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("surface", ["rigid", "free", "absorbing"])
def test_the_false_reflector_lies_under_the_weak_true_one(surface, method):
    data, survey = experiment(surface)
    noise = 1e-3 * data.std() * np.random.default_rng(0).standard_normal(data.shape)
    profile = np.linalg.norm(rom_image(-7 * (data + noise), BACKGROUND, survey, method=method)[15:30], axis=0)
    assert 80 <= Z[7 + profile[7:].argmax()] <= 200
    assert abs(Z[26 + profile[26:].argmax()] - 400) <= 30
    assert profile[26:33].max() < (0.5 if method == "backprojection" else 0.8) * profile[37:44].max()


def test_snapshots_are_the_papers():
    model = Model(2000, 2e6 * np.exp(np.tanh((np.arange(0, 400, 4.0) - 150) / 40)), 4)
    setting = Experiment([[0.0]], tau=0.008, n=12)
    ours = even_snapshots(model, pulse_survey(setting, 0.5, 12), 4, 12).ravel()
    theirs = snapshots(model, setting).primary.ravel()
    assert np.allclose(ours / np.linalg.norm(ours), theirs / np.linalg.norm(theirs), atol=2e-3)


def test_the_rom_of_a_record_is_calibrated_and_mended():
    data, survey = experiment("rigid")
    dtb, damaged = DataToBorn.from_model(BACKGROUND, survey), 50 * data
    damaged[3, 7] = np.nan
    rom, mended, reference = (dtb.rom(x) for x in (data, damaged, simulate(BACKGROUND, survey)))
    change = rom.kappa - reference.kappa
    assert np.linalg.norm(mended.kappa - rom.kappa) < 0.02 * np.linalg.norm(change)
    sizes, times = np.linalg.norm(change, axis=(1, 2)), rom.tau * np.arange(1, 2 * rom.n)
    assert abs(times[sizes.argmax()] - 0.135) < 0.04
    assert sizes[abs(times - 0.28) < 0.03].max() < 0.25 * sizes.max()


def test_a_rom_that_needs_more_loading_says_so():
    survey, z = Survey([[0.0]], 0.004, 150, WAV), np.arange(0, 600, 5.0)
    background = Model(2000, np.full(z.shape, 2e6), 5)
    direct = simulate(background, survey)
    data = direct + 1.5 * (simulate(Model(2000, np.where(z > 150, 9e6, 2e6), 5), survey) - direct)
    dtb = DataToBorn.from_model(background, survey)
    with pytest.warns(DataWarning, match=r"Settings\(loading="):
        dtb.rom(data)
    with pytest.raises(InputError, match="no passive medium"):
        dtb.rom(data, Settings(loading=1e-5))


def test_refusals():
    data, survey = experiment("rigid")
    fewer = Survey(survey.sensors[:, ::2], 0.004, 165, WAV, receivers=survey.sensors)
    with pytest.raises(InputError, match="7 sources are not its 13 receivers"):
        rom_image(data[::2], BACKGROUND, fewer)
    with pytest.raises(InputError, match=r"ROM of order \d+ needs about .* GB"):
        rom_image(data, BACKGROUND, Survey(survey.sensors, 0.004, 10**6, WAV))
    with pytest.raises(InputError, match="method must be one of"):
        rom_image(data, BACKGROUND, survey, method="rtm")
    with pytest.raises(InputError, match="one trace, or one array"):
        DataToBorn(data[0, 0], 0.004, WAV, surface="rigid", dims=data[0].shape).rom(data[0])
