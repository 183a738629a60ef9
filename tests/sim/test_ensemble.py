"""The ensemble engine: order, resuming, and schedulers that do not answer."""

import socket
import time

import numpy as np
import pytest

from chirpfield.common import memory, parallel
from chirpfield.model import InputError, Scenario
from chirpfield.sim.ensemble import dask_backend, runner
from chirpfield.sim.ensemble.runner import Stage, open_runner
from chirpfield.sim.synthesis.summation import BYTES_PER_SAMPLE
from chirpfield.sim.time_sampling import sampling

DEMO = Scenario.load("demo")
STAGE = Stage("key", "stage")


def squares(calls):
    def task(index):
        calls.append(index)
        time.sleep(0.01 * (index % 2 == 0))  # so that results finish out of order
        return np.array([index, index**2])

    return task


def test_results_come_in_order_on_several_threads(monkeypatch):
    monkeypatch.setattr(runner, "thread_count", lambda: 3)
    seen = []
    with open_runner("job", DEMO, progress=lambda *report: seen.append(report)) as running:
        rows = running.collect(STAGE, squares([]), 9)
    assert rows.tolist() == [[n, n**2] for n in range(9)]
    assert seen == [("stage", done, 9) for done in range(10)]


def test_a_checkpoint_extends_and_repeats_no_work(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    calls, seeds = [], set()
    for count, path in {3: "~/c.h5", 7: tmp_path / "c.h5", 5: str(tmp_path / "c.h5")}.items():
        with open_runner("job", DEMO, checkpoint=path) as running:
            stage = Stage("a/b", f"A label that is worded anew, for {count}")
            assert running.collect(stage, squares(calls), count)[:, 0].tolist() == [*range(count)]
            seeds.add(running.seed)
    assert sorted(calls) == [*range(7)]
    assert len(seeds) == 1


def test_only_as_many_realisations_run_at_once_as_fit_in_memory(monkeypatch):
    each = BYTES_PER_SAMPLE * sampling(DEMO)[2]
    monkeypatch.setattr(parallel, "thread_count", lambda: 64)
    for module in (parallel, memory):
        monkeypatch.setattr(module, "total_memory", lambda: 3.5 * each)

    def needing(size):
        return lambda index: memory.require_memory(size, "this", "Do less.") or index

    with open_runner("job", DEMO) as running:
        assert running.threads == 3
        assert running.collect(STAGE, needing(each), 4).tolist() == [0, 1, 2, 3]
        with pytest.raises(InputError, match=r"each of 3 realisations.* room for 2\. Set NUMBA"):
            running.collect(STAGE, needing(1.5 * each), 4)
    memory.require_memory(3 * each, "this", "Alone, it fits.")


@pytest.mark.parametrize(("room", "said"), [(0.5, None), (1.5, 1), (3.5, 3), (4.5, None)])
def test_idle_cores_are_announced_unless_nothing_fits(monkeypatch, caplog, room, said):
    for module in (parallel, runner):
        monkeypatch.setattr(module, "thread_count", lambda: 4)
        monkeypatch.setattr(module, "total_memory", lambda: room * runner.realisation_bytes(DEMO))
    with caplog.at_level("INFO", "chirpfield"), open_runner("job", DEMO):
        notice = f"Memory allows {said} of the 4 cores to run realisations."
        assert caplog.messages == ([notice] if said else [])


def test_a_tasks_error_reaches_the_caller():
    def task(index):
        raise InputError("no good")

    with open_runner("job", DEMO) as running, pytest.raises(InputError, match="no good"):
        running.collect(STAGE, task, 100)


@pytest.mark.parametrize("listening", [False, True], ids=["refusing", "silent"])
def test_an_unreachable_scheduler_is_an_error(listening, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(dask_backend, "CONNECT_TIMEOUT", 0.3)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        if listening:
            held.listen()
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with (
            pytest.raises(InputError, match="No Dask scheduler answers"),
            dask_backend.connect(address),
        ):
            pass


@pytest.mark.parametrize("scheduler", ["", 8786])
def test_a_scheduler_must_be_an_address_or_a_client(scheduler):
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="neither an address"), dask_backend.connect(scheduler):
        pass
