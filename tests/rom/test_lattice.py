import numpy as np
import pytest
from support.even import band_limited, lattice_samples, misfit, random_symmetric, slope

from pylops_dtb.rom import lattice, series, transfer
from pylops_dtb.rom.linearisation import Linearisation, find_layers
from pylops_dtb.rom.trace import TraceLattice


def check_maps(kappa, made):
    """Both derivatives against differences of the plain lattice, and both adjoints."""
    x, u = random_symmetric((2, *kappa.shape), 1)
    y = slope(lambda h: lattice_samples(kappa + h * x), 1e-4)
    w = random_symmetric(y.shape, 2)
    assert misfit(made.derivative(x), y) < 1e-8
    assert misfit(made.inverse(y), x) < 1e-8
    assert np.vdot(made.derivative(x), w) == pytest.approx(np.vdot(x, made.derivative_adjoint(w)), rel=1e-10)
    assert np.vdot(made.inverse(w), u) == pytest.approx(np.vdot(w, made.inverse_adjoint(u)), rel=1e-10)
    for apply, one in (
        (made.derivative, x),
        (made.inverse_adjoint, x),
        (made.inverse, w),
        (made.derivative_adjoint, w),
    ):
        assert misfit(apply(np.array([[one, -2 * one]]))[0, 1], -2 * apply(one)) < 1e-12


def some_kappa(count, m):
    return 0.6 * random_symmetric((count, m, m)) / (m * count) ** 0.5


@pytest.mark.parametrize("tolerance", [np.inf, 0.0], ids=["tree", "stepping"])
@pytest.mark.parametrize(("count", "m"), [(1, 2), (2, 3), (3, 1), (8, 2), (37, 3), (22, 24)])
def test_both_routes_are_the_derivative(count, m, tolerance, monkeypatch):
    monkeypatch.setattr(lattice, "_TOLERANCE", tolerance)
    kappa = some_kappa(count, m)
    check_maps(kappa, lattice.Lattice(kappa, lattice_samples(kappa)))


@pytest.mark.parametrize("count", [1, 2, 45])
def test_the_matrix_of_a_single_trace_is_the_derivative(count):
    kappa = some_kappa(count, 1)
    check_maps(kappa, TraceLattice(kappa, lattice_samples(kappa)))


def test_a_tree_short_of_memory_gives_the_same(monkeypatch):
    for name in ("KEPT_BYTES", "_CACHE_BYTES", "_BAND_BYTES"):
        monkeypatch.setattr(transfer, name, 3000)
    monkeypatch.setattr(series, "_CHUNK_BYTES", 1)
    kappa = some_kappa(53, 3)
    check_maps(kappa, lattice.Lattice(kappa, lattice_samples(kappa)))


def test_a_transparent_medium_has_equal_eigenvalues_and_passes_all():
    kappa, x = np.zeros((9, 3, 3)), random_symmetric((9, 3, 3))
    assert misfit(lattice.Lattice(kappa, lattice_samples(kappa)).derivative(x)[1:], x) < 1e-13


@pytest.mark.parametrize("loading", [1e-3, 1e-5, 1e-6, 1e-8, 1e-10])
def test_ill_conditioned_samples_keep_their_digits(loading):
    about = Linearisation(band_limited(100, 12, 0.0), loading)
    x = find_layers(band_limited(100, 12, 0.4), about.floor).kappa - about.layers.kappa
    truth = slope(lambda h: lattice_samples(about.layers.kappa + h * x), 1e-4)
    assert misfit(about.lattice.derivative(x), truth) < 1e-7
