"""Refinement against exact records over flat layers, and against Born data of modelled media."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.fft import dct, idct
from support.images import DT, RICKER, layered
from support.slabs import three_slabs
from support.waves import misfit, perturbed

from pylops_dtb import (
    Born,
    DataToBorn,
    DataWarning,
    InputError,
    Model,
    Settings,
    Survey,
    refine,
    ricker,
    simulate,
)
from pylops_dtb.imaging.refinement.blocky import blocky
from pylops_dtb.imaging.refinement.refine import _weigh_correction
from pylops_dtb.imaging.refinement.repeat import RepeatedTransform

SLAB = (1,) * 7 + (2.5,) * 3 + (1.2,)  # From 175 to 250 m.
M, NT = 16, 140
BACKGROUND = Model(np.full((43, 36), 2000.0), 2e6, 10, (-60, 0))
QUICK = {"rounds": 2, "niter": 8}
UNSURE = pytest.mark.filterwarnings("ignore:The model leaves")  # for a misfit that is still falling, slowly


@cache
def slab(surface="rigid", **options):
    return layered(SLAB, M, surface=surface, nt=NT, **options)


def line(surface="rigid", m=M, **options):
    return Survey(
        [20.0 * np.arange(m), np.full(m, 10.0 * (surface == "free"))], DT, NT, RICKER, surface, **options
    )


def step(z, top):
    return (1 + np.tanh((z - top) / 10)) / 2


@pytest.mark.parametrize("surface", ["rigid", "free", "absorbing"])
def test_it_improves_on_the_transform(surface):
    case = slab(surface)
    result = refine(case.data, BACKGROUND, line(surface), rounds=3)
    assert case.error(result.born) < min(0.05, 0.7 * case.error(result.transformed.born))
    assert result.misfit[0] == 1 and np.all(np.diff(result.misfit) < 0) and result.misfit[-1] < 0.06
    jumps = np.diff(np.log(result.impedance[21]))
    np.testing.assert_allclose(5 + 10 * np.array([jumps.argmax(), jumps.argmin()]), [175, 250], atol=5)


def test_a_single_trace_gives_the_impedance_steps_and_stops_by_itself():
    case, z = layered(SLAB, 1, nt=NT), 2.5 + 5 * np.arange(110)
    background, survey = Model(np.full(110, 2000.0), 2e6, 5, 2.5), Survey([[0.0]], DT, NT, RICKER)
    data = (simulate(background, survey) + case.scattered).astype(np.float32).ravel()
    kept = data.copy()
    result = refine(data, background, survey, rounds=20)
    assert len(result.misfit) < 7 and case.error(result.born) < 0.06
    above, inside = np.interp([160, 190], z, np.log(result.impedance))
    assert inside - above == pytest.approx(np.log(2.5), rel=0.2)
    assert result.born.dtype == np.float32 and result.born.shape == (1, 1, NT)
    np.testing.assert_array_equal(data, kept)


def test_noise_gains_and_dead_traces_together():
    case, rng = slab(), np.random.default_rng(0)
    gains = -3e4 * np.outer(*rng.uniform(0.7, 1.4, (2, M)))[..., None]
    data = gains * (case.data + case.noise(0.05))
    data[:, 5], data[2, 9], data[9, 2] = np.nan, 0, 0
    result = refine(data, BACKGROUND, line(), **QUICK)
    # Nothing tells the gain of the dead receiver, so its traces are scored at the one that was assumed.
    gains[:, 5, 0] = result.transformed.settings.gain[:, 5]
    assert case.error(result.born / gains) < 0.6 * case.error(result.transformed.born / gains)


@pytest.mark.parametrize(
    "change", [{"velocity": 2060.0}, {"wav": tuple(np.convolve(RICKER, [0.5, 0.3, 0.2]))}]
)
def test_it_models_with_the_fitted_velocity_and_wavelet(change):
    case = slab(**change)
    result = refine(case.data, BACKGROUND, line(), fit_wavelet="wav" in change, **QUICK)
    assert case.error(result.born) < 0.6 * case.error(result.transformed.born)
    assert np.median(result.velocity) == pytest.approx(change.get("velocity", 2000), rel=3e-3)


@UNSURE
@pytest.mark.parametrize("direct", ["subtracted", "muted"])
def test_records_with_no_direct_wave(direct):
    case = layered((1, 1, 1, *SLAB), M, nt=185)
    offsets = 20 * abs(np.subtract.outer(np.arange(M), np.arange(M)))[..., None]
    heard = DT * np.arange(185) > 0.17 + offsets / 2000 if direct == "muted" else 1
    data = heard * case.data if direct == "muted" else case.scattered
    case = replace(case, born=heard * case.born)
    survey, settings = (
        Survey(line().sensors, DT, 185, RICKER),
        Settings(gain=1 if direct == "muted" else None),
    )
    result = refine(data, BACKGROUND, survey, direct=direct, settings=settings, **QUICK)
    assert case.error(result.born) < 0.8 * case.error(result.transformed.born)
    assert not result.born[np.broadcast_to(heard, data.shape) == 0].any()


def test_a_line_with_short_offsets():
    m, reach = 22, 10
    full, background = layered(SLAB, m, nt=NT), Model(np.full((55, 36), 2000.0), 2e6, 10, BACKGROUND.origin)
    shots = np.arange(m)[:, None]
    channels = np.clip(shots - reach, 0, m - 2 * reach - 1) + np.arange(2 * reach + 1)
    case = full.each(lambda records: records[shots, channels])
    survey = line(m=m, receivers=[20.0 * channels, 0 * channels])
    result = refine(2 * case.data, background, survey, **QUICK)
    assert case.error(result.born / 2) < 0.6 * case.error(result.transformed.born / 2)


def test_three_dimensions():
    background = Model(np.full((7, 7, 12), 2000.0), 2e6, 14)
    dq = np.broadcast_to(np.exp(-(((background.axes[2] - 90) / 18) ** 2)), background.shape)
    x, y = np.meshgrid(*[12.0 + 30 * np.arange(3)] * 2)
    survey = Survey([x.ravel(), y.ravel(), np.zeros(9)], DT, 95, ricker(15, DT, 0.07))
    born = Born(background, survey) @ dq
    result = refine(simulate(perturbed(background, dq), survey), background, survey, **QUICK)
    assert misfit(result.born, born) < 0.6 * misfit(result.transformed.born, born)


@UNSURE
def test_an_echo_that_changes_with_angle_is_put_down_to_velocity():
    bed = np.broadcast_to(np.exp(-(((BACKGROUND.axes[1] - 120) / 18) ** 2)), BACKGROUND.shape)
    survey = line()
    result = refine(
        simulate(perturbed(BACKGROUND, 0.05 * bed, 0.1 * bed), survey), BACKGROUND, survey, rounds=3
    )
    assert result.misfit[-1] < 0.5 * result.misfit[1]
    contrast = np.log(result.velocity[21] / 2000)
    assert contrast.argmax() == bed[21].argmax() and 0.05 < contrast.max() < 0.12


def test_it_warns_and_keeps_the_transform_where_no_model_fits():
    case, shallow = slab(), Model(np.full((43, 5), 2000.0), 2e6, 10, BACKGROUND.origin)
    with pytest.warns(DataWarning, match="No model was found.*transform alone"):
        result = refine(case.data, shallow, line(), niter=4)
    np.testing.assert_array_equal(result.born, result.transformed.born)
    assert len(result.doubts) == 1 and len(result.misfit) < 4


def test_echoes_from_below_the_grid_spoil_only_their_own_times():
    case = layered((*SLAB, *(1.2,) * 5, 6), 1, nt=170)  # The last step is 400 m deep.
    background, survey = Model(np.full(70, 2000.0), 2e6, 5), Survey([[0.0]], DT, 170, RICKER)
    with pytest.warns(DataWarning, match="After 0.39.* s .* depth of 345 m"):
        result = refine(case.data, background, survey)
    born, alone = result.born[0, 0], result.transformed.born[0, 0]
    assert len(result.doubts) == 1 and min(result.misfit) < 0.03
    assert misfit(born[:90], case.born[0, 0, :90]) < 0.5 * misfit(alone[:90], case.born[0, 0, :90])
    np.testing.assert_array_equal(born[100:], alone[100:])


def dipping(dq, surface):
    """The errors of `refine` and of the transform alone, under 12 sensors."""
    background, survey = Model(np.full((35, 40), 2000.0), 2e6, 10, (-60, 0)), line(surface, 12)
    dq = dq(*np.meshgrid(*background.axes, indexing="ij"))
    result, born = (
        refine(simulate(perturbed(background, dq), survey), background, survey),
        Born(background, survey) @ dq,
    )
    return misfit(result.born, born), misfit(result.transformed.born, born)


@UNSURE
def test_a_steep_reflector_is_not_forced_into_layers():
    refined, alone = dipping(lambda x, z: 0.8 * step(z, 120 + 0.55 * x), "rigid")
    assert refined < 0.8 * alone


def test_dipping_slabs_get_their_low_wavenumbers():
    """Least squares alone gives each a halo of the other sign, and so wrong multiples."""
    background, survey, dq = three_slabs(thin=True)
    result = refine(simulate(perturbed(background, dq), survey), background, survey, rounds=4)
    assert misfit(result.born, Born(background, survey) @ dq) < 0.07
    assert misfit(np.log(result.impedance / 2e6), dq) < 0.35  # Least squares alone leaves over 0.5.


def test_a_bed_is_restored_from_its_edges():
    z = np.arange(0, 60, 0.5)
    bed = step(10 * z, 250) - step(10 * z, 330)
    edges = idct(dct(bed) * (np.pi * np.arange(z.size) / 60 > 0.3))
    assert misfit(edges, bed) > 0.7 and misfit(blocky(edges, np.array([0.5])), bed) < 0.2


def test_each_stretch_of_a_line_treats_other_records_as_it_did_the_data():
    m, reach = 22, 10
    shots = np.arange(m)[:, None]
    channels = np.clip(shots - reach, 0, m - 2 * reach - 1) + np.arange(2 * reach + 1)
    case = layered(SLAB, m, nt=NT)
    noisy, case = (case.data + case.noise(0.2))[shots, channels], case.each(lambda r: r[shots, channels])
    background = Model(np.full((55, 36), 2000.0), 2e6, 10, BACKGROUND.origin)
    dtb = DataToBorn.from_model(background, line(m=m, receivers=[20.0 * channels, 0 * channels]))
    transform = RepeatedTransform(dtb._acquisition, noisy, Settings(gain=1))
    assert misfit(transform.born(noisy), transform.result.born) < 1e-6
    # Faint echoes go through linearly, unless the filter for the data's noise is chosen anew for each.
    direct, noise = transform.result.reference, noisy - case.data
    both, one, other = (
        transform.born(direct + 0.01 * x) for x in (case.scattered + noise, case.scattered, noise)
    )
    assert misfit(one + other, both) < 0.01


def test_a_correction_that_the_misfit_cannot_vouch_for_is_doubted():
    with pytest.warns(DataWarning, match="too much to vouch for.*those of the transform alone"):
        refined, alone = dipping(
            lambda x, z: 0.6 * step(z, 260 - 0.45 * x) - 0.5 * step(z, 310 - 0.2 * x), "absorbing"
        )
    assert refined == alone


def test_noise_does_not_hide_a_model_that_cannot_fit():
    # An echo with no moveout fits no medium. It is weaker than the noise, but the transform filters that.
    case = slab()
    flat = (
        np.pad(RICKER, (50, NT))[:NT] * np.cos(0.5 * np.subtract.outer(np.arange(M), np.arange(M)))[..., None]
    )
    data = case.data + case.noise(0.35) + 0.3 * case.scattered.std() / flat.std() * flat
    with pytest.warns(DataWarning, match="No model was found"):
        refine(data, BACKGROUND, line(), rounds=1, niter=8)


def test_a_coarse_grid_is_doubted_once_and_the_warning_filters_are_left_alone(monkeypatch):
    background, survey = Model(np.full(30, 2000.0), 2e6, 16), Survey([[0.0]], DT, NT, RICKER)
    with pytest.warns(DataWarning, match="grid is coarse"):
        data = simulate(perturbed(background, 0.1 * step(background.axes[0], 200)), survey)
    with pytest.warns(DataWarning) as caught, monkeypatch.context() as patch:
        # Overlapping threads would restore each other's filters, and could silence all doubts for good.
        patch.delattr(warnings, "catch_warnings")
        result = refine(data, background, survey, rounds=2)
    assert [str(warning.message) for warning in caught] == list(result.doubts)
    assert sum("grid is coarse" in doubt for doubt in result.doubts) == 1


def test_faint_echoes_under_the_direct_wave_are_kept():
    dq = 1e-3 * np.broadcast_to(step(BACKGROUND.axes[1], 90), BACKGROUND.shape)
    data = simulate(perturbed(BACKGROUND, dq), line())
    assert misfit(refine(data, BACKGROUND, line(), **QUICK).born, Born(BACKGROUND, line()) @ dq) < 0.05


def test_a_record_with_no_echo_gives_the_background():
    background, survey = Model(np.full(110, 2000.0), 2e6, 5), Survey([[0.0]], DT, NT, RICKER)
    data = simulate(background, survey)
    result = refine(data, background, survey)
    assert abs(result.born).max() < 1e-6 * abs(data).max()
    np.testing.assert_allclose(result.impedance, 2e6, rtol=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"data": np.ones((NT, M, M))}, "time goes last"),
        ({"rounds": 0}, "rounds"),
        ({"niter": 2.5}, "niter"),
        ({"memory": -1}, "memory"),
        ({"direct": "gone"}, "direct"),
        ({"background": np.ones((4, 4))}, "Expected a Model"),
        ({"survey": Survey(line().sensors, DT, NT, None)}, "needs their wavelet.*signature"),
        ({"settings": {"angle": 90}}, "must be a pylops_dtb.Settings"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        refine(**{"data": np.ones((M, M, NT)), "background": BACKGROUND, "survey": line()} | change)


def test_the_correction_counts_only_while_the_model_explains_the_data():
    rng, late = np.random.default_rng(0), np.arange(200) >= 100
    correction, misfit, noise = rng.standard_normal((3, 6, 6, 200))
    weighed = _weigh_correction(correction, 3 * misfit * late + noise, noise, 8)
    assert np.allclose(weighed[..., :80], correction[..., :80])
    assert np.linalg.norm(weighed[..., 120:]) < 0.15 * np.linalg.norm(correction[..., 120:])
