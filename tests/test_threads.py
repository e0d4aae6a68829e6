"""Calls that overlap in time leave the settings of the process as they found them."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pylops
import pytest
from support.images import layered
from support.waves import DT, SPEED, WAV

from pylops_dtb import Model, Survey, migrate
from pylops_dtb.core.blas import blas_pools
from pylops_dtb.core.jobs import map_jobs


def filled():
    case = layered(m=8)
    data = case.data.copy()
    data[3] = data[:, 3] = 0
    return case.operator() @ data


def migrated():
    survey = Survey([[0.0]], DT, 160, WAV)
    return migrate(np.ones(survey.shape), Model(np.full(45, SPEED), 2e6, 10), survey, niter=2)


@pytest.mark.filterwarnings("ignore::pylops_dtb.DataWarning")
@pytest.mark.parametrize("job", [filled, migrated])
def test_solvers_never_switch_off_shaped_input(job, monkeypatch):
    # PyLops' solver functions switch it off and back, so two threads in them can leave it off for good.
    switched = []
    monkeypatch.setattr(pylops.config, "set_ndarray_multiplication", switched.append)
    with ThreadPoolExecutor(2) as pool:
        first, second = (future.result() for future in [pool.submit(job), pool.submit(job)])
    assert not switched
    np.testing.assert_allclose(first, second, atol=1e-9 * abs(first).max())


def test_maps_that_end_out_of_order_give_blas_its_threads_back():
    def counts():
        return {pool["num_threads"] for pool in blas_pools().info()}

    with blas_pools().limit(limits=2):
        before = counts()
        first, second = (map_jobs(abs, range(9), workers=2) for _ in range(2))
        next(first), next(second)
        first.close()
        assert counts() <= {1}
        second.close()
        assert counts() == before
