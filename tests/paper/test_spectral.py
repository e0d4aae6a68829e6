"""The spectrally matched ROM, against closed forms and an independent eigensolver."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.schrodinger import bump, string

from pylops_dtb import InputError, Model
from pylops_dtb.paper import SpectralROM

TIME = np.linspace(0, 1.25, 1001)
SMOOTH = Model(2000.0, 3e6 * np.exp(bump(TIME)), 2000 * TIME[1])


def test_the_modes_of_a_smooth_model_agree_with_a_galerkin_solver():
    rom, waves = SpectralROM.from_model(SMOOTH, 12), string(bump, 0.1, np.ones_like)
    at_surface = np.sqrt(2 / 1.25) * waves.left.sum(axis=0)
    assert_allclose(rom.eigenvalues, waves.omega[::-1][:12] ** 2, rtol=1e-4)
    assert_allclose(rom.weights, at_surface[::-1][:12] ** 2, rtol=1e-4)


def test_the_modes_of_two_layers_agree_with_the_closed_form():
    """Each layer takes 0.5 s, so tan²(ω/2) = σ₁/σ₂. The grid starts below the surface."""
    rom = SpectralROM.from_model(Model([600.0, 200.0], [2.0, 18.0], 200.0, origin=[200.0]), 4)
    angle = np.arctan(1 / 3)
    assert rom.travel_time == pytest.approx(1)
    assert_allclose(np.sqrt(rom.eigenvalues) / 2, [angle, np.pi - angle, np.pi + angle, 2 * np.pi - angle])
    assert_allclose(rom.weights, 2)


def test_the_rom_has_the_measure_that_it_was_given():
    rom = SpectralROM.from_model(SMOOTH, 30)
    values, vectors = np.linalg.eigh(rom.factor @ rom.factor.T)
    assert_allclose(values, rom.eigenvalues, rtol=1e-9)
    assert_allclose(vectors[0] ** 2 / rom.gamma_hat[0], rom.weights, rtol=1e-9)
    assert_allclose(np.diag(rom.factor), -((rom.gamma * rom.gamma_hat) ** -0.5))
    assert_allclose(np.diag(rom.factor, -1), (rom.gamma[:-1] * rom.gamma_hat[1:]) ** -0.5)


def test_the_grid_is_staggered_and_fills_the_interval():
    ends = []
    for n in (1, 10, 100):
        grid = SpectralROM.from_model(Model(1.0, [1.0, 1.0], 2.0), n).grid
        assert np.all(grid.primary[:-1] < grid.dual) and np.all(grid.dual < grid.primary[1:])
        # At zero frequency the scheme is a chain of resistors: its length is Σ ζ/λ.
        assert grid.primary[-1] == pytest.approx(np.sum((np.pi * (np.arange(n) + 0.5) / 2) ** -2.0))
        ends.append(grid.primary[-1])
    assert ends[0] < ends[1] < 1.99 < ends[2] < 2


def test_inversion_on_the_grid_converges():
    estimates = [SpectralROM.from_model(SMOOTH, n).impedance() for n in (10, 20, 40, 80)]
    errors = [np.mean(abs(estimate(TIME) - np.exp(bump(TIME)))) for estimate in estimates]
    print("mean errors", np.round(errors, 4))
    assert all(fine < 0.6 * coarse for coarse, fine in pairwise(errors))
    worst = [abs(np.log(e.primary) - bump(e.grid.primary[:-1])).max() for e in estimates[1:]]
    assert all(fine < 0.6 * coarse for coarse, fine in pairwise(worst))
    finest = estimates[-1]
    assert_allclose(finest(finest.grid.dual), finest.dual)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SpectralROM([4, 1], [1, 1], 1), "number 1 is 1"),
        (lambda: SpectralROM([1, 4], [1, 0], 1), "weights must be positive"),
        (lambda: SpectralROM([1, 4], [1], 1), "must both be"),
        (lambda: SpectralROM.from_model(Model(1.0, np.ones((2, 2)), 1.0), 3), "1-D Model"),
        (lambda: SpectralROM.from_model(Model(1.0, [1.0], 1.0), 3), "no depth"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
