"""The CPUs and memory that this process may use. A batch job or a container may limit them."""

import os
import resource
from collections.abc import Iterator
from pathlib import Path

from seqimpute.errors import InputError


def usable_cpus() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def usable_memory() -> int:
    """In bytes."""
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    limits = [physical, resource.getrlimit(resource.RLIMIT_AS)[0], *_control_group_limits()]
    return min(limit for limit in limits if limit > 0)


def _control_group_limits() -> Iterator[int]:
    try:
        group = Path(Path("/proc/self/cgroup").read_text().rpartition("0::/")[2].strip())
        for level in (group, *group.parents):
            file = "/sys/fs/cgroup" / level / "memory.max"
            if file.exists() and (limit := file.read_text().strip()).isdigit():
                yield int(limit)
    except OSError:
        return  # not Linux


def require_memory(what: str, needed: float, remedy: str) -> None:
    """Refuse work that needs more bytes than this process can have."""
    usable = usable_memory()
    if needed > usable:
        raise InputError(
            f"{what} needs {needed / 1e9:,.1f} GB, "
            f"but this process can have {usable / 1e9:,.1f} GB",
            remedy,
        )
