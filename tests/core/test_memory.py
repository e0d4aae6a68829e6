"""The limits that a scheduler or a container sets."""

import resource

import psutil
import pytest

from pylops_dtb.core import jobs, memory

MB = 10**6
GROUPS = {
    "version 2, limited above": {
        "/proc/self/cgroup": "0::/slurm/job_7/step_0",
        "/sys/fs/cgroup/slurm/job_7/step_0/memory.max": "max",
        "/sys/fs/cgroup/slurm/job_7/memory.max": 100 * MB,
        "/sys/fs/cgroup/slurm/job_7/memory.current": 90 * MB,
        "/sys/fs/cgroup/slurm/job_7/memory.stat": f"anon 1\nactive_file {20 * MB}\ninactive_file {30 * MB}",
        "/sys/fs/cgroup/slurm/memory.max": 10**12,
    },
    "version 1, in a container that sees only its own group": {
        "/proc/self/cgroup": "5:cpu,cpuacct:/other\n4:hugetlb,memory:/docker/1f\n0::/",
        "/sys/fs/cgroup/memory/memory.limit_in_bytes": 100 * MB,
        "/sys/fs/cgroup/memory/memory.usage_in_bytes": 90 * MB,
        "/sys/fs/cgroup/memory/memory.stat": f"inactive_file 5\ntotal_inactive_file {50 * MB}",
    },
}


@pytest.mark.parametrize("name", GROUPS)
def test_cgroups_count_less_their_cache(monkeypatch, name):
    monkeypatch.setattr(memory, "_text", lambda path: str(GROUPS[name].get(path, "")))
    assert memory.available_memory() == 60 * MB


@pytest.mark.parametrize(("kind", "use"), [(resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")])
def test_ulimit_counts(monkeypatch, kind, use):
    limit, none = getattr(psutil.Process().memory_info(), use) + 60 * MB, resource.RLIM_INFINITY
    monkeypatch.setattr(resource, "getrlimit", lambda asked: (limit if asked == kind else none, none))
    assert memory.available_memory() == pytest.approx(60 * MB, rel=0.2)


@pytest.mark.parametrize(
    ("text", "count"), [("3,1", 3), (" 3 ", 3), ("+03", 3), ("0", 8), ("", 8), ("99", 8)]
)
def test_every_form_of_the_thread_count(monkeypatch, text, count):
    monkeypatch.setattr(jobs.os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", text)
    assert jobs.worker_count() == count
