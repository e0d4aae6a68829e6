"""Records as they come. A warning that a test does not expect is an error."""

import re

import numpy as np
import pylops
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.signal import firwin
from support.damage import clipped, muted, station_gains, with_gaps
from support.images import DT, layered
from support.wavelets import MIXED, WAVELETS

from pylops_dtb import DataWarning, InputError

M = 24
RIGID, FREE = layered(m=M), layered(m=M, surface="free")


@pytest.mark.parametrize(("level", "most"), [(0.02, -16), (0.1, -11)])
def test_noise_is_measured_and_filtered(level, most):
    result = FREE.operator().transform(FREE.data + FREE.noise(level))
    assert np.sqrt(np.mean(result.settings.noise**2)) == pytest.approx(level, rel=0.1)
    assert FREE.multiples(result.born) < most


def test_a_half_matrix_shows_its_noise_before_the_first_arrival():
    result = FREE.operator().transform((FREE.data + FREE.noise(0.05)) * np.tri(M)[..., None])
    assert np.sqrt(np.mean(result.settings.noise**2)) == pytest.approx(0.05, rel=0.15)
    assert FREE.multiples(result.born) < -12


@pytest.mark.parametrize("kind", WAVELETS)
def test_any_wavelet(kind):
    case = layered(m=M, surface="free", wav=WAVELETS[kind], nt=220)
    assert case.multiples(case.operator() @ case.data) < -15


@pytest.mark.parametrize("case", [FREE.filtered(MIXED), RIGID, layered(m=1).filtered(MIXED)])
def test_no_wavelet_at_all(case):
    assert case.multiples(case.operator(wav=None) @ case.data) < -15


@pytest.mark.parametrize("case", [layered(m=1, surface="free"), layered(m=12, spacing=120.0)])
def test_a_wavelet_that_cannot_be_told_is_asked_for(case):
    with pytest.raises(InputError, match="Give wav="):
        case.operator(wav=None)


def test_the_wavelet_is_fitted_when_asked():
    case = FREE.filtered(MIXED)
    assert case.multiples(FREE.operator(fit_wavelet=True) @ case.data) < -15


def test_a_filter_on_the_data_alone_is_noticed_and_matched():
    case = FREE.each(lambda x: gaussian_filter1d(x, 1.5))
    with pytest.warns(DataWarning, match="another wavelet"):
        assert case.multiples(FREE.operator() @ case.data) < -15


@pytest.mark.parametrize("dims", [(190,), (M, M, 190)])
def test_preprocessing_reaches_data_reference_and_wavelet(dims):
    taps = firwin(31, [8, 28], pass_zero=False, fs=1 / DT)
    hum = 3 * FREE.scattered.std() * np.sin(2 * np.pi * 60 * DT * np.arange(190)) * np.hanning(190)
    dtb = FREE.operator(preprocess=pylops.signalprocessing.Convolve1D(dims, taps, offset=15))
    assert FREE.filtered(taps, 15).multiples(dtb @ (FREE.data + hum)) < -15


@pytest.mark.parametrize(
    ("operator", "cause"),
    [(pylops.Diagonal(np.arange(190.0)), "one filter along time"), (np.eye(3), "PyLops")],
)
def test_other_preprocessing_is_refused(operator, cause):
    with pytest.raises(InputError, match=cause):
        FREE.operator(preprocess=operator)


@pytest.mark.parametrize("gain", [-3.7, 1e12, 1e-12])
def test_one_gain_changes_only_the_units(gain):
    dtb = RIGID.operator()
    result = dtb.transform(gain * RIGID.data)
    assert result.settings.gain == pytest.approx(gain, rel=1e-5)
    assert RIGID.multiples(result.born / gain) < -18


def test_each_station_has_its_gain_and_polarity():
    gains = station_gains(M, np.random.default_rng(0))
    result = FREE.operator().transform(gains * FREE.data)
    np.testing.assert_allclose(result.settings.gain, gains[..., 0], rtol=1e-3)
    assert FREE.multiples(result.born / gains) < -18


def test_a_reference_with_another_near_field_does_no_harm():
    near_field = 40 * abs(RIGID.born).max() * np.eye(M)[..., None] * np.pad(RIGID.wav, (0, 190))[:190]
    result = RIGID.operator(reference=RIGID.reference + near_field).transform(RIGID.data)
    assert result.settings.gain == 1
    assert RIGID.multiples(result.born) < -17


@pytest.mark.parametrize("top", [1, 2])
def test_a_reflector_right_under_an_array_is_doubted(top):
    case = layered((1,) * top + (1.8,), 12)
    with pytest.warns(DataWarning, match="right under the sensors"):
        result = case.operator().transform(-2 * case.data)
    assert result.settings.gain == pytest.approx(-2, rel=0.02)
    assert len(result.settings.shaping) == 1


@pytest.mark.parametrize(("m", "top"), [(1, 1), (1, 2), (12, 4)])
def test_an_echo_hard_behind_the_direct_wave_is_not_taken_for_a_gain_or_a_wavelet(m, top):
    case = layered((1,) * top + (1.8,), m)
    result = case.operator().transform(-2 * case.data)
    assert result.settings.gain == pytest.approx(-2, rel=0.02)
    assert len(result.settings.shaping) == 1
    assert case.error(result.born / -2) < case.error(case.scattered)


@pytest.mark.parametrize(("m", "noise"), [(1, 0), (12, 0), (12, 0.1)])
def test_nothing_appears_at_the_time_of_the_source(m, noise):
    case = layered((1,) * 16 + (2.0,), m)
    born = case.operator() @ (case.data + case.noise(noise))
    assert abs(born[..., :50]).max() < (0.005 + noise / 2) * abs(case.born).max()


def test_a_clipped_direct_wave_is_handled_unasked():
    result = FREE.operator().transform(7 * clipped(FREE, 1.2))
    assert "clipped" in str(result.report)
    assert FREE.multiples(result.born / 7) < -18


def test_clipped_echoes_draw_a_warning():
    with pytest.warns(DataWarning) as caught:
        FREE.operator() @ clipped(FREE, 0.4)
    assert any("echoes themselves are clipped" in str(warning.message) for warning in caught)


DEEP = layered((1,) * 10 + (2.5,), 20, surface="free", nt=230)


@pytest.mark.parametrize(("direct", "data"), [("subtracted", DEEP.scattered), ("muted", muted(DEEP))])
def test_no_direct_wave(direct, data):
    with pytest.raises(InputError, match=f'eclare direct="{direct}"'):
        DEEP.operator() @ data
    result = DEEP.operator(direct=direct).transform(-50 * data)
    assert result.settings.gain == pytest.approx(-50, rel=0.08)
    assert DEEP.multiples(result.born / -50) < -12
    with pytest.raises(InputError, match="hold their direct wave"):
        DEEP.operator(direct=direct) @ DEEP.data


@pytest.mark.parametrize("m", [1, 12])
def test_a_primary_at_the_time_of_a_multiple_does_not_pass_for_proof_of_a_gain(m):
    case = layered((1,) * 8 + (1.5,) * 8 + (2.3,), m, surface="free", nt=170)
    with pytest.warns(DataWarning, match="gain is a guess"):
        result = case.operator(direct="subtracted").transform(case.scattered)
    np.testing.assert_allclose(result.primaries, case.scattered, atol=1e-5 * abs(case.scattered).max())
    np.testing.assert_array_equal(result.born, result.scattered)


def test_primaries_that_grow_do_not_hide_the_gain_that_cancels_the_internal_multiples():
    case = layered((1,) * 5 + (3,) * 5 + (1,) * 12 + (1.15,), 1, surface="absorbing", nt=220)
    result = case.operator(direct="subtracted").transform(case.scattered)
    assert result.settings.gain == pytest.approx(1, rel=0.1)
    assert case.error(result.born) < case.error(case.scattered) / 2


@pytest.mark.parametrize("m", [1, 12])
def test_a_fitted_wavelet_does_not_reach_into_the_first_echo(m):
    case = layered((1,) * 5 + (2.2,), m, surface="free")
    filtered = case.filtered(MIXED)
    noise = filtered.noise(0.03)
    result = case.operator(fit_wavelet=True).transform(filtered.data + noise)
    assert np.vdot(result.scattered, filtered.scattered) / np.sum(filtered.scattered**2) > 0.97


DENSE = np.exp(np.r_[np.zeros(5), 0.25 * np.random.default_rng(0).standard_normal(60)])


@pytest.mark.parametrize("case", [layered((1,) * 20 + (1.3,), 8), layered(DENSE, 1, nt=400)])
def test_a_gain_that_no_multiple_tells_is_doubted(case):
    with pytest.warns(DataWarning) as caught:
        case.operator(direct="subtracted") @ case.scattered
    assert any("gain is a guess" in str(warning.message) for warning in caught)


def test_a_mute_through_the_echoes_is_doubted():
    with pytest.warns(DataWarning) as caught:
        RIGID.operator(direct="muted") @ muted(RIGID)
    assert any("mute cuts into the echoes" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("blank", [0.0, np.nan])
def test_gaps_are_filled_and_listed(blank):
    data, lost = with_gaps(FREE.data, 0.2, np.random.default_rng(0), blank, station=9)
    result = FREE.operator().transform(data)
    np.testing.assert_array_equal(result.report.filled, lost)
    assert np.linalg.norm((result.scattered - FREE.scattered)[lost]) < 0.1 * np.linalg.norm(
        FREE.scattered[lost]
    )
    assert FREE.multiples(result.born) < -14
    assert not result.report.trusted[9]


def test_half_matrices_on_both_sides():
    half = np.tri(M)[..., None]
    assert FREE.multiples(FREE.operator(reference=FREE.reference * half) @ (FREE.data * half)) < -20


def test_uneven_spacing():
    case = layered(x=20 * (np.arange(M) + np.random.default_rng(0).uniform(-0.35, 0.35, M)), surface="free")
    assert case.multiples(case.operator() @ case.data) < -18


@pytest.mark.parametrize("factor", [0.95, 0.98, 1.02, 1.05])
def test_a_wrong_velocity_is_found(factor):
    result = RIGID.operator(reference=layered(m=M, velocity=2000 / factor).reference).transform(RIGID.data)
    assert result.settings.velocity_factor == pytest.approx(factor, abs=1e-3)
    assert RIGID.multiples(result.born) < -15


@pytest.mark.parametrize("kind", ["notched", "minimum phase"])
@pytest.mark.parametrize("factor", [0.936, 0.968, 1.04])
def test_a_wrong_velocity_is_found_with_a_wavelet_that_rings_when_stretched(kind, factor):
    options = {"m": 16, "surface": "absorbing", "wav": WAVELETS[kind]}
    case, reference = layered(**options), layered((1,), velocity=2000 / factor, **options).reference
    result = case.operator(reference=reference).transform(case.data)
    assert result.settings.velocity_factor == pytest.approx(factor, abs=2e-4)


def test_a_small_misfit_of_the_direct_wave_is_doubted_only_beside_weak_echoes():
    x = 20.0 * np.arange(16)
    reference = layered((1,), x=x + 0.2 * np.cos(2.0 * np.arange(16))).reference
    strong, weak = (layered((1,) * 14 + (contrast,), x=x) for contrast in (2.5, 1.05))
    assert strong.error(strong.operator(reference=reference) @ strong.data) < 0.15
    with pytest.warns(DataWarning, match="echoes are too weak for this reference"):
        weak.operator(reference=reference) @ weak.data


def test_all_at_once():
    rng, case = np.random.default_rng(1), FREE.filtered(MIXED)
    gains = station_gains(M, rng)
    data, _ = with_gaps(gains * (case.data + case.noise(0.05)), 0.1, rng)
    assert case.multiples(case.operator(wav=np.convolve(FREE.wav, MIXED)) @ data / gains) < -10


@pytest.mark.parametrize(
    ("case", "options", "cause"),
    [
        (
            layered(m=12, spacing=70.0),
            {"sensors": [70.0 * np.arange(12), np.zeros(12)]},
            r"too sparse \(70 m",
        ),
        (layered(m=8, nt=75), {}, "too short"),
        (layered(m=12, surface="absorbing"), {"surface": "rigid"}, 'declare surface="absorbing"'),
        (layered((1,) * 6 + (1.6,), 12), {"surface": "absorbing"}, "holds surface multiples"),
        (
            layered(m=12),
            {"reference": layered(x=20 * np.arange(12) + 8 * np.cos(2.0 * np.arange(12))).reference},
            "does not fit",
        ),
    ],
)
def test_doubts_name_their_cause(case, options, cause):
    with pytest.warns(DataWarning) as caught:
        result = case.operator(**options).transform(case.data)
    assert result.report.verdict == "doubtful"
    assert [str(warning.message) for warning in caught] == list(result.report.doubts)
    assert re.search(cause, str(result.report))


def test_the_report_of_a_clean_record_is_short_and_good():
    report = RIGID.operator().transform(RIGID.data).report
    assert str(report).endswith("Verdict: good.")
    assert len(str(report).splitlines()) <= 8
    assert 0.9 * 190 * DT < report.trusted_until < 190 * DT
    assert report.trusted[M // 2] and not report.trusted[[0, -1]].any()
