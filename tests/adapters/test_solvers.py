"""PyLops' solvers with a prior, on the Born operator."""

import numpy as np
import pytest
from pylops import FirstDerivative
from pylops.optimization.sparsity import fista, splitbregman

from pylops_dtb import Born, DataToBorn, Model, Survey, ricker, simulate

X, Z = np.meshgrid(10.0 * np.arange(44), 10.0 * np.arange(34), indexing="ij")
BED = 1.0 * (abs(Z - 115) < 10)
BELOW = Z > 180


@pytest.fixture(scope="module")
def experiment():
    background = Model(2000 + 0 * Z, 2e6, 10)
    survey = Survey([60 + 20 * np.arange(16), np.zeros(16)], 0.004, 120, ricker(18, 0.004))
    data = simulate(Model(2000, 2e6 * np.exp(BED), 10), survey)
    result, operator = DataToBorn.from_model(background, survey).transform(data), Born(background, survey)
    norm = abs((operator.H @ operator).eigs(1, symmetric=True, tol=0.05)[0]) ** 0.5
    return operator * (1 / norm), result.scattered.ravel() / norm, result.born.ravel() / norm


def sparse(operator, data):
    return fista(operator, data, niter=25, eps=1e-3, alpha=0.9)[0]


def blocky(operator, data):
    gradient = [FirstDerivative(X.shape, axis=axis, kind="forward") for axis in (0, 1)]
    options = {"niter_outer": 4, "niter_inner": 1, "epsRL1s": [0.1, 0.1], "mu": 100, "iter_lim": 5}
    return splitbregman(operator, data, gradient, **options)[0]


@pytest.mark.parametrize("solve", [sparse, blocky])
def test_a_prior_keeps_the_false_bed_that_the_transform_removes(experiment, solve):
    operator, *records = experiment
    raw, transformed = (solve(operator, data).reshape(X.shape) for data in records)
    assert np.linalg.norm(raw[BELOW]) > 0.1 * np.linalg.norm(raw)
    assert np.linalg.norm(transformed[BELOW]) < 0.4 * np.linalg.norm(raw[BELOW])
    assert np.linalg.norm(transformed - BED) < np.linalg.norm(raw - BED)
