import pickle

import numpy as np
import pytest
from support.even import band_limited, goupillaud, lattice_samples, misfit, modal_samples, plain_schur

from pylops_dtb.rom.linearisation import Linearisation, find_layers, floor_of, try_layers
from pylops_dtb.rom.matrices import matrix_function
from pylops_dtb.rom.schur import NotPassiveError, reflections


def impedances(count, seed=0):
    return np.exp(np.cumsum(np.random.default_rng(seed).normal(0, 0.15, count)))


def test_layers_of_a_trace_are_the_interfaces():
    z = impedances(120)
    layers = find_layers(goupillaud(z), 0.0)
    assert np.allclose(layers.coefficients.ravel(), np.diff(z) / (z[1:] + z[:-1]), rtol=0, atol=1e-12)
    assert np.allclose(layers.kappa.ravel(), np.diff(np.log(z)) / 2, rtol=0, atol=1e-12)


def test_peel_strips_a_response_that_has_no_surface():
    z = impedances(50)
    response = 4 * goupillaud(z, surface=0.0)[1:]
    found = reflections(np.eye(49, 1)[:, :, None], response).coefficients
    assert np.allclose(found.ravel(), np.diff(z) / (z[1:] + z[:-1]), rtol=0, atol=1e-12)


@pytest.mark.parametrize(("count", "m"), [(2, 1), (2, 3), (3, 2), (41, 1), (60, 4), (131, 16)])
def test_the_lattice_of_the_layers_gives_the_samples_back(count, m):
    samples = modal_samples(count, m)
    layers = find_layers(samples, 0.0)
    assert misfit(layers.root @ lattice_samples(layers.kappa) @ layers.root, samples) < 1e-12
    assert np.allclose(matrix_function(np.tanh, layers.kappa), layers.coefficients, rtol=0, atol=1e-13)
    assert np.allclose(layers.largest, np.linalg.norm(layers.coefficients, 2, axis=(1, 2)), atol=1e-13)


@pytest.mark.parametrize("loading", [1e-3, 1e-5, 1e-8, 1e-10])
def test_ill_conditioned_samples_lose_no_more_than_their_condition(loading):
    samples = band_limited(160, 16, 0.4)
    floor = floor_of(samples, loading)
    error = abs(find_layers(samples, floor).coefficients - plain_schur(samples, floor)).max()
    assert error < 3e-14 / loading


@pytest.mark.parametrize(("count", "m"), [(30, 1), (30, 3), (90, 16)])
def test_each_member_of_a_batch_passes_or_fails_alone(count, m):
    batch = np.array([modal_samples(count, m, shift) for shift in np.linspace(0.1, 0.6, 6)])
    batch[1, 7] += 3 * np.eye(m)
    batch[3, 0] *= -1
    batch[4, -1] += 3 * np.eye(m)
    about = Linearisation(modal_samples(count, m), 1e-3)
    layers = try_layers(batch.reshape(2, 3, count, m, m), about.floor)
    assert layers.failed_at.tolist() == [[-1, 7, -1], [0, count - 1, -1]]
    born, largest = about.born(layers).reshape(batch.shape), layers.largest.reshape(6, -1)
    for member in (0, 2, 5):
        alone = find_layers(batch[member], about.floor)
        assert misfit(born[member], about.born(alone)) < 1e-11
        assert np.allclose(largest[member], alone.largest)
    assert np.isnan(born[[1, 3, 4]]).all()
    assert (largest[1, :6] < 1).all() and (largest[1, 6:] == 1).all()
    with pytest.raises(NotPassiveError) as failure:
        find_layers(batch[:3], about.floor)
    assert failure.value.sample == 7


def test_a_batch_larger_than_the_cache_keeps_its_order():
    scales = np.linspace(-0.9, 0.9, 3001)[:, None]
    samples = (scales ** np.arange(200))[..., None, None]
    about = Linearisation(np.eye(200, 1)[..., None], 0.0)
    born = about.born(find_layers(samples, 0.0))[..., 0, 0]
    assert np.allclose(born, np.arctanh(scales) * np.eye(200)[1], rtol=0, atol=1e-12)


@pytest.mark.parametrize("m", [1, 2])
def test_a_sample_that_is_not_finite_is_not_passive(m):
    samples = modal_samples(12, m)
    samples[5] = np.nan
    assert try_layers(samples, 0.0).failed_at == 5


def test_the_error_survives_the_way_to_another_process():
    error = pickle.loads(pickle.dumps(NotPassiveError(12)))
    assert error.sample == 12 and str(error) == str(NotPassiveError(12))
