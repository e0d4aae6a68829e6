import numpy as np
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
    with pytest.raises(InputError, match=r"Trace 3: .*subtracted"):
        section() @ data


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"dims": (190, 6)}, "time goes last"), ({"settings": Settings(loading=[1, 2])}, "loading must be")],
)
def test_bad_sections_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        section(**options) @ DATA
