"""How many cores and how much memory this process may use, in a container or a cluster's job.

Limits may be set on any control group above ours, in either version of Linux's interface. loky's
`cpu_count` reads only the root group, so it misses those of SLURM and systemd, and memory.
"""

import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_MEMBERSHIPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")
_MEMORY_FILES = ("memory.max", "memory.high", "memory.limit_in_bytes")
# PJRT_NPROC is XLA's.
THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PJRT_NPROC")


def usable_cores() -> list[int]:
    """The cores that we may run on, though a quota may allow only a few to be busy."""
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


def core_count() -> int:
    """How many cores we can keep busy."""
    quotas = (
        _amounts(group, "cpu.max") or _amounts(group, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        for group in _control_groups("cpu")
    )
    allowed = [math.ceil(quota[0] / quota[1]) for quota in quotas if len(quota) == 2]
    return min([len(usable_cores()), *allowed])


def free_memory() -> int:
    """In bytes."""
    import psutil

    groups = _control_groups("memory")
    limits = [size for group in groups for name in _MEMORY_FILES for size in _amounts(group, name)]
    return min([psutil.virtual_memory().available, *limits])


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of our groups and of all above them. A container shows only some of them."""
    yield from (_GROUPS, _GROUPS / controller)
    for line in _text(_MEMBERSHIPS).splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):  # Version 2 names none.
            ours = PurePosixPath(name.lstrip("/"))
            yield from (_GROUPS / controllers / group for group in (ours, *ours.parents))


def _amounts(group: Path, *names: str) -> list[int]:
    """The numbers in some files, or none if they say "max" or -1, for no limit."""
    words = " ".join(_text(group / name) for name in names).split()
    return list(map(int, words)) if all(word.isdecimal() and int(word) for word in words) else []


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""
