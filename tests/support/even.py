"""Even samples of media whose answers are known, and the plain forms of the algorithms."""

from functools import cache

import numpy as np
import scipy.sparse as sp
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

from pylops_dtb.rom.matrices import matrix_function, symmetric


def goupillaud(impedance, surface=1.0):
    """The pressure on top of layers of one sample's two-way time each, with every multiple.

    `surface` is the top's reflection coefficient. The direct wave is 1 under a rigid top and ½ under none.
    """
    reflections = np.diff(impedance) / (impedance[1:] + impedance[:-1])
    impulse = np.eye(1, len(impedance))[0]
    response = np.zeros(len(impedance))
    for r in reflections[::-1]:
        response = np.r_[0, lfilter(r * impulse + response, impulse + r * response, impulse)[:-1]]
    echo = lfilter(response, impulse - surface * response, impulse)
    return ((1 + surface) / 2 * impulse + (1 + surface) ** 2 / 4 * echo)[:, None, None]


def modal_samples(count, m, shift=0.0, seed=0):
    """Σ b cos(jθ) bᵀ over random modes b, whose evenly spread frequencies θ are moved by `shift`."""
    modes = 2 * count * m
    shapes = np.random.default_rng(seed).normal(size=(modes, m)) / modes**0.5
    angles = np.linspace(0, np.pi, 2 * modes + 1)[1::2]
    angles += shift * np.sin(2 * angles) / count
    return symmetric(np.stack([shapes.T @ (np.cos(j * angles)[:, None] * shapes) for j in range(count)]))


@cache
def band_limited(count, m, contrast):
    """A smooth pulse over a rough 2-D medium. The sensors oversample it, so the mass matrix is singular."""
    shape = 2 * m + 20, 40
    q = gaussian_filter(np.random.default_rng(0).normal(size=shape), (6, 1))
    q[:, :8] = 0
    q = (contrast * q / q.std()).ravel()
    dx, dz = (sp.diags([-1.0, 1.0], [0, 1], (n - 1, n)) for n in shape)
    gradient = sp.vstack([sp.kron(dx, sp.eye(shape[1])), sp.kron(sp.eye(shape[0]), dz)]).tocsr()
    factor = sp.diags(np.exp(-abs(gradient) @ q / 4)) @ gradient @ sp.diags(np.exp(q / 2))
    operator = (factor.T @ factor).tocsr()
    pulse = np.zeros((q.size, m))
    pulse[(10 + 2 * np.arange(m)) * shape[1], np.arange(m)] = 1
    for _ in range(40):
        pulse -= operator @ pulse / 20
    pulse = operator @ pulse
    now, later, samples = pulse, pulse - operator @ pulse / 8, []
    for _ in range(count):
        samples.append(pulse.T @ now)
        for _ in range(3):
            now, later = later, 2 * later - now - operator @ later / 4
    return symmetric(np.array(samples))


def random_symmetric(shape, seed=0):
    return symmetric(np.random.default_rng(seed).normal(size=shape))


def lattice_samples(kappa):
    """The normalised samples of a lattice: a pulse sent through its orthogonal layers, step by step."""
    count, m, _ = kappa.shape
    k, rho = matrix_function(np.tanh, kappa), matrix_function(lambda x: 1 / np.cosh(x), kappa)
    layers = np.block([[k, rho], [rho, -k]])
    wave = np.zeros((count + 1, m, m))
    wave[0] = np.eye(m)
    samples = [np.eye(m)]
    for _ in range(count):
        for first in (1, 0):
            pairs = wave[first : first + 2 * len(layers[first::2])].reshape(-1, 2 * m, m)
            pairs[:] = layers[first::2] @ pairs
        samples.append(wave[0].copy())
    return np.array(samples)


def plain_schur(samples, floor=0.0):
    """The reflection coefficients by the textbook recursion, one singular value decomposition a step."""
    m = samples.shape[-1]
    whiten = matrix_function(lambda x: (x + floor) ** -0.5, samples[0])
    v = np.hstack(whiten @ samples[1:] @ whiten)
    u, found = np.hstack([np.eye(m), v[:, :-m]]), []
    while v.size:
        found.append(np.linalg.solve(u[:, :m].T, v[:, :m].T).T)
        left, s, right = np.linalg.svd(found[-1])
        u, v, scale = right @ u, left.T @ v, np.exp(-np.arctanh(s))[:, None]
        pressure, flow = (u + v) * scale / 2, (u - v) / scale / 2
        u, v = right.T @ (pressure + flow)[:, :-m], left @ (pressure - flow)[:, m:]
    return symmetric(np.array(found))


def misfit(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


def slope(function, step=1e-3):
    """The derivative at 0, by differences of fourth order."""
    return (8 * (function(step) - function(-step)) - function(2 * step) + function(-2 * step)) / (12 * step)
