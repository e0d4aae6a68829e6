import numpy as np
import pytest
from support.even import band_limited, misfit, modal_samples, random_symmetric, slope

from pylops_dtb.rom.derivative import Derivative
from pylops_dtb.rom.linearisation import Linearisation, find_layers, try_layers
from pylops_dtb.rom.schur import NotPassiveError


def dot_test(derivative, shape):
    x, y = np.random.default_rng(0).normal(size=(2, *shape))
    forward = derivative.forward(x)
    return abs(np.vdot(forward, y) - np.vdot(x, derivative.adjoint(y))) / np.linalg.norm(forward)


@pytest.mark.parametrize("shape", [(2, 2, 2), (31, 1, 1), (30, 4, 4), (3, 16, 1, 1), (2, 2, 15, 3, 3)])
def test_taylor_and_dot(shape):
    count, m = shape[-3:-1]
    about = Linearisation(modal_samples(count, m), 1e-2)
    samples = 1.3 * modal_samples(count, m, 0.5) + 0.003 * random_symmetric(shape)
    change, derivative = random_symmetric(shape, 1), Derivative(about, samples)
    born, linear = about.born(find_layers(samples, about.floor)), derivative.forward(change)
    left = [
        np.linalg.norm(about.born(find_layers(samples + h * change, about.floor)) - born - h * linear)
        for h in (1e-5, 1e-6)
    ]
    assert left[0] / left[1] == pytest.approx(100, rel=0.01)
    assert dot_test(derivative, shape) < 1e-11


@pytest.mark.parametrize("loading", [1e-3, 1e-5, 1e-8])
def test_ill_conditioned_samples(loading):
    about, samples = Linearisation(band_limited(100, 12, 0.0), loading), band_limited(100, 12, 0.4)
    # Leaving the passive samples takes only a change as small as the loading, so stay between two media.
    samples, change = (samples + band_limited(100, 12, 0.2)) / 2, samples - band_limited(100, 12, 0.2)
    truth = slope(lambda h: about.born(find_layers(samples + h * change, about.floor)), 1e-2)
    derivative = Derivative(about, samples)
    assert misfit(derivative.forward(change), truth) < max(1e-6, 1e-12 / loading)
    assert dot_test(derivative, samples.shape) < 1e-6


def test_at_the_reference_it_is_the_identity():
    reference, change = modal_samples(24, 3), random_symmetric((5, 24, 3, 3))
    assert misfit(Derivative(Linearisation(reference, 0.1), reference).forward(change), change) < 1e-12


def test_there_is_none_where_the_transform_fails():
    reference = modal_samples(8, 2)
    about = Linearisation(reference, 0.0)
    for layers in (None, try_layers(-reference, 0.0)):
        with pytest.raises(NotPassiveError):
            Derivative(about, -reference, layers)
