import numpy as np
import pytest
from support.even import band_limited, goupillaud, misfit, modal_samples, random_symmetric, slope

from pylops_dtb.rom.absorbing import AbsorbingLinearisation
from pylops_dtb.rom.derivative import Derivative
from pylops_dtb.rom.schur import NotPassiveError


def open_top(q):
    return goupillaud(np.exp(q), surface=0.0)


def transform(about, samples):
    return about.born(about.find_layers(samples))


def test_the_reverberations_of_a_slab_become_its_two_echoes():
    r, data = 0.6, np.zeros((60, 1, 1))
    data[0], data[10] = 0.5, r / 4
    data[17::7, 0, 0] = -r * (1 - r**2) * r ** (2 * np.arange(7)) / 4
    about = AbsorbingLinearisation(open_top(np.zeros(60)), 0.0)
    layers = about.find_layers(data)
    assert np.allclose(
        about.born(layers).ravel(), np.log(4) / 8 * (np.eye(60)[10] - np.eye(60)[17]), atol=1e-13
    )
    assert layers.largest.max() == pytest.approx(r)


def test_a_batch_of_layered_media_gives_the_steps_of_log_impedance():
    q = np.random.default_rng(0).normal(0, 0.2, (2, 3, 70))
    samples = np.array([[open_top(one) for one in row] for row in q])
    born = transform(AbsorbingLinearisation(open_top(np.zeros(70)), 0.0), samples)
    assert misfit(born[..., 1:, 0, 0], np.diff(q) / 8) < 1e-12


def test_mixed_sensors_over_separate_layered_media():
    rng = np.random.default_rng(1)
    q, mix = rng.normal(0, 0.2, (5, 50)), rng.normal(size=(5, 5)) + 3 * np.eye(5)

    def heard(traces):
        return (mix * traces.T[:, None]) @ mix.T

    data, reference = (heard(np.array([open_top(row).ravel() for row in medium])) for medium in (q, 0 * q))
    assert misfit(transform(AbsorbingLinearisation(reference, 0.0), data)[1:], heard(np.diff(q) / 8)) < 1e-11


def test_multiples_of_a_smooth_pulse_go_too():
    def sampled(trace):
        pulse = np.exp(-(np.arange(-8, 9) ** 2) / 3)
        return np.convolve(np.r_[trace[:0:-1], trace], pulse, "same")[159:-10, None, None]

    q = np.repeat([0, 1.1, 0], [30, 25, 105])
    data, reference = sampled(open_top(q).ravel()), sampled(open_top(0 * q).ravel())
    born, truth = transform(AbsorbingLinearisation(reference, 1e-4), data), sampled(np.r_[0, np.diff(q) / 8])
    assert np.linalg.norm(born[70:]) < 0.03 * np.linalg.norm(data[70:])
    assert misfit(born, truth) < 0.5 * misfit(data - reference, truth)


def test_weak_scattering_passes_unchanged():
    reference, weak = modal_samples(30, 3), 1e-5 * random_symmetric((30, 3, 3))
    assert misfit(transform(AbsorbingLinearisation(reference, 1e-2), reference + weak), weak) < 1e-6


def test_an_echo_stronger_than_its_source_is_not_passive():
    reference = open_top(np.zeros(20))
    about, batch = AbsorbingLinearisation(reference, 0.0), np.array([reference, reference])
    batch[:, 8, 0, 0] = 0.24, 0.26
    layers = about.try_layers(batch)
    assert layers.failed_at.tolist() == [-1, 8]
    assert np.isnan(about.born(layers)).all(axis=(1, 2, 3)).tolist() == [False, True]
    with pytest.raises(NotPassiveError, match="from sample 8 on"):
        about.find_layers(batch)


def check_derivative(about, samples, change, tolerance):
    derivative, other = Derivative(about, samples), np.random.default_rng(5).normal(size=samples.shape)
    linear = derivative.forward(change)
    assert misfit(linear, slope(lambda h: transform(about, samples + h * change), 1e-4)) < tolerance
    assert np.vdot(linear, other) == pytest.approx(np.vdot(change, derivative.adjoint(other)), rel=tolerance)
    assert misfit(linear, change) > 1e-3


@pytest.mark.parametrize("shape", [(2, 2, 2), (31, 1, 1), (30, 4, 4), (3, 16, 1, 1), (2, 15, 3, 3)])
def test_derivative_and_adjoint(shape):
    reference, size = modal_samples(*shape[-3:-1]), 0.06 / (shape[-3] * shape[-1]) ** 0.5
    samples = reference + size * random_symmetric(shape)
    check_derivative(AbsorbingLinearisation(reference, 0.1), samples, size * random_symmetric(shape, 1), 1e-8)


def test_derivative_under_nearly_total_reflection():
    q = np.random.default_rng(2).normal(0, 0.4, 100)
    about = AbsorbingLinearisation(open_top(0 * q), 0.0)
    linear = Derivative(about, open_top(q)).forward(slope(lambda h: open_top(q * (1 + h)), 1e-4))
    assert misfit(linear[1:].ravel(), np.diff(q) / 8) < 1e-5


def test_derivative_for_ill_conditioned_samples():
    reference = band_limited(40, 12, 0.0)
    scattered = 0.3 * (band_limited(40, 12, 0.2) - reference)
    check_derivative(AbsorbingLinearisation(reference, 1e-4), reference + scattered, scattered, 1e-6)
