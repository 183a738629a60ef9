"""Workers on this machine's loopback: their code, their memory, and what is said when they fail."""

import errno
import os
import platform
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from chirpfield.common import version
from chirpfield.common.memory import require_memory
from chirpfield.model import InputError, Scenario
from chirpfield.sim.ensemble.runner import Stage, open_runner

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")

SMALL = Scenario.load(Path(__file__).parents[2] / "examples" / "small.toml")
PACKAGE = Path(version.__file__).parents[1]
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}


@pytest.fixture
def cluster():
    """One worker with two threads, inside this process."""
    options = {"n_workers": 1, "threads_per_worker": 2, "protocol": "tcp://", **LOOPBACK}
    impatient = dask.config.set({"distributed.comm.timeouts.connect": "2s"})  # 30 s by default
    with impatient, distributed.LocalCluster(processes=False, **options) as cluster:
        yield cluster


def collect(cluster, task, count=1, progress=None):
    with open_runner("job", SMALL, scheduler=cluster.scheduler_address, progress=progress) as run:
        return run.collect(Stage("key", "stage"), task, count)


@pytest.fixture
def copy(tmp_path):
    """A copy of the package's computing folders."""
    for folder in version._COMPUTING:
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(PACKAGE / folder, tmp_path / "chirpfield" / folder, ignore=ignored)
    (tmp_path / "chirpfield" / "__init__.py").touch()
    return tmp_path / "chirpfield"


def test_the_digest_follows_the_source_and_not_its_place_or_line_ends(copy):
    path = copy / "model" / "constants.py"
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert version.BUILD.endswith(f"+{version.source_digest(copy)}")
    path.write_bytes(path.read_bytes() + b"G = 1.0")
    assert not version.BUILD.endswith(version.source_digest(copy))


@pytest.mark.parametrize("kind", ["edited", "older"])
def test_a_worker_with_other_code_is_refused_even_if_it_joins_late(cluster, copy, kind):
    if kind == "edited":
        with (copy / "model" / "constants.py").open("a") as file:
            file.write("G = 1.0\n")
    else:
        # Emptied, since an editable install would supply a file that was missing.
        (copy / "common" / "version.py").write_text("")
    command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
    command += ["--no-nanny", "--nthreads", "1", "--host", "127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0", "--local-directory", copy.parent]
    late = []

    def join(stage, done, total):
        if done == 2 and not late:
            late.append(subprocess.Popen(command, cwd=copy.parent, stderr=subprocess.DEVNULL))
            cluster.wait_for_workers(2, timeout=120)
            cluster.scale(0)  # the first worker leaves, so that the second must be given work

    try:
        with pytest.raises(InputError, match=r"worker at tcp://127\S+ runs other code") as refusal:
            collect(cluster, lambda index: index, 10_000, join)
        assert late
        assert ("an older one" in str(refusal.value)) == (kind == "older")
    finally:
        for worker in late:
            worker.kill()
            worker.wait()


@pytest.mark.parametrize(
    ("error", "raised", "message"),
    [
        (OSError(errno.ENOSPC, "No space left"), InputError, "failed on a worker: .*No space left"),
        (TimeoutError("the file server"), InputError, "failed on a worker: the file server"),
        (ModuleNotFoundError("No module named 'mine'"), InputError, "lacks a module: .*'mine'"),
        (ZeroDivisionError("our own bug"), ZeroDivisionError, "our own bug"),
    ],
)
def test_a_tasks_error_is_not_blamed_on_the_scheduler(cluster, error, raised, message):
    def task(index):
        raise error

    with pytest.raises(raised, match=message):
        collect(cluster, task)


def test_a_lost_scheduler_is(cluster):
    def stop(stage, done, total):
        if done == 2:
            cluster.sync(cluster.scheduler.close)

    with pytest.raises(InputError, match="scheduler was lost"):
        collect(cluster, lambda index: index, 10_000, stop)


def test_a_workers_threads_share_its_memory_limit(cluster):
    size = 0.6 * cluster.workers[0].memory_manager.memory_limit
    with pytest.raises(InputError, match=r"each of 2 realisations.* fewer threads"):
        collect(cluster, lambda index: require_memory(size, "this", "Do less."))


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc reads the setting")
def test_a_worker_under_a_nanny_keeps_its_freed_memory():
    def page_faults():
        """In filling 8 MB afresh 100 times. If the memory is kept, only the first time counts."""
        before = resource.getrusage(resource.RUSAGE_THREAD).ru_minflt
        for _ in range(100):
            blocks = [np.ones(2**17) for _ in range(8)]
            del blocks
        return resource.getrusage(resource.RUSAGE_THREAD).ru_minflt - before

    def task(index):
        assert "MALLOC_TRIM_THRESHOLD_" in os.environ
        return [page_faults()]

    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster:
        with cluster.get_client() as client:
            untuned = client.submit(page_faults).result()
        ((tuned,),) = collect(cluster, task)
    assert tuned < untuned / 20
