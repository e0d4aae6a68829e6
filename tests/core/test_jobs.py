import sys
import threading
import time
from importlib.util import find_spec

import numpy as np
import pytest
from support.ranks import on_ranks
from support.waves import line_survey, misfit, smooth_noise, uneven_medium

from pylops_dtb import Born, SetupError, simulate, use_mpi
from pylops_dtb.core.jobs import map_jobs, stop_if_cancelled, worker_count


def test_results_come_in_order_when_later_jobs_finish_first():
    second_done = threading.Event()

    def job(i):
        if i == 0:
            assert second_done.wait(30)
        second_done.set()
        return i * i

    assert list(map_jobs(job, range(9), workers=2, label="Squares")) == [i * i for i in range(9)]


def test_jobs_wait_for_a_slow_reader():
    started = []
    for i in map_jobs(lambda i: started.append(i) or i, range(50), workers=2):
        time.sleep(0.002)
        assert len(started) <= i + 4


def test_a_failure_stops_the_other_jobs():
    running, gave_up = threading.Event(), []

    def job(i):
        if i == 0:
            running.wait(30)
            raise KeyError("first")
        running.set()
        for _ in range(3000):
            stop_if_cancelled()
            time.sleep(0.01)
        gave_up.append(i)

    with pytest.raises(KeyError, match="first"):
        list(map_jobs(job, range(4), workers=2))
    assert not gave_up


def test_a_map_inside_a_job_stays_on_its_thread():
    def job(_):
        return set(map_jobs(lambda _: threading.get_ident(), range(4), workers=4)) == {threading.get_ident()}

    assert all(map_jobs(job, range(4), workers=2))


def test_omp_num_threads_sets_the_default(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert (worker_count(), worker_count(3)) == (1, 3)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    with pytest.raises(SetupError, match=r'pip install "\.\[mpi\]"'), use_mpi():
        pass


RANKS = """
import numpy as np, pylops_mpi
from mpi4py import MPI
from support.waves import line_survey, smooth_noise, uneven_medium
from pylops_dtb import Born, Survey, simulate, use_mpi
from pylops_dtb.core.jobs import map_jobs

rank, model = MPI.COMM_WORLD.rank, uneven_medium()
survey, dq = line_survey(model, 5), smooth_noise(model.shape, 2, 0)
out = {"unasked": list(map_jobs(lambda _: rank, range(3)))}
with use_mpi():
    out["owners"] = list(map_jobs(lambda _: rank, range(5), workers=2))
    out["nested"] = list(map_jobs(lambda i: sum(map_jobs(abs, range(i))), range(5)))
    try:
        list(map_jobs(lambda i: 1 / (i - 3), range(6)))
    except ZeroDivisionError:
        out["failed"] = True
    out["data"] = simulate(model, survey)
    out["born"] = Born(model, survey) @ dq

mine = Survey(np.array_split(survey.sensors, 2, axis=1)[rank], survey.dt, survey.nt, survey.wav,
              receivers=survey.sensors)
stack = pylops_mpi.MPIVStack([Born(model, mine)])
shared = pylops_mpi.DistributedArray.to_dist(dq.ravel(), partition=pylops_mpi.Partition.BROADCAST)
out["stacked"] = (stack @ shared).asarray()
np.savez(f"rank{rank}.npz", **out)
"""


@pytest.mark.skipif(not all(map(find_spec, ["mpi4py", "pylops_mpi"])), reason="needs the mpi extra")
def test_two_ranks_give_the_serial_result(tmp_path):
    done = on_ranks(2, RANKS, tmp_path)
    assert done.returncode == 0, done.stderr

    model = uneven_medium()
    survey = line_survey(model, 5)
    data, born = simulate(model, survey), Born(model, survey) @ smooth_noise(model.shape, 2, 0)
    for rank in (0, 1):
        with np.load(tmp_path / f"rank{rank}.npz") as out:
            assert out["unasked"].tolist() == [rank] * 3
            assert out["owners"].tolist() == [0, 1, 0, 1, 0]
            assert out["nested"].tolist() == [0, 0, 1, 3, 6]
            assert out["failed"]
            assert np.array_equal(out["data"], data)
            assert misfit(out["born"], born) < 1e-5
            assert misfit(out["stacked"], born.ravel()) < 1e-3


AFTER_DEVITO = """
import devito
from mpi4py import MPI
from pylops_dtb import use_mpi
from pylops_dtb.core.jobs import map_jobs

assert not MPI.Is_initialized()
for _ in range(2):
    with use_mpi():
        assert list(map_jobs(lambda _: MPI.COMM_WORLD.rank, range(3))) == [0, 1, 0]
"""


@pytest.mark.skipif(not find_spec("mpi4py"), reason="needs the mpi extra")
def test_use_mpi_starts_and_ends_mpi_after_devito_has_told_mpi4py_not_to(tmp_path):
    done = on_ranks(2, AFTER_DEVITO, tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
