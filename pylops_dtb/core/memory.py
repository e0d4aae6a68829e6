"""Refusing, before it starts, a job that cannot fit in memory."""

import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

from .errors import InputError

# For each version of cgroups: the folder of the groups, the files of limit and use, and the prefix of totals.
_V2 = "/sys/fs/cgroup", "memory.max", "memory.current", ""
_V1 = "/sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"


def available_memory() -> int:
    """Bytes that this process can still take, by the machine's free memory, ``ulimit`` and its cgroups."""
    return max(min([int(psutil.virtual_memory().available), *_under_ulimit(), *_under_cgroups()]), 0)


def require_memory(needed: float, job: str, cure: str) -> None:
    """Refuse `job` if it needs more bytes than there are, and say what would make it fit."""
    free = available_memory()
    if needed > free:
        raise InputError(f"{job} needs about {needed / 1e9:.3g} GB, but {free / 1e9:.3g} GB are free. {cure}")


def _under_ulimit() -> Iterator[int]:
    try:
        import resource
    except ImportError:  # Windows has no such limits.
        return
    for kind, use in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            used = psutil.Process().memory_info()
            yield limit - getattr(used, use, used.rss)


def _under_cgroups() -> Iterator[int]:
    """The room in the process's group and in each above it: Slurm limits the job, and runs it lower down."""
    places = {_V2: "/", _V1: "/"}
    for controllers, place in re.findall(r"(?m)^\d+:([^:]*):(/.*)$", _text("/proc/self/cgroup")):
        if not controllers or "memory" in controllers.split(","):
            places[_V1 if controllers else _V2] = place
    for (root, limit_file, use_file, prefix), place in places.items():
        for group in (PurePosixPath(place), *PurePosixPath(place).parents):
            folder = f"{root}{group}".rstrip("/")
            if (limit := _text(f"{folder}/{limit_file}")).isdecimal():
                use = _text(f"{folder}/{use_file}")
                # Cached files count as used, but give way at once.
                cache = re.findall(rf"(?m)^{prefix}(?:in)?active_file (\d+)$", _text(f"{folder}/memory.stat"))
                used = (
                    int(use) - sum(map(int, cache)) if use.isdecimal() else psutil.Process().memory_info().rss
                )
                yield int(limit) - max(used, 0)


def _text(path: str) -> str:
    try:
        return Path(path).read_text().strip()
    except (OSError, ValueError):
        return ""
