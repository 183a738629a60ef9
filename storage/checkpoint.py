"""What long work needs of the place where it keeps its progress."""

import os
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, runtime_checkable

from numpy.typing import NDArray

from ..model.scenario import Scenario

State = dict[str, NDArray[Any]]
"""Everything needed to carry on with one stage of a job: numeric arrays, under plain names."""


class SavedStage(NamedTuple):
    """A stage's `state`, and the `key` that it was saved under."""

    key: str
    state: State


@runtime_checkable
class Checkpoint(Protocol):
    """The saved stages of one job. `chirpfield.formats.CheckpointFile` keeps them in a file."""

    def bind(self, job: str, scenario: Scenario, seed: int | None) -> int:
        """Claim the checkpoint for a job, and return the job's seed.

        That is the seed saved earlier, or else `seed`, or else a fresh one. Raises InputError if
        what was saved belongs to another job, another seed, or other simulations.
        """

    def load(self, stage: str, key: str = "") -> State | None:
        """The saved state of `stage`, if any. Raises InputError if it was saved under another key.

        `key` spells out whatever else the stage depends on, such as a hash of the data.
        """

    def save(self, stage: str, state: State, key: str = "") -> None:
        """Keep `state`. If this fails or is interrupted, what was saved before is still there."""


CheckpointLike = Checkpoint | str | os.PathLike[str] | None
"""What a `checkpoint=` argument may be. `open_checkpoint` makes a Checkpoint of it."""


def peek(checkpoint: Checkpoint | None, stage: str) -> SavedStage | None:
    """What was saved for `stage`, with its key unchecked, for a caller that can judge it itself.

    None if nothing was, or if the checkpoint is a user's own, which need not have a `peek` method.
    """
    look = getattr(checkpoint, "peek", None)
    return look(stage) if look else None


@dataclass(frozen=True)
class CheckpointPart:
    """The share of the job `name` in a checkpoint that a larger job has bound, with its `seed`."""

    whole: Checkpoint
    name: str
    seed: int

    def bind(self, job: str, scenario: Scenario, seed: int | None) -> int:
        return self.seed

    def peek(self, stage: str) -> SavedStage | None:
        return peek(self.whole, f"{self.name}: {stage}")

    def load(self, stage: str, key: str = "") -> State | None:
        return self.whole.load(f"{self.name}: {stage}", key)

    def save(self, stage: str, state: State, key: str = "") -> None:
        self.whole.save(f"{self.name}: {stage}", state, key)
