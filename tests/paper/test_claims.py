"""The paper's statements about convergence, in a smooth 1-D medium solved to rounding error.

``pytest -rP`` shows the measured figures.
"""

from functools import cache

import numpy as np
import pytest
from support.schrodinger import bump, string, string_born

from pylops_dtb import DataWarning, InputError
from pylops_dtb.paper import impedance_estimate
from pylops_dtb.rom import ROM, data_to_born

SIZES = (20, 40, 80)  # n = 1/τ: every record hears the travel times from 0 to 1


def gaussian(n, width=2.5):
    """The spectrum of a pulse that narrows with τ. The Nyquist rate lies `width` deviations out."""
    return lambda omega: np.exp(-((width * omega / (np.pi * n)) ** 2) / 2)


@cache
def experiment(n, width=2.5):
    """Data, reference and true Born data."""
    data, reference = (string(q, 1 / n, gaussian(n, width)).samples(2 * n) for q in (bump, np.zeros_like))
    return data, reference, string_born(bump, 1 / n, gaussian(n, width), 2 * n)


def order(label, errors):
    """The order in τ over the last halving of it."""
    measured = np.log2(errors[-2] / errors[-1])
    print(f"{label}: errors {', '.join(f'{e:.2e}' for e in errors)}, order {measured:.2f}")
    return measured


def misfit(estimate, truth):
    return abs(estimate - truth).max() / abs(truth).max()


def test_the_stepper_and_the_propagator_are_second_order_in_tau():
    """On a fixed smooth wave, 𝓛 = L + O(τ²) and ξ(𝒫) = L Lᵀ + O(τ²)."""
    stepper, xi = [], []
    for n in SIZES:
        waves = string(bump, 1 / n, gaussian(10))
        b, exact = waves.primary(1), waves.operator
        stepper.append(misfit(waves.stepper.T @ b, exact.T @ b))
        xi.append(misfit(2 * n**2 * (b - waves.propagator @ b), exact @ exact.T @ b))
    assert order("stepper", stepper) == pytest.approx(2, abs=0.1)
    assert order("xi", xi) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("method", ["paper", "schur"])
def test_the_output_approaches_born_data_at_second_order(method):
    errors = [misfit(data_to_born(d, d0, method), born) for d, d0, born in map(experiment, SIZES)]
    assert order(method, errors) == pytest.approx(2, abs=0.15)
    data, reference, born = experiment(SIZES[-1])
    print(f"raw: error {misfit(data - reference, born):.2f}")
    assert errors[-1] < 1e-3 * misfit(data - reference, born)


def test_the_factor_is_nearly_linear_in_the_log_impedance():
    errors = []
    for n in SIZES:
        data, reference, _ = experiment(n)
        half = string(lambda time: bump(time) / 2, 1 / n, gaussian(n)).samples(2 * n)
        whole, middle, none = (ROM(d, 1 / n).factor for d in (data, half, reference))
        errors.append(misfit(2 * (middle - none), whole - none))
    assert order("factor's departure from linearity", errors) > 0.9
    assert errors[-1] < 0.02


def test_the_orthonormal_snapshots_hardly_depend_on_the_medium():
    raw, orthonormal = [], []
    for n in SIZES:
        waves = [string(q, 1 / n, gaussian(n)) for q in (bump, np.zeros_like)]
        p, p0 = (w.primary(n) for w in waves)
        v, v0 = (w.primary(n) @ np.linalg.inv(ROM(w.samples(2 * n)).snapshots()[0]) for w in waves)
        raw.append(np.linalg.norm(p - p0) / np.linalg.norm(p0))
        orthonormal.append(np.linalg.norm(v - v0) / np.linalg.norm(v0))
    assert order("orthonormal snapshots", orthonormal) > 0.9
    assert orthonormal[-1] < raw[-1] / 3


def born_in_the_exact_operator(rom, reference):
    """The transform linearised in L = U (2/τ) arcsin(τS/2) Vᵀ, where the ROM's factor is U S Vᵀ."""

    def exact(model):
        left, s, right = np.linalg.svd(model.factor)
        return left, 2 / model.tau * np.arcsin(model.tau * s / 2), right

    (left, omega, right), (left0, omega0, right0) = exact(rom), exact(reference)
    change = (left0.T @ (left * omega) @ right @ right0.T - np.diag(omega0)) * omega0
    modes = left0.T @ reference.sensor
    t = rom.tau * np.arange(2 * rom.n)[:, None, None]
    # Divided differences of cos(t √λ).
    sums, gaps = (t * (omega0[:, None] + sign * omega0) / (2 * np.pi) for sign in (1, -1))
    return modes.T @ (-(t**2) / 2 * np.sinc(sums) * np.sinc(gaps) * (change + change.T)) @ modes


@pytest.mark.parametrize("width", [2.5, 5.0])
def test_solving_exactly_for_the_operator_does_not_converge_exponentially(width):
    """The guess is also tried with next to no aliasing, and without the record's end, where it does worst."""
    whole, early, usual = [], [], []
    for n in SIZES:
        data, reference, born = experiment(n, width)
        rom, about = ROM(data, 1 / n), ROM(reference, 1 / n)
        error = abs(born_in_the_exact_operator(rom, about) - born) / abs(born).max()
        whole.append(error.max())
        early.append(error[: 3 * n // 2].max())
        usual.append(misfit(rom.born(about), born))
        weak = ROM(reference + 1e-5 * born, 1 / n)
        assert misfit(born_in_the_exact_operator(weak, about), 1e-5 * born) < 1e-3
    assert order("exact L, whole record", whole) < 0.5
    assert order("exact L, first three quarters", early) < 2.2
    assert order("the paper's L", usual) > 1.5
    assert whole[-1] > usual[-1]


def test_the_direct_estimates_converge_at_second_order():
    primary, dual, uniform = [], [], []
    for n in SIZES:
        data, reference, _ = experiment(n)
        # The gain stands for the unknown strength of the source.
        estimate = impedance_estimate(ROM(7 * data, 1 / n), ROM(7 * reference, 1 / n))
        primary.append(misfit(np.log(estimate.primary), bump(estimate.grid.primary[:-1])))
        dual.append(misfit(np.log(estimate.dual), bump(estimate.grid.dual)))
        uniform.append(misfit(np.log(estimate.primary), bump(np.arange(n) / n)))
    assert order("primary estimates", primary) == pytest.approx(2, abs=0.15)
    assert order("dual estimates", dual) == pytest.approx(2, abs=0.15)
    assert order("primary estimates at multiples of τ", uniform) == pytest.approx(1, abs=0.15)


def test_direct_estimates_from_a_pulse_without_low_frequencies_draw_a_warning():
    waves = [string(q, 1 / 20, lambda w: w**2 * gaussian(20, 3.5)(w)) for q in (bump, np.zeros_like)]
    with pytest.warns(DataWarning, match="zero frequency"):
        estimate = impedance_estimate(*(ROM(w.samples(40), 1 / 20) for w in waves))
    assert estimate.grid.primary == pytest.approx(np.arange(21) / 20)


def test_direct_estimates_need_two_like_roms():
    data, reference, _ = experiment(20)
    with pytest.raises(InputError, match="same n and tau"):
        impedance_estimate(ROM(data, 0.1), ROM(reference, 0.2))
    with pytest.raises(InputError, match="two ROMs"):
        impedance_estimate(data, reference)
