"""Closed-form waves and small media, for the tests of modelling and migration."""

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.special import hankel2

from pylops_dtb import Model, Survey, ricker

DT, SPEED = 0.004, 2000.0
WAV = ricker(15, DT)
IMAGE_SIGN = {"rigid": 1, "free": -1, "absorbing": 0}


def misfit(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


def synthesise(response, nt, wav=WAV):
    """The wavelet through a frequency response, evaluated below the real axis so that nothing wraps round."""
    size, damping = 8 * nt, 2 / (nt * DT)
    growth = np.exp(damping * DT * np.arange(size))
    omega = 2 * np.pi * np.fft.rfftfreq(size, DT) - 1j * damping
    spectrum = response(omega) * np.fft.rfft(wav / growth[: len(wav)], size)
    return (np.fft.irfft(spectrum, size) * growth)[..., :nt]


def half_space(source, receivers, surface, nt):
    """Traces in a constant medium: the free-space Green's function and its mirror image."""

    def green(position, k):
        r = np.linalg.norm(receivers - position[:, None], axis=0)[:, None]
        if len(position) == 2:
            return hankel2(0, k * r) / 4j
        return np.exp(-1j * k * r) / (2j * k if len(position) == 1 else 4 * np.pi * r)

    image = np.append(source[:-1], -source[-1])
    return synthesise(
        lambda w: (green(source, w / SPEED) + IMAGE_SIGN[surface] * green(image, w / SPEED)) / SPEED**2, nt
    )


def smooth_noise(shape, width, seed):
    field = gaussian_filter(np.random.default_rng(seed).standard_normal(shape), width, mode="wrap")
    return (field - field.mean()) / field.std()


def uneven_medium(shape=(50, 40)):
    """Velocity and impedance that vary everywhere, on a grid whose nodes miss the surface."""
    velocity = SPEED * np.exp(0.05 * smooth_noise(shape, 8, 0))
    return Model(velocity, 2e6 * np.exp(0.1 * smooth_noise(shape, 8, 1)), 8, (3,) * len(shape))


def line_survey(model, count=4, surface="rigid", nt=130, wav=WAV, **options):
    """Sensors off the grid, across the top of a model."""
    sensors = np.array([np.linspace(0.1, 0.9, count) * axis[-1] for axis in model.axes])
    sensors[-1] = 12.5
    return Survey(sensors, DT, nt, wav, surface, **options)


def perturbed(model, dq, dlnc=0.0):
    return Model(model.velocity * np.exp(dlnc), model.impedance * np.exp(dq), model.spacing, model.origin)
