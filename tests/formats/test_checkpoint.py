"""Checkpoint files: whose they are, and what survives a failed save."""

import errno
from pathlib import Path

import numpy as np
import pytest

from chirpfield.formats import CheckpointFile
from chirpfield.model import InputError, Scenario
from chirpfield.storage import checkpoint_file
from chirpfield.storage.checkpoint import CheckpointPart, peek
from chirpfield.storage.checkpoint_file import open_checkpoint

DEMO = Scenario.load("demo")
SUMS = np.linspace(0, 1, 5000)


@pytest.fixture
def path(tmp_path):
    checkpoint = CheckpointFile(tmp_path / "saved.h5")
    checkpoint.bind("job", DEMO, 7)
    checkpoint.save("stage", {"done": np.array(3), "sums": SUMS}, key="data")
    return checkpoint.path


def reopened(path, scenario=DEMO):
    checkpoint = CheckpointFile(path)
    assert checkpoint.bind("job", scenario, None) == 7
    return checkpoint


def test_another_theory_may_use_the_same_simulations(path):
    checkpoint = reopened(path, DEMO.override({"theory.drift": False}))
    np.testing.assert_array_equal(checkpoint.load("stage", "data")["sums"], SUMS)
    assert checkpoint.load("another stage") is None


@pytest.mark.parametrize(
    ("job", "scenario", "seed", "cause"),
    [
        ("other", DEMO, None, "`job`, not `other`"),
        ("job", DEMO.override({"populations.emri.count": 5}), None, "differs in .*emri.count. "),
        ("job", DEMO, 8, "the seed 7, not 8"),
    ],
)
def test_another_jobs_checkpoint_is_refused_and_kept(path, job, scenario, seed, cause):
    before = path.read_bytes()
    with pytest.raises(InputError, match=cause):
        CheckpointFile(path).bind(job, scenario, seed)
    assert path.read_bytes() == before


def test_a_stage_saved_for_other_data_is_refused(path):
    with pytest.raises(InputError, match="other data"):
        reopened(path).load("stage", "other data")


@pytest.mark.parametrize("damage", ["cut short", "one bit", "text"])
def test_damage_is_noticed(path, damage):
    image = bytearray(path.read_bytes())
    image[image.index(SUMS[100:110].tobytes())] ^= 1
    path.write_bytes({"cut short": image[:9000], "one bit": image, "text": b"notes"}[damage])
    with pytest.raises(InputError, match="damaged"):
        CheckpointFile(path).bind("job", DEMO, None)


def test_a_full_disk_loses_nothing(path, monkeypatch):
    def write_half(self, data):
        with self.open("wb") as file:
            file.write(data[: len(data) // 2])
        raise OSError(errno.ENOSPC, "No space left on device")

    checkpoint = reopened(path)
    monkeypatch.setattr(Path, "write_bytes", write_half)
    with pytest.raises(InputError, match="No space left"):
        checkpoint.save("stage", {"done": np.array(4), "sums": 2 * SUMS}, key="data")
    assert reopened(path).load("stage", "data")["done"] == 3
    assert [*path.parent.iterdir()] == [path]


def test_a_stage_can_be_seen_without_its_key(path):
    whole = reopened(path)
    part = CheckpointPart(whole, "part", 7)
    part.save("stage", {"done": np.array(9)}, "its own")
    seen = [peek(checkpoint, "stage") for checkpoint in (whole, part)]
    assert [(key, state["done"]) for key, state in seen] == [("data", 3), ("its own", 9)]
    assert peek(whole, "another stage") is None


def test_a_users_own_checkpoint_needs_only_three_methods():
    own = type("Own", (), dict.fromkeys(["bind", "load", "save"], lambda *_: None))()
    assert open_checkpoint(own) is own
    assert peek(CheckpointPart(own, "part", 7), "stage") is None
    with pytest.raises(InputError, match="cannot be of type bool"):
        open_checkpoint(True)


def test_resuming_is_said_once_and_starting_is_not(tmp_path, caplog):
    (tmp_path / "empty").touch()
    for _ in range(2):
        assert not caplog.messages
        checkpoint = open_checkpoint(tmp_path / "empty")
        checkpoint.bind("job", DEMO, 7)
        for _ in range(2):
            checkpoint.load("stage")
            checkpoint.save("stage", {"sums": SUMS})
    assert caplog.messages == [f"Resuming job from {tmp_path / 'empty'}, with the seed 7."]


def test_another_versions_work_is_used_and_said_to_be_so_ever_after(path, monkeypatch, caplog):
    before = checkpoint_file.BUILD
    monkeypatch.setattr(checkpoint_file, "BUILD", "9.0+new")
    for _ in range(2):
        checkpoint = reopened(path)
        checkpoint.save("stage", checkpoint.load("stage", "data"), "data")
    told = f"another version of chirpfield ({before}; this is 9.0+new)"
    assert [told in message for message in caplog.messages] == [True, True]
