"""What this process may use of its machine, with the limits that schedulers and containers set."""

import math
import os
import sys
from functools import cache
from pathlib import Path

import psutil

from gpusync.errors import InputError


def _words(path: Path) -> list[str]:
    try:
        return path.read_text(encoding="ascii").split()
    except (OSError, ValueError):
        return []


@cache
def _control_groups() -> list[Path]:
    """The folders of this process's Linux control groups, and of those above them."""
    entries = [entry.split(":", 2) for entry in _words(Path("/proc/self/cgroup")) if entry.count(":") >= 2]
    return [
        Path("/sys/fs/cgroup", controllers, str(group).lstrip("/"))
        for _, controllers, name in entries
        if not controllers or {"cpu", "memory"} & set(controllers.split(","))
        for group in (Path(name), *Path(name).parents)
    ]


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _control_groups():
        quota = _words(group / "cpu.max") or _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        if len(quota) == 2 and quota[0].isdigit():
            cores = min(cores, math.ceil(int(quota[0]) / int(quota[1])))
    return max(cores, 1)


def available_memory() -> int:
    used = psutil.Process().memory_info()
    limits = [psutil.virtual_memory().available]
    for group in _control_groups():
        limit = _words(group / "memory.max") or _words(group / "memory.limit_in_bytes")
        if limit and limit[0].isdigit():
            limits.append(int(limit[0]) - used.rss)
    if sys.platform == "linux":
        import resource

        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            if (soft := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(soft - taken)
    return max(0, min(limits))


def memory_in_use() -> tuple[int, int]:
    """This process's resident bytes now, and the most so far where the system tells."""
    used, status = psutil.Process().memory_info(), _words(Path("/proc/self/status"))
    peak = 1024 * int(status[status.index("VmHWM:") + 1]) if "VmHWM:" in status else getattr(used, "peak_wset", 0)
    return used.rss, max(peak, used.rss)


def in_bytes(count: float) -> str:
    power = min(int(math.log10(max(count, 1)) // 3), 6)
    return f"{count / 1000**power:.3g} {['bytes', 'kB', 'MB', 'GB', 'TB', 'PB', 'EB'][power]}"


def require_memory(needed: float) -> None:
    if needed > (available := available_memory()):
        raise InputError(
            f"this run needs at least {in_bytes(needed)} of memory, but {in_bytes(available)} is available; "
            "use a smaller network, or a machine with more memory"
        )
