import numpy as np
import pylops
import pytest
from support.images import DT, RICKER, layered, random_impedance

from pylops_dtb import DataToBorn, DataWarning, InputError, Settings

CASES = [layered(random_impedance(np.random.default_rng(seed)), 1) for seed in range(6)]
DATA, BORN = (np.array([getattr(case, name)[0, 0] for case in CASES]) for name in ("data", "born"))
REFERENCE = CASES[0].reference[0, 0]


def section(dims=DATA.shape, **options):
    return DataToBorn(REFERENCE, DT, RICKER, surface="rigid", dims=dims, **options)


def error(born):
    return np.linalg.norm((born - BORN)[:, :170]) / np.linalg.norm(BORN[:, :170])


def test_a_section_a_cube_and_a_batch_equal_a_loop():
    data = DATA * np.array([1, -2, 1, 5, 1, 1])[:, None]
    data[5] = np.clip(data[5], *(0.7 * abs(data[5]).max() * np.array([-1, 1])))
    data[4] += CASES[4].noise(0.03)[0, 0]
    loop = np.array([CASES[0].operator() @ trace for trace in data])
    close = {"atol": 1e-7 * abs(loop).max()}
    np.testing.assert_allclose(section() @ data, loop, **close)
    np.testing.assert_allclose(section((2, 3, 190)) @ data.reshape(2, 3, -1), loop.reshape(2, 3, -1), **close)
    np.testing.assert_allclose(section(None) @ data.T, loop.T, **close)
    np.testing.assert_allclose(CASES[0].operator() @ data.T, loop.T, **close)


def test_the_settings_of_a_section_repeat_it():
    result = section().transform(3 * DATA)
    np.testing.assert_allclose(result.settings.gain, 3, rtol=1e-5)
    np.testing.assert_allclose(section().transform(3 * DATA, result.settings).born, result.born, atol=1e-14)


def test_dead_traces_stay_dead_and_are_named():
    data = DATA.copy()
    data[1], data[4, 50] = 0, np.nan
    result = section().transform(data)
    assert not result.born[[1, 4]].any()
    assert result.report.trusted.tolist() == [True, False, True, True, False, True]
    assert "Traces 1, 4 are dead" in str(result.report)


def test_a_section_with_no_direct_wave_has_one_gain():
    result = section(direct="subtracted").transform(-40 * (DATA - REFERENCE))
    assert result.settings.gain == pytest.approx(-40, rel=0.03)
    assert error(result.born / -40) < error(DATA - REFERENCE) / 3


def test_one_odd_trace_is_named():
    data = DATA.copy()
    data[3] = np.convolve(data[3], [0.5, 0.3, 0.2])[:190]
    with pytest.warns(DataWarning, match=r"1 of 6 traces are in doubt \(3\).*another wavelet"):
        section() @ data
    data[3] = DATA[3] - REFERENCE
    with pytest.warns(DataWarning, match=r"Of trace 3: .*subtracted.*passes through"):
        result = section().transform(data)
    np.testing.assert_allclose((result.reference + result.born)[3], data[3], atol=1e-12)
    np.testing.assert_allclose(np.delete(result.born - section() @ DATA, 3, axis=0), 0, atol=1e-12)
    with pytest.raises(InputError, match=r"Trace 0: .*subtracted"):
        section() @ (DATA - REFERENCE)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"dims": (190, 6)}, "time goes last"),
        ({"settings": Settings(noise=np.ones((5, 3)))}, "noise must be"),
        ({"settings": Settings(loading=[1, 2])}, "loading must be"),
    ],
)
def test_bad_sections_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        section(**options) @ DATA


NOISE = np.array([case.noise(0.15, seed)[0, 0] for seed, case in enumerate(CASES)])


def test_the_noise_of_each_trace_is_measured_before_its_first_echo():
    quiet = NOISE * (np.arange(6) % 2)[:, None]
    found = section().transform(DATA + quiet)
    levels = np.sqrt(np.mean(found.settings.noise**2, axis=-1))
    # A few periods of noise tell its level only within a factor of two.
    assert not levels[::2].any() and (abs(np.log2(levels[1::2] / 0.15)) < 1).all()
    assert "Noise is 0.0% to" in str(found.report)
    close = {"atol": 1e-7 * abs(found.born).max()}
    np.testing.assert_allclose([CASES[0].operator() @ trace for trace in DATA + quiet], found.born, **close)
    np.testing.assert_allclose(section(settings=found.settings) @ (DATA + quiet), found.born, **close)


@pytest.mark.filterwarnings("ignore::pylops_dtb.DataWarning")
def test_filtered_traces_need_less_loading_and_come_out_nearer():
    filtered, plain = (section().transform(DATA + NOISE, Settings(noise=noise)) for noise in (None, 0))
    assert np.median(filtered.settings.loading) < np.median(plain.settings.loading)
    assert error(filtered.born) < error(plain.born)


def test_weak_early_echoes_are_not_taken_for_noise():
    weak = np.exp(0.02 * np.random.default_rng(0).standard_normal(16))
    case = layered(np.r_[1, weak, 3], 1)
    assert not np.any(case.operator().transform(case.data).settings.noise)


def test_the_jacobian_of_a_noisy_section_is_its_derivative():
    data, change = DATA + NOISE / 3, DATA[::-1] - REFERENCE
    with pytest.warns(DataWarning, match="needs a loading of 0.1"):
        dtb = section(settings=section().transform(data).settings)
    slope = (dtb @ (data + 1e-6 * change) - dtb @ (data - 1e-6 * change)) / 2e-6
    np.testing.assert_allclose(dtb.jacobian(data) @ change, slope, atol=1e-4 * abs(slope).max())
    assert pylops.utils.dottest(dtb.jacobian(data))
