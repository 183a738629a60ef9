"""What long work needs of the place where it keeps its progress."""

from typing import Any, Protocol

from numpy.typing import NDArray

from ..model.scenario import Scenario

State = dict[str, NDArray[Any]]
"""Everything needed to carry on with one stage of a job: numeric arrays, under plain names."""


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
