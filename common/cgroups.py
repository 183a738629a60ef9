"""The limits that Linux control groups put on this process: a container's, or a batch job's.

A group is bound by every group above it too. SLURM, for one, limits the job, and runs its processes
three groups further down. Both versions of the kernel's interface are read.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

PROCESS = Path("/proc/self")


def memory_limit() -> float:
    """The most memory that this process may use, in bytes. It is infinite if there is no limit."""
    # Above memory.high a process is not killed, but is slowed almost to a halt.
    names = "memory.max", "memory.high", "memory.limit_in_bytes"
    limits = [_numbers(group / name) for group in _groups("memory") for name in names]
    return min((limit[0] for limit in limits if limit), default=math.inf)


def cpu_limit() -> float:
    """The CPU time allowed in each second, in seconds. It is infinite if there is no quota."""
    cores = math.inf
    for group in _groups("cpu"):
        version_1 = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        match _numbers(group / "cpu.max") or version_1:
            case [quota, period] if quota > 0:  # version 1 writes -1 for none
                cores = min(cores, quota / period)
    return cores


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of those above it, as far as they can be seen."""
    own: dict[str, Path] = {}  # by controller; version 2 has one group for all, named ""
    for line in _text(PROCESS / "cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        own |= dict.fromkeys(controllers.split(","), Path(group))
    for line in _text(PROCESS / "mountinfo").splitlines():
        fields = line.split()  # laid out in proc_pid_mountinfo(5)
        root, mount, kind, options = fields[3], fields[4], fields[-3], fields[-1].split(",")
        if kind == "cgroup2" or (kind == "cgroup" and controller in options):
            path = own.get("" if kind == "cgroup2" else controller, Path(root))
            # A container sees its own group as the top of the mount.
            inner = path.relative_to(root) if path.is_relative_to(root) else Path()
            yield from (mount / part for part in (inner, *inner.parents))


def _numbers(path: Path) -> list[int]:
    """The numbers in a file, or none if it is absent or says "max"."""
    with suppress(ValueError):
        return [int(word) for word in _text(path).split()]
    return []


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
