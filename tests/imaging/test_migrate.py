import numpy as np
import pytest
from support import sea
from support.waves import DT, SPEED, WAV, misfit, perturbed

from pylops_dtb import Born, DataWarning, InputError, Model, Survey, migrate, migrate_with_velocity, simulate
from pylops_dtb.imaging.migrate import checked_job, least_squares
from pylops_dtb.operators.born_base import build_for_solver

BACKGROUND = Model(np.full((70, 45), SPEED), 2e6, 10)
SURVEY = Survey([np.linspace(30, 660, 16), np.zeros(16)], DT, 160, WAV)


def bed(depth, height=0.02):
    """A thin bed that holds only wavenumbers that the wavelet lights."""
    phase = ((BACKGROUND.axes[1] - depth) / 20) ** 2
    return height * (1 - 2 * phase) * np.exp(-phase) * np.ones((70, 1))


def scattered(dq, dlnc=0.0):
    return simulate(perturbed(BACKGROUND, dq, dlnc), SURVEY) - simulate(BACKGROUND, SURVEY)


@pytest.fixture(scope="module")
def operator():
    return build_for_solver(Born, BACKGROUND, SURVEY)


@pytest.fixture(scope="module")
def data():
    return scattered(bed(150) - bed(330))


def test_weak_beds_come_back_at_their_true_size(data):
    before = data.copy()
    image = migrate(data, BACKGROUND, SURVEY, niter=20)
    assert misfit(image[25:45], (bed(150) - bed(330))[25:45]) < 0.15
    assert np.array_equal(data, before)


def test_a_single_trace_is_migrated_too():
    background, survey = Model(np.full(45, SPEED), 2e6, 10), Survey([[0.0]], DT, 160, WAV)
    trace = simulate(perturbed(background, bed(250)[0]), survey) - simulate(background, survey)
    assert misfit(migrate(trace, background, survey), bed(250)[0]) < 0.05


def test_no_iterations_give_the_adjoint(operator, data):
    assert misfit(migrate(data.ravel(), BACKGROUND, SURVEY, niter=0), operator.H @ data) < 1e-6


def test_damping_calms_noise_whatever_the_units(operator, data):
    noisy = data + 3 * data.std() * np.random.default_rng(0).standard_normal(data.shape)
    plain, damped = (least_squares(operator, noisy, 25, damp) for damp in (0, 0.15))
    truth = bed(150) - bed(330)
    assert misfit(damped, truth) < 0.8 * misfit(plain, truth)
    assert misfit(least_squares(operator, 1e12 * noisy, 25, 0.15), 1e12 * damped) < 1e-2


def test_a_start_is_improved_and_silence_stays_silent(operator, data):
    first = least_squares(operator, data, 3)
    second = least_squares(operator, data, 3, start=first)
    assert misfit(operator @ second, data) < 0.7 * misfit(operator @ first, data)
    assert not least_squares(operator, 0 * data, 3).any()


def test_two_parameters_are_told_apart():
    dq, dlnc = migrate_with_velocity(scattered(bed(300), bed(160)), BACKGROUND, SURVEY, niter=40)
    assert misfit(dq[28:42], bed(300)[28:42]) < 0.25
    assert misfit(dlnc[28:42], bed(160)[28:42]) < 0.4


@pytest.mark.parametrize(
    ("records", "options", "cause"),
    [
        (np.zeros((160, 16, 16)), {}, "time goes last"),
        (np.full((16, 16, 160), np.nan), {}, "NaN"),
        (np.zeros((16, 16, 160)), {"niter": -1}, "niter"),
        (np.zeros((16, 16, 160)), {"damp": -1}, "damp"),
    ],
)
def test_bad_input_is_refused(records, options, cause):
    with pytest.raises(InputError, match=cause):
        migrate(records, BACKGROUND, SURVEY, **options)


@pytest.mark.parametrize("gain", [1, -1e6])
def test_a_direct_wave_is_doubted(data, gain):
    with pytest.warns(DataWarning, match="hold their direct wave") as said:
        checked_job(gain * (data + simulate(BACKGROUND, SURVEY)), BACKGROUND, SURVEY, 1, 0)
    assert said[0].filename == __file__
    checked_job(gain * scattered(bed(50, 0.3)), BACKGROUND, SURVEY, 1, 0)  # An echo from just below.


def test_point_sources_give_the_image_of_line_sources():
    survey = sea.towed(200 + 60.0 * np.arange(3), 40 + 20.0 * np.arange(8), nt=90)
    water = Model(sea.WATER, np.full((41, 26), 1.5e6), 10)
    line, point = (sea.sloping(survey, 160, point=point).primaries for point in (False, True))
    expected = migrate(line, water, survey, 0)
    found = migrate(point, water, survey, 0, spreading="point")
    assert np.linalg.norm(found - expected) < 0.1 * np.linalg.norm(expected)


def test_dead_traces_of_an_array_have_no_weight(data):
    gaps = np.where(np.random.default_rng(0).random((16, 16, 1)) < 0.3, np.nan, data)
    assert misfit(migrate(gaps, BACKGROUND, SURVEY)[25:45], (bed(150) - bed(330))[25:45]) < 0.17
