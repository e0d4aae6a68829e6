import numpy as np
import pytest
from pylops.avo.poststack import PoststackInversion
from pylops.utils.wavelets import ricker
from scipy.ndimage import gaussian_filter1d
from scipy.signal import fftconvolve, lfilter

from pylops_dtb import DataWarning, InputError, Settings
from pylops_dtb.adapters import poststack_to_born

DT, SAMPLE = 0.004, np.arange(260)
WAV = ricker(DT * np.arange(21), 25)[0]
MIRROR = {"absorbing": 0, "free": -1, "rigid": 1}


def log_impedance(shift=0):
    steps = (40, 0.9), (65 + shift, -0.7), (130, 0.6), (200 - shift, -0.3)
    return sum(step * (top <= SAMPLE) for top, step in steps)


def traces(m, surface, wav=WAV):
    """The exact trace over layers one sample thick, and the Born trace, on PyLops' scale."""
    spike, response = np.eye(1, len(m))[0], np.zeros(len(m))
    for r in np.tanh(np.diff(m) / 2)[::-1]:
        response = np.r_[0, lfilter(r * spike + response, spike + r * response, spike)[:-1]]
    echoes = 2 * lfilter(response, spike - MIRROR[surface] * response, spike)
    return fftconvolve(echoes, wav, "same"), fftconvolve(np.r_[0, np.diff(m)], wav, "same")


def error(estimate, truth):
    return np.linalg.norm((estimate - truth)[:235]) / np.linalg.norm(truth[:235])


@pytest.mark.parametrize("surface", MIRROR)
def test_a_trace_becomes_its_born_trace(surface):
    data, born = traces(log_impedance(), surface)
    assert error(data, born) > 0.2
    assert error(poststack_to_born(data, WAV, DT, surface=surface), born) < 0.05


def test_a_wavelet_of_even_length_has_its_centre_where_pylops_has_it():
    data, born = traces(log_impedance(), "free")
    assert error(poststack_to_born(data, WAV[:-1], DT, surface="free"), born) < 0.05


def test_a_cube_keeps_its_layout_its_dtype_and_its_dead_traces():
    data, born = np.transpose([traces(log_impedance(k), "free") for k in range(6)], (1, 2, 0))
    data[:, 0] = born[:, 0] = 0
    cube = (-500 * data).astype(np.float32).reshape(-1, 2, 3)
    result = poststack_to_born(cube, WAV, DT, surface="free", scale=-500)
    assert result.dtype == np.float32
    assert error(result, born.reshape(cube.shape)) < 0.05


def test_an_unknown_scale_is_found_and_quoted():
    data, born = np.transpose([traces(log_impedance(k), "free") for k in range(4)], (1, 2, 0))
    with pytest.warns(DataWarning, match=r"scale=(29\d|30\d)\."):
        assert error(poststack_to_born(300 * data, WAV, DT, surface="free", scale=None), born) < 0.06


@pytest.mark.filterwarnings("ignore:A new implementation of convmtx")
@pytest.mark.parametrize("surface", ["free", "absorbing"])
def test_the_inversion_gains(surface):
    m = log_impedance()
    data, born = traces(m, surface)
    m0 = gaussian_filter1d(m, 12)
    raw, transformed, best = (
        PoststackInversion(trace, WAV, m0=m0, explicit=True, epsI=1e-3)[0] - m0
        for trace in (data, poststack_to_born(data, WAV, DT, surface=surface), born)
    )
    assert error(transformed, best) < 0.3 * error(raw, best)


def test_a_window_cut_from_among_the_echoes_is_doubted():
    with pytest.warns(DataWarning) as doubts:
        poststack_to_born(traces(log_impedance(), "absorbing")[0][42:], WAV, DT, surface="absorbing")
    assert "midst of echoes" in str(doubts[0].message)


def test_settings_go_in_and_the_report_comes_out():
    data, born = traces(log_impedance(), "free")
    short, report = poststack_to_born(
        data, WAV, DT, surface="free", settings=Settings(duration=0.5), return_report=True
    )
    assert report.trusted_until == pytest.approx(0.5, abs=0.02)
    assert np.allclose(short[:110], born[:110], atol=0.05)
    assert np.allclose(short[160:235], data[160:235], atol=0.02)


def test_refusals():
    data = traces(log_impedance(), "free")[0]
    with pytest.raises(InputError, match="set by scale"):
        poststack_to_born(data, WAV, DT, surface="free", settings=Settings(gain=2))
    with pytest.raises(InputError, match="Time goes first"):
        poststack_to_born(np.stack([data] * 5), WAV, DT, surface="free")
    with pytest.raises(InputError, match="scale must not be zero"):
        poststack_to_born(data, WAV, DT, surface="free", scale=0)
    with pytest.raises(InputError, match="surface must be one of"):
        poststack_to_born(data, WAV, DT, surface="sea")


def test_echoes_from_just_under_the_surface_are_completed():
    data, born = traces(log_impedance() + 0.25 * (SAMPLE >= 2), "free")
    with pytest.warns(DataWarning, match="midst of echoes"):
        assert error(poststack_to_born(data, WAV, DT, surface="free"), born) < 0.08
