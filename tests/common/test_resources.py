"""Threads and memory: the limits of containers and batch jobs, and the one thread-pool map."""

import math
import subprocess
import sys
from threading import get_ident

import numba
import pytest

from chirpfield.common import cgroups, memory, parallel
from chirpfield.common.errors import InputError

UNLIMITED_V1 = "9223372036854771712"

# Each has the process's groups, the mounts as (root, folder, type, options), and their files.
MACHINES = {
    "SLURM, version 2": (
        "0::/slurm/job_7/step_0/task_0",
        [("/", "", "cgroup2", "rw")],
        {
            "slurm/job_7/memory.max": "4000000",
            "slurm/job_7/cpu.max": "250000 100000",
            "slurm/job_7/step_0/memory.max": "9000000",
            "slurm/job_7/step_0/task_0/memory.max": "max",
            "slurm/job_7/step_0/task_0/cpu.max": "max 100000",
            "slurm/job_8/memory.max": "1",
        },
    ),
    "SLURM, version 1": (
        "5:memory:/slurm/job_7/step_0\n3:cpu,cpuacct:/batch\n2:cpuset:/other\n0::/",
        [
            ("/", "memory", "cgroup", "rw,memory"),
            ("/", "cpu", "cgroup", "rw,cpu,cpuacct"),
            ("/", "unified", "cgroup2", "rw"),
        ],
        {
            "memory/memory.limit_in_bytes": UNLIMITED_V1,
            "memory/slurm/job_7/memory.limit_in_bytes": "4000000",
            "memory/slurm/job_7/step_0/memory.limit_in_bytes": UNLIMITED_V1,
            "cpu/cpu.cfs_quota_us": "-1",
            "cpu/cpu.cfs_period_us": "100000",
            "cpu/batch/cpu.cfs_quota_us": "125000",
            "cpu/batch/cpu.cfs_period_us": "50000",
        },
    ),
    "container, version 2": (
        "0::/",
        [("/", "", "cgroup2", "rw")],
        {"memory.max": "4000000", "cpu.max": "250000 100000"},
    ),
    "systemd, throttled": (
        "0::/",
        [("/", "", "cgroup2", "rw")],
        {"memory.max": "max", "memory.high": "4000000", "cpu.max": "250000 100000"},
    ),
    "container, version 1": (
        "5:memory:/docker/abc\n3:cpu:/docker/abc",
        [("/docker/abc", "memory", "cgroup", "memory"), ("/docker/abc", "cpu", "cgroup", "cpu")],
        {
            "memory/memory.limit_in_bytes": "4000000",
            "cpu/cpu.cfs_quota_us": "250000",
            "cpu/cpu.cfs_period_us": "100000",
        },
    ),
}


@pytest.mark.parametrize("machine", MACHINES)
def test_the_tightest_limit_above_the_process_holds(machine, tmp_path, monkeypatch):
    groups, mounts, files = MACHINES[machine]
    lines = [
        f"30 23 0:26 {root} {tmp_path / folder} rw shared:4 - {kind} cgroup {options}"
        for root, folder, kind, options in mounts
    ]
    for name, text in (files | {"cgroup": groups, "mountinfo": "\n".join(lines)}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(cgroups, "PROCESS", tmp_path)
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 64)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    assert memory.total_memory.__wrapped__() == 4_000_000
    assert parallel.thread_count.__wrapped__() == 3
    monkeypatch.setenv("NUMBA_NUM_THREADS", "64")
    assert parallel.thread_count.__wrapped__() == 64
    monkeypatch.undo()  # numba rereads its settings if it finds the environment changed


def test_a_system_without_control_groups_has_no_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(cgroups, "PROCESS", tmp_path)
    assert cgroups.memory_limit() == cgroups.cpu_limit() == math.inf


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_a_limit_on_the_address_space_is_heeded():
    script = """
import numpy, psutil, resource
from chirpfield.common.memory import total_memory
limit = psutil.Process().memory_info().vms + 10**9
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
print(total_memory() - psutil.Process().memory_info().rss)
"""
    room = float(subprocess.check_output([sys.executable, "-c", script]))
    assert room == pytest.approx(1e9, rel=0.01)


def test_results_come_in_order_and_only_a_few_run_ahead():
    taken = []
    items = (taken.append(index) or index for index in range(100))
    for index, result in enumerate(parallel.ordered_map(lambda n: n * n, items, threads=2)):
        assert result == index**2
        assert len(taken) <= index + 5
    assert len(taken) == 100


@pytest.mark.parametrize("threads", [0, 1.5, "2"])
def test_a_bad_number_of_threads_is_refused(threads):
    with pytest.raises(InputError, match="whole number"):
        next(parallel.ordered_map(abs, [1], threads))


def test_a_map_within_a_task_keeps_to_that_tasks_thread(monkeypatch):
    monkeypatch.setattr("chirpfield.common.parallel.thread_count", lambda: 2)

    def other_threads(_):
        return set(parallel.ordered_map(lambda _: get_ident(), range(8))) - {get_ident()}

    assert other_threads(None)
    assert not any(parallel.ordered_map(other_threads, range(4)))
