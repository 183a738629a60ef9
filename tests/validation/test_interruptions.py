"""A validation gives the same numbers after a kill, and on a cluster that loses a worker."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from chirpfield.model import Scenario
from chirpfield.validation import validate

PATH = Path(__file__).parents[2] / "examples" / "small.toml"
OPTIONS = {"tolerance": 0.25, "seed": 1}

# Kills itself halfway through writing its 55th checkpoint, once an ensemble has begun to grow.
VICTIM = f"""
import os, pathlib, signal, sys
from chirpfield.model import Scenario
from chirpfield.sim.ensemble import runner
from chirpfield.validation import validate

runner.SAVE_INTERVAL = runner._WORK_PER_SAVE = 0
saves, write = 0, pathlib.Path.write_bytes

def write_or_die(path, data):
    global saves
    if path.suffix != '.h5':  # a kernel for the cache
        return write(path, data)
    saves += 1
    write(path, data if saves < 55 else data[: len(data) // 2])
    if saves == 55:
        os.kill(os.getpid(), signal.SIGKILL)

pathlib.Path.write_bytes = write_or_die
validate(Scenario.load(sys.argv[1]), checkpoint=sys.argv[2], **{OPTIONS})
"""


@pytest.fixture(scope="module")
def unbroken():
    return validate(Scenario.load(PATH), **OPTIONS).summary()


def test_a_run_killed_while_writing_resumes_to_the_same_result(unbroken, tmp_path):
    path = tmp_path / "checkpoint.h5"
    killed = subprocess.run([sys.executable, "-c", VICTIM, PATH, path], timeout=300, check=False)
    assert killed.returncode == -signal.SIGKILL
    reports = []
    resumed = validate(
        Scenario.load(PATH),
        tolerance=OPTIONS["tolerance"],
        checkpoint=path,
        progress=lambda stage, done, total: reports.append(done) if total else None,
    )
    assert reports[0] > 16
    assert resumed.summary() == unbroken


def test_a_cluster_that_loses_a_worker_gives_the_serial_result(unbroken, tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, **local) as cluster:
        address = cluster.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += ["--nthreads", "1", "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--local-directory", tmp_path]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]

        def kill_one(stage, done, total):
            if done == 10 and workers[0].poll() is None:
                os.kill(workers[0].pid, signal.SIGKILL)

        try:
            cluster.wait_for_workers(2, timeout=120)
            result = validate(Scenario.load(PATH), scheduler=address, progress=kill_one, **OPTIONS)
            assert [worker.poll() for worker in workers] == [-signal.SIGKILL, None]
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert result.summary() == unbroken
