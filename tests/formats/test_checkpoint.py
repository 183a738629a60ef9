"""Checkpoint files: whose they are, and what survives a failed save."""

import errno
from pathlib import Path

import numpy as np
import pytest

from chirpfield.formats import CheckpointFile
from chirpfield.model import InputError, Scenario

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
        ("job", DEMO.override({"populations.emri.count": 5}), None, "another scenario"),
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
