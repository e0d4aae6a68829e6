"""Even samples and snapshots from Devito, against closed forms and the ROM of the data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.schrodinger import bump, string

from pylops_dtb import InputError, Model
from pylops_dtb.paper import Experiment, impedance_estimate, sensor_functions, snapshots
from pylops_dtb.rom import ROM


def close(actual, expected, tolerance):
    assert_allclose(actual, expected, rtol=0, atol=tolerance * abs(expected).max())


def inner(model, left, right):
    """Integrals over space of the products of two sets of snapshots. A surface node owns half a cell."""
    volumes = np.prod(model.spacing) * np.where(model.axes[-1] == 0, 0.5, 1)
    order = left.shape[0] * left.shape[1]
    return (left * volumes).reshape(order, -1) @ right.reshape(order, -1).T


@pytest.mark.parametrize("frequency", [0.0, 60.0])
def test_samples_in_a_uniform_medium_are_the_pulse(frequency):
    experiment = Experiment([[0.0]], 0.02, 10, bandwidth=30.0, frequency=frequency)
    t = 0.02 * np.arange(20)
    pulse = 30 / np.sqrt(2 * np.pi) * np.cos(frequency * t) * np.exp(-((30 * t) ** 2) / 2)
    close(experiment.samples(Model(1500, np.full(60, 2e6), 5)).ravel(), 2 * pulse / 1500, 1e-3)


def test_snapshots_in_a_uniform_medium_are_the_root_pulse_and_its_mirror_image():
    model, experiment = Model(1500, np.full(120, 2e6), 5), Experiment([[0.0]], 0.02, 10, bandwidth=40.0)
    depth = model.axes[0] / 1500

    def wave(t):
        return 40 / np.sqrt(np.pi) * np.exp(-((40 * t) ** 2)) / 1500

    t, fields = 0.02 * np.arange(10)[:, None], snapshots(model, experiment)
    close(fields.primary[:, 0], wave(depth - t) + wave(depth + t), 2e-3)
    close(fields.dual[:, 0, 0], wave(depth + t + 0.01) - wave(depth - t - 0.01), 2e-3)
    close(sensor_functions(model, experiment)[0], 2 * wave(depth), 2e-3)


def test_a_smooth_profile_gives_the_exact_samples_and_its_own_impedance():
    time = np.linspace(0, 1.2, 241)
    experiment = Experiment([[0.0]], 0.025, 40)
    data, reference = (experiment.samples(Model(2000, 3e6 * np.exp(s * bump(time)), 10)) for s in (1, 0))
    close(data, string(bump, 0.025, experiment.spectrum).samples(80) / 2000, 1e-3)
    estimate = impedance_estimate(ROM(data, 0.025), ROM(reference, 0.025))
    assert_allclose(estimate.dual, np.exp(bump(estimate.grid.dual)), rtol=0.01)


@pytest.fixture(scope="module")
def array():
    """Three sensors on a medium that differs under each, and that is too large for the waves to leave."""
    x, z = np.meshgrid(np.arange(-480, 481, 8.0), np.arange(0, 400, 8.0), indexing="ij")
    q = 0.8 * np.exp(-((x / 150) ** 2) - ((z - 110) / 30) ** 2) + x / 800
    model = Model(1500 + 0.4 * z + 0.1 * x, 2e6 * np.exp(q), 8, origin=(-480, 0))
    experiment = Experiment([[-64.0, 0, 72], [0, 0, 0]], 0.02, 7)
    return model, experiment.samples(model), snapshots(model, experiment)


def test_the_samples_are_inner_products_of_snapshots(array):
    model, data, fields = array
    close(data, data.mT, 1e-4)
    close(inner(model, fields.primary, fields.primary)[:, :3].reshape(7, 3, 3), data[:7], 2e-3)


@pytest.mark.parametrize("gauge", ["symmetric", "lanczos"])
def test_the_orthonormal_snapshots_project_the_wave_operator_on_the_factor(array, gauge):
    model, data, fields = array
    rom = ROM(data, 0.02, gauge=gauge)
    v, w = fields.orthonormal_primary(rom), fields.orthonormal_dual(rom)
    close(inner(model, v, v), np.eye(21), 0.01)
    close(inner(model, w, w), np.eye(21), 0.01)
    # 𝓛ᵀ P_j = (U_j − U_(j−1)) / τ, with U₋₁ = −U₀.
    stepped = np.diff(fields.dual, axis=0, prepend=-fields.dual[:1]) / 0.02
    close(np.linalg.solve(rom.snapshots()[0].T, inner(model, stepped, w)), rom.factor, 0.01)


def test_the_factor_is_the_projection_of_the_differential_operator_to_second_order():
    """Lᵀ = c ∂ + c q′/2, applied to Devito's V and tested with its W, on waves of a fixed length."""
    model = Model(1000, 1e6 * np.exp(bump(np.arange(0, 1.3, 0.001))), 1)
    slope, errors = np.gradient(np.log(model.impedance)), []
    for n in (40, 80):
        experiment = Experiment([[0.0]], 1 / n, n)
        rom, fields = ROM(experiment.samples(model), 1 / n), snapshots(model, experiment)
        v, w = fields.orthonormal_primary(rom), fields.orthonormal_dual(rom)
        projection = inner(model, 1000 * (np.gradient(v, axis=-1) + slope / 2 * v), w)
        smooth = bump(np.arange(n) / n, width=0.1)
        errors.append(abs((projection - rom.factor) @ smooth).max() / abs(rom.factor @ smooth).max())
    print(f"factor against the projection of L: errors {errors}, order {np.log2(errors[0] / errors[1]):.2f}")
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.2)


def test_bad_input_is_refused(array):
    model, data, fields = array
    experiment = Experiment([[0.0], [0.0]], 0.02, 4)
    for call, message in [
        (lambda: Experiment([[0.0]], 0.02, 4, bandwidth=100), "at most 78"),
        (lambda: Experiment([[0.0]], 0.02, 4, frequency=200), "from 0 to π/τ = 157"),
        (lambda: Experiment([[0.0]], 0.02, 0), "n must be"),
        (lambda: experiment.fold(data, model), "the survey's shape"),
        (lambda: snapshots(model, experiment.survey), "an Experiment"),
        (lambda: snapshots(model, Experiment([[0.0]], 0.02, 4)), "2-D"),
        (lambda: fields.orthonormal_primary(ROM(data[:8])), "n of at least 7"),
        (lambda: fields.orthonormal_dual(data), "Expected a ROM"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
