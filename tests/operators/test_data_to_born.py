import numpy as np
import pylops
import pytest
import scipy.sparse.linalg
from support.images import DT, RICKER, layered

from pylops_dtb import Born, DataToBorn, InputError, Model, Settings, Survey, simulate

SMALL = layered(m=8, nt=130)


@pytest.mark.parametrize(
    ("surface", "m", "error", "multiples"),
    [("rigid", 1, 0.11, -22), ("free", 1, 0.09, -35), ("rigid", 24, 0.18, -18), ("free", 24, 0.12, -20)],
)
def test_layers_lose_their_multiples(surface, m, error, multiples):
    case = layered(m=m, surface=surface)
    born = case.operator() @ case.data
    assert case.error(case.scattered) > 0.35
    assert case.error(born) < error
    assert case.multiples(born) < multiples


@pytest.mark.parametrize("m", [1, 24])
def test_an_absorbing_top_loses_its_internal_multiples(m):
    case = layered((1,) * 5 + (3,) * 5 + (1,), m, surface="absorbing")
    born = case.operator() @ case.data
    assert case.error(born) < case.error(case.scattered) / 2
    assert case.multiples(born) < -8


def test_weak_echoes_pass_unchanged():
    case = layered((1,) * 6 + (1.002,), 8, nt=130)
    assert case.error(case.operator() @ case.data) < 5e-3


def test_the_reference_itself_has_no_echoes():
    assert abs(SMALL.operator() @ SMALL.reference).max() < 1e-9 * abs(SMALL.reference).max()


def test_shape_dtype_and_input_are_kept():
    dtb, data = SMALL.operator(), SMALL.data.astype(np.float32)
    data.flags.writeable = False
    born = dtb @ data
    assert (born.shape, born.dtype) == (data.shape, np.float32)
    np.testing.assert_array_equal(dtb @ data.ravel(), born.ravel())
    scale = 1e9 / abs(data).max()
    counts = dtb @ np.rint(SMALL.data * scale).astype(np.int32)
    assert counts.dtype == float
    assert np.linalg.norm(counts / scale - born) < 1e-3 * np.linalg.norm(born)


def test_many_records_go_on_a_trailing_axis():
    dtb, other = SMALL.operator(), layered((1,) * 7 + (0.5,), 8, nt=130).data
    both = dtb @ np.stack([SMALL.data, other], axis=-1)
    np.testing.assert_allclose(both[..., 1], dtb @ other, atol=1e-9 * abs(both).max())


def test_the_result_adds_up_and_its_settings_repeat_it():
    dtb, data = SMALL.operator(), 2 * (SMALL.data + SMALL.noise(0.03))
    result = dtb.transform(data)
    np.testing.assert_allclose(result.reference + result.scattered, data, atol=1e-9 * abs(data).max())
    np.testing.assert_array_equal(result.total, result.reference + result.born)
    np.testing.assert_array_equal(SMALL.operator(settings=result.settings) @ data, result.born)


def test_each_choice_can_be_overridden():
    chosen = Settings(tau=3 * DT, duration=0.24, loading=0.02, gain=1.0, noise=0.0)
    result = SMALL.operator().transform(SMALL.data, chosen)
    assert (result.settings.tau, result.settings.loading) == (3 * DT, 0.02)
    assert result.report.trusted_until == pytest.approx(0.34)
    late = slice(115, None)
    np.testing.assert_allclose(
        result.born[..., late], SMALL.scattered[..., late], atol=0.03 * abs(SMALL.born).max()
    )


def test_the_order_of_the_sensors_does_not_matter():
    order = np.random.default_rng(0).permutation(8)
    shuffled = SMALL.each(lambda x: x[order][:, order])
    born = SMALL.operator() @ SMALL.data
    np.testing.assert_allclose(
        shuffled.operator() @ shuffled.data, born[order][:, order], atol=1e-5 * abs(born).max()
    )


def test_sensors_in_different_materials_need_not_be_reciprocal():
    weights = np.linspace(1, 2, 8)[None, :, None]
    case = SMALL.each(lambda x: x * weights / weights.swapaxes(0, 1))
    expected = (SMALL.operator() @ SMALL.data) * weights / weights.swapaxes(0, 1)
    np.testing.assert_allclose(case.operator() @ case.data, expected, atol=1e-5 * abs(expected).max())


def test_a_wavelet_on_its_own_clock():
    expected = SMALL.operator() @ SMALL.data
    centred = SMALL.operator(wavcenter=25, t0=-25 * DT) @ SMALL.data
    np.testing.assert_allclose(centred, expected, atol=1e-5 * abs(expected).max())


@pytest.mark.parametrize(("t0", "wavcenter"), [(0.0, 0), (0.0, 25), (0.08, 0)])
def test_from_model_when_the_record_starts_at_any_time(t0, wavcenter):
    z = 2.0 * np.arange(400)
    q = 0.45 * (np.tanh((z - 180) / 8) - np.tanh((z - 420) / 8))
    background = Model(2000, np.full(400, 2e6), 2.0)
    survey = Survey([[0.0]], DT, 190, RICKER, t0=t0, wavcenter=wavcenter)
    data, truth = simulate(Model(2000, 2e6 * np.exp(q), 2.0), survey), Born(background, survey) @ q
    born = DataToBorn.from_model(background, survey) @ data
    assert np.linalg.norm((born - truth)[..., :170]) < 0.12 * np.linalg.norm(truth)


def test_it_composes_forwards():
    dtb = SMALL.operator()
    chain = pylops.Flip(SMALL.data.shape) @ dtb
    np.testing.assert_array_equal(chain @ SMALL.data, (dtb @ SMALL.data)[..., ::-1])


@pytest.mark.parametrize(
    "misuse",
    [
        lambda dtb, y: dtb.H,
        lambda dtb, y: dtb.T,
        lambda dtb, y: dtb.rmatvec(y),
        lambda dtb, y: dtb.todense(),
        lambda dtb, y: dtb.eigs(),
        lambda dtb, y: dtb / y,
        lambda dtb, y: pylops.optimization.basic.cg(dtb, y, x0=0 * y, niter=2),
        lambda dtb, y: scipy.sparse.linalg.gmres(dtb, SMALL.scattered.ravel(), maxiter=1),
    ],
)
def test_it_stays_out_of_linear_solvers(misuse):
    with pytest.raises(InputError, match="jacobian"):
        misuse(SMALL.operator(), SMALL.data.ravel())


def test_the_matrix_of_a_product_is_refused():
    case = layered(m=1)
    with pytest.raises(InputError, match="jacobian"):
        (pylops.Identity(190) @ case.operator()).todense()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"reference": SMALL.reference[0]}, "shaped"),
        ({"reference": SMALL.reference.T}, "swapped"),
        ({"reference": SMALL.reference[:, ::-1]}, "order of the sources"),
        ({"reference": np.roll(SMALL.reference, 3, axis=1)}, "same sensors in the same order"),
        ({"reference": SMALL.reference * np.where(np.eye(8), np.nan, 1)[..., None]}, "NaN"),
        ({"reference": SMALL.reference * 1j}, "real numbers"),
        ({"surface": "soft"}, "'rigid'"),
        ({"direct": "none"}, "'muted'"),
        ({"wav": -RICKER}, "wavelet does not fit"),
        ({"wavcenter": 25}, "after its wavelet"),
        ({"sensors": np.zeros((2, 7))}, "7 sources"),
        ({"settings": {"tau": 1}}, "Settings"),
        ({"settings": Settings(tau=0.005)}, "multiple of dt"),
        ({"settings": Settings(gain=[1, 2])}, "gain must be"),
        ({"settings": Settings(gain=1, duration=0.02)}, "too short"),
        ({"settings": Settings(loading=0)}, "Raise the loading"),
    ],
)
def test_bad_arguments_are_refused_by_name(options, cause):
    with pytest.raises(InputError, match=cause):
        SMALL.operator(**options) @ SMALL.data


@pytest.mark.parametrize(
    ("data", "cause"),
    [(SMALL.data.T, "swapped"), (SMALL.data[..., 1:], "same traces and clock"), (SMALL.data * np.nan, "NaN")],
)
def test_bad_data_are_refused_by_name(data, cause):
    with pytest.raises(InputError, match=cause):
        SMALL.operator() @ data


@pytest.mark.parametrize(
    "bad", [{"tau": 0}, {"gain": 0}, {"loading": -1}, {"noise": np.nan}, {"shaping": [1, 1]}]
)
def test_bad_settings_are_refused(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        Settings(**bad)
