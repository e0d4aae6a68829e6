"""Refusing, before it starts, a job that cannot fit in memory."""

from pathlib import Path

import psutil

from .errors import InputError


def available_memory() -> int:
    """Bytes that this process can still take: the machine's free memory, or its container's if less."""
    free = int(psutil.virtual_memory().available)
    try:
        limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
    except (OSError, ValueError):
        return free
    return min(free, max(limit - int(psutil.Process().memory_info().rss), 0))


def require_memory(needed: float, job: str, cure: str) -> None:
    """Refuse `job` if it needs more bytes than there are, and say what would make it fit."""
    free = available_memory()
    if needed > free:
        raise InputError(f"{job} needs about {needed / 1e9:.3g} GB, but {free / 1e9:.3g} GB are free. {cure}")
