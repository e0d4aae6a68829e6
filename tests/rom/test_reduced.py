"""The ROM and the paper's route, against systems whose snapshots are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, eigh, solve_toeplitz, sqrtm, tanhm
from support.schrodinger import random_waves

from pylops_dtb import InputError
from pylops_dtb.rom import ROM, block_cholesky, data_to_born, mass_matrix, stiffness_matrix
from pylops_dtb.rom.dense import projected_propagator
from pylops_dtb.rom.factor import Stieltjes

N, M, TAU = 8, 3, 0.5
WAVES = random_waves(M, tau=TAU)
D0 = WAVES.samples(2 * N)
D = random_waves(M, tau=TAU, stretch=0.05).samples(2 * N)
BLOCK = np.arange(N * M) // M

each_method = pytest.mark.parametrize("method", ["schur", "paper"])
each_gauge = pytest.mark.parametrize("gauge", ["symmetric", "lanczos"])


def close(actual, expected, tolerance=1e-10):
    assert_allclose(actual, expected, rtol=0, atol=tolerance * abs(expected).max())


def block(matrix, i, j):
    return matrix[np.ix_(i == BLOCK, j == BLOCK)]


def measure(factor, sensor):
    """The samples of a dense factor, by diagonalising it."""
    values, vectors = eigh(np.eye(len(factor)) - TAU**2 / 2 * factor @ factor.T)
    modes = vectors.T @ sensor
    return np.array([(modes.T * np.cos(j * np.arccos(values))) @ modes for j in range(2 * N)])


def test_mass_and_stiffness_are_inner_products_of_snapshots():
    snapshots = WAVES.primary(N)
    close(mass_matrix(D0), snapshots.T @ snapshots)
    close(stiffness_matrix(D0), snapshots.T @ WAVES.propagator @ snapshots)


def test_block_cholesky_factors_in_any_gauge():
    mass = mass_matrix(D0)
    rotations = np.linalg.qr(np.random.default_rng(0).standard_normal((N, M, M)))[0]
    plain, turned = block_cholesky(mass, M), block_cholesky(mass, M, rotations)
    close(turned.T @ turned, mass)
    close(turned, block_diag(*rotations) @ plain)
    assert not plain[BLOCK[:, None] > BLOCK].any()
    close(block(plain, 3, 3), block(plain, 3, 3).T)


def test_the_propagator_is_block_tridiagonal():
    full = projected_propagator(D0)
    assert abs(full[abs(BLOCK[:, None] - BLOCK) > 1]).max() < 1e-12
    close(ROM(D0).propagator, full)


@each_method
@each_gauge
def test_the_rom_matches_all_samples(method, gauge):
    rom = ROM(D, TAU, method=method, gauge=gauge)
    close(rom.samples(), D)
    close(measure(rom.factor, rom.sensor), D)
    close(rom.sensor[:M], sqrtm(D[0]))
    close(rom.propagator, np.eye(N * M) - TAU**2 / 2 * rom.factor @ rom.factor.T)


@each_gauge
@pytest.mark.parametrize(("count", "m"), [(2, 1), (2, 3), (4, 2), (16, 1), (16, 3)])
def test_both_routes_give_the_same_rom(gauge, count, m):
    fast, dense = (ROM(D[:count, :m, :m], TAU, method=name, gauge=gauge) for name in ("schur", "paper"))
    for name in ("propagator", "factor", "sensor", "gamma", "gamma_hat"):
        close(getattr(fast, name), getattr(dense, name))


@each_gauge
def test_the_factor_is_the_projection_of_the_wave_operator(gauge):
    rom = ROM(D0, TAU, gauge=gauge)
    r, s = rom.snapshots()
    v, w = WAVES.primary(N) @ np.linalg.inv(r), WAVES.dual(N) @ np.linalg.inv(s)
    close(v.T @ v, np.eye(N * M))
    close(w.T @ w, np.eye(N * M))
    close(v.T @ WAVES.stepper @ w, rom.factor)
    close(v.T @ WAVES.propagator @ v, rom.propagator)
    close(v.T @ WAVES.primary(1), rom.sensor)
    close(w @ rom.factor.T, WAVES.stepper.T @ v)
    assert abs(np.array([r, s])[:, BLOCK[:, None] > BLOCK]).max() < 1e-12


@each_gauge
def test_the_coefficients_are_those_of_the_lanczos_recursion(gauge):
    rom = ROM(D0, TAU, gauge=gauge)
    r, s = ROM(D0, TAU, gauge="lanczos").snapshots()
    v, w = WAVES.primary(N) @ np.linalg.inv(r), WAVES.dual(N) @ np.linalg.inv(s)
    p, u = WAVES.primary(1), 0
    for j in range(N):
        gamma_hat = np.linalg.inv(p.T @ p)
        u = u + WAVES.stepper.T @ p @ gamma_hat
        gamma = np.linalg.inv(u.T @ u)
        close(rom.gamma_hat[j], gamma_hat, 1e-8)
        close(rom.gamma[j], gamma, 1e-8)
        close(v[:, j == BLOCK], p @ sqrtm(gamma_hat), 1e-8)
        close(w[:, j == BLOCK], -u @ sqrtm(gamma), 1e-8)
        p = p - WAVES.stepper @ u @ gamma


def test_the_lanczos_gauge_has_the_blocks_of_appendix_b():
    rom, plain = ROM(D, TAU, gauge="lanczos"), ROM(D, TAU)
    hats, roots = ([np.linalg.inv(sqrtm(g)) for g in gammas] for gammas in (rom.gamma_hat, rom.gamma))
    for j in range(N - 1):
        close(block(rom.factor, j, j), -hats[j] @ roots[j])
        close(block(rom.factor, j + 1, j), hats[j + 1] @ roots[j])
    rotations = Stieltjes.of(plain._factor, plain.sensor[:M]).rotations
    close(projected_propagator(D, rotations), rom.propagator)
    assert abs(rom.propagator - plain.propagator).max() > 1e-3


@each_gauge
def test_the_chain_rule_agrees_with_finite_differences(gauge):
    mix = np.eye(M) + 0.1 * np.tri(M)  # so that sample 0 differs too
    data = mix @ D @ mix.T
    rom, about = ROM(data, TAU, gauge=gauge), ROM(D0, TAU, gauge=gauge)

    def samples(step):
        return measure(
            *(a + step * (b - a) for a, b in ((about.factor, rom.factor), (about.sensor, rom.sensor)))
        )

    close(data_to_born(data, D0, "paper", gauge=gauge), (samples(1e-5) - samples(-1e-5)) / 2e-5, 1e-7)


@each_gauge
def test_the_routes_differ_only_to_second_order_in_the_scattering(gauge):
    def gap(stretch):
        data = random_waves(M, tau=TAU, stretch=stretch).samples(2 * N)
        return np.linalg.norm(
            data_to_born(data, D0, "paper", 0.01, gauge=gauge) - data_to_born(data, D0, loading=0.01)
        )

    assert gap(2e-3) / gap(1e-3) == pytest.approx(4, rel=0.02)


@each_method
def test_loading_rescues_a_singular_mass_matrix(method):
    few = random_waves(M, size=10).samples(2 * N)
    kept = few.copy()
    with pytest.raises(InputError, match="no passive medium"):
        ROM(few, method=method)
    excess = ROM(few, method=method, loading=1e-3).samples() - few
    close(excess[0], 1e-3 * np.linalg.norm(few[0], 2) * np.eye(M), 1e-7)
    assert abs(excess[1:]).max() < 1e-9
    assert np.array_equal(few, kept)


@each_method
@pytest.mark.parametrize("sample", [6, 2 * N - 1])
@pytest.mark.parametrize("sign", [1, -1])
def test_active_samples_are_refused(method, sample, sign):
    active = D.copy()
    active[sample] += 3 * sign * D[0]
    with pytest.raises(InputError, match="no passive medium"):
        ROM(active, method=method)


def test_a_size_beyond_memory_is_refused_with_a_pointer_to_the_fast_route():
    samples = np.zeros((2_000_000, 1, 1))
    samples[0] = 1
    with pytest.raises(InputError, match=r'order 1000000.*GB.*method="schur"'):
        data_to_born(samples, samples, method="paper")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ROM(D[:-1]), "there are 15"),
        (lambda: data_to_born(D[:-1], D0[:-1], "paper"), "there are 15"),
        (lambda: ROM(D[:, 0, 0]), "single trace"),
        (lambda: ROM(D, 0), "tau must be positive"),
        (lambda: ROM(D, gauge="other"), "gauge must be one of"),
        (lambda: ROM(D, loading=-1), "must not be negative"),
        (lambda: ROM(D).born(ROM(D0, gauge="lanczos")), "built like this"),
        (lambda: ROM(D).born(D0), "a ndarray"),
        (lambda: data_to_born(D, D0, gauge="lanczos"), 'needs method="paper"'),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("method", ["schur", "paper"])
def test_reflection_coefficients_are_the_partial_autocorrelations(method):
    trace = D0[:, :1, :1]
    rom, lags = ROM(trace, method=method), trace.ravel()
    close([solve_toeplitz(lags[:k], lags[1 : k + 1])[-1] for k in range(1, len(lags))], rom.K.ravel())
    array = ROM(D0, method=method, loading=0.01)
    close([tanhm(kappa) for kappa in array.kappa], array.K)
    close(array.samples(), array.D)


def test_the_public_matrices_check_their_input():
    mass = mass_matrix(D0)
    for message, call in {
        "time first": lambda: mass_matrix(D0[:, 0, 0]),
        "blocks": lambda: block_cholesky(mass[1:, 1:], M),
        "symmetric": lambda: block_cholesky(np.triu(mass), M),
        "orthogonal": lambda: block_cholesky(mass, M, np.ones((len(mass) // M, M, M))),
        "not positive definite": lambda: block_cholesky(-mass, M),
    }.items():
        with pytest.raises(InputError, match=message):
            call()
