"""What this computer can spare: cores and memory."""

from __future__ import annotations

import math
import os
from pathlib import Path

import psutil

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def available_memory() -> int:
    """Free bytes, within the limits of a container and of `ulimit`, if there are any."""
    free = int(psutil.virtual_memory().available)
    for name in _CGROUP_LIMITS:
        try:
            free = min(free, int(Path(name).read_text()) - psutil.Process().memory_info().rss)
        except (OSError, ValueError):
            continue
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        for kind, field in ((psutil.RLIMIT_AS, "vms"), (psutil.RLIMIT_DATA, "data")):
            if (cap := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                free = min(free, cap - getattr(process.memory_info(), field))
    return max(free, 0)


def fits(num_bytes: int) -> bool:
    return num_bytes <= 2**24 or num_bytes <= available_memory()


def too_large(num_bytes: int, task: str, ways_out: str) -> MemoryError:
    free = format_bytes(available_memory())
    return MemoryError(f"{task} needs {format_bytes(num_bytes)}, and {free} is free. {ways_out}")


def require_memory(num_bytes: int, task: str, ways_out: str) -> None:
    """Refuses a task that cannot fit, before any of it is allocated."""
    if not fits(num_bytes):
        raise too_large(num_bytes, task, ways_out)


def format_bytes(num_bytes: int) -> str:
    """Such as "8 TiB"."""
    for power, unit in enumerate(("B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB")):
        if num_bytes < 1000 * 1024**power:
            return f"{num_bytes / 1024**power:.3g} {unit}"
    return f"2^{math.log2(num_bytes):.0f} bytes"
