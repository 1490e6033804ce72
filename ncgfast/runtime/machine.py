"""What the machine, or the container around the process, allows."""

import math
import mmap
import os
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

CGROUPS, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
SMALL = 1e7  # bytes: so few are not worth asking the system what is free


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


def _groups(controller: str) -> Iterator[Path]:
    """The folders of the Linux control groups whose limits bind this process."""
    for line in _words(MEMBERSHIP):
        controllers, _, group = line.partition(":")[2].partition(":")
        # Version 2 has one tree and names no controllers; version 1 has a tree for each.
        if not controllers or controller in controllers.split(","):
            own = Path(group.lstrip("/"))
            yield from (CGROUPS / controllers / folder for folder in (own, *own.parents))


@cache
def _cpu_quota() -> float:
    quotas = [math.inf]
    for group in _groups("cpu"):
        names = "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"
        words = [word for name in names for word in _words(group / name)]
        if len(words) == 2 and words[0].isdecimal():  # no limit reads "max" or -1
            quotas.append(math.ceil(int(words[0]) / int(words[1])))
    return min(quotas)


def cores() -> int:
    """How many cores the affinity mask and the CPU quota allow."""
    affinity = getattr(os, "sched_getaffinity", None)
    return int(min(len(affinity(0)) if affinity else os.cpu_count() or 1, _cpu_quota()))


@cache
def memory() -> float:
    """The bytes of memory that the process could have at most; infinite where that is unknown."""
    limits = [math.inf]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for group in _groups("memory"):
        words = _words(group / "memory.max") + _words(group / "memory.limit_in_bytes")
        limits += [int(word) for word in words if word.isdecimal()]
    return min(*limits, _address_space())


def _address_space() -> float:
    """The limit that ulimit -v sets."""
    if sys.platform == "win32":
        return math.inf
    import resource

    allowed = resource.getrlimit(resource.RLIMIT_AS)[0]
    return allowed if allowed > 0 else math.inf


def free_memory() -> float:
    """`memory`, less what the process holds, where Linux tells that. Mapped files take address
    space, but their pages can be given back."""
    pages = _words(Path("/proc/self/statm"))[:3] or ["0"] * 3
    mapped, resident, of_files = (int(count) * mmap.PAGESIZE for count in pages)
    return max(0, min(memory() - resident + of_files, _address_space() - mapped))


def require_memory(size: float, subject: str, remedy: str) -> None:
    """Refuse at once what could only end with the process killed, perhaps hours later."""
    if size > min(SMALL, memory()) and size > (free := free_memory()):
        raise MemoryError(
            f"{subject} would take {size / 1e9:.3g} GB, but there is only "
            f"{free / 1e9:.3g} GB of memory left: {remedy}"
        )
